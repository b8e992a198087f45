"""Minimise a smooth loss plus a penalty: working sets outside, proximal Newton steps inside."""

from typing import NamedTuple

import numpy as np

from .quadratic import Loss, Quadratic

_LEAST_CANDIDATES = 24
_MOST_NEWTON_STEPS, _MOST_STIFFENINGS, _MOST_WORKING_SETS = 100, 40, 200
_SETTLED = 1e-7


class Unbounded(ArithmeticError):
    """The objective keeps falling as some coefficients grow."""


class Stalled(RuntimeError):
    """An optimiser ran out of iterations."""

    def __init__(self) -> None:
        super().__init__(
            "the optimiser did not converge: the columns may be nearly collinear or, with "
            "standardize=False, on very different scales"
        )


class Penalty:
    """The non-smooth part of an objective. A `tolerance` bounds each coefficient's `violation`."""

    def value(self, beta: np.ndarray) -> float:
        raise NotImplementedError

    def minimize(self, quadratic: Quadratic, beta: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
        """Descend from `beta` to a minimum of the quadratic plus this penalty."""
        raise NotImplementedError

    def urgency(self, beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        """Ranks coefficients for the working set; those at infinity must be in it.

        A penalty that leaves any out also gives `violation` and `restrict`.
        """
        return np.full(len(beta), np.inf)

    def violation(self, beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        """How far each coefficient is from its optimality condition, in the score's units."""
        raise NotImplementedError

    def restrict(self, kept: np.ndarray) -> "Penalty":
        raise NotImplementedError


class Point(NamedTuple):
    beta: np.ndarray
    score: np.ndarray

    @classmethod
    def at(cls, loss: Loss, beta: np.ndarray) -> "Point":
        return cls(beta, loss.score(beta))


def descend(loss: Loss, penalty: Penalty, start: Point, tolerance: np.ndarray) -> Point:
    """Solve on the non-zero coefficients and the likeliest entrants, until no other would enter."""
    beta, score = start
    for attempt in range(_MOST_WORKING_SETS):
        urgency = penalty.urgency(beta, score)
        required = int(np.count_nonzero(urgency == np.inf))
        size = required + max(_LEAST_CANDIDATES, required // 4) * (1 + attempt // 2)
        if size >= 0.8 * len(beta):
            return Point.at(loss, newton(loss, penalty, beta, tolerance))
        kept = np.sort(np.argpartition(urgency, -size)[-size:])
        solved = newton(loss.restrict(kept), penalty.restrict(kept), beta[kept], tolerance[kept])
        beta = np.zeros(len(beta))
        beta[kept] = solved
        score = loss.score(beta)
        entering = penalty.violation(beta, score) > tolerance
        entering[kept] = False
        if not entering.any():
            return Point(beta, score)
    raise Stalled


def newton(loss: Loss, penalty: Penalty, beta: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
    """Minimise the penalty plus successive expansions of the loss.

    A step that fails is retried on a stiffer expansion: unlike a line search, that keeps exact
    zeros and suits concave penalties.
    """
    if isinstance(loss, Quadratic):
        return penalty.minimize(loss, beta, tolerance)
    height = loss.value(beta) + penalty.value(beta)
    for _ in range(_MOST_NEWTON_STEPS):
        quadratic = loss.expand(beta)
        start = Point.at(quadratic, beta)
        if loss.settles_by_score and (penalty.violation(*start) <= tolerance).all():
            return beta
        for stiffenings in range(_MOST_STIFFENINGS):
            trial = descend(quadratic, penalty, start, tolerance).beta
            if (reached := loss.value(trial) + penalty.value(trial)) <= height + 1e-12 * (1 + abs(height)):
                break
            quadratic = quadratic.reshaped(beta, 2.0 + stiffenings)
        else:
            raise Stalled
        step, beta, height = trial - beta, trial, reached
        if loss.settles_by_score:
            continue
        if loss.reach(step) * 2**stiffenings < _SETTLED:
            return beta
        if abs(penalty.value(beta + step) - penalty.value(beta)) < 1e-13 and loss.recedes(step):
            break
    raise Unbounded
