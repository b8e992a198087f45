"""A prior's local variances, as the moves see them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._variates import elementary
from ..._variates.noise import Noise

# Resolvable variances are log-normal, in units of the coefficient's sampling variance.
_RESOLVED_MEAN, _RESOLVED_SD = 2.5, 2.0
LEAST_NOTICED = 2.0
"""In the same units, a change between two variances below this is left to the prior's own update."""
LARGEST_JUMP = 1e6
"""A rank-one update loses about this factor of precision, so larger jumps are not tried."""


class LocalVariances(NamedTuple):
    """Independent variances: beta_j / sigma has precision exp(-current_j) + slab_precision."""

    current: Array
    """Log variances."""
    from_prior: Array
    """A fresh draw of them from the prior."""
    log_law: Callable[[Array], Array]
    """The normalised prior density of a log variance less its shift."""
    slab_precision: Any = 0.0
    floor: float = -600.0
    """Smaller log variances act as this one."""
    shifts: Array | None = None
    """One for each coefficient, if their priors differ."""

    @classmethod
    def zero_or(cls, precision: Array, is_zero: Array) -> "LocalVariances":
        """Those of a point mass beside one slab, for moves that only exchange them."""
        current = jnp.where(is_zero, -jnp.inf, -jnp.log(precision))
        return cls(current, current, jnp.zeros_like, floor=-math.inf)

    def log_prior(self, log_variance: Array, at: Any = ...) -> Array:
        """For all the coefficients, or for the one `at` a position."""
        return self.log_law(log_variance if self.shifts is None else log_variance - self.shifts[at])

    def precision(self, log_variance: Array) -> Array:
        return jnp.exp(-jnp.maximum(log_variance, self.floor)) + self.slab_precision

    def propose(self, information: Array, noise: Noise) -> tuple[Array, Array]:
        """Independent proposals, and their log acceptance ratios before the likelihood."""
        size, centre = len(self.current), _RESOLVED_MEAN - elementary.log(jnp.maximum(information, 1e-300))

        def log_weight(value: Array) -> Array:
            resolved = -(((value - centre) / _RESOLVED_SD) ** 2 + math.log(2 * math.pi * _RESOLVED_SD**2)) / 2
            return -elementary.softplus(resolved - self.log_prior(value))

        proposed = jnp.where(
            noise.uniform(size) < 0.5, self.from_prior, centre + _RESOLVED_SD * noise.normal(size)
        )
        return proposed, log_weight(proposed) - log_weight(self.current)
