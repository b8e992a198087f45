"""Probit regression, with the latent normal responses of Albert and Chib (1993)."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax

from .._sampling.kernel import Draws, Values
from .._sampling.moves.predictor_likelihood import TallLikelihood, WideLikelihood
from .._storage.schema import saved
from .._variates import elementary
from .._variates.noise import Noise
from .._variates.truncated_normal import normal_above
from ._binary import Binary
from ._predictor.forms import Augmentation, GaussianForm

# Phi is still a normal number here in single precision, and the tail's series is exact in double.
_FAR_TAIL, _TAIL_TERMS = -12.0, 12
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


@saved("family:probit", "approximate event intercept_prior")
@dataclass(frozen=True, kw_only=True)
class Probit(Binary):
    """P(event) = Phi(intercept + X beta), for a response with two values.

    The priors and the arguments ``event``, ``intercept_prior`` and ``approximate`` are as in `Logit`.

    Example:
        ``blz.fit("diagnosis ~ .", data, family=Probit(event="malignant"), prior="lasso")``
    """

    name = "probit"
    latent_variance = 1.0

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        return log_phi((2 * y - 1) * predictor)

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        return scipy.special.ndtr(predictor)

    def augment(self, y: Array, predictor: Array, parameters: Values, noise: Noise) -> tuple[Array, Array]:
        """Unit weights, and latent responses on the observed side of zero."""
        sign = 2 * y - 1
        return jnp.ones(()), predictor + sign * normal_above(-sign * predictor, noise)

    def gaussian_form(self, likelihood: TallLikelihood, sampler: str) -> GaussianForm:
        columns = likelihood.columns
        return Augmentation(None if isinstance(likelihood, WideLikelihood) else columns @ columns.T)


def _tail_series(x: Array) -> Array:
    """s such that Phi(x) / phi(x) = (1 - s / x^2) / -x in the far tail."""
    inverse_square, series = x**-2, jnp.ones_like(x)
    for term in range(_TAIL_TERMS, 1, -1):
        series = 1 - (2 * term - 1) * inverse_square * series
    return series


def _phi(x: Array) -> Array:
    return lax.erfc(-x / math.sqrt(2)) / 2


@jax.custom_jvp
def log_phi(x: Array) -> Array:
    """log Phi(x). Unlike JAX's own it takes one logarithm, and its derivatives take none."""
    far = x < _FAR_TAIL
    inner = jnp.where(far, (1 - _tail_series(x) / x**2) / -x, _phi(x))
    return elementary.log(inner) - jnp.where(far, x**2 / 2 + _LOG_ROOT_TWO_PI, 0)


@jax.custom_jvp
def _hazard(x: Array) -> Array:
    """phi(x) / Phi(x)."""
    density = jnp.exp(-(x**2) / 2 - _LOG_ROOT_TWO_PI)
    return jnp.where(x < _FAR_TAIL, -x / (1 - _tail_series(x) / x**2), density / _phi(x))


def _hazard_slope(tangent: Array, hazard: Array, x: Array) -> Array:
    # In the far tail x + hazard would cancel.
    return -tangent * hazard * jnp.where(x < _FAR_TAIL, hazard * _tail_series(x) / x**2, x + hazard)


log_phi.defjvps(lambda tangent, _, x: tangent * _hazard(x))
_hazard.defjvps(_hazard_slope)
