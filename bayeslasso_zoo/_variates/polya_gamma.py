"""Polya-Gamma variates (Polson, Scott and Windle 2013), exact to double precision."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from .._runtime import accelerated
from .inverse_gaussian import inverse_gaussian
from .noise import Noise, first_accepted

# The density has one series for small values and one for large; here they converge equally fast.
_CROSSOVER = 2 / math.pi
# Below a drift of 1, the envelope's squared drift is raised. The bound is the largest value of
# `_share_of_envelope(time, _RAISE * time / 2)`, rounded up.
_RAISE, _RAISED_BOUND = 0.6, 1.2816
_REJECTED = -1.0
_DEEPEST_LANE, _FEWEST_LANES = 16, 32


def polya_gamma(tilt: ArrayLike, noise: Noise) -> Array:
    """PG(1, tilt), one draw per element.

    Four times the variate is the time that Brownian motion with drift |tilt| / 2 takes to leave
    (-1, 1). Its density lies under 1 + exp(-|tilt|) times that of the time to reach 1 alone, an
    inverse Gaussian. Under a weak drift that law's tail is far too heavy, so proposals take a stronger
    one. Over 84% are then accepted at any tilt.
    """
    tilts = jnp.asarray(tilt, float)
    drift, depth = jnp.abs(tilts) / 2, min(_DEEPEST_LANE, tilts.size // _FEWEST_LANES)
    if depth < 2 or accelerated.get():
        return first_accepted(lambda noise: _propose(drift, noise), tilts.shape, noise) / 4
    # After the first round few are left, so each lane of a grid retries one of its entries at a time.
    drift = jnp.pad(drift.ravel(), (0, -tilts.size % depth)).reshape(depth, -1)
    rows, lanes, rounds = jnp.arange(depth)[:, None], jnp.arange(drift.shape[1]), noise.rounds()

    def retry(carry: tuple[Any, Array]) -> tuple[Any, Array]:
        index, times = carry
        waiting = jnp.where(times == _REJECTED, rows, depth).min(axis=0), lanes
        fresh = _attempt(drift.at[waiting].get(mode="clip"), rounds(index))
        return index + 1, times.at[waiting].set(fresh, mode="drop", unique_indices=True)

    _, times = lax.while_loop(lambda carry: (carry[1] == _REJECTED).any(), retry, (0, _attempt(drift, noise)))
    return times.ravel()[: tilts.size].reshape(tilts.shape) / 4


def _propose(drift: Array, noise: Noise) -> tuple[Array, Array]:
    """A NaN is never rejected, so that a bad tilt surfaces instead of hanging the loop."""
    raised, bound = jnp.where(drift < 1, _RAISE, 0.0), jnp.where(drift < 1, _RAISED_BOUND, 1.0)
    time = inverse_gaussian(jnp.sqrt(drift**2 + raised), 1.0, noise)
    return time, ~(bound * noise.uniform(drift.shape) > _share_of_envelope(time, raised * time / 2))


def _attempt(drift: Array, noise: Noise) -> Array:
    time, accepted = _propose(drift, noise)
    return jnp.where(accepted, time, _REJECTED)


def _share_of_envelope(time: Array, log_factor: Array) -> Array:
    """The density over that of the time to reach 1 alone, up to a constant, times exp(log_factor)."""
    ratio = time / _CROSSOVER
    # q is at most exp(-2 pi), so the first term left out, 9 q^10, is below 1e-26.
    q = jnp.exp(-2 * math.pi * jnp.maximum(ratio, 1 / ratio))
    series = 1 - 3 * q + 5 * q**3 - 7 * q**6
    large = jnp.maximum(ratio, 1)
    return series * large * jnp.sqrt(large) * jnp.exp(math.pi / 4 * (1 / large - large) + log_factor)
