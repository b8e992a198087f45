"""The parts of a kernel and of a NumPyro model that every family shares."""

from dataclasses import dataclass
from typing import Any

from .._data.design import Units
from .._lazy import numpyro
from .._node import Node
from .._sampling.kernel import Kernel, State, Values
from .prior import Prior


@dataclass(frozen=True)
class Gibbs(Kernel):
    """A family's kernel over a `State`, which leaves the penalised coefficients to the prior."""

    prior: Prior
    units: Units

    def pool(self, states: list[State]) -> list[State]:
        pooled = self.prior.pool([state.scales for state in states])
        return [state._replace(scales=scales) for state, scales in zip(states, pooled, strict=True)]


@dataclass(frozen=True)
class Hierarchy(Node):
    """A family's NumPyro model, bound to its data. Its sites use the standardised columns."""

    prior: Prior
    units: Units
    X: Any
    """The penalised columns."""

    def sites(self) -> Values:
        """Run the sites, and return what the Gibbs kernel reports."""
        raise NotImplementedError

    def __call__(self) -> Values:
        with numpyro.handlers.trace() as sampled:
            values = self.sites()
        for name, value in values.items():
            if name not in sampled:
                numpyro.deterministic(name, value)
        return values
