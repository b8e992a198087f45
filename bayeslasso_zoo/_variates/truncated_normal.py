"""Truncated standard normal variates, exact however far the interval lies in a tail."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri
from jax.typing import ArrayLike

from .._lockstep import where_rarely
from .noise import Noise, first_accepted

# Beyond this bound the tail's mass, times a uniform, could underflow.
_LAST_INVERTED = 30.0


def truncated_normal(lower: ArrayLike, upper: ArrayLike, noise: Noise) -> Array:
    """N(0, 1) restricted to (lower, upper); either bound may be infinite.

    Rejection from a normal where the interval is wide and central, and otherwise from the best
    exponential cut to the interval (Robert 1995).
    """
    low, high = jnp.broadcast_arrays(jnp.asarray(lower, float), jnp.asarray(upper, float))
    mirrored = high < -low
    low, high = jnp.where(mirrored, -high, low), jnp.where(mirrored, -low, high)
    central = (low < -0.5) & (high - low > 2)
    # The envelope touches the density at `rate`, which is kept inside the interval.
    rate = jnp.clip((low + jnp.hypot(low, 2.0)) / 2, 1e-8, jnp.maximum(high, 1e-8))
    mass = -jnp.expm1(-rate * (high - low))

    def propose(noise: Noise) -> tuple[Array, Array]:
        normal = noise.normal(low.shape)
        tilted = jnp.minimum(low - jnp.log1p(-mass * noise.uniform(low.shape)) / rate, high)
        return (
            jnp.where(central, normal, tilted),
            jnp.where(central, (low < normal) & (normal < high), noise.accepts(-((tilted - rate) ** 2) / 2)),
        )

    draw = first_accepted(propose, low.shape, noise)
    return jnp.where(mirrored, -draw, draw)


def normal_above(lower: ArrayLike, noise: Noise) -> Array:
    """N(0, 1) restricted to (lower, infinity), by inversion: one pass, where rejection takes several."""
    low = jnp.asarray(lower, float)
    draw = jnp.maximum(-ndtri(noise.uniform(low.shape) * lax.erfc(low / math.sqrt(2)) / 2), low)
    far, key = low > _LAST_INVERTED, noise.key()

    def propose(noise: Noise) -> tuple[Array, Array]:
        excess = noise.exponential(low.shape) / low
        return low + excess, ~far | noise.accepts(-(excess**2) / 2)

    return where_rarely(far, lambda: first_accepted(propose, low.shape, Noise(key)), draw)
