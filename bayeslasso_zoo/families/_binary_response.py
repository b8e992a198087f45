"""Code a response with two values as 0 and 1."""

from typing import Any

import numpy as np
import pandas as pd

from .._data.columns import as_numbers, first_row, is_categorical, label, level_codes, levels_of
from .._errors import DataWarning, listing, warn
from ._event_words import leanings

NAME_THE_EVENT = "say which value it is with the family's option event=..., or --event on the command line"


def read_binary(column: pd.Series, name: str, event: str | None = None) -> tuple[tuple[str, str], np.ndarray]:
    """The labels of (non-event, event), and the column as floats that are 1 for an event.

    Unless `event` names it, the event is that of `usual_event`.
    """
    levels, codes = read_levels(column, name)
    if len(levels) == 1:
        raise ValueError(f"the response {name!r} is {levels[0]!r} in every row, but needs two classes")
    if len(levels) > 2:
        row, value = first_row(column, codes == np.bincount(codes).argmin())
        raise ValueError(
            f"the response {name!r} must have two values, but has {len(levels)}: {listing(levels)} "
            f"(row {row} has {label(value)!r})"
        )
    position = (
        usual_event(column, levels, name) if event is None else find_event(column, codes, levels, event, name)
    )
    return (levels[1 - position], levels[position]), (codes == position).astype(float)


def read_levels(column: pd.Series, name: str) -> tuple[list[str], np.ndarray]:
    """The column's values as ordered labels, and each row's position among them."""
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.infer_dtype(column) == "boolean":
        levels = levels_of(column)
    elif is_categorical(column) or _is_a_word_and_a_number(column):
        levels = sorted(levels_of(column), key=lambda word: (word.casefold(), word))
    else:
        values, codes = np.unique(as_numbers(column, name), return_inverse=True)
        return [label(value) for value in values], codes
    return levels, level_codes(column, levels, name)


def _is_a_word_and_a_number(column: pd.Series) -> bool:
    """Such as "0" and "1+"."""
    if column.dtype.kind != "O" or len(values := pd.Series(column.unique())) != 2:
        return False
    return is_categorical(values)


def usual_event(column: pd.Series, levels: list[str], name: str, *, failure_is_event: bool = False) -> int:
    """The event among two levels: the later of arranged categories, the usual word, or the larger number.

    Anything else is a guess, and comes with a warning.
    """
    first, second = leanings(*levels, failure_is_event=failure_is_event)
    numbers = pd.notna(pd.to_numeric(np.array(levels, object), errors="coerce")).all()
    # Categories that were put in an order on purpose; a plain conversion sorts them.
    arranged = isinstance(column.dtype, pd.CategoricalDtype) and (
        column.cat.ordered or levels != sorted(levels)
    )
    position = int(arranged or second >= first)
    if not (second >= first if arranged else first * second < 0 or numbers):
        warn(
            f"the response {name!r} has the values {listing(levels)}, and {levels[position]!r} was taken as "
            f"the event: {NAME_THE_EVENT}",
            DataWarning,
        )
    return position


def rows_spelt(column: pd.Series, event: str) -> np.ndarray:
    codes, values = pd.factorize(column)
    return np.isin(codes, [code for code, value in enumerate(values) if label(value) == event])


def find_event(column: pd.Series, codes: np.ndarray, levels: list[str], event: str, name: str) -> int:
    """The position of a named event, which may be any spelling of its level that the column holds."""
    if len(found := codes[rows_spelt(column, event)]):
        return int(found[0])
    if event not in levels:
        raise ValueError(
            f"the response {name!r} never takes the value event={event!r}: it has {listing(levels)}"
        )
    return levels.index(event)


def event_label(event: Any) -> str | None:
    """Check a family's `event` option."""
    if event is not None and not np.isscalar(event):
        raise ValueError(f"event must be one value of the response, not {event!r}")
    return None if event is None else label(event)
