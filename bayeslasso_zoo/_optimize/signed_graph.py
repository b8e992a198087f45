"""The penalty of the graph Laplacian prior (Liu et al. 2014), with the edges' signs summed out.

EM on the signs leaves a lasso on contrasts: each coefficient, each edge's sum and each edge's
difference. An interior-point method finds which contrasts are zero, whatever the columns' scales;
with those held at exactly zero, further EM steps are linear solves.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from .descent import Penalty, Stalled
from .quadratic import Gram, Quadratic, cholesky_solver

_MOST_ROUNDS, _MOST_INTERIOR_STEPS, _MOST_FACE_STEPS = 500, 100, 300
_GAP = 1e-13
"""Relative to the most that the quadratic can fall."""


@dataclass
class SignedGraph(Penalty):
    """l1 |b| + l2 b^2 / 2, and for each edge a soft minimum of grouping * |b_i +- b_j|."""

    l1: np.ndarray
    l2: np.ndarray
    first: np.ndarray
    second: np.ndarray
    grouping: float
    sharpness: float
    """The log odds of an edge's sign, per unit of difference between its two gaps."""

    def value(self, beta: np.ndarray) -> float:
        _, plus, minus = self._parts(np.abs(self._contrasts(beta)))
        soft_minimum = -np.logaddexp(-self.sharpness * plus, -self.sharpness * minus).sum() / self.sharpness
        return float(self.l1 @ np.abs(beta) + self.l2 @ beta**2 / 2 + self.grouping * soft_minimum)

    def expected(self, beta: np.ndarray) -> float:
        """The terms of degree one in beta, averaged over the signs."""
        return float(self._weights(beta) @ np.abs(self._contrasts(beta)))

    def minimize(self, quadratic: Quadratic, beta: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
        smooth = Gram(quadratic.dense() + np.diag(self.l2), quadratic.moment)
        unshrunk = smooth.solve(np.zeros(len(beta)), smooth.moment)
        if unshrunk is None:
            raise Stalled
        if not (gap := _GAP * float(unshrunk @ smooth.moment)):
            return np.zeros(len(beta))

        def height(beta: np.ndarray) -> float:
            return quadratic.value(beta) + self.value(beta)

        for _ in range(_MOST_ROUNDS):
            before = height(beta)
            near, closed = self._interior_point(smooth, self._weights(beta), gap)
            exact = self._descend_face(smooth, near, closed, tolerance)
            beta = exact if height(exact) <= height(near) + 10 * gap else near
            if before - height(beta) <= 10 * gap + 1e-14 * abs(before):
                return beta
        raise Stalled

    def _contrasts(self, beta: np.ndarray) -> np.ndarray:
        one, other = beta[self.first], beta[self.second]
        return np.concatenate([beta, one + other, one - other])

    def _parts(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        size, edges = len(self.l1), len(self.first)
        return values[:size], values[size : size + edges], values[size + edges :]

    def _to_ends(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.bincount(self.first, first, len(self.l1)) + np.bincount(self.second, second, len(self.l1))

    def _pull(self, forces: np.ndarray) -> np.ndarray:
        """The transpose of `_contrasts`."""
        own, plus, minus = self._parts(forces)
        return own + self._to_ends(plus + minus, plus - minus)

    def _springs(self, stiffness: np.ndarray) -> np.ndarray:
        """The matrix of sum stiffness * contrast^2."""
        own, plus, minus = self._parts(stiffness)
        matrix = np.diag(own + self._to_ends(plus + minus, plus + minus))
        matrix[self.first, self.second] = matrix[self.second, self.first] = plus - minus
        return matrix

    def _weights(self, beta: np.ndarray) -> np.ndarray:
        """The E-step: the multiplier of each contrast's size."""
        _, plus, minus = self._parts(np.abs(self._contrasts(beta)))
        opposed = scipy.special.expit(self.sharpness * (minus - plus))
        return np.concatenate([self.l1, self.grouping * opposed, self.grouping * (1 - opposed)])

    def _interior_point(self, smooth: Gram, weights: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
        """Minimise smooth + sum weights * |contrasts| to within `gap`, and mark the contrasts that vanish.

        A weighted contrast is the difference of two positive parts; its multiplier t has the slacks 1 -+ t.
        """
        beta, side = np.zeros(len(self.l1)), np.array([[1.0], [-1.0]])
        slacks = np.ones((2, len(weights)))
        parts, length = slacks * gap / _GAP / len(weights), 0.5
        for _ in range(_MOST_INTERIOR_STEPS):
            if (products := (parts * slacks).sum()) <= gap:
                break
            stiffness = 1 / (parts / slacks).sum(axis=0)
            if (solve := cholesky_solver(smooth.matrix + self._springs(stiffness * weights**2))) is None:
                break
            aim = max((1 - length) ** 2, 0.02) * products / parts.size / slacks
            miss = weights * self._contrasts(beta) - aim[0] + aim[1]
            step = solve(smooth.score(beta) - self._pull(weights * (slacks[1] - 1 + stiffness * miss)))
            slack_step = -side * stiffness * (miss + weights * self._contrasts(step))
            part_step = aim - parts * (1 + slack_step / slacks)
            length = 0.99 / max(0.99, -(slack_step / slacks).min(), -(part_step / parts).min())
            beta, slacks, parts = (
                beta + length * step,
                slacks + length * slack_step,
                parts + length * part_step,
            )
        own = smooth.diagonal()
        softer = np.minimum(own[self.first], own[self.second])
        costs = self._contrasts(beta) ** 2 * np.concatenate([own, softer, softer])
        return beta, (costs < 10 * products / len(weights)) & (weights > 0)

    def _descend_face(
        self, smooth: Gram, beta: np.ndarray, closed: np.ndarray, tolerance: np.ndarray
    ) -> np.ndarray:
        """EM steps that keep the closed contrasts at zero and the signs of the others."""
        members = self._clusters(closed)
        if not len(members) or (solve := cholesky_solver(smooth.times(members) @ members.T)) is None:
            return np.zeros(len(beta))
        beta = (members @ beta / np.abs(members).sum(axis=1)) @ members
        signs = np.sign(self._contrasts(beta))
        for _ in range(_MOST_FACE_STEPS):
            weights = self._weights(beta)
            pull = members @ (smooth.score(beta) - self._pull(weights * signs))
            moved = beta + solve(pull) @ members
            if (weights * signs * self._contrasts(moved) < 0).any():
                break
            beta = moved
            if (np.abs(pull) <= np.abs(members) @ tolerance / 10).all():
                break
        return beta + 0.0

    def _clusters(self, closed: np.ndarray) -> np.ndarray:
        """A row of signs for each set of tied, non-zero coefficients. Found on a graph of +-beta."""
        size, own = len(self.l1), np.arange(len(self.l1))
        starts = np.concatenate([own, self.first, self.first])[closed]
        ends = np.concatenate([own + size, self.second + size, self.second])[closed]
        pairs = np.r_[starts, starts + size], np.r_[ends, (ends + size) % (2 * size)]
        joined = scipy.sparse.coo_array((np.ones(2 * len(starts)), pairs), shape=(2 * size, 2 * size))
        positive, negative = scipy.sparse.csgraph.connected_components(joined, directed=False)[1].reshape(
            2, size
        )
        label, sign = np.minimum(positive, negative), np.sign(negative - positive).astype(float)
        return (label == np.unique(label[sign != 0])[:, None]) * sign
