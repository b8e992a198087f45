"""The NumPyro model of the rank-ordered probit, and its log density for the lasso."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp

from ..._core.hierarchy import Hierarchy
from ..._lazy import dist, numpyro
from ..._node import Node
from ..._sampling.kernel import Values
from ..._sampling.triangular import solve_lower
from . import ranks
from .probabilities import log_weights, sobol_points
from .utility_mean import UtilityMean, covariance_values

_LASSO_POINTS = 64


@dataclass(frozen=True)
class RankModel(Hierarchy):
    """The utilities are written as uniform quantiles, so that no ranking constrains a site."""

    regression: UtilityMean
    slots: ranks.Slots
    degrees: float | None
    """Of the inverse Wishart, or None for independent utilities."""

    def sites(self) -> Values:
        beta, scales = self.prior.sites(jnp.ones(()))
        free = _normals("unit_free", self.regression.free_size(self.prior))
        free = free / jnp.sqrt(self.regression.free_precision)
        values = self.regression.restore(self.units, free, beta) | scales
        if self.degrees is not None and self.regression.items > 1:
            values |= covariance_values(self._covariance_root(self.degrees))
        covariance = jnp.pad(values["Sigma"], (0, 1)) if "Sigma" in values else None
        mean = jnp.pad(self.regression.mean(free, beta), ((0, 1), (0, 0)))
        uniforms = numpyro.sample("quantile", dist.Uniform().expand(self.slots.item[1:].shape).to_event(2))
        numpyro.factor("y", log_weights(mean, covariance, self.slots, uniforms[:, None]).sum())
        return values

    def _covariance_root(self, degrees: float) -> Array:
        """A square root of Sigma, from Bartlett's factor of the Wishart precision."""
        size = self.regression.items
        squares = numpyro.sample("chi_square", dist.Chi2(degrees - jnp.arange(size)).to_event(1))
        below = _normals("bartlett", size * (size - 1) // 2)
        bartlett = jnp.diag(jnp.sqrt(squares)).at[np.tril_indices(size, -1)].set(below)
        root = solve_lower(bartlett, jnp.eye(size)).T
        return root * jnp.sqrt(size / (root**2).sum())


def _normals(name: str, size: int) -> Array:
    return numpyro.sample(name, dist.Normal().expand([size]).to_event(1)) if size else jnp.zeros(0)


@dataclass(frozen=True)
class RankDensity(Node):
    """By quasi-Monte Carlo, at a given covariance. Coefficients run: item covariates, (column, item)."""

    regression: UtilityMean
    slots: ranks.Slots
    covariance: Any
    free: int

    def __call__(self, coefficients: Array) -> Array:
        free, beta = jnp.split(coefficients, [self.free])
        mean = jnp.pad(self.regression.mean(free, beta), ((0, 1), (0, 0)))
        points = jnp.asarray(sobol_points(_LASSO_POINTS, len(self.slots.item) - 1).T)
        weights = log_weights(mean, self.covariance, self.slots, points[:, :, None])
        return logsumexp(weights, axis=0).sum() - self.regression.free_precision * free @ free / 2
