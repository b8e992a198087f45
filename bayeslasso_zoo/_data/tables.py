"""Bring a table to one form, however it was stored.

Past this door a column holds NumPy numbers, booleans, dates or objects, or is a pandas ``Categorical``.
Nothing is refused here for its content, since a column that no model uses must not matter.
"""

import sys
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from .._lazy import is_sparse, narwhals

_NUMBERS = ("floating", "integer", "mixed-integer-float", "decimal")


def is_table(data: Any) -> bool:
    """Whether the data have named columns."""
    return isinstance(data, Mapping) or _has_fields(data) or hasattr(type(data), "columns")


def is_column(data: Any) -> bool:
    """Whether the data are one column that knows its own type, as a list or a NumPy array need not."""
    if isinstance(data, np.ndarray | list | tuple | pd.DataFrame):
        return False  # without importing narwhals
    kinds = pd.Series | pd.Index | pd.api.extensions.ExtensionArray | pa.Array
    return isinstance(data, kinds) or narwhals.dependencies.is_into_series(data)


def as_frame(data: Any, role: str = "data") -> pd.DataFrame:
    """The table in canonical form, with strings as column names. Plain columns are not copied."""
    frame = _in_pandas(data, role)
    if not all(isinstance(name, str) for name in frame.columns):
        frame = frame.copy(deep=False)
        frame.columns = pd.Index([str(name) for name in frame.columns])
    dtypes = frame.dtypes.tolist()
    if all(map(_is_plain, set(dtypes))):
        return frame
    if (matrix := _in_one_step(frame, set(dtypes))) is not None:
        return pd.DataFrame(matrix, frame.index, frame.columns, copy=False)
    odd = np.array([not _is_plain(dtype) for dtype in dtypes])
    converted = {
        int(position): _canonical(column.array)
        for position, (_, column) in zip(np.flatnonzero(odd), frame.iloc[:, odd].items(), strict=True)
    }
    plain = frame.iloc[:, ~odd].set_axis(np.flatnonzero(~odd), axis=1).reset_index(drop=True)
    whole = pd.concat([plain, _frame_of(converted)], axis=1).sort_index(axis=1)
    whole.index, whole.columns = frame.index, frame.columns
    return whole


def as_series(column: Any) -> pd.Series:
    """Something that `is_column`, in canonical form."""
    if isinstance(column, pa.Array | pa.ChunkedArray):
        column = pd.Series(pd.arrays.ArrowExtensionArray(column))
    elif isinstance(column, pd.Index | pd.api.extensions.ExtensionArray):
        column = pd.Series(column)
    elif not isinstance(column, pd.Series):
        foreign = narwhals.from_native(column, series_only=True)
        column = _in_pandas(foreign.to_frame().to_native(), "a column").iloc[:, 0]
        column.name = foreign.name or None
    if _is_plain(column.dtype):
        return column
    values = _canonical(column.array)
    return pd.Series(values, column.index, values.dtype, column.name)


def as_array(values: Any, role: str) -> np.ndarray:
    """A dense array, in which masked entries are NaN and numbers beside words are still numbers."""
    if is_sparse(values):
        return values.toarray()
    if np.ma.isMaskedArray(values):
        filled = values.astype(float if values.dtype.kind in "fiub" else object)
        return np.asarray(np.ma.filled(filled, np.nan))
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {role} differ in length") from None
    if not array.dtype.isnative:
        return array.astype(array.dtype.newbyteorder("="))
    return np.asarray(values, object) if array.dtype.kind in "UST" else array


def _has_fields(data: Any) -> bool:
    return isinstance(data, np.ndarray | np.void) and data.dtype.names is not None


def _in_pandas(data: Any, role: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if _has_fields(data):
        data = {name: np.atleast_1d(data[name]) for name in data.dtype.names}
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame({name: _entry(values, role) for name, values in data.items()})
        except ValueError as error:
            raise ValueError(f"the columns of {role} do not make a table: {error}") from None
    if isinstance(data, pa.Table | pa.RecordBatch):
        return from_arrow(pa.table(data))
    if (polars := sys.modules.get("polars")) and isinstance(data, polars.LazyFrame):
        data = data.collect()
    if narwhals.dependencies.is_into_dataframe(data):
        return from_arrow(narwhals.from_native(data, eager_only=True).to_arrow())
    raise ValueError(f"{role} must be a data frame or a dict of columns, not {type(data).__name__}")


def _entry(values: Any, role: str) -> Any:
    """One column of a dict. Only a pandas Series has labels to be aligned by."""
    if isinstance(values, np.ndarray):
        return as_array(values, role)
    return as_series(values).array if is_column(values) and not isinstance(values, pd.Series) else values


def from_arrow(table: pa.Table) -> pd.DataFrame:
    frame = table.to_pandas()
    # The order of a dictionary is an accident of its encoding, unless pandas or R chose it.
    if not {b"pandas", b"r"} & set(table.schema.metadata or ()):
        for position, kind in enumerate(table.schema.types):
            if pa.types.is_dictionary(kind) and not kind.ordered:
                frame.isetitem(position, _sorted(frame.iloc[:, position].array))
    return frame


def _sorted(factor: Any) -> pd.Categorical:
    return factor.reorder_categories(factor.categories.sort_values())


def _is_plain(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind in "fiubcmM" and dtype.isnative and dtype != np.float16
    return isinstance(dtype, pd.DatetimeTZDtype | pd.PeriodDtype)


def _in_one_step(frame: pd.DataFrame, dtypes: set[Any]) -> np.ndarray | None:
    """The whole table, if it holds one kind of number: a wide one is slow to convert column by column."""
    if all(dtype.kind == "f" for dtype in dtypes):
        return frame.to_numpy(float, na_value=np.nan)
    if dtypes == {np.dtype(object)}:
        cells = frame.to_numpy().ravel("F")
        if types.infer_dtype(cells, skipna=False) in ("floating", "integer"):
            return _from_objects(cells).reshape(frame.shape, order="F")
    return None


def _canonical(values: Any) -> Any:
    """A NumPy array or a Categorical, from any array that pandas can hold."""
    if isinstance(values, pd.Categorical):
        categories = _canonical(values.categories.array)
        if not pd.Index(categories).is_unique or pd.isna(categories).any():
            return values
        return pd.Categorical.from_codes(values.codes, pd.Index(categories), values.ordered)
    if isinstance(values.dtype, pd.ArrowDtype):
        stored = values.__arrow_array__()
        if values.dtype.kind in "fiu":  # much faster than by way of a table
            return _canonical(stored.to_numpy())
        table = pa.table({"column": stored})
        return _canonical(from_arrow(table)["column"].array)
    if isinstance(values.dtype, pd.DatetimeTZDtype | pd.PeriodDtype):
        return values
    if isinstance(values, pd.arrays.FloatingArray | pd.arrays.IntegerArray | pd.arrays.BooleanArray):
        gaps = values.dtype.kind != "f" and values.isna().any()
        if gaps or values.dtype.kind == "f":
            kind = {"f": values.dtype.type, "b": object}.get(values.dtype.kind, float)
            return values.to_numpy(kind, na_value=np.nan)
        return values.to_numpy(values.dtype.type)
    array = as_array(values, "a column")
    if array.dtype == np.float16:
        return array.astype(float)
    return _from_objects(array) if array.dtype == object else array


def _from_objects(array: np.ndarray) -> Any:
    gaps = pd.isna(array)
    kind = types.infer_dtype(array[~gaps])
    if kind in ("bytes", "mixed", "mixed-integer"):
        array = np.frompyfunc(_plain_cell, 1, 1)(array)
        kind = types.infer_dtype(array[~gaps])
    if gaps.any():
        array = np.where(gaps, np.nan, array)
    try:
        if kind in ("integer", "boolean") and not gaps.any():
            return array.astype(np.int64 if kind == "integer" else bool)
        if kind in _NUMBERS:
            return array.astype(float)
        if kind in ("date", "datetime", "datetime64"):
            return _canonical(pd.to_datetime(array).array)
    except (OverflowError, ValueError):
        pass  # huge integers, remote dates and mixed time zones stay objects
    return array


def _plain_cell(cell: Any) -> Any:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return float(cell) if isinstance(cell, Decimal) else cell


def _frame_of(columns: dict[int, Any]) -> pd.DataFrame:
    """pandas 3 would turn a bare array of objects into its own type for text."""
    return pd.DataFrame(
        {
            position: pd.Series(values, dtype=object) if values.dtype == object else values
            for position, values in columns.items()
        }
    )
