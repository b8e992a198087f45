"""Poisson regression."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._sampling.kernel import Draws, Values
from .._storage.schema import saved
from ._counts import Counts, poisson


@saved("family:poisson", "intercept_prior", since=2)
@dataclass(frozen=True, kw_only=True)
class Poisson(Counts):
    """y ~ Poisson(exp(intercept + X beta)), for counts whose variance equals their mean.

    The prior on beta takes sigma = 1. The intercept at the centred predictors is Cauchy(0, 10), as is
    each unpenalised coefficient per standard deviation of its column.

    Args:
        intercept_prior: Normal (mean, sd) on the intercept at the centred predictors.

    Example:
        ``blz.fit("claims ~ .", data, family="poisson").rate_ratios()``
    """

    name = "poisson"

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        return y * predictor - jnp.exp(predictor) - lax.lgamma(y + 1.0)

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        return poisson(self.expected(predictor, parameters), rng)

    def variance(self, mean: np.ndarray, parameters: Draws) -> np.ndarray:
        return mean
