"""The half-Cauchy scale, written as a mixture of inverse gammas (Makalic and Schmidt 2016)."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from ..._variates.gamma import gamma, gamma_above_one
from ..._variates.noise import Noise
from ..kernel import Scales
from .stretch import Stretch


def log_density(scale: Array, width: ArrayLike) -> Array:
    """Up to a constant."""
    return -jnp.log1p((scale / width) ** 2)


def stretch_tau(width: ArrayLike) -> Stretch:
    """For a prior whose deviations are all multiples of a half-Cauchy(0, width) scale "tau"."""

    def by(scales: Scales, factor: Array) -> tuple[Scales, Array]:
        tau = scales["tau"] * factor
        return scales | {"tau": tau}, log_density(tau, width) + jnp.log(tau)

    return by


def update(scale: Array, width: ArrayLike, count: int | Array, sum_of_squares: Array, noise: Noise) -> Array:
    """Redraw half-Cauchy(0, width) scales, each the deviation of `count` (even fractional) normal values."""
    mixing = noise.exponential(scale.shape) / (scale**-2 + 1 / jnp.square(width))
    shape = jnp.full(scale.shape, (count + 1) / 2)
    if isinstance(count, int):
        variate = noise.exponential(scale.shape) if count == 1 else gamma_above_one(shape, noise)
    else:
        variate = gamma(shape, noise)
    return jnp.sqrt((mixing + sum_of_squares / 2) / variate)
