"""A chain and a NumPyro model whose values are converted before a fit keeps them."""

from dataclasses import dataclass
from typing import Any

from .._core.hierarchy import Hierarchy
from .._sampling.kernel import Clock, Kernel, Values
from .._variates.noise import Noise


@dataclass(frozen=True)
class ReportedChain(Kernel):
    chain: Kernel
    family: Any
    """Its `reported` converts the values."""

    def start(self, noise: Noise) -> Any:
        return self.chain.start(noise)

    def step(self, state: Any, noise: Noise, clock: Clock) -> Any:
        return self.chain.step(state, noise, clock)

    def report(self, state: Any, noise: Noise) -> Values:
        return self.family.reported(self.chain.report(state, noise))

    def work(self) -> float | None:
        return self.chain.work()

    def pool(self, states: list[Any]) -> list[Any]:
        return self.chain.pool(states)


@dataclass(frozen=True)
class ReportedModel(Hierarchy):
    model: Hierarchy
    family: Any

    def sites(self) -> Values:
        return self.family.reported(self.model.sites())
