"""A design, a response and a family as a loss over standardised coefficients."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._data.design import Design
from ..families._risk_sets import RiskSets
from .least_squares import PRECISION, Squares
from .likelihoods import BinaryLoss, CoxLoss
from .quadratic import Loss


@dataclass(frozen=True)
class Regression:
    """Coefficients run: the intercept if it must be solved for, the unpenalised, the penalised."""

    design: Design
    loss: Loss
    tolerance: np.ndarray
    squares: Squares | None
    """Of a Gaussian response, whose intercept is known."""
    has_intercept: bool
    separation: str = ""
    """What the predictors do when the loss falls without end."""

    @classmethod
    def of(cls, design: Design, y: np.ndarray, family: Any) -> Self:
        intercept = design.intercept and family.has_intercept
        if family.name == "gaussian":
            squares = Squares.of(design, y)
            return cls(design, squares.loss, squares.tolerance, squares, intercept)
        columns = design.coefficient_rows(intercept)
        loss: Loss
        if family.name in ("probit", "logit"):
            loss = BinaryLoss(columns, 2 * y - 1, family.name == "probit")
        else:
            sets = RiskSets.of(y)
            loss = CoxLoss(columns.take(sets.order, axis=1), sets)
        tolerance = PRECISION * np.sqrt(np.einsum("ij,ij->i", columns, columns) / len(y))
        return cls(design, loss, tolerance, None, intercept, family.separation)

    @property
    def size(self) -> int:
        return len(self.tolerance)

    @property
    def free(self) -> int:
        """The number of leading coefficients that are not penalised."""
        return self.size - len(self.design.penalized)

    @property
    def penalized(self) -> np.ndarray:
        return np.arange(self.size) >= self.free

    @property
    def response_scale(self) -> float:
        """The unit of the coefficients: a Gaussian response's standard deviation, and otherwise 1."""
        rows = len(self.design.X)
        return (
            1.0 if self.squares is None else math.sqrt(self.squares.variance * rows / max(rows - 1, 1)) or 1.0
        )

    def restore(self, beta: np.ndarray) -> tuple[Any, np.ndarray]:
        """The intercept, or None, and all slopes in the user's units, for a vector or for each row."""
        design = self.design
        slopes = np.zeros((*beta.shape[:-1], len(design.scale)))
        slopes[..., design.active] = beta[..., self.size - len(design.active) :] / design.scale[design.active]
        slopes += 0.0  # turns -0 into 0
        if not self.has_intercept:
            return None, slopes
        level = beta[..., 0] if self.squares is None else self.squares.level
        return level - slopes @ design.centre, slopes
