"""Truncated normal variates by inverting the CDF, for many narrow intervals at once.

A rejection loop runs until its unluckiest element is done; inversion takes one pass.
"""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from .._lockstep import where_rarely
from .noise import Noise
from .truncated_normal import truncated_normal

# The CDF underflows a little beyond this.
_DEEPEST = -30.0


def normal_cdf(x: Array) -> Array:
    return lax.erfc(-x / math.sqrt(2)) / 2


@jax.custom_jvp
def normal_quantile(p: Array) -> Array:
    """As `ndtri`, to 1e-10, without the double-precision logarithm that keeps XLA from vectorising."""
    if p.dtype != jnp.float64:
        return ndtri(p)
    tail = jnp.minimum(p, 1 - p)
    bits = lax.bitcast_convert_type(tail, jnp.int64)
    mantissa = 1 + (bits & (2**52 - 1)).astype(jnp.float32) * 2.0**-52
    t = jnp.sqrt(-2 * (jnp.log(mantissa) + ((bits >> 52) - 1023).astype(jnp.float32) * math.log(2)))
    # Abramowitz and Stegun's 26.2.23 is good to 4.5e-4; the quantile's Taylor series does the rest.
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    x = x.astype(float)
    h = (tail - normal_cdf(x)) * math.sqrt(2 * math.pi) * jnp.exp(x**2 / 2)
    x += h * (1 + h * (x / 2 + h * ((1 + 2 * x**2) / 6 + h * x * (7 + 6 * x**2) / 24)))
    return jnp.where(p < 0.5, x, -x)


normal_quantile.defjvps(lambda change, x, p: change * math.sqrt(2 * math.pi) * jnp.exp(x**2 / 2))


def inverted_normal(lower: Array, upper: Array, noise: Noise) -> Array:
    """N(0, 1) restricted to (lower, upper), exact however far the interval lies in a tail."""
    # The CDF keeps its relative precision only on the left.
    mirrored = upper > -lower
    low, high = jnp.where(mirrored, -upper, lower), jnp.where(mirrored, -lower, upper)
    left, right, key = normal_cdf(low), normal_cdf(high), noise.key()
    draw = jnp.clip(normal_quantile(left + noise.uniform(low.shape) * (right - left)), low, high)
    draw = where_rarely(high < _DEEPEST, lambda: truncated_normal(low, high, Noise(key)), draw)
    return jnp.where(mirrored, -draw, draw)
