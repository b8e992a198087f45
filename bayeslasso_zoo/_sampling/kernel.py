"""What the chain driver needs from a sampler, and the state that priors and families share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from .._node import Node
from .._variates.noise import Noise

Scales = dict[str, Array]
Values = dict[str, Array]
Draws = Mapping[str, np.ndarray]
"""Posterior draws by name, in the user's units, with chains joined: (sample, ...)."""

STAT = "stat:"
"""Prefix of reported values that describe the sampler, not the posterior."""


class State(NamedTuple):
    beta: Array
    """The penalised coefficients, flat, on the standardised scale."""
    sigma: Array
    scales: Scales
    """The prior's own variables."""
    latent: Any = ()
    """The family's own variables."""


class Clock(NamedTuple):
    iteration: Array
    warmup: Array

    @property
    def adapting(self) -> Array:
        return self.iteration < self.warmup


class Kernel(Node):
    """A Markov chain bound to its data. `start`, `step` and `report` are traced."""

    def start(self, noise: Noise) -> Any:
        """A dispersed starting state."""
        raise NotImplementedError

    def step(self, state: Any, noise: Noise, clock: Clock) -> Any:
        """One iteration; exact whenever `clock.adapting` is false."""
        raise NotImplementedError

    def report(self, state: Any, noise: Noise) -> Values:
        """One draw, by name, in the user's units."""
        raise NotImplementedError

    def padded(self) -> "Kernel":
        """The chain that a fit runs. It may have further coefficients, so as to share another's program."""
        return self

    def trimmed(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Reported values (..., coefficient) without those further coefficients."""
        return values

    def work(self) -> float | None:
        """The mean cost of an iteration, in the units of `work.py`. None has it counted from the step.

        State it if the step has a costly branch that it seldom takes, or a long loop of varying length.
        """
        return None

    def suits_cpu_lanes(self) -> bool:
        """Whether an iteration is small algebra alone, which a CPU does faster for many chains at once."""
        return False

    def pool(self, states: list[Any]) -> list[Any]:
        """Let the chains agree on what they estimated during warm-up."""
        return states


@dataclass(frozen=True)
class Wrapper(Kernel):
    """Another chain, of which a subclass changes some part."""

    chain: Kernel

    def start(self, noise: Noise) -> Any:
        return self.chain.start(noise)

    def step(self, state: Any, noise: Noise, clock: Clock) -> Any:
        return self.chain.step(state, noise, clock)

    def report(self, state: Any, noise: Noise) -> Values:
        return self.chain.report(state, noise)

    def padded(self) -> Kernel:
        return self.evolve(chain=self.chain.padded())

    def trimmed(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return self.chain.trimmed(values)

    def work(self) -> float | None:
        return self.chain.work()

    def pool(self, states: list[Any]) -> list[Any]:
        return self.chain.pool(states)
