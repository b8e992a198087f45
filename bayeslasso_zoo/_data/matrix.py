"""Columns of the design as a matrix, centred and scaled without a copy of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import scipy

from .. import _checks
from .._lazy import is_sparse
from .._storage.schema import saved

_CHUNK_DOUBLES, _LONGEST_TILE = 2**20, 4096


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


def _flatten(matrix: "Matrix") -> dict[str, Any]:
    values = matrix.values
    if not is_sparse(values):
        return {}
    return {"values": [values.data, values.indices, values.indptr, values.shape]}


def _rebuild(parts: dict[str, Any]) -> dict[str, Any]:
    if isinstance(stored := parts["values"], list):
        parts["values"] = scipy.sparse.csr_array(tuple(map(np.array, stored[:3])), stored[3])
        parts["values"].check_format()  # SciPy's products trust the indices
    return parts


@saved("matrix", "values columns centre scale", since=2, flatten=_flatten, rebuild=_rebuild)
@dataclass(frozen=True, eq=False)
class Matrix:
    """(values[:, columns] - centre) / scale, which reads like an array of floats but is never held as one.

    `values` are floats, small integers or a CSR array. Products work on a few rows at a time.
    """

    values: Any
    columns: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    __array_priority__: ClassVar[float] = 10.0  # so that NumPy leaves `array @ matrix` to this class

    @classmethod
    def of(cls, X: Any) -> "Matrix":
        if isinstance(X, Matrix):
            return X
        return cls(X, np.arange(X.shape[1]), np.zeros(X.shape[1]), np.ones(X.shape[1]))

    def part(self, columns: Any, centre: Any = 0.0, scale: Any = 1.0) -> "Matrix":
        """(self[:, columns] - centre) / scale."""
        own = self.scale[columns]
        return Matrix(self.values, self.columns[columns], self.centre[columns] + centre * own, own * scale)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], len(self.columns)

    @property
    def size(self) -> int:
        return len(self) * len(self.columns)

    @property
    def is_sparse(self) -> bool:
        return is_sparse(self.values)

    @property
    def is_compact(self) -> bool:
        """Whether floats would take far more room than the values do."""
        return self.is_sparse or self.values.dtype != float

    @property
    def T(self) -> "Columns":
        return Columns(self)

    def __len__(self) -> int:
        return self.values.shape[0]

    def __getitem__(self, rows: Any) -> Any:
        """Some rows. One row, or rows and columns, come as an array."""
        if isinstance(rows, tuple):
            columns = np.arange(len(self.columns))[rows[1]]
            return self.take_columns(np.ravel(columns))[rows[0], slice(None) if np.ndim(columns) else 0]
        if isinstance(rows, int | np.integer):
            return self[[rows]].dense()[0]
        return replace(self, values=self.values[rows])

    def __sub__(self, centre: np.ndarray) -> Self:
        return replace(self, centre=self.centre + centre * self.scale)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self.dense().astype(dtype or float, copy=False)

    def raw(self, rows: slice = slice(None)) -> Any:
        """The values of some rows as they are held. It may be a view."""
        block = self.values if rows == slice(None) else self.values[rows]
        whole = len(self.columns) == block.shape[1] and (np.diff(self.columns) > 0).all()
        return block if whole else block[:, self.columns]

    def dense(self, rows: slice = slice(None)) -> np.ndarray:
        count = len(range(len(self))[rows])
        if count * len(self.columns) > 64 * _CHUNK_DOUBLES:
            _checks.fits_in_memory(
                f"{count:,} rows and {len(self.columns):,} columns as floats",
                count * len(self.columns),
                "use fewer terms, or a prior with independent coefficients such as the horseshoe",
            )
        block = self.values[rows][:, self.columns]
        block = (block.toarray() if self.is_sparse else block).astype(float, copy=False)
        block -= self.centre
        block /= self.scale
        return block

    def take_columns(self, columns: Any) -> np.ndarray:
        return self.part(columns).dense()

    def _blocks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for rows in row_chunks(len(self), min(len(self.columns), 1024)):
            yield rows, self.dense(rows)

    def _raw_blocks(self, beside: int) -> Iterator[tuple[slice, slice, Any]]:
        """Rows, columns and their values as floats, in tiles to be multiplied by `beside` vectors."""
        if self.is_sparse:
            yield slice(None), slice(None), self.raw()
            return
        # One vector is quickest on a tile that stays in the cache.
        for rows, columns, tile in self._tiles(_CHUNK_DOUBLES // (16 if beside == 1 else 1)):
            yield rows, columns, tile.astype(float, copy=False)

    def _tiles(self, entries: int) -> Iterator[tuple[slice, slice, np.ndarray]]:
        """Dense values as they are held, in tiles whose long side runs along memory."""
        by_columns = self.values.strides[0] < self.values.strides[1]
        long = max(min(len(self) if by_columns else len(self.columns), _LONGEST_TILE, entries), 1)
        height, width = (long, entries // long) if by_columns else (entries // long, long)
        for start in range(0, len(self.columns), width):
            own = self.columns[start : start + width]
            picked = slice(own[0], own[-1] + 1) if (np.diff(own) == 1).all() else own
            for rows in (slice(top, top + height) for top in range(0, len(self), height)):
                yield rows, slice(start, start + width), self.values[rows, picked]

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        if right.ndim > 2:
            return np.stack([self @ each for each in right])
        product = np.zeros((len(self), *right.shape[1:]))
        if right.ndim == 1 and not self.is_sparse and 16 * len(used := np.flatnonzero(right)) < len(right):
            return self.part(used) @ right[used] if len(used) else product
        if (self.scale != 1).any():
            right = (right.T / self.scale).T
        for rows, columns, block in self._raw_blocks(right[:1].size):
            product[rows] += block @ right[columns]
        return product - self.centre @ right

    def __rmatmul__(self, left: np.ndarray) -> np.ndarray:
        product = -np.multiply.outer(left.sum(axis=-1), self.centre)
        for rows, columns, block in self._raw_blocks(left[..., :1].size):
            product[..., columns] += left[..., rows] @ block
        return product / self.scale

    def squares(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Each column's weighted sum of squares."""
        weights = np.ones(len(self)) if weights is None else weights
        if self.is_sparse:
            entries, size = self.raw().tocoo(), len(self.columns)
            own, column = weights[entries.row], entries.col
            squares = ((entries.data - self.centre[column]) / self.scale[column]) ** 2
            at_zeros = np.maximum(weights.sum() - np.bincount(column, own, size), 0)
            return np.bincount(column, own * squares, size) + at_zeros * (self.centre / self.scale) ** 2
        total = np.zeros(len(self.columns))
        for rows, columns, block in self._raw_blocks(1):
            total[columns] += weights[rows] @ ((block - self.centre[columns]) / self.scale[columns]) ** 2
        return total

    def count_nonzero(self) -> int:
        """Among the values as they are held."""
        if self.is_sparse:
            return int(self.raw().nnz)
        return sum(int(np.count_nonzero(tile)) for _, _, tile in self._tiles(_CHUNK_DOUBLES))

    def mean(self, axis: int = 0) -> np.ndarray:
        return np.ones(len(self)) @ self / len(self)

    def std(self, axis: int = 0) -> np.ndarray:
        return np.sqrt((self - self.mean()).squares() / len(self))

    def min(self, axis: int = 0) -> np.ndarray:
        return self._of_each_column(self.values.min(axis=0))

    def max(self, axis: int = 0) -> np.ndarray:
        return self._of_each_column(self.values.max(axis=0))

    def _of_each_column(self, values: Any) -> np.ndarray:
        values = values.toarray().ravel() if self.is_sparse else values
        return (values[self.columns] - self.centre) / self.scale

    def same_as(self, other: "Matrix") -> bool:
        if self.values.shape != other.values.shape or self.is_sparse != other.is_sparse:
            return False
        pairs = zip(*((m.columns, m.centre, m.scale) for m in (self, other)), strict=True)
        if not all(np.array_equal(*pair) for pair in pairs):
            return False
        differences = self.values != other.values
        return not (differences.nnz if self.is_sparse else differences.any())

    def residual_products(
        self, y: np.ndarray, beta: np.ndarray, weights: Any = None
    ) -> tuple[np.ndarray, float]:
        """X'Wr and r'Wr, for r = y - X beta."""
        weights = np.ones(len(self)) if weights is None else weights
        if self.is_compact:
            residual = y - self @ beta
            return weights * residual @ self, float(weights * residual @ residual)
        score, rss = np.zeros(len(self.columns)), 0.0
        for rows, block in self._blocks():
            residual = y[rows] - block @ beta
            weighted = weights[rows] * residual
            score, rss = score + weighted @ block, rss + weighted @ residual
        return score, float(rss)

    def gram(self, beside: np.ndarray | None = None, weights: np.ndarray | None = None) -> np.ndarray:
        """X'WX; with a vector `beside`, that of X and this further column."""
        size = len(self.columns)
        require_room_for_gram(size, copies=4)
        total = np.zeros((size + (beside is not None),) * 2)
        if self.is_sparse:
            weights = np.ones(len(self)) if weights is None else weights
            total[:size, :size] = self._sparse_gram(weights)
            if beside is not None:
                total[size] = total[:, size] = np.append(weights * beside @ self, weights @ beside**2)
            return total
        for rows, block in self._blocks():
            root = 1.0 if weights is None else np.sqrt(weights[rows])
            if weights is not None:
                block *= np.reshape(root, (-1, 1))
            total[:size, :size] += block.T @ block
            if beside is not None:
                column = root * beside[rows]
                total[size] += np.append(column @ block, column @ column)
                total[:, size] = total[size]
        return total

    def _sparse_gram(self, weights: np.ndarray) -> np.ndarray:
        rooted, shift = scipy.sparse.diags_array(np.sqrt(weights)) @ self.raw(), self.centre / self.scale
        gram = (rooted.T @ rooted).toarray() / self.scale / self.scale[:, None]
        across = np.outer(shift, weights @ self + weights.sum() * shift / 2)
        gram -= across + across.T
        # Centring afterwards cancels in a column that lies far from zero, which few of a sparse matrix do.
        for j in np.flatnonzero(weights.sum() * shift**2 > 100 * self.squares(weights)):
            gram[j] = gram[:, j] = weights * self.take_columns([j])[:, 0] @ self
        return gram


@dataclass(frozen=True, eq=False)
class Columns:
    """A `Matrix` read as (coefficient, row), after a row of ones for an intercept, times `root` by row."""

    matrix: Matrix
    intercept: bool = False
    root: Any = 1.0

    __array_priority__: ClassVar[float] = 10.0

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.matrix)

    def __len__(self) -> int:
        return self.intercept + len(self.matrix.columns)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        dense = self.matrix.dense()
        rows = np.ones(self.shape, dtype)
        rows[int(self.intercept) :] = dense.T
        rows *= self.root
        return rows

    def __mul__(self, root: Any) -> Self:
        return replace(self, root=self.root * root)

    def __getitem__(self, kept: np.ndarray) -> Any:
        """The coefficients at these positions, the intercept first, as an array if that is small."""
        ones = bool(self.intercept and len(kept) and kept[0] == 0)
        some = Columns(self.matrix.part(kept[int(ones) :] - self.intercept), ones, self.root)
        if some.matrix.size <= 2 * _CHUNK_DOUBLES:
            return np.asarray(some)
        # Picking the columns once spares every product from doing so.
        picked = Matrix.of(some.matrix.raw()).part(slice(None), some.matrix.centre, some.matrix.scale)
        return replace(some, matrix=picked)

    def __matmul__(self, right: np.ndarray) -> np.ndarray:
        left = right.T * self.root
        product = (left @ self.matrix).T
        return np.concatenate([left.sum(axis=-1)[None], product]) if self.intercept else product

    def __rmatmul__(self, beta: np.ndarray) -> np.ndarray:
        product = (self.matrix @ beta[..., int(self.intercept) :].T).T
        return (product + beta[..., :1] if self.intercept else product) * self.root

    @property
    def _weights(self) -> np.ndarray:
        return np.full(len(self.matrix), self.root**2)

    def squares(self) -> np.ndarray:
        return np.append([self._weights.sum()] * self.intercept, self.matrix.squares(self._weights))

    def gram(self) -> np.ndarray:
        if not self.intercept:
            return self.matrix.gram(weights=self._weights)
        return np.roll(self.matrix.gram(np.ones(len(self.matrix)), self._weights), 1, (0, 1))


def squares_of(columns: np.ndarray | Columns) -> np.ndarray:
    """The sum of squares of each row of (coefficient, row)."""
    return columns.squares() if isinstance(columns, Columns) else np.einsum("ij,ij->i", columns, columns)
