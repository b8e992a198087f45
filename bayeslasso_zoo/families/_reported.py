"""A chain and a NumPyro model whose values are converted before a fit keeps them."""

from dataclasses import dataclass
from typing import Any

from .._core.hierarchy import Hierarchy
from .._sampling.kernel import Values, Wrapper
from .._variates.noise import Noise


@dataclass(frozen=True)
class ReportedChain(Wrapper):
    family: Any
    """Its `reported` converts the values."""

    def report(self, state: Any, noise: Noise) -> Values:
        return self.family.reported(self.chain.report(state, noise))


@dataclass(frozen=True)
class ReportedModel(Hierarchy):
    model: Hierarchy
    family: Any

    def sites(self) -> Values:
        return self.family.reported(self.model.sites())
