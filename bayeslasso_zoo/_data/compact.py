"""Recognise a large sparse or small-integer X, which is kept as it came."""

import math
from typing import Any

import numpy as np
import pandas as pd
import scipy

from .._lazy import is_sparse
from .matrix import Matrix, row_chunks

LEAST_LARGE = 2**21
"""A matrix with fewer entries is simply made dense, in 16 MB at most."""
_MISSING_GENOTYPE, _ALIGNMENT = -127, 64


def compact(X: Any) -> Matrix | None:
    """X as a `Matrix`, which may share its memory; or None for data that are read as a table of floats."""
    if is_sparse(X):
        if X.ndim != 2 or X.dtype.kind not in "fiub" or X.shape[0] * X.shape[1] < LEAST_LARGE:
            return None
        values = scipy.sparse.csr_array(X, dtype=float, copy=True)
        values.sum_duplicates()
        if len(wrong := np.flatnonzero(np.isinf(values.data))):
            row = np.searchsorted(values.indptr, wrong[0], "right") - 1
            raise ValueError(f"column {values.indices[wrong[0]]} of X has an infinite value in row {row}")
        return Matrix.of(values)
    if isinstance(X, pd.DataFrame) and len(dtypes := set(X.dtypes)) == 1 and _is_small(*dtypes):
        X = X.to_numpy()
    if not isinstance(X, np.ndarray) or np.ma.isMaskedArray(X) or X.ndim != 2 or not _is_small(X.dtype):
        return None
    _refuse_missing_genotypes(X)
    return Matrix.of(np.asarray(X)) if X.size >= LEAST_LARGE else None


def _is_small(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iub" and dtype.itemsize <= 2 and dtype.isnative


def _refuse_missing_genotypes(X: np.ndarray) -> None:
    """bed-reader marks a missing call in int8 with a number, which would be fitted as a dose."""
    if X.dtype != np.int8 or not X.size or X.min() != _MISSING_GENOTYPE or X.max() > 2:
        return
    row = int(X.min(axis=1).argmin())
    if np.isin(X[row], (_MISSING_GENOTYPE, 0, 1, 2)).all():
        raise ValueError(
            f"column {X[row].argmin()} of X has {_MISSING_GENOTYPE} in row {row}, which marks a missing "
            "genotype: replace each such value, for instance by the marker's rounded mean"
        )


def private_copy(X: Matrix, keep: np.ndarray) -> Matrix:
    """Of the kept rows. Integers are laid out by columns, so that a sweep needs no further copy."""
    if X.is_sparse:
        return X[keep]
    columns = aligned_zeros((X.shape[1], int(keep.sum())), X.values.dtype)
    rows = slice(None) if keep.all() else keep
    for part in row_chunks(*columns.shape):
        columns[part] = X.values[rows, part].T
    return Matrix.of(columns.T)


def aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """JAX shares the memory of such an array on a CPU, and would copy any other."""
    size = math.prod(shape) * dtype.itemsize
    room = np.zeros(size + _ALIGNMENT, np.uint8)
    return room[-room.ctypes.data % _ALIGNMENT :][:size].view(dtype).reshape(shape)


def gaps_in(X: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns of the missing values."""
    if not X.is_sparse:
        return np.zeros(0, int), np.zeros(0, int)
    entries = X.raw().tocoo()
    return entries.row[missing := np.isnan(entries.data)], entries.col[missing]


def incomplete_rows(X: Any) -> np.ndarray:
    return np.isin(np.arange(len(X)), gaps_in(X)[0]) if isinstance(X, Matrix) else np.isnan(X).any(axis=1)
