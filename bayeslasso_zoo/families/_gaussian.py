"""The linear model with Gaussian errors."""

import math
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import scipy.linalg

from .. import _checks
from .._data.columns import as_numbers, is_categorical, levels_of
from .._data.design import Design, row_chunks
from .._data.layout import Layout
from .._errors import listing
from .._sampling import across_lanes
from .._sampling.kernel import Clock, Kernel, State, Values
from .._sampling.least_squares import LeastSquares, Tall, Wide
from .._variates.noise import Noise
from ..priors._base import Prior
from ._base import Draws, Family, Gibbs, Hierarchy, linear_predictor, only_response

_LEAST_SPREAD = 1e-140


@dataclass(frozen=True, kw_only=True)
class Gaussian(Family):
    """y ~ N(intercept + X beta, sigma^2), with flat priors on the intercept and unpenalised terms.

    Args:
        sigma2_prior: Inverse gamma (shape, rate) on sigma^2, in the units of y squared. The default
            is the scale-free p(sigma^2) = 1 / sigma^2.
    """

    sigma2_prior: tuple[float, float] | None = None

    name = "gaussian"

    def __post_init__(self) -> None:
        if self.sigma2_prior is not None:
            self._set(sigma2_prior=_checks.shape_and_rate("sigma2_prior", self.sigma2_prior))

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        name, column = only_response(responses, self.name)
        _refuse_classes(column, name)
        y = as_numbers(column, name).copy()
        if np.ptp(y) <= 4 * np.finfo(float).eps * np.abs(y).max():
            raise ValueError(f"the response {name!r} is constant, so there is nothing to explain")
        if not _LEAST_SPREAD < np.ptp(y) < 1 / _LEAST_SPREAD:
            raise ValueError(
                f"the response {name!r} spans {np.ptp(y):.3g}, and its squares would not fit in double "
                "precision: change its units"
            )
        return self, y

    def layout(self, design: Design) -> Layout:
        design.require_identified_free_terms()
        if _residual_count(design) < 1:
            raise ValueError(
                f"{len(design.X)} rows cannot estimate sigma beside {len(design.free)} unpenalized columns"
            )
        return Layout(design, self.name)

    def _require_proper(self, design: Design, prior: Prior) -> None:
        # Under a prior that ignores sigma, an exact fit keeps a positive likelihood as sigma falls to 0.
        ignores_sigma = not getattr(prior, "in_sigmas", True)
        if ignores_sigma and self.sigma2_prior is None and prior.size >= _residual_count(design):
            raise ValueError(
                "with a given cov and columns that can fit y exactly, the posterior is improper: "
                "give family=Gaussian(sigma2_prior=(shape, rate))"
            )

    def kernel(self, design: Design, y: np.ndarray, prior: Prior, sampler: str) -> Kernel:
        self._require_proper(design, prior)
        level = float(y.mean()) if design.intercept else None
        shape, rate = self.sigma2_prior or (0.0, 0.0)
        project = _project_wide if prior.diagonal and prior.size > len(y) else _project_tall
        working, free = project(design, y - (level or 0.0))
        working = working.evolve(sigma_posterior=(shape + _residual_count(design) / 2, rate))
        return _GaussianGibbs(prior, design.units, working, free, level, float(len(y)), float(y.std()))

    def model(self, design: Design, y: np.ndarray, prior: Prior) -> Hierarchy:
        self._require_proper(design, prior)
        X, Z = design.standardized(design.penalized), design.standardized(design.free)
        return _GaussianModel(prior, design.units, X, Z, y, design.intercept, self.sigma2_prior)

    def mean(self, draws: Draws, X: np.ndarray) -> np.ndarray:
        return linear_predictor(draws, X)

    def simulate(self, draws: Draws, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mean(draws, X), draws["sigma"][:, None])

    def log_likelihood(self, draws: Draws, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        sigma = draws["sigma"][:, None]
        return -(((y - self.mean(draws, X)) / sigma) ** 2 + math.log(2 * math.pi)) / 2 - np.log(sigma)


def _refuse_classes(column: pd.Series, name: str) -> None:
    """A response of words needs another family, not a correction."""
    if not is_categorical(column) or len(levels := levels_of(column)) < 2:
        return
    if pd.isna(pd.to_numeric(np.array(levels, object), errors="coerce")).all():
        remedy = (
            "choose family='logit' or 'probit'"
            if len(levels) == 2
            else "family='rank-probit' fits a choice among unordered classes; ordinal models are not offered"
        )
        raise ValueError(
            f"the response {name!r} has the classes {listing(levels)}, but the gaussian family, which is "
            f"the default, needs numbers: {remedy}"
        )


def _residual_count(design: Design) -> int:
    return len(design.X) - len(design.free) - design.intercept


@dataclass(frozen=True)
class _GaussianModel(Hierarchy):
    intercept: bool
    sigma2_prior: tuple[float, float] | None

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
        with numpyro.plate("row", len(self.y)):
            numpyro.sample("y", dist.Normal(mean, sigma), obs=self.y)
        r2 = 1 / (1 + sigma**2 / jnp.mean(signal**2))
        return self.units.restore(intercept, free, beta) | scales | {"sigma": sigma, "r2": r2}


def _flat(name: str, shape: tuple[int, ...]) -> Any:
    # A masked normal adds nothing to the density, and unlike ImproperUniform it can be traced.
    return numpyro.sample(name, dist.Normal().expand(shape).to_event(len(shape)).mask(False))


@dataclass(frozen=True)
class _GaussianGibbs(Gibbs):
    """The intercept and unpenalised terms are integrated out of the chain, and drawn for the report."""

    working: LeastSquares
    free: tuple[Any, Any, Any]
    """With Z = QR the unpenalised columns: (Q'y, Q'X, R^-1)."""
    level: float | None
    rows: float
    spread: float

    def start(self, noise: Noise) -> State:
        sigma = self.spread * jnp.exp(noise.normal() / 2)
        deviation = sigma * jnp.sqrt(self.rows / (self.working.column_norms() + 1) / max(self.prior.size, 1))
        return State(
            jnp.minimum(deviation, sigma) * noise.normal(self.prior.size), sigma, self.prior.start(noise)
        )

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        state = self.prior.step(state, self.working, noise)
        return state._replace(scales=self.prior.adapt(state, clock))

    def suits_cpu_lanes(self) -> bool:
        small = 0 < self.prior.size <= across_lanes.LARGEST
        return small and isinstance(self.working, Tall) and self.prior.diagonal

    def report(self, state: State, noise: Noise) -> Values:
        beta, sigma = state.beta, state.sigma
        projected_y, projected_X, inverse_root = self.free
        fitted = projected_y + sigma * noise.normal(len(projected_y))
        free = inverse_root @ (fitted - projected_X @ beta)
        intercept = None if self.level is None else self.level + sigma * noise.normal() / jnp.sqrt(self.rows)
        r2 = 1 / (1 + self.rows * sigma**2 / (self.working.explained(beta) + fitted @ fitted))
        values = self.units.restore(intercept, free, beta) | self.prior.report(state.scales)
        return values | {"sigma": sigma, "r2": r2}


def _project_wide(design: Design, y: np.ndarray) -> tuple[LeastSquares, tuple[Any, Any, Any]]:
    X = design.standardized(design.penalized)
    basis, root = np.linalg.qr(design.standardized(design.free))
    projected_y, projected_X = basis.T @ y, basis.T @ X
    X -= basis @ projected_X
    working = Wide.of(X, y - basis @ projected_y).banded()
    return working, (projected_y, projected_X, np.linalg.inv(root))


def _project_tall(design: Design, y: np.ndarray) -> tuple[LeastSquares, tuple[Any, Any, Any]]:
    k, columns = len(design.free), design.active

    def residual_products(coefficients: np.ndarray) -> tuple[np.ndarray, float]:
        score, rss = np.zeros(len(columns)), 0.0
        for rows in row_chunks(len(y), len(columns)):
            block = design.standardized(columns, rows)
            residual = y[rows] - block @ coefficients
            score, rss = score + residual @ block, rss + residual @ residual
        return score, rss

    lower = design.gram_factor
    anchor = scipy.linalg.cho_solve((lower, True), residual_products(np.zeros(len(columns)))[0])
    score, rss = residual_products(anchor)
    inverse_root, projected_X = np.linalg.inv(lower[:k, :k].T), lower[k:, :k].T
    free_score = inverse_root.T @ score[:k]
    reduced = lower[k:, k:] @ lower[k:, k:].T
    reduced_score = score[k:] - free_score @ projected_X
    working = Tall(
        gram=reduced,
        anchor=anchor[k:],
        score=reduced_score,
        # Below the rounding error of y itself, a residual sum of squares means nothing.
        anchor_rss=max(rss - free_score @ free_score, np.finfo(float).eps ** 2 * (y @ y)),
        moment=reduced_score + reduced @ anchor[k:],
    )
    return working, (lower[:, :k].T @ anchor + free_score, projected_X, inverse_root)
