"""Columns of the design as a matrix, centred and scaled without a copy of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import _checks

_CHUNK_DOUBLES = 2**20


def row_chunks(rows: int, width: int) -> Iterator[slice]:
    """Slices of rows small enough that a temporary of `width` columns stays near 8 MB."""
    step = max(_CHUNK_DOUBLES // max(width, 1), 1)
    return (slice(start, start + step) for start in range(0, rows, step))


def require_room_for_gram(size: int, copies: int) -> None:
    _checks.fits_in_memory(
        f"a {size:,} x {size:,} matrix and its factors",
        copies * size**2,
        "use fewer terms, or a prior with independent coefficients such as the horseshoe",
    )


@dataclass(frozen=True)
class Matrix:
    """(values[:, columns] - centre) / scale. Products work on a few rows at a time."""

    values: np.ndarray
    columns: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    def dense(self, rows: slice = slice(None)) -> np.ndarray:
        block = self.values[rows][:, self.columns]
        block -= self.centre
        block /= self.scale
        return block

    def _blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in row_chunks(len(self.values), min(len(self.columns), 1024)):
            yield rows, self.dense(rows)

    def residual_products(self, y: np.ndarray, beta: np.ndarray) -> tuple[np.ndarray, float]:
        """X'r and r'r, for r = y - X beta."""
        score, rss = np.zeros(len(self.columns)), 0.0
        for rows, block in self._blocks():
            residual = y[rows] - block @ beta
            score, rss = score + residual @ block, rss + residual @ residual
        return score, float(rss)

    def gram(self, beside: np.ndarray | None = None) -> np.ndarray:
        """X'X; with a vector `beside`, that of X and this further column."""
        size = len(self.columns)
        require_room_for_gram(size, copies=4)
        total = np.zeros((size + (beside is not None),) * 2)
        for rows, block in self._blocks():
            total[:size, :size] += block.T @ block
            if beside is not None:
                total[size] += np.append(beside[rows] @ block, beside[rows] @ beside[rows])
                total[:, size] = total[size]
        return total
