"""Losses that see the coefficients through a linear predictor, and priors added to any loss."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._terms.unpenalized import FreePrior
from .quadratic import Loss, Quadratic, from_root


@dataclass
class PredictorLoss(Loss):
    columns: Any
    """(coefficient, row), as an array or as `Columns`."""

    def predictor(self, beta: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(beta)
        few = isinstance(self.columns, np.ndarray) and 4 * len(used) < len(beta)
        return beta[used] @ self.columns[used] if few else beta @ self.columns

    def reach(self, step: np.ndarray) -> float:
        return float(np.abs(self.predictor(step)).max())

    def restrict(self, kept: np.ndarray) -> Loss:
        return replace(self, columns=self.columns[kept])

    def about(self, beta: np.ndarray, score: np.ndarray, root: Any) -> Quadratic:
        """The expansion with this score and the Hessian root root'."""
        return from_root(root, score + root @ (beta @ root))


@dataclass
class WithFreePrior(Loss):
    """Adds normal or Cauchy priors, over `rows`. Each array has an entry for every coefficient."""

    loss: Loss
    mean: np.ndarray
    width: np.ndarray
    """Infinite where there is no such prior."""
    normal: np.ndarray
    rows: float

    @classmethod
    def at(cls, loss: Loss, size: int, positions: np.ndarray, prior: FreePrior, rows: float) -> Self:
        mean, width, normal = np.zeros(size), np.full(size, np.inf), np.zeros(size, bool)
        mean[positions], width[positions], normal[positions] = prior.mean, prior.width, prior.normal
        return cls(loss, mean, width, normal, rows)

    def value(self, beta: np.ndarray) -> float:
        squares = ((beta - self.mean) / self.width) ** 2
        return (
            self.loss.value(beta)
            + float(np.where(self.normal, squares / 2, np.log1p(squares)).sum()) / self.rows
        )

    def _precision(self, beta: np.ndarray) -> np.ndarray:
        """A Cauchy enters through the normal that touches it from below, which keeps the loss convex."""
        return (
            1
            / np.where(self.normal, self.width**2, (self.width**2 + (beta - self.mean) ** 2) / 2)
            / self.rows
        )

    def score(self, beta: np.ndarray) -> np.ndarray:
        return self.loss.score(beta) - self._precision(beta) * (beta - self.mean)

    def expand(self, beta: np.ndarray) -> Quadratic:
        quadratic = self.loss.expand(beta).reshaped(beta, 1, precision := self._precision(beta))
        quadratic.moment -= precision * (beta - self.mean)
        return quadratic

    def restrict(self, kept: np.ndarray) -> Loss:
        return WithFreePrior(
            self.loss.restrict(kept), self.mean[kept], self.width[kept], self.normal[kept], self.rows
        )

    def reach(self, step: np.ndarray) -> float:
        return self.loss.reach(step)
