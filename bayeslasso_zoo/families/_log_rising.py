"""A ratio of gamma functions that stays accurate as a family nears its normal or Poisson limit."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

# From here four terms of Stirling's series are within 1e-11.
_SHIFT = 8


def log_rising(count: Any, base: Any) -> Array:
    """log(Gamma(base + count) / (Gamma(base) base^count)), which tends to 0 as the base grows."""
    shifted = base + _SHIFT
    skipped = math.prod(1 + count / (base + step) for step in range(_SHIFT))
    leading = (count + shifted - 0.5) * jnp.log1p(count / shifted) + count * (jnp.log1p(_SHIFT / base) - 1)
    return leading + _remainder(count + shifted) - _remainder(shifted) - jnp.log(skipped)


def _remainder(x: Any) -> Any:
    square = 1 / x**2
    return (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680))) / x
