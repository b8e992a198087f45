"""Sweeps, with a factorised step now and then.

Along a direction that the data do not see, a sweep moves a coefficient by only its conditional deviation. It
then takes about 1 + x'x variance sweeps to do what one factorisation does. Warm-up sets the share of
factorised steps by that count and by their cost, so that spectra get many and genotypes hardly any.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ...._sampling.kernel import STAT, Clock, State, Values, Wrapper
from ...._sampling.moves.drift import tuning_gain
from ...._variates.noise import Noise
from ..chain import Latent, PredictorChain, repeat
from .chain import SweepChain

_LEAST_SHARE_OF_WORK, _MOST_SHARE_OF_STEPS = 1 / 16, 0.5


class Mixed(NamedTuple):
    state: State
    log_sweeps: Array
    """How many sweeps a factorised step is worth."""


@dataclass(frozen=True)
class Mixture(Wrapper):
    chain: SweepChain
    factorized: PredictorChain
    """It takes Gibbs steps only, and so has nothing to tune."""
    price: float
    """Of a factorised step, in sweeps."""
    information: Any
    """Each column's x'x, over the variance of a latent error."""

    def start(self, noise: Noise) -> Mixed:
        return Mixed(self.chain.start(noise), jnp.log(self.price))

    def _share(self, mixed: Mixed) -> Array:
        """Where a step is worth its price, the two get equal work."""
        share_of_work = jnp.maximum(jnp.exp(mixed.log_sweeps) / self.price, _LEAST_SHARE_OF_WORK)
        return jnp.minimum(share_of_work / self.price, _MOST_SHARE_OF_STEPS)

    def step(self, state: Mixed, noise: Noise, clock: Clock) -> Mixed:
        def factorize(state: State, noise: Noise) -> State:
            latent = Latent(state.latent.free, state.latent.own, None)
            moved = self.factorized.step(state._replace(latent=latent), noise, clock)
            free, own, signal = moved.latent.free, moved.latent.own, self.chain.design.signal(moved.beta)
            return moved._replace(latent=state.latent._replace(free=free, own=own, signal=signal))

        # A loop of one trip or none, since a branch would copy X in every iteration.
        due = (noise.uniform() < self._share(state)).astype(int)
        moved = repeat(due, factorize, self.chain.step(state.state, noise, clock), noise)
        sweeps = 1 + (self.information / self.chain.prior.precision(moved.scales)).mean()
        gain = tuning_gain(clock) / 4
        return Mixed(moved, state.log_sweeps + gain * (jnp.log(jnp.minimum(sweeps, 1e30)) - state.log_sweeps))

    def report(self, state: Mixed, noise: Noise) -> Values:
        work = 1 + self._share(state) * self.price
        return self.chain.report(state.state, noise) | {f"{STAT}work": work}

    def pool(self, states: list[Mixed]) -> list[Mixed]:
        pooled = self.chain.pool([mixed.state for mixed in states])
        return [mixed._replace(state=state) for mixed, state in zip(states, pooled, strict=True)]
