"""Columns that are equal up to sign.

OEM from zero treats them alike, so it solves the problem in which each set is one column. Solving
that problem directly keeps the symmetry exact under solvers and rounding errors that would break it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .quadratic import Quadratic


@dataclass(frozen=True)
class Twins:
    leader: np.ndarray
    """For each coefficient, the one that stands for its set."""
    sign: np.ndarray

    @classmethod
    def none(cls, size: int) -> Self:
        return cls(np.arange(size), np.ones(size))

    @classmethod
    def find(cls, quadratic: Quadratic, free: int) -> Self:
        """Among the coefficients after the first `free`."""
        twins = cls.none(size := len(quadratic.moment))
        # Twins agree on any projection, so sorting one makes them neighbours.
        marks = np.abs(quadratic.times(np.random.default_rng(0).standard_normal(size)))
        order = free + np.argsort(marks[free:])
        for place in np.flatnonzero(np.diff(marks[order]) <= 1e-8 * marks[order[1:]]):
            pair = np.array([twins.leader[order[place]], order[place + 1]])
            (one, cross), (_, other) = quadratic.restrict(pair).dense()
            if one + other - 2 * abs(cross) <= 1e-13 * one:
                twins.leader[pair[1]], twins.sign[pair[1]] = pair[0], np.sign(cross)
        return twins

    def sets(self) -> tuple[np.ndarray, np.ndarray]:
        """The leaders, and the size of each one's set."""
        return np.unique(self.leader, return_counts=True)

    def even(self, beta: np.ndarray) -> np.ndarray:
        """Of the lasso solutions that fit as `beta` does, the one that treats twins alike."""
        return self.share(np.bincount(self.leader, self.sign * beta)[None, self.sets()[0]])[0]

    def share(self, totals: np.ndarray) -> np.ndarray:
        """Split each leader's coefficient, in each row, evenly over its set."""
        _, sets, counts = np.unique(self.leader, return_inverse=True, return_counts=True)
        return totals if len(counts) == len(sets) else (totals / counts)[:, sets] * self.sign + 0.0
