"""The rate mu of the local variances, lambda_j ~ Gamma(nu, mu): given, or learned.

Either way lambda / sum(lambda) is Dirichlet, so mu matters only through the law of that sum, the total.
"""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from ..._lazy import dist, numpyro
from ..._node import Node
from ..._variates.gamma import gamma
from ..._variates.noise import Noise
from .ellipsoid import Ellipsoid

# Where the ellipsoid does not bound beta, its prior has the tails of a t with twice this many degrees
# of freedom. This is the least whole shape that leaves it a variance.
_SHAPE = 2.0


@dataclass(frozen=True)
class GivenRate(Node):
    mean: Any
    total_shape: Any
    """nu p."""

    def site(self) -> Array:
        return self.mean

    def draw(self, log_total: Array, noise: Noise) -> Array:
        """mu given the total."""
        return self.mean

    def log_total_density(self, log_total: Array) -> Array:
        """The density of the log total, up to a constant."""
        return self.total_shape * log_total - self.mean * jnp.exp(log_total)

    @property
    def spread(self) -> Array:
        """About half the prior deviation of the log total."""
        return (self.total_shape**-0.5 + 1 / self.total_shape) / 2

    def firmness(self, of_odds: Array) -> Array:
        """The shape of a gamma as sharp as mu / odds, if one of shape `of_odds` is as sharp as the odds."""
        return jnp.minimum(of_odds, 5 * self.total_shape + 5)


class LearnedRate(GivenRate):
    """mu is gamma, and the chain integrates it out."""

    @classmethod
    def matching(cls, ellipsoid: Ellipsoid, nu: float, size: int) -> Self:
        """The prior under which beta'S beta, without the constraint, would meet it on average."""
        return cls(_SHAPE / (_SHAPE - 1) * nu * float((ellipsoid.root**2).sum()), nu * size)

    def site(self) -> Array:
        return numpyro.sample("unit_mu", dist.Gamma(_SHAPE)) * self.mean / _SHAPE

    def draw(self, log_total: Array, noise: Noise) -> Array:
        return gamma(self.total_shape + _SHAPE, noise) / (jnp.exp(log_total) + _SHAPE / self.mean)

    def log_total_density(self, log_total: Array) -> Array:
        excess = log_total + jnp.log(self.mean / _SHAPE)
        return -self.total_shape * jax.nn.softplus(-excess) - _SHAPE * jax.nn.softplus(excess)

    @property
    def spread(self) -> Array:
        return super().spread + _SHAPE**-0.5 / 2

    def firmness(self, of_odds: Array) -> Array:
        return jnp.asarray(_SHAPE)
