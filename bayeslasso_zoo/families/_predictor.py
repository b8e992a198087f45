"""What the families with one linear predictor and no sigma share: probit, logit and Cox."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
import numpyro

from .. import _checks
from .._data.design import Design
from .._data.layout import Layout
from .._sampling.free_terms import FreePrior
from .._sampling.gradient_move import GradientMove
from .._sampling.kernel import Kernel, Values
from .._sampling.newton import maximum_likelihood
from .._sampling.predictor_likelihood import Objective, TallLikelihood, WideLikelihood
from ..priors._base import Prior
from ._base import CAUCHY_WIDTH, Family, Hierarchy, cauchy_widths
from ._binary_response import event_label
from ._predictor_chains import GaussianForm, PredictorChain, Quadratic, Report


@dataclass(frozen=True, kw_only=True)
class _PredictorFamily(Family):
    event: Any = None
    approximate: bool = False

    latent_variance: ClassVar[float]
    """Of the error in the linear model that underlies the response."""
    separation: ClassVar[str]
    """What the predictors do when the likelihood rises without end."""

    def __post_init__(self) -> None:
        self._set(event=event_label(self.event), approximate=_checks.flag("approximate", self.approximate))

    def objective(self, y: np.ndarray) -> Objective:
        """The total log likelihood of a coded response, as a function of the linear predictor."""
        raise NotImplementedError

    def _gaussian_form(self, likelihood: TallLikelihood, sampler: str) -> GaussianForm | None:
        """The exact form for Gibbs steps, if the likelihood has one."""
        raise NotImplementedError

    def _intercept_prior(self) -> tuple[float, float] | None:
        return None

    def layout(self, design: Design) -> Layout:
        design.require_identified_free_terms()
        if not self._fits_intercept(design) and not len(design.active):
            raise ValueError(f"the {self.name} model needs at least one predictor that varies")
        return Layout(design, self.name, self.latent_variance)

    def describe(self) -> str:
        return f"{self.name} (event: {self.event}{'; APPROXIMATE likelihood' * self.approximate})"

    def kernel(self, design: Design, y: np.ndarray, prior: Prior, sampler: str) -> Kernel:
        if self.approximate and sampler in self.samplers:
            raise ValueError(f"sampler={sampler!r} works on the exact likelihood, not with approximate=True")
        likelihood = self._likelihood(design, y, prior)
        form = self._quadratic(likelihood) if self.approximate else self._gaussian_form(likelihood, sampler)
        move = GradientMove(likelihood) if sampler == "auto" and not self.approximate else None
        norms = np.sqrt((likelihood.columns**2).mean(axis=1) * len(likelihood.columns))
        free_prior, report = self._free_prior(design), self._report(design, likelihood)
        # Gradient moves do all the work without a Gibbs step, and most of it when p > n.
        moves = 3 if form is None else 2 if isinstance(likelihood, WideLikelihood) else 1
        return PredictorChain(prior, design.units, free_prior, report, 0.5 / norms, move, form, moves)

    def model(self, design: Design, y: np.ndarray, prior: Prior) -> Hierarchy:
        likelihood = self._likelihood(design, y, prior)
        X, Z = design.standardized(design.penalized), design.standardized(design.free)
        free_prior, report = self._free_prior(design), self._report(design, likelihood)
        target = self._quadratic(likelihood) if self.approximate else likelihood
        return PredictorModel(prior, design.units, X, Z, y, free_prior, report, target)

    def _fits_intercept(self, design: Design) -> bool:
        return self.has_intercept and design.intercept

    def _likelihood(self, design: Design, y: np.ndarray, prior: Prior) -> TallLikelihood:
        columns = design.coefficient_rows(self._fits_intercept(design))
        if prior.diagonal and prior.size > len(y):
            likelihood: TallLikelihood = WideLikelihood(self.objective(y), columns)
        else:
            size = len(columns)
            _checks.fits_in_memory(
                f"a {size:,} x {size:,} matrix and its factors",
                8 * size**2,
                "use fewer terms, or a prior with independent coefficients such as the horseshoe",
            )
            likelihood = TallLikelihood(self.objective(y), columns)
        if prior.name == "flat":
            self._maximum(likelihood, "the flat prior", "use a proper prior such as 'cauchy'")
        return likelihood

    def _quadratic(self, likelihood: TallLikelihood) -> Quadratic:
        return Quadratic(*self._maximum(likelihood, "approximate=True", "fit the exact likelihood"))

    def _maximum(self, likelihood: TallLikelihood, user: str, remedy: str) -> tuple[np.ndarray, np.ndarray]:
        size, rows = likelihood.columns.shape
        if size < rows and (found := maximum_likelihood(likelihood)):
            return found
        cause = f"the predictors {self.separation} (separation)"
        if size >= rows:
            cause = f"{rows} rows cannot determine {size} coefficients"
        raise ValueError(f"{user} needs a maximum likelihood estimate, but {cause}: {remedy}")

    def _free_prior(self, design: Design) -> FreePrior:
        width, normal = cauchy_widths(design), self._intercept_prior()
        if not self._fits_intercept(design):
            if normal is not None:
                raise ValueError("intercept_prior was given, but the model has no intercept")
            return FreePrior(np.zeros_like(width), width, 0)
        mean, deviation = normal or (0.0, CAUCHY_WIDTH)
        return FreePrior(np.r_[mean, np.zeros_like(width)], np.r_[deviation, width], int(normal is not None))

    def _report(self, design: Design, likelihood: TallLikelihood) -> Report:
        intercept = self._fits_intercept(design)
        if not self.has_intercept:
            return Report(intercept, None)
        slopes = likelihood.columns[int(intercept) :]
        size, rows = slopes.shape
        if size < rows:
            values, vectors = np.linalg.eigh(slopes @ slopes.T)
            slopes = vectors * np.sqrt(np.maximum(values, 0))
        return Report(intercept, slopes / math.sqrt(rows * self.latent_variance))


@dataclass(frozen=True)
class PredictorModel(Hierarchy):
    free_prior: FreePrior
    values: Report
    likelihood: Any

    def sites(self) -> Values:
        beta, scales = self.prior.sites(jnp.ones(()))
        free = self.free_prior.sites()
        numpyro.factor("y", self.likelihood(jnp.concatenate([free, beta])))
        return scales | self.values(self.units, free, beta)
