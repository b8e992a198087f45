"""The lasso (Dai 2012, 2.1) along a grid of penalties, and the search for one penalty per clique."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from .criteria import Criterion
from .likelihood import PatternLikelihood
from .solver import Solver

_SCORES_PER_CLIQUE, _MOST_SCORES = 60, 1000


class Solution(NamedTuple):
    lam: Any
    """A number, or one per clique."""
    coefficients: np.ndarray
    score: float
    error: float
    """The standard error of a cross-validated score, otherwise NaN."""


class Fold(NamedTuple):
    held_out: np.ndarray
    movable: np.ndarray
    """The columns that the other rows can estimate."""


def _held_out_loss(train: Solver, test: PatternLikelihood, movable: np.ndarray, l1: np.ndarray) -> float:
    point = train.minimize(l1=l1, movable=movable)
    return float(test.held_out_losses(point.coefficients @ test.columns).mean())


class CliqueLasso:
    """Solves and scores one penalty after another, each from the last solution."""

    def __init__(
        self, likelihood: PatternLikelihood, criterion: str, folds: Sequence[Fold], seed: int
    ) -> None:
        """`folds` is empty unless the criterion cross-validates."""
        self._solver, self._weights = Solver(likelihood), likelihood.penalized / likelihood.spread
        self.null = self._solver.minimize(movable=~likelihood.penalized)
        self._criterion = Criterion(criterion, likelihood, seed)
        self._folds = [
            (Solver(likelihood.subset(~rows)), likelihood.subset(rows), movable) for rows, movable in folds
        ]

    @property
    def largest(self) -> float:
        """The smallest penalty at which every penalised coefficient is zero."""
        penalized = self._weights > 0
        return float((np.abs(self.null.gradient[:, penalized]) / self._weights[penalized]).max(initial=0))

    def __call__(self, lam: Any) -> Solution:
        l1 = np.reshape(lam, (-1, 1)) * self._weights
        point = self._solver.minimize(l1=l1)
        if not self._folds:
            return Solution(lam, point.coefficients, self._criterion(point), np.nan)
        losses = np.array([_held_out_loss(*fold, l1) for fold in self._folds])
        sizes = [test.rows for _, test, _ in self._folds]
        mean = np.average(losses, weights=sizes)
        variance = np.average((losses - mean) ** 2, weights=sizes) / (len(losses) - 1)
        return Solution(lam, point.coefficients, float(mean), float(np.sqrt(variance)))

    def per_clique(self, common: Solution, least: float) -> Solution:
        """Nelder-Mead on the log penalties from the best common one, with none below `least`."""
        count = len(common.coefficients)
        best = common._replace(lam=np.full(count, common.lam))
        if not 0 < least < self.largest:
            return best

        def score(logs: np.ndarray) -> float:
            nonlocal best
            best = min(best, solution := self(np.exp(logs)), key=lambda candidate: candidate.score)
            return solution.score

        # Above the largest penalty nothing changes, so the first steps from there go down.
        low, high = np.log(least), np.log(self.largest) + 1
        first = min(np.log(max(common.lam, least)), high - 1)
        simplex = first + np.vstack([np.zeros(count), np.eye(count)]) * (-1 if first > low + 1 else 1)
        options = {
            "initial_simplex": simplex,
            "maxfev": min(_SCORES_PER_CLIQUE * count, _MOST_SCORES),
            "xatol": 0.05,
            "fatol": 0.05 / self._solver.likelihood.rows,
            "adaptive": count > 2,
        }
        bounds = [(low, high)] * count
        scipy.optimize.minimize(score, simplex[0], method="Nelder-Mead", bounds=bounds, options=options)
        return best
