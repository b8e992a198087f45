"""Penalties that are a sum over coefficients: lasso, ridge, elastic net, SCAD, MCP and garrote.

Each round of the solver is a step of orthogonalising EM (Xiong, Dai, Huling and Qian 2016), which
decides which coefficients are non-zero, then Newton's method on those, which lands exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .descent import Penalty, Stalled
from .quadratic import Quadratic

_MOST_ROUNDS, _MOST_CROSSINGS_TRIED = 2000, 6
_LENGTHS = np.array([1.0, 0.5, 0.2, 0.04])
_LONGER = np.array([1.0, 2.0, 4.0, 10.0, 30.0, 200.0])


@dataclass
class Separable(Penalty):
    """l1 |b| + l2 b^2 / 2 for each coefficient."""

    l1: np.ndarray
    l2: np.ndarray
    knots: np.ndarray | None = None
    """(2, coefficient): between these sizes the slope l1 fades linearly to zero."""
    sign: np.ndarray | None = None
    """Where it is not zero, the only sign that a coefficient may take."""

    def __post_init__(self) -> None:
        if self.knots is not None:
            self._span = self.knots[1] - self.knots[0]
            self._bend = self.l1 / np.where(self._span > 0, self._span, 1)

    def restrict(self, kept: np.ndarray) -> "Separable":
        parts: Any = (self.l1, self.l2, self.knots, self.sign)
        return Separable(*(part if part is None else part.take(kept, -1) for part in parts))  # type: ignore[arg-type]

    def value(self, beta: np.ndarray) -> Any:
        """Also takes one vector in each row."""
        size = np.abs(beta)
        if self.knots is None:
            return size @ self.l1 + size**2 @ self.l2 / 2
        capped = np.minimum(size, self.knots[1])
        return capped @ self.l1 + (size**2 @ self.l2 - self._faded(size) ** 2 @ self._bend) / 2

    def expected(self, beta: np.ndarray) -> float:
        """The term of degree one in beta."""
        return float(self.l1 @ np.abs(beta))

    def slope(self, size: np.ndarray) -> np.ndarray:
        slope = self.l1 + self.l2 * size
        return slope if self.knots is None else slope - self._bend * self._faded(size)

    def _faded(self, size: np.ndarray) -> np.ndarray:
        assert self.knots is not None
        return np.minimum(np.maximum(size - self.knots[0], 0), self._span)

    def _pieces(self, size: np.ndarray) -> Any:
        """0, 1 or 2 for a size below, between or beyond the knots."""
        return 0 if self.knots is None else (size > self.knots).sum(axis=0)

    def _push(self, score: np.ndarray) -> np.ndarray:
        """How hard the loss pushes each coefficient away from zero, in a direction that it may take."""
        return np.abs(score) if self.sign is None else np.abs(score) * (self.sign * score >= 0)

    def urgency(self, beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        return np.where((beta != 0) | (self.l1 == 0), np.inf, self._push(score) - self.l1)

    def violation(self, beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        imbalance = np.abs(score - np.sign(beta) * self.slope(np.abs(beta)))
        return np.where(beta == 0, self._push(score) - self.l1, imbalance)

    def minimize(self, quadratic: Quadratic, beta: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
        majorant = None
        for rounds in range(_MOST_ROUNDS):
            beta = self._descend_face(quadratic, beta)
            score = quadratic.score(beta)
            # Huge coefficients that cancel leave more rounding error in the score than is tolerated.
            slack = 1 if rounds < 50 else 1e3
            if (self.violation(beta, score) <= slack * tolerance).all():
                return beta
            majorant = quadratic.majorant() if majorant is None else majorant
            beta = self.oem_step(beta, score, majorant)
        raise Stalled

    def oem_step(self, beta: np.ndarray, score: np.ndarray, majorant: np.ndarray) -> np.ndarray:
        """Threshold u = X'y + (D - X'X) beta, with a concave penalty replaced by its tangent."""
        u, size = score + majorant * beta, np.abs(beta)
        threshold = self.slope(size) - self.l2 * size
        return np.sign(u) * np.maximum(self._push(u) - threshold, 0) / (majorant + self.l2)

    def _descend_face(self, quadratic: Quadratic, beta: np.ndarray) -> np.ndarray:
        """Newton's method on the non-zero coefficients, dropping those that reach zero."""
        beta = beta.copy()
        for _ in range(len(beta) + 20):
            face = np.flatnonzero((beta != 0) | (self.l1 == 0))
            if not len(face):
                break
            beta[face], finished = self.restrict(face).newton_step(quadratic.restrict(face), beta[face])
            if finished:
                break
        return beta

    def newton_step(self, quadratic: Quadratic, beta: np.ndarray) -> tuple[np.ndarray, bool]:
        sign, size, score = np.sign(beta), np.abs(beta), quadratic.score(beta)
        pull, pieces = score - sign * self.slope(size), self._pieces(size)
        curvature = self.l2 if self.knots is None else self.l2 - self._bend * (pieces == 1)
        step = quadratic.solve(curvature, pull)
        convex = step is not None
        if step is None and (step := quadratic.solve(self.l2, pull)) is None:
            return beta, True
        shrinking = (sign * step < 0) & (self.l1 > 0)
        to_zero = np.divide(-beta, step, out=np.full(len(beta), np.inf), where=shrinking)
        crossings = np.sort(to_zero[to_zero <= 1])
        if convex and not len(crossings) and np.all(self._pieces(np.abs(beta + step)) == pieces):
            return beta + step, True
        tried = crossings[:: len(crossings) // _MOST_CROSSINGS_TRIED + 1]
        lengths = np.concatenate([tried, _LENGTHS if convex else _LONGER])[:, None]
        trials = np.where(lengths < to_zero, beta + lengths * step, 0)
        moves, before = trials - beta, self.value(beta)
        gains = ((score - quadratic.times(moves) / 2) * moves).sum(axis=1) + before - self.value(trials)
        best = gains.argmax()
        if gains[best] > 1e-14 * before:
            return trials[best], False
        # Dropping a tiny coefficient gains less than rounding error, but opens the way.
        return (trials[0], False) if len(tried) and gains[0] > -1e-14 * before else (beta, True)
