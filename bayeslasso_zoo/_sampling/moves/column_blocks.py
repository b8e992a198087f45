"""The penalised columns on the device, laid out to be visited a few at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array, lax

from ..._data.compact import aligned_zeros
from ..._data.matrix import Matrix, row_chunks
from ..._fusion import fused
from ..._node import Node

_T = TypeVar("_T")

_SEGMENT = 16
# A block is converted to floats whole, and should stay in the cache until its second product.
_NARROW, _WIDE, _MOST_ROWS_OF_WIDE = 16, 32, 1024
_INDEXED_COST = 10
"""Of an entry that is reached through its index, beside one that is read in order."""


def entry(array: Any, index: Array) -> Array:
    return lax.dynamic_index_in_dim(array, index, keepdims=False, allow_negative_indices=False)


def with_entry(array: Array, index: Array, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


@dataclass(frozen=True)
class ColumnBlocks(Node):
    """A standardised column is its values times `unit`, less `shift`. Blocks hold the values alone."""

    unit: Any
    shift: Any
    """Both are (block, column), with zeros after the last column."""

    def blocked(self, *vectors: Array) -> Array:
        """Vectors over the coefficients as (block, column, vector)."""
        table = jnp.column_stack(vectors)
        return jnp.pad(table, ((0, self.unit.size - len(table)), (0, 0))).reshape(*self.unit.shape, -1)

    def column(self, position: Array, rows: int) -> Array:
        """One standardised column."""
        unit, shift = (entry(part.ravel(), position) for part in (self.unit, self.shift))
        return self._column_values(position, rows) * unit - shift

    def _column_values(self, position: Array, rows: int) -> Array:
        raise NotImplementedError

    def values(self, block: Array) -> Any:
        """A block, as the next three methods take it."""
        raise NotImplementedError

    def products(self, values: Any, weights: Array, vector: Array) -> Array:
        """X'W vector. The weights are one number, or one for each row."""
        raise NotImplementedError

    def subtract(self, values: Any, amounts: Array, vector: Array) -> Array:
        """vector - X amounts."""
        raise NotImplementedError

    def moments(self, values: Any, weights: Array, beside: Array) -> Array:
        """X'W [X, beside]."""
        raise NotImplementedError

    def loop(self, visit: Callable[[Array, _T], _T], carry: _T) -> _T:
        return lax.fori_loop(0, len(self.unit), visit, carry)


@dataclass(frozen=True)
class DenseBlocks(ColumnBlocks):
    columns: Any
    """(column, row): small integers, or standardised floats."""
    members: Any
    """(block, column): positions among them."""

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        rows, size = matrix.shape
        width = min(_WIDE if rows <= _MOST_ROWS_OF_WIDE else _NARROW, size)
        if matrix.is_compact and matrix.values.flags.f_contiguous:
            columns, members = matrix.values.T, matrix.columns
        else:
            columns, members = _by_columns(matrix), np.arange(size)
        is_scaled = columns.dtype.kind == "f"
        unit, shift = (np.ones(size), np.zeros(size)) if is_scaled else _unit_and_shift(matrix)
        unit, shift, members = (
            np.pad(v, (0, -size % width)).reshape(-1, width) for v in (unit, shift, members)
        )
        return cls(unit, shift, columns.view(np.int8) if columns.dtype == bool else columns, members)

    def _column_values(self, position: Array, rows: int) -> Array:
        return entry(self.columns, entry(self.members.ravel(), position)).astype(float)

    def values(self, block: Array) -> Array:
        return _of_rows(self.columns, entry(self.members, block)).astype(float)

    def products(self, values: Array, weights: Array, vector: Array) -> Array:
        return values @ (weights * vector) if weights.ndim else weights * (values @ vector)

    def subtract(self, values: Array, amounts: Array, vector: Array) -> Array:
        return vector - amounts @ values

    def moments(self, values: Array, weights: Array, beside: Array) -> Array:
        weighted = values * weights
        return jnp.hstack([weighted @ values.T, weighted @ beside])


@dataclass(frozen=True)
class SparseColumns(ColumnBlocks):
    """One column to a block, cut into segments of equal length. Its loops compile as one routine."""

    data: Any
    rows: Any
    """Both are (segment, entry). A column's last segment ends in zeros."""
    starts: Any
    """Each column's first segment."""

    @classmethod
    def of(cls, matrix: Matrix) -> Self:
        columns, (unit, shift) = scipy.sparse.csc_array(matrix.raw(), dtype=float), _unit_and_shift(matrix)
        lengths = np.diff(columns.indptr)
        starts = np.append(0, np.cumsum(-(-lengths // _SEGMENT)))
        data, rows = (aligned_zeros((starts[-1], _SEGMENT), np.dtype(kind)) for kind in (float, np.int32))
        places = np.arange(columns.nnz) + np.repeat(_SEGMENT * starts[:-1] - columns.indptr[:-1], lengths)
        data.ravel()[places], rows.ravel()[places] = columns.data, columns.indices
        return cls(unit[:, None], shift[:, None], data, rows, starts)

    def _column_values(self, position: Array, rows: int) -> Array:
        return fused(lambda at: self.subtract(self.values(at), -jnp.ones(1), jnp.zeros(rows)))(position)

    def values(self, block: Array) -> tuple[Array, Array]:
        return entry(self.starts, block), entry(self.starts, block + 1)

    def _fold(self, span: Any, visit: Callable[[Array, Array, _T], _T], carry: _T) -> _T:
        first, last = span
        return lax.fori_loop(
            first, last, lambda at, carry: visit(entry(self.rows, at), entry(self.data, at), carry), carry
        )

    def products(self, values: Any, weights: Array, vector: Array) -> Array:
        def add(rows: Array, data: Array, totals: Array) -> Array:
            return totals + data * _of_rows(weights, rows) * _of_rows(vector, rows)

        return self._fold(values, add, jnp.zeros(_SEGMENT)).sum(keepdims=True)

    def subtract(self, values: Any, amounts: Array, vector: Array) -> Array:
        def take(rows: Array, data: Array, vector: Array) -> Array:
            # A scatter would not compile into the routine.
            for at in range(_SEGMENT):
                vector = with_entry(vector, rows[at], entry(vector, rows[at]) - amounts[0] * data[at])
            return vector

        return self._fold(values, take, vector)

    def moments(self, values: Any, weights: Array, beside: Array) -> Array:
        def add(rows: Array, data: Array, totals: Any) -> Any:
            weighted = data * _of_rows(weights, rows)
            return totals[0] + weighted * data, totals[1] + weighted[:, None] * _of_rows(beside, rows)

        own, others = self._fold(values, add, (jnp.zeros(_SEGMENT), jnp.zeros((_SEGMENT, beside.shape[1]))))
        return jnp.append(own.sum(), others.sum(axis=0))[None]

    def loop(self, visit: Callable[[Array, _T], _T], carry: _T) -> _T:
        return fused(lambda carry: ColumnBlocks.loop(self, visit, carry), _SEGMENT * 2**10)(carry)


def _of_rows(array: Array, rows: Array) -> Array:
    """One number stands for every row."""
    if not array.ndim:
        return array
    return jnp.asarray(array).at[rows].get(mode="promise_in_bounds", wrap_negative_indices=False)


def pass_cost(matrix: Matrix) -> int:
    """Of reading every column once, in entries."""
    indexed = _INDEXED_COST * matrix.count_nonzero()
    return indexed if matrix.is_sparse else min(indexed, matrix.size)


def laid_out(matrix: Matrix) -> ColumnBlocks:
    """In whichever form is quicker to visit, though a sparse matrix always stays one."""
    return (SparseColumns if matrix.is_sparse or pass_cost(matrix) < matrix.size else DenseBlocks).of(matrix)


def _unit_and_shift(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    return 1 / matrix.scale, matrix.centre / matrix.scale


def _by_columns(matrix: Matrix) -> np.ndarray:
    columns = aligned_zeros(matrix.shape[::-1], _narrowest_type(matrix))
    for part in row_chunks(*columns.shape):
        some = matrix.part(part)
        columns[part] = (some.dense() if columns.dtype.kind == "f" else some.raw()).T
    return columns


def _narrowest_type(matrix: Matrix) -> np.dtype:
    """Genotypes and indicators are read from memory far faster as bytes, however they were given."""
    if matrix.is_compact:
        return matrix.values.dtype
    parts = (matrix.raw(rows) for rows in row_chunks(*matrix.shape))
    return np.dtype(np.int8 if all((part == part.clip(-128, 127).round()).all() for part in parts) else float)
