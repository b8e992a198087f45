"""The regression of a Gaussian response, whose intercept is known and whose sigma is not."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from .._core.likelihood import Likelihood
from .._data.design import Design
from .._data.rows import Rows
from .._optimize.descent import Point, Stalled, descend
from .._optimize.quadratic import Gram, Quadratic, from_root
from .._optimize.shrinkage import Shrinkage
from .._sampling.kernel import Draws
from .regression import PRECISION, Found, Regression, inverted

_MOST_ROUNDS = 500


@dataclass(frozen=True)
class Squares(Regression):
    """Its loss is RSS / 2n, less its value at zero."""

    loss: Quadratic
    _: KW_ONLY
    mean: float
    variance: float
    """RSS / n at zero."""
    sigma2_prior: tuple[float, float] | None

    @classmethod
    def of(cls, family: Likelihood, design: Design, rows: Rows, sigma2_prior: Any = None) -> Self:
        mean = float(rows.average(rows.net_y)) if design.intercept else 0.0
        y, n, matrix = rows.net_y - mean, rows.count, design.matrix(design.active)
        share = design.root_weights / math.sqrt(n)
        if design.is_compact:
            loss = from_root(matrix.T * share, share**2 * y @ matrix)
        elif len(design.active) > len(rows):
            root = np.ascontiguousarray(matrix.dense().T)
            root *= share
            loss = from_root(root, root @ (share * y))
        else:
            gram = matrix.gram(y, rows.weights)
            loss = Gram(gram[:-1, :-1] / n, gram[-1, :-1] / n)
        variance = float(rows.average(y**2))
        tolerance = PRECISION * np.sqrt(variance * loss.diagonal())
        return cls(
            family, design, rows, loss, tolerance, mean=mean, variance=variance, sigma2_prior=sigma2_prior
        )

    @property
    def response_scale(self) -> float:
        return (
            math.sqrt(self.variance * self.rows.count / max(self.rows.count - 1, self.rows.count / 2)) or 1.0
        )

    def level(self, beta: np.ndarray) -> float:
        return self.mean

    def _residual_products(self, beta: np.ndarray) -> tuple[np.ndarray, float]:
        matrix = self.design.matrix(self.design.active)
        return matrix.residual_products(self.rows.net_y - self.mean, beta, self.rows.weights)

    def most_likely(self) -> Found:
        inverse, count = inverted(self.loss.dense()), self.rows.count
        beta = inverse @ self.loss.moment
        # Refining on the residuals recovers the accuracy that forming X'X gave up.
        for _ in range(2):
            beta = beta + inverse @ self._residual_products(beta)[0] / count
        rss, spare = self._residual_products(beta)[1], count - len(beta) - self.has_intercept
        if spare <= 0:
            raise ValueError(f"the weights add up to {count:.4g} observations, too few to estimate sigma")
        log_likelihood = -count * math.log(2 * math.pi * math.e * rss / count) / 2 if rss else math.inf
        if self.has_intercept:
            inverse = np.pad(inverse, (1, 0))
            inverse[0, 0] = 1
        return Found(beta, log_likelihood, math.sqrt(rss / spare), inverse * rss / spare / count, spare)

    def most_probable(self, shrinkage: Shrinkage) -> Found:
        beta, sigma = self._with_sigma(shrinkage)
        rss = self._residual_products(beta)[1]
        return Found(beta, -(self.rows.count * math.log(2 * math.pi * sigma**2) + rss / sigma**2) / 2, sigma)

    def _with_sigma(self, shrinkage: Shrinkage) -> tuple[np.ndarray, float]:
        """The joint mode of the coefficients and sigma^2, by maximising over each in turn.

        For a convex penalty each round at least halves the error in sigma.
        """
        loss, variance, rows = self.loss, self.variance, self.rows.count
        shape, rate = self.sigma2_prior or (0.0, 0.0)
        power = (rows + len(self.design.penalized) + 2 * shape + 2) / rows

        def misfit(beta: np.ndarray) -> float:
            return max(variance + 2 * loss.value(beta), 1e-15 * variance) + 2 * rate / rows

        def best_sigma(beta: np.ndarray, sigma: float) -> float:
            penalty = shrinkage.penalty(self.penalized, rows, sigma)
            linear, squares = penalty.expected(beta) / sigma, misfit(beta) + penalty.l2 @ beta**2
            return (linear + math.sqrt(linear**2 + 4 * power * squares)) / (2 * power)

        def climb(beta: np.ndarray) -> tuple[np.ndarray, float]:
            sigma = best_sigma(beta, math.sqrt(variance))
            for _ in range(_MOST_ROUNDS):
                beta = descend(
                    loss, shrinkage.penalty(self.penalized, rows, sigma), Point.at(loss, beta), self.tolerance
                ).beta
                last, sigma = sigma, best_sigma(beta, sigma)
                if abs(sigma**2 - last**2) <= 1e-9 * sigma**2 + 1e-14 * variance:
                    return beta, last
            raise Stalled

        def depth(found: tuple[np.ndarray, float]) -> float:
            beta, sigma = found
            penalty = shrinkage.penalty(self.penalized, rows, sigma).value(beta)
            return power * math.log(sigma) + (misfit(beta) / 2 + penalty) / sigma**2

        return min(map(climb, shrinkage.starts(loss, self.penalized, rows, self.tolerance)), key=depth)

    def deviance(self, beta: np.ndarray) -> float:
        # Below this the residual variance is rounding error.
        variance = max(self.variance + 2 * self.loss.value(beta), 1e-14 * self.variance)
        return self.rows.count * math.log(2 * math.pi * math.e * variance)

    def row_losses(self, fits: Draws, rows: Rows) -> np.ndarray:
        return (rows.y - self.family.mean(fits, rows)) ** 2 * (1 if rows.weights is None else rows.weights)
