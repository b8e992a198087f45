"""Logarithms and cosines that are polynomials on long arrays, and correct to rounding.

XLA's CPU code calls the C library for each double-precision element, but can vectorise a polynomial.
Short arrays would not repay its longer compilation. Each polynomial is jitted, so that it is traced once.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._runtime import cpu_lanes

_LEAST_LONG = 64
_ARTANH = [1 / (2 * k + 1) for k in range(17)]
_SINE = [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
_BIAS_BITS = np.uint64(1023 << 52)
_EXPONENT = np.uint64(52)


def _is_long(x: Array) -> bool:
    return x.dtype == jnp.float64 and (cpu_lanes.get() or x.size >= _LEAST_LONG)


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    total = jnp.full_like(x, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def log(x: Array) -> Array:
    """For positive, finite x that is not subnormal. NaN stays NaN."""
    return _log(x) if _is_long(x) else jnp.log(x)


@jax.jit
def _log(x: Array) -> Array:
    bits = lax.bitcast_convert_type(x, jnp.uint64)
    # x = mantissa * 2^exponent, with the mantissa between the square roots of 1/2 and 2.
    biased = (bits + (_BIAS_BITS - _ROOT_HALF_BITS)) >> _EXPONENT
    mantissa = lax.bitcast_convert_type(bits + _BIAS_BITS - (biased << _EXPONENT), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)
    exponent = (biased.astype(jnp.int32) - 1023).astype(jnp.float64)
    return exponent * math.log(2) + 2 * s * _polynomial(_ARTANH[:11], s * s) + 0 * x


@jax.custom_jvp
def softplus(x: Array) -> Array:
    """log(1 + exp(x)). Unlike JAX's own, its derivative takes no logarithm."""
    small = jnp.exp(-jnp.abs(x))
    return jnp.maximum(x, 0) + (_log1p_of_fraction if _is_long(small) else jnp.log1p)(small)


softplus.defjvps(lambda tangent, _, x: tangent * jax.nn.sigmoid(x))


@jax.jit
def _log1p_of_fraction(x: Array) -> Array:
    s = x / (2 + x)
    return 2 * s * _polynomial(_ARTANH, s * s)


def cos_pi(x: Array) -> Array:
    """cos(pi x) for x in [0, 1]."""
    return _sin_pi(0.5 - x) if _is_long(x) else jnp.cos(math.pi * x)


@jax.jit
def _sin_pi(x: Array) -> Array:
    return x * _polynomial(_SINE, x * x)
