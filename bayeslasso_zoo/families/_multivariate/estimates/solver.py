"""The likelihood as a loss for the shared solver (Dai 2012, 2.3).

A Hessian costs far more than a gradient here, so it is kept, with secant updates, for as long as it
predicts how the gradient changes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._errors import ConvergenceWarning, warn
from ...._optimize.descent import Point, Stalled, Unbounded, descend
from ...._optimize.quadratic import Gram, Loss, Quadratic
from ...._optimize.separable import Separable
from .likelihood import Evaluation, PatternLikelihood

TOLERANCE = 1e-9
_LARGEST_MISFIT = 0.3
# Far below any information that matters, this stops an intercept on its way to infinity.
_DAMPING = 1e-12


class _Memory:
    """What a loss and its restrictions have computed."""

    def __init__(self, likelihood: PatternLikelihood, start: np.ndarray) -> None:
        self.likelihood, self.last = likelihood, likelihood.at(start)
        self.held = start
        """The coefficients outside the present descent, and zeros for those within it."""
        self._anchor, self._positions, self._hessian = self.last, np.zeros(0, int), np.zeros((0, 0))

    def at(self, positions: np.ndarray, values: np.ndarray) -> Evaluation:
        coefficients = self.held.copy()
        coefficients.flat[positions] = values
        if not np.array_equal(coefficients, self.last.coefficients):
            self.last = self.likelihood.at(coefficients)
        return self.last

    def hessian(self, positions: np.ndarray, point: Evaluation) -> np.ndarray:
        if not (np.isin(positions, self._positions).all() and self._learns_from(point)):
            self._positions, self._hessian = positions, self.likelihood.hessian(point.coefficients, positions)
        self._anchor, kept = point, np.searchsorted(self._positions, positions)
        return self._hessian[np.ix_(kept, kept)] + _DAMPING * np.eye(len(kept))

    def _learns_from(self, point: Evaluation) -> bool:
        """The BFGS update, unless the Hessian is too far out for one."""
        step = (point.coefficients - self._anchor.coefficients).ravel()[self._positions]
        change, predicted = (
            (point.gradient - self._anchor.gradient).ravel()[self._positions],
            self._hessian @ step,
        )
        if np.linalg.norm(change - predicted) > _LARGEST_MISFIT * np.linalg.norm(change):
            return False
        if min(step @ change, step @ predicted) > 1e-6 * (step @ step):
            both = np.array([change / np.sqrt(step @ change), predicted / np.sqrt(step @ predicted)])
            self._hessian += both.T @ (both * [[1], [-1]])
        return True


@dataclass
class CliqueLoss(Loss):
    """In the coefficients at `positions`."""

    memory: _Memory
    positions: np.ndarray

    settles_by_score = True

    def value(self, beta: np.ndarray) -> float:
        return self.memory.at(self.positions, beta).loss

    def score(self, beta: np.ndarray) -> np.ndarray:
        return -self.memory.at(self.positions, beta).gradient.ravel()[self.positions]

    def expand(self, beta: np.ndarray) -> Quadratic:
        hessian = self.memory.hessian(self.positions, self.memory.at(self.positions, beta))
        return Gram(hessian, self.score(beta) + hessian @ beta)

    def restrict(self, kept: np.ndarray) -> Loss:
        return CliqueLoss(self.memory, self.positions[kept])

    def reach(self, step: np.ndarray) -> float:
        return float(np.abs(step).max())


class Solver:
    """Solves one problem after another, each from the last solution."""

    def __init__(self, likelihood: PatternLikelihood, start: np.ndarray | None = None) -> None:
        self.likelihood = likelihood
        self._memory = _Memory(likelihood, np.zeros(likelihood.shape) if start is None else start)

    @property
    def point(self) -> Evaluation:
        return self._memory.last

    def minimize(self, **problem: Any) -> Evaluation:
        """`converges`, with a warning if it does not."""
        if not self.converges(**problem):
            warn(
                "the optimiser stopped short of its optimality conditions: the outcomes may be almost "
                "separated, so penalise more strongly or use fewer terms",
                ConvergenceWarning,
            )
        return self.point

    def converges(
        self,
        l1: Any = 0.0,
        l2: Any = 0.0,
        movable: Any = True,
        tolerance: float = TOLERANCE,
        wrap: Callable[[Loss], Loss] = lambda loss: loss,
    ) -> bool:
        """Descend on the loss plus l1 |c| + l2 c^2 / 2, leaving in place what is not movable."""
        l1, l2, movable = (np.broadcast_to(part, self.likelihood.shape).ravel() for part in (l1, l2, movable))
        at = np.flatnonzero(movable)
        self._memory.held = np.where(movable.reshape(self.likelihood.shape), 0, self.point.coefficients)
        loss = wrap(CliqueLoss(self._memory, at))
        start = Point.at(loss, self.point.coefficients.ravel()[at])
        try:
            descend(loss, Separable(l1[at], l2[at]), start, np.full(len(at), tolerance))
        except (Stalled, Unbounded):
            return False
        return True
