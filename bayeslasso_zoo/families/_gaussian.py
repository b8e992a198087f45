"""The linear model with Gaussian errors."""

import math
from dataclasses import dataclass
from typing import Any, Self, cast

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from .. import _checks
from .._core.hierarchy import Hierarchy
from .._core.likelihood import only_response
from .._core.obstacle import Obstacle
from .._core.prior import Prior
from .._data.columns import is_categorical, levels_of
from .._data.design import Design
from .._data.layout import Trait
from .._data.padding import with_zeros
from .._data.rows import Rows
from .._errors import listing
from .._estimates.regression import Regression
from .._estimates.squares import Squares
from .._lazy import dist, numpyro
from .._runtime import rounding_ridge
from .._sampling.kernel import Draws, Kernel, Values
from .._sampling.least_squares import LeastSquares, Tall, Wide
from .._storage.schema import saved
from .._terms.elimination import eliminate, eliminate_wide
from .._terms.groups import GroupEffects
from .._variates.noise import Noise
from ._predictor.chain import Origin, PredictorChain
from ._predictor.family import PredictorFamily
from ._predictor.forms import Conjugate
from ._predictor.grouped import GroupedGibbs
from ._predictor.obstacles import collapse_of_sigma, require_shared_groups
from ._predictor.sweeps.choice import should_sweep
from ._predictor.sweeps.gaussian import GaussianSweeps

_LEAST_SPREAD = 1e-140


@saved("family:gaussian", "sigma2_prior")
@dataclass(frozen=True, kw_only=True)
class Gaussian(PredictorFamily):
    """y ~ N(intercept + X beta, sigma^2), with flat priors on the intercept and unpenalised terms.

    Args:
        sigma2_prior: Inverse gamma (shape, rate) on sigma^2, in the units of y squared. The default
            is the scale-free p(sigma^2) = 1 / sigma^2.
    """

    sigma2_prior: tuple[float, float] | None = None

    name = "gaussian"
    latent_variance = None
    has_r2 = takes_weights = takes_offset = takes_groups = True
    traits = Trait.CONJUGATE

    def __post_init__(self) -> None:
        if self.sigma2_prior is not None:
            self._set(sigma2_prior=_checks.shape_and_rate("sigma2_prior", self.sigma2_prior))

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        name, column = only_response(responses, self.name)
        _refuse_classes(column, name)
        y = super().read(responses)[1]
        if not _LEAST_SPREAD < np.ptp(y) < 1 / _LEAST_SPREAD:
            raise ValueError(
                f"the response {name!r} spans {np.ptp(y):.3g}, and its squares would not fit in double "
                "precision: change its units"
            )
        return self, y

    def check(self, design: Design, rows: Rows) -> None:
        design.require_identified_free_terms()
        require_shared_groups(design, rows)
        if rows.offset is not None and np.ptp(rows.net_y) <= 4 * np.finfo(float).eps * np.abs(rows.y).max():
            raise ValueError("the response less the offset is constant, so there is nothing to explain")
        if _residual_count(design) < 1 and rows.weights is not None:
            raise ValueError(
                f"the weights add up to {design.count:.4g} observations, too few to estimate sigma: a weight "
                "counts repeats of its row, so rescale relative ones to a mean of 1"
            )
        if _residual_count(design) < 1:
            raise ValueError(
                f"{len(design.X)} rows cannot estimate sigma beside {len(design.free)} unpenalized columns"
            )

    def obstacle(self, design: Design, rows: Rows, draws: Draws) -> Obstacle | None:
        return collapse_of_sigma(design, rows, draws) if self.sigma2_prior is None else None

    def _require_proper(self, design: Design, prior: Prior) -> None:
        spare = len(design.X) - len(design.free) - design.intercept
        # Under a prior that ignores sigma, an exact fit keeps a positive likelihood as sigma falls to 0.
        if not prior.in_sigmas and self.sigma2_prior is None and prior.size >= spare:
            raise ValueError(
                "with a given cov and columns that can fit y exactly, the posterior is improper: "
                "give family=Gaussian(sigma2_prior=(shape, rate))"
            )

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        self._require_proper(design, prior)
        y, (shape, rate) = rows.net_y, self.sigma2_prior or (0.0, 0.0)
        if rows.groups:
            shared = prior, design.units, self._report(design, rows), _origin_at_the_mean(design, rows), None
            sigma_posterior = shape + _residual_count(design) / 2, rate
            return GroupedGibbs(*shared, *self._grouped_parts(design, rows, sampler), sigma_posterior)
        if should_sweep(design, prior, sampler, conjugate=True):
            parts = self._sweep_parts(design, prior, _origin_at_the_mean(design, rows), conjugate=True)
            weights = 1.0 if rows.weights is None else rows.weights
            sweeps = GaussianSweeps(*parts, y, (shape + rows.count / 2, rate), weights, shares=rows.weights)
            return self._with_factorized_steps(sweeps, design, rows, sampler, conjugate=True)
        return self._gibbs_chain(design, rows, prior)

    def _gibbs_chain(self, design: Design, rows: Rows, prior: Prior) -> PredictorChain:
        y, flat = rows.net_y, np.zeros(design.intercept + len(design.free))
        shape, rate = self.sigma2_prior or (0.0, 0.0)
        if prior.diagonal and prior.size > len(y):
            length, columns = rows.padded_length(wide=True), design.coefficient_rows(design.intercept)
            columns, response = (with_zeros(part * design.root_weights, length) for part in (columns, y))
            reduced = eliminate_wide(columns, response, flat, None)
            working: LeastSquares = cast(Wide, reduced.working).banded()
            norms = cast(Wide, working).norms
        else:
            reduced = eliminate(_about_the_estimate(design, rows), flat, flat)
            tall = cast(Tall, reduced.working)
            # Below the rounding error of y itself, a residual sum of squares means nothing.
            least = np.finfo(float).eps ** 2 * ((y - design.intercept * y.mean()) ** 2).sum()
            working, norms = tall.evolve(anchor_rss=max(tall.anchor_rss, least)), np.diag(tall.gram)
        working = working.evolve(sigma_posterior=(shape + _residual_count(design) / 2, rate))
        origin, form = _origin(y, design, norms), Conjugate(reduced.evolve(working=working))
        return PredictorChain(prior, design.units, self._report(design, rows), origin, form)

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        self._require_proper(design, prior)
        X, Z = design.standardized(design.penalized), design.standardized(design.free)
        return _GaussianModel(
            prior,
            design.units,
            X,
            Z,
            rows.net_y,
            design.intercept,
            self.sigma2_prior,
            rows.weights,
            GroupEffects.of(rows) if rows.groups else None,
        )

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        sigma = parameters["sigma"]
        return -(((y - predictor) / sigma) ** 2 + math.log(2 * math.pi)) / 2 - jnp.log(sigma)

    def augment(self, y: Array, predictor: Array, parameters: Values, noise: Noise) -> tuple[Array, Array]:
        """It is least squares already, in units of 1 / sigma^2."""
        return jnp.ones(()), y

    def augment_weighted(
        self, y: Array, predictor: Array, parameters: Values, weights: Array, noise: Noise
    ) -> tuple[Array, Array]:
        return weights, weights * y

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        return predictor

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(predictor, parameters["sigma"])

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        sigma = draws["sigma"][:, None]
        each = -(((rows.y - self.mean(draws, rows)) / sigma) ** 2 + math.log(2 * math.pi)) / 2 - np.log(sigma)
        return each if rows.weights is None else rows.weights * each

    def regression(self, design: Design, rows: Rows, own: Values | None = None) -> Regression:
        return Squares.of(self, design, rows, self.sigma2_prior)

    def sampling_options(self) -> dict[str, Any]:
        return {"sigma2_prior": self.sigma2_prior}


def _refuse_classes(column: pd.Series, name: str) -> None:
    """A response of words needs another family, not a correction."""
    if not is_categorical(column) or len(levels := levels_of(column)) < 2:
        return
    if pd.isna(pd.to_numeric(np.array(levels, object), errors="coerce")).all():
        remedy = (
            "choose family='logit' or 'probit'"
            if len(levels) == 2
            else "choose family='ordinal' if they have an order, and otherwise 'rank-probit'"
        )
        raise ValueError(
            f"the response {name!r} has the classes {listing(levels)}, but the gaussian family, which is "
            f"the default, needs numbers: {remedy}"
        )


def _origin(y: np.ndarray, design: Design, norms: np.ndarray) -> Origin:
    """`norms` are the penalised columns' sums of squares."""
    spread = np.minimum(np.sqrt(design.count / (norms + 1) / max(len(norms), 1)), 1)
    deviation = math.sqrt(np.cov(y, aweights=design.weights, ddof=0))
    return Origin(0.0, np.r_[np.zeros(design.intercept + len(design.free)), spread], deviation)


def _origin_at_the_mean(design: Design, rows: Rows) -> Origin:
    origin = _origin(rows.net_y, design, design.matrix(design.penalized).squares(rows.weights))
    return origin._replace(
        centre=rows.average(rows.net_y) * (np.arange(len(origin.spread)) < design.intercept)
    )


def _residual_count(design: Design) -> float:
    return design.count - len(design.free) - design.intercept


@dataclass(frozen=True)
class _GaussianModel(Hierarchy):
    Z: Any
    """The unpenalised columns."""
    y: Any
    intercept: bool
    sigma2_prior: tuple[float, float] | None
    weights: Any
    groups: GroupEffects | None

    def sites(self) -> Values:
        # Sites are measured in the spread of y, so that NUTS sees the same problem in any units.
        spread = jnp.std(self.y)
        if self.sigma2_prior is None:
            sigma = spread * jnp.exp(_flat("log_relative_sigma", ()))
        else:
            shape, rate = self.sigma2_prior
            sigma = jnp.sqrt(rate / numpyro.sample("unit_precision", dist.Gamma(shape)))
        beta, scales = self.prior.sites(sigma)
        free = spread * _flat("relative_free", self.Z.shape[1:]) if self.Z.shape[1] else jnp.zeros(0)
        intercept = jnp.mean(self.y) + spread * _flat("relative_intercept", ()) if self.intercept else None
        signal = self.X @ beta + self.Z @ free
        mean = signal if intercept is None else intercept + signal
        if self.groups is not None:
            groups = self.groups.sites(sigma)
            mean, scales = (
                mean + self.groups.predictor(groups.effects),
                scales | self.groups.report(groups, sigma),
            )
        with (
            numpyro.plate("row", len(self.y)),
            numpyro.handlers.scale(scale=1.0 if self.weights is None else self.weights),
        ):
            numpyro.sample("y", dist.Normal(mean, sigma), obs=self.y)
        r2 = 1 / (1 + sigma**2 / jnp.average(signal**2, weights=self.weights))
        return self.units.restore(intercept, free, beta) | scales | {"sigma": sigma, "r2": r2}


def _flat(name: str, shape: tuple[int, ...]) -> Any:
    # A masked normal adds nothing to the density, and unlike ImproperUniform it can be traced.
    return numpyro.sample(name, dist.Normal().expand(shape).to_event(len(shape)).mask(False))


def _about_the_estimate(design: Design, rows: Rows) -> Tall:
    """The sum of squares in the intercept and the active columns, which are orthogonal to it."""
    y, weights = rows.net_y, rows.weights
    matrix, level, size = design.matrix(design.active), design.intercept * rows.average(y), len(design.active)
    gram = np.diag(np.full(1 + size, float(rows.count)))
    gram[1:, 1:] = design.gram * (1 + rounding_ridge(size) * np.eye(size))
    slopes = np.linalg.solve(gram[1:, 1:], matrix.residual_products(y - level, np.zeros(size), weights)[0])
    score, rss = matrix.residual_products(y - level, slopes, weights)
    kept = slice(not design.intercept, None)
    gram, anchor, score = gram[kept, kept], np.append(level, slopes)[kept], np.append(0, score)[kept]
    return Tall(gram=gram, anchor=anchor, score=score, anchor_rss=rss, moment=score + gram @ anchor)
