"""OSCAR (Bondell and Reich 2008), as a weighted sum of the sorted sizes of the coefficients."""

from dataclasses import dataclass

import numpy as np
import scipy

from .descent import Penalty, Stalled
from .quadratic import Gram, Quadratic

_MOST_ROUNDS = 5000


@dataclass
class SortedL1(Penalty):
    weights: np.ndarray
    """Decreasing: the first multiplies the largest coefficient."""
    free: int
    """This many leading coefficients are not penalised."""

    def value(self, beta: np.ndarray) -> float:
        return float(np.sort(np.abs(beta[self.free :]))[::-1] @ self.weights)

    def restrict(self, kept: np.ndarray) -> "SortedL1":
        return SortedL1(self.weights[: len(kept) - self.free], self.free)

    def urgency(self, beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        return np.where((beta != 0) | (np.arange(len(beta)) < self.free), np.inf, np.abs(score))

    def violation(self, beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        """The speed of steepest descent, under which a cluster of equal sizes may split."""
        speed = np.abs(score)
        size = np.abs(beta[self.free :])
        push = np.where(beta == 0, speed, np.sign(beta) * score)[self.free :]
        order = np.lexsort((-push, -size))
        excess, size = push[order] - self.weights, size[order]
        # Staggering the clusters lets one isotonic regression treat each on its own.
        stagger = np.cumsum(np.diff(size, prepend=0) != 0) * 2 * np.abs(excess).max()
        flow = _decreasing(excess - stagger) + stagger
        speed[self.free + order] = np.where(size > 0, np.abs(flow), flow)
        return speed

    def minimize(self, quadratic: Quadratic, beta: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
        for rounds in range(_MOST_ROUNDS):
            for _ in range(len(beta) + 20):
                beta, finished = self._newton_step(quadratic, beta)
                if finished:
                    break
            score = quadratic.score(beta)
            if (self.violation(beta, score) <= (1 if rounds < 50 else 1e3) * tolerance).all():
                return beta
            beta = self._oem_step(quadratic, beta, score)
        raise Stalled

    def _oem_step(self, quadratic: Quadratic, beta: np.ndarray, score: np.ndarray) -> np.ndarray:
        """Sorting needs one d for all columns, so it is made to bound the curvature along the step only."""
        majorant = max(quadratic.diagonal().min(), 1e-100)
        while True:
            trial = self._threshold(beta + score / majorant, majorant)
            step = trial - beta
            if not (curvature := step @ quadratic.times(step)) > majorant * (step @ step):
                return trial
            majorant = max(2 * majorant, curvature / (step @ step))

    def _threshold(self, target: np.ndarray, majorant: float) -> np.ndarray:
        """The M-step of OEM: the proximal map of the sorted L1 norm (Bogdan et al. 2015)."""
        order = self.free + np.argsort(-np.abs(target[self.free :]))
        sizes = np.maximum(_decreasing(np.abs(target[order]) - self.weights / majorant), 0)
        target[order] = np.sign(target[order]) * sizes
        return target

    def _newton_step(self, quadratic: Quadratic, beta: np.ndarray) -> tuple[np.ndarray, bool]:
        """Move each cluster of equal sizes as one, merging those that meet."""
        free, size = self.free, np.abs(beta[self.free :])
        sizes, counts = (part[::-1] for part in np.unique(size[size > 0], return_counts=True))
        if not free + len(sizes):
            return beta, True
        members = np.eye(free + len(sizes), len(beta))
        members[free:, free:] = (size == sizes[:, None]) * np.sign(beta[free:])
        slopes = np.diff(np.cumsum(self.weights)[np.cumsum(counts) - 1], prepend=0)
        pull = members @ quadratic.score(beta) - np.r_[np.zeros(free), slopes]
        reduced = Gram(quadratic.times(members) @ members.T, pull)
        if (step := reduced.solve(np.zeros(len(pull)), pull)) is None:
            return beta, True
        at = np.r_[beta[:free], sizes]
        gaps, closing = -np.diff(sizes, append=0), np.diff(step[free:], append=0)
        if not (meeting := closing >= gaps).any():
            return (at + step) @ members, True
        first = (gaps[meeting] / closing[meeting]).min()
        for length in (*(length for length in (1.0, 0.3, 0.05) if length > first), first * (1 + 1e-9)):
            trial = at + length * step
            trial[free:] = np.maximum(_decreasing(trial[free:], counts), 0)
            if reduced.value(trial - at) < 0:
                break
        return trial @ members, False


def _decreasing(values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    return scipy.optimize.isotonic_regression(values, weights=weights, increasing=False).x
