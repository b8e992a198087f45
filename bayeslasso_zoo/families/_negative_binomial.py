"""Negative binomial regression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._lazy import dist
from .._sampling.kernel import Draws, Values
from .._storage.schema import saved
from .._variates.elementary import softplus
from ._counts import Counts, poisson
from ._log_rising import log_rising


@saved("family:negative-binomial", "intercept_prior", since=2)
@dataclass(frozen=True, kw_only=True)
class NegativeBinomial(Counts):
    """Counts with the mean exp(intercept + X beta), and the variance mean + mean^2 / shape.

    The ``shape`` is InverseGamma(0.4, 0.3), whose long tail lets it reach the Poisson limit. The other
    priors and ``intercept_prior`` are as in `Poisson`.

    Example:
        ``blz.fit("days ~ .", data, family="negative-binomial").rate_ratios()``
    """

    name = "negative-binomial"

    def parameters(self) -> Mapping[str, Any]:
        return {"shape": dist.InverseGamma(0.4, 0.3)}

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        shape = parameters["shape"]
        kernel = y * predictor - (y + shape) * softplus(predictor - jnp.log(shape))
        return kernel + log_rising(y, shape) - lax.lgamma(y + 1.0)

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        shape = parameters["shape"]
        return poisson(
            self.expected(predictor, parameters) * rng.gamma(shape, 1 / shape, predictor.shape), rng
        )

    def variance(self, mean: np.ndarray, parameters: Draws) -> np.ndarray:
        return mean + mean**2 / parameters["shape"]
