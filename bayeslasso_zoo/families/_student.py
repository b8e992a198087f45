"""Regression with Student-t errors (Lange, Little and Taylor 1989)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _checks
from .._core.problem import Problem
from .._data.design import Design
from .._data.rows import Rows
from .._estimates.modes import ModeRequest
from .._estimates.regression import Regression, inverted
from .._lazy import dist
from .._optimize.descent import Point, Stalled, descend
from .._optimize.quadratic import from_root
from .._optimize.shrinkage import Shrinkage
from .._results.estimates import Mode
from .._sampling.kernel import Draws, Values
from .._storage.schema import saved
from .._variates.gamma import gamma
from .._variates.noise import Noise
from ._log_rising import log_rising
from ._profile import Profile
from ._scale.family import ScaleFamily, typical
from ._scale.regression import ScaleRegression

_MOST_ROUNDS, _FIRST_DF = 2000, 4.0


@saved("family:student", "df sigma2_prior", since=2)
@dataclass(frozen=True)
class Student(ScaleFamily):
    """y = intercept + X beta + sigma t, which gives outlying responses little weight.

    The prior on beta scales with sigma, and the intercept and unpenalised terms are flat.

    Args:
        df: The degrees of freedom. None samples them, with df - 1 ~ Gamma(2, rate 0.1).
        sigma2_prior: Inverse gamma (shape, rate) on sigma^2, in the units of y squared. The default
            is the scale-free p(sigma^2) = 1 / sigma^2.

    Example:
        ``blz.fit("y ~ .", data, family=Student(df=4), prior="horseshoe")``
    """

    df: float | None = None

    name = "student"
    takes_weights = takes_offset = takes_groups = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.df is not None:
            self._set(df=_checks.positive("df", self.df))

    def describe(self) -> str:
        return self.name if self.df is None else f"{self.name} (df = {self.df:g})"

    def parameters(self) -> Mapping[str, Any]:
        if self.df is not None:
            return super().parameters()
        above_one = dist.transforms.AffineTransform(1.0, 1.0, domain=dist.constraints.positive)
        return {**super().parameters(), "df": dist.TransformedDistribution(dist.Gamma(2.0, 0.1), above_one)}

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        sigma, df = parameters["sigma"], self.freedom(parameters)
        constant = log_rising(0.5, df / 2) - jnp.log(math.sqrt(2 * math.pi) * sigma)
        return constant - (df + 1) / 2 * jnp.log1p(((y - predictor) / sigma) ** 2 / df)

    def freedom(self, parameters: Mapping[str, Any]) -> Any:
        return parameters.get("df", self.df)

    def augment(self, y: Array, predictor: Array, parameters: Values, noise: Noise) -> tuple[Array, Array]:
        return self.augment_weighted(y, predictor, parameters, jnp.ones(()), noise)

    def augment_weighted(
        self, y: Array, predictor: Array, parameters: Values, weights: Array, noise: Noise
    ) -> tuple[Array, Array]:
        df, squares = self.freedom(parameters), ((y - predictor) / parameters["sigma"]) ** 2
        weights = 2 * gamma(jnp.full(squares.shape, weights * (df + 1) / 2), noise) / (df + squares)
        return weights, weights * y

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        return predictor + parameters["sigma"] * rng.standard_t(self.freedom(parameters), predictor.shape)

    def regression(self, design: Design, rows: Rows, own: Values | None = None) -> Regression:
        return _StudentRegression.of(self, design, rows, own)

    def mode(self, problem: Problem[Self], request: ModeRequest) -> Mode:
        found = super().mode(problem, request)
        if self.df is not None:
            return found
        profile = Profile(self.objective(problem.rows), ("df",))
        profile.hold({"sigma": found.sigma})
        return replace(
            found, parameters=profile.best(problem.rows.X @ found.beta + (found.intercept or 0.0))[0]
        )


class _StudentRegression(ScaleRegression):
    """By EM: weighted least squares at the weights' means. The likelihood can have other maxima."""

    def climb(self, shrinkage: Shrinkage, charge: tuple[float, float]) -> tuple[np.ndarray, dict[str, Any]]:
        family, count, beta = self.family, self.rows.count, np.zeros(self.size)
        own = {"sigma": typical(self.y)[1], "df": family.df or _FIRST_DF}
        profile = Profile(family.objective(self.rows), ("df",)) if family.df is None else None
        for _ in range(_MOST_ROUNDS):
            sigma, last = own["sigma"], beta
            penalty = shrinkage.penalty(self.penalized, count, sigma)
            beta, weights = self._reweighted(beta, own, penalty)
            predictor = beta @ self.columns
            squares = weights @ (self.y - predictor) ** 2 + count * penalty.l2 @ beta**2 + 2 * charge[1]
            own["sigma"] = self.best_sigma(count + charge[0], count * penalty.expected(beta) / sigma, squares)
            if profile is not None:
                profile.hold({"sigma": own["sigma"]})
                own |= profile.best(self.middle + predictor)[0]
            if max(self.loss.reach(beta - last), abs(own["sigma"] - sigma)) < 1e-8 * sigma:
                return beta, own
        raise Stalled

    def mode_given_sigma(self, shrinkage: Shrinkage, loss: Any = None) -> np.ndarray:
        """`shrinkage` is in the units of the sum of squares."""
        beta, penalty = np.zeros(self.size), shrinkage.penalty(self.penalized, self.rows.count)
        for _ in range(_MOST_ROUNDS):
            last, beta = beta, self._reweighted(beta, self.held, penalty)[0]
            if self.loss.reach(beta - last) < 1e-8 * self.held["sigma"]:
                return beta
        raise Stalled

    def _reweighted(self, beta: np.ndarray, own: Any, penalty: Any) -> tuple[np.ndarray, np.ndarray]:
        df, count = self.family.freedom(own), self.rows.count
        weights = self.copies * (df + 1) / (df + ((self.y - beta @ self.columns) / own["sigma"]) ** 2)
        squares = from_root(
            self.columns * np.sqrt(weights / count), self.columns @ (weights * self.y) / count
        )
        return descend(squares, penalty, Point.at(squares, beta), self.tolerance).beta, weights

    def covariance(self, beta: np.ndarray, own: dict[str, Any]) -> np.ndarray:
        """From the observed information, less what estimating sigma and df takes from it."""
        df, errors = own["df"], (self.y - beta @ self.columns) / own["sigma"]
        columns, curvature = np.asarray(self.columns), (df + 1) * (df - errors**2) / (df + errors**2) ** 2
        profile = Profile(
            self.family.objective(replace(self.rows, y=errors, offset=None)), tuple(self.family.parameters())
        )
        shared = columns @ profile.best(np.zeros(len(errors)))[1]
        information = columns * (self.copies * curvature) @ columns.T - self.rows.count * shared @ shared.T
        return own["sigma"] ** 2 * inverted(information)
