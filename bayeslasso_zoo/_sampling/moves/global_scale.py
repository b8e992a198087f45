"""Move a prior's global scale with the coefficients integrated out.

A scale and the coefficients under it pin each other down, so alternating their conditionals
crawls. This move lets them travel together.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
from jax import Array

from ..._variates.noise import Noise
from ..least_squares import Factor, LeastSquares
from .metropolis import any_step, walk

_T = TypeVar("_T")

_SMALLEST_STEP, _LARGEST_STEP = 0.1, 2.0


def move_global_scale(
    working: LeastSquares,
    factor_at: Callable[[Array], Factor],
    log_prior: Callable[[Array], Array],
    scale: Array,
    noise: Noise,
    attempts: int = 1,
) -> tuple[Array, Factor]:
    """Random walk on log(scale) with beta and sigma integrated out (Johndrow et al. 2020).

    `log_prior` is a density in the scale itself. The caller must draw beta and sigma from the
    returned factor next.
    """

    def evaluate(scale: Array) -> tuple[Array, Factor]:
        factor = factor_at(scale)
        return working.log_evidence(factor) + log_prior(scale) + jnp.log(scale), factor

    return random_walk(evaluate, scale, noise, attempts)


def random_walk(
    evaluate: Callable[[Array], tuple[Array, _T]], scale: Array, noise: Noise, attempts: int = 1
) -> tuple[Array, _T]:
    """Metropolis steps on log(scale). Step sizes are drawn over a wide range, so nothing needs tuning.

    `evaluate(scale)` gives the log density of log(scale), and a by-product that is returned with it.
    """

    def propose(scale: Array, noise: Noise) -> Array:
        return scale * jnp.exp(any_step(noise, _SMALLEST_STEP, _LARGEST_STEP))

    return walk(evaluate, propose, scale, noise, attempts)
