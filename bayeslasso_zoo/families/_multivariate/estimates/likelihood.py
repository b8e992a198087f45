"""The mean negative log likelihood of a regression on cliques, with its gradient and Hessian.

Coefficients are a matrix (clique, column) over the intercept, the unpenalised columns and the
penalised ones, each scaled to a mean square of 1. A position in it counts along its rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from .... import _checks
from ...._data.design import Design
from ..cliques import Cliques, sum_over_supersets

SMALLER_MODEL = "lower the order, or use fewer outcomes or terms"

# Information per row. An event seen once in a million rows still has more.
_NO_INFORMATION = 1e-7
_LEAST_ODDS = 2e-5


class Evaluation(NamedTuple):
    coefficients: np.ndarray
    loss: float
    gradient: np.ndarray


@dataclass(frozen=True)
class PatternLikelihood:
    cliques: Cliques
    columns: np.ndarray
    """(column, row)."""
    codes: np.ndarray
    spread: np.ndarray
    """What each standardised column was divided by."""
    penalized: np.ndarray
    """For each column, whether it is."""
    intercept: bool

    @classmethod
    def of(cls, cliques: Cliques, design: Design, y: np.ndarray) -> Self:
        columns = design.coefficient_rows(design.intercept)
        spread = np.sqrt((columns**2).mean(axis=1))
        penalized = np.arange(len(columns)) >= design.intercept + len(design.free)
        return cls(cliques, columns / spread[:, None], cliques.codes(y), spread, penalized, design.intercept)

    @property
    def rows(self) -> int:
        return len(self.codes)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cliques), len(self.columns)

    @cached_property
    def statistics(self) -> np.ndarray:
        return self.cliques.statistics(self.codes)

    @cached_property
    def sufficient(self) -> np.ndarray:
        """The mean of B(y) x'."""
        return self.statistics @ self.columns.T / self.rows

    @cached_property
    def gram(self) -> np.ndarray:
        return self.columns @ self.columns.T / self.rows

    @cached_property
    def varying(self) -> np.ndarray:
        """False for a column that these rows leave constant, unless it serves as the intercept."""
        if not self.intercept:
            return np.abs(self.columns).max(axis=1) > 0
        return np.append(True, np.ptp(self.columns[1:], axis=1) > 0)

    def subset(self, rows: np.ndarray | slice) -> Self:
        return replace(self, columns=np.ascontiguousarray(self.columns[:, rows]), codes=self.codes[rows])

    def at(self, coefficients: np.ndarray) -> Evaluation:
        means, partition = self.cliques.moments(coefficients @ self.columns, self.cliques.masks)
        loss = partition.mean() - (self.sufficient * coefficients).sum()
        return Evaluation(coefficients, float(loss), means @ self.columns.T / self.rows - self.sufficient)

    @property
    def largest_held_out_loss(self) -> float:
        """The cost of a pattern that the other rows rule out must not depend on the optimiser's tolerance."""
        return -float(np.log(_LEAST_ODDS / 2**self.cliques.size))

    def held_out_losses(self, natural: np.ndarray) -> np.ndarray:
        return np.minimum(-self.cliques.log_probability(natural, self.codes), self.largest_held_out_loss)

    def row_blocks(self, matrix: np.ndarray, positions: np.ndarray | None = None) -> np.ndarray:
        """D_i matrix D_i' as (clique, clique, row), for a matrix among all coefficients or these."""
        positions = np.arange(len(matrix)) if positions is None else positions
        clique, column = np.divmod(positions, len(self.columns))
        members, design = clique == np.arange(len(self.cliques))[:, None], self.columns[column]
        return np.array([members @ (matrix[:, own] @ design[own] * design) for own in members])

    def hessian(self, coefficients: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Among the coefficients at these increasing positions."""
        size = len(positions)
        _checks.fits_in_memory(f"the Hessian of {size:,} coefficients", 5 * size**2, SMALLER_MODEL)
        clique, column = np.divmod(positions, len(self.columns))
        used, starts, counts = np.unique(clique, return_index=True, return_counts=True)
        masks, upper = self.cliques.masks[used], np.zeros((size, size))
        for part in self.cliques.chunks(self.rows, size, least=128):
            moments = sum_over_supersets(self.cliques.probabilities(coefficients @ self.columns[:, part])[0])
            means, block = moments[masks], self.columns[column, part]
            for a, (start, stop) in enumerate(zip(starts, starts + counts, strict=True)):
                weighted = np.repeat(moments[masks[a] | masks[a:]] - means[a] * means[a:], counts[a:], axis=0)
                weighted *= block[start:]
                upper[start:stop, start:] += block[start:stop] @ weighted.T
        return (np.triu(upper) + np.triu(upper, 1).T) / self.rows


def informative(hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A largest set of coefficients that the data determine, and the upper Cholesky factor among them.

    It leaves out one of each set of aliased columns, and intercepts on their way to infinity.
    """
    if not len(hessian) or np.diag(hessian).max() <= _NO_INFORMATION:
        return np.zeros(0, int), np.zeros((0, 0))
    factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(hessian, tol=_NO_INFORMATION)
    return pivots[:rank] - 1, np.triu(factor[:rank, :rank])
