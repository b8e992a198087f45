"""A prior as a penalty, and the mode under it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .descent import Point, descend
from .quadratic import Loss
from .separable import Separable


@dataclass(frozen=True)
class Shrinkage:
    """Minus a log prior on u = beta / sigma: l1 |u| + l2 u^2 / 2, and a grouping term on each edge."""

    l1: Any = 0.0
    l2: Any = 0.0
    grouping: float = 0.0
    edges: Any = None

    def penalty(self, penalized: np.ndarray, rows: float, sigma: float = 1.0) -> Any:
        """The prior's term when the objective is multiplied by sigma^2 / n. The free coefficients lead."""
        l1, l2 = np.zeros((2, len(penalized)))
        l1[penalized], l2[penalized] = sigma * np.asarray(self.l1) / rows, np.asarray(self.l2) / rows
        if self.edges is None:
            return Separable(l1, l2)
        from .signed_graph import SignedGraph  # scipy's graph routines are slow to import

        ends = ((~penalized).sum() + end for end in (self.edges.first, self.edges.second))
        return SignedGraph(
            l1, l2, next(ends), next(ends), sigma * self.grouping / rows, self.grouping / sigma
        )

    def starts(
        self, loss: Loss, penalized: np.ndarray, rows: float, tolerance: np.ndarray
    ) -> list[np.ndarray]:
        """Zero; and where there can be several modes, also the estimate under the ridge term alone."""
        ridge = [] if self.edges is None else [Shrinkage(l2=self.l2).mode(loss, penalized, rows, tolerance)]
        return [*ridge, np.zeros(len(penalized))]

    def mode(self, loss: Loss, penalized: np.ndarray, rows: float, tolerance: np.ndarray) -> np.ndarray:
        """Where sigma is 1."""
        penalty, starts = self.penalty(penalized, rows), self.starts(loss, penalized, rows, tolerance)
        found = [descend(loss, penalty, Point.at(loss, start), tolerance).beta for start in starts]
        return min(found, key=lambda beta: loss.value(beta) + penalty.value(beta))
