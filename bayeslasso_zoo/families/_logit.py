"""Logistic regression, with the Polya-Gamma weights of Polson, Scott and Windle (2013)."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from jax import Array

from .._data.layout import Trait
from .._sampling.kernel import Draws, Values
from .._sampling.moves.predictor_likelihood import TallLikelihood
from .._storage.schema import saved
from .._variates.elementary import softplus
from .._variates.noise import Noise
from .._variates.polya_gamma import polya_gamma
from ._binary import Binary
from ._predictor.forms import Augmentation, GaussianForm


@saved("family:logit", "approximate event intercept_prior")
@dataclass(frozen=True, kw_only=True)
class Logit(Binary):
    """The log odds of the event are intercept + X beta, for a response with two values.

    The prior on beta takes sigma = 1. The intercept at the centred predictors is Cauchy(0, 10), as is
    each unpenalised coefficient per standard deviation of its column.

    Args:
        event: The value whose probability is modelled. The default is the larger number, True, the
            later category, or the later word in the alphabet.
        intercept_prior: Normal (mean, sd) on the intercept at the centred predictors.
        approximate: Replace the likelihood by a normal about its maximum (Wang and Leng 2007), so
            that an iteration's cost does not depend on n. It needs many more events than terms.

    Example:
        ``blz.fit("relapse ~ .", data, family=Logit(intercept_prior=(-2, 1)), prior="horseshoe")``
    """

    name = "logit"
    latent_variance = math.pi**2 / 3
    traits = Trait.LOG_ODDS

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        return -softplus((1 - 2 * y) * predictor)

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        return scipy.special.expit(predictor)

    def augment(self, y: Array, predictor: Array, parameters: Values, noise: Noise) -> tuple[Array, Array]:
        return polya_gamma(predictor, noise), y - 0.5

    def gaussian_form(self, likelihood: TallLikelihood, sampler: str) -> GaussianForm:
        # With many rows the weights and X'WX cost far more than a step of the prior.
        size, rows = likelihood.columns.shape
        return Augmentation(steps=3 if sampler == "auto" and rows > 10 * size else 1)
