"""Prepare the columns that an expression reads, so that their storage cannot change its value."""

import re

import numpy as np
import pandas as pd

from .columns import as_numbers, holds_codes, is_categorical, label
from .dates import date_error, holds_dates, sorts_by_time

_BARE_FACTOR = re.compile(r"C\(\s*(`[^`]*`|[\w.]+)\s*\)")


def operands(expression: str, columns: pd.DataFrame, reads_formats: bool) -> pd.DataFrame:
    """Dates become ISO text, which compares in the order of time.

    Without `reads_formats`, as in the first release, "02139" is a number and "10%" a word.
    """
    if _BARE_FACTOR.fullmatch(expression):
        return columns
    prepared = columns.copy(deep=False)
    for name, column in columns.items():
        if column.dtype.kind == "M":
            prepared[name] = column.astype(object).map(label)
        elif column.dtype != object:
            continue
        elif not reads_formats:
            prepared[name] = _without_formats(column, str(name))
        elif re.search("[<>]", expression) and holds_dates(column) and not sorts_by_time(column):
            raise date_error(str(name))
    return prepared


def _without_formats(column: pd.Series, name: str) -> np.ndarray | pd.Series:
    if holds_codes(column):
        return as_numbers(column, name)
    amounts = not is_categorical(column) and pd.to_numeric(column, errors="coerce").isna().any()
    return column.astype("category") if amounts else column
