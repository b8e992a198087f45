"""Read one column of a user's table as numbers or as labels."""

import ast
import datetime
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._errors import listing
from .dates import date_error, date_label, holds_dates
from .notes import note
from .numerals import amount_in, are_codes, plain_amount, read_amounts
from .spellings import level_key, merging_key, usual_spellings
from .tables import as_array, as_frame

__all__ = [
    "as_array",
    "as_frame",
    "as_numbers",
    "first_row",
    "holds_codes",
    "holds_numbers_as_text",
    "is_categorical",
    "is_mostly_numbers",
    "label",
    "level_codes",
    "level_key",
    "levels_of",
    "match_levels",
    "note_slopes_from_text",
]

_MOST_NUMERIC_LEVELS = 20


def first_row(column: pd.Series, mask: Any) -> tuple[Any, Any]:
    """The index label and the value of the first row that `mask` marks."""
    position = int(np.argmax(np.asarray(mask)))
    return column.index[position], column.iloc[position]


def label(value: Any) -> str:
    """A level's name; 1 and 1.0 are one level, since a missing value turns integers into floats."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return date_label(value) if isinstance(value, datetime.datetime | np.datetime64) else str(value)


def _is_text(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return types.is_object_dtype(column) or types.is_string_dtype(column)


def _distinct(column: pd.Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's position among the different values, those values, and each as a plain number or NaN."""
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        raise ValueError(
            f"column {column.name!r} holds lists or the like: give each cell one value"
        ) from None
    values = np.asarray(values, object)
    return codes, values, np.array(pd.to_numeric(values, errors="coerce"), float)


def is_categorical(column: pd.Series) -> bool:
    """Text counts as a factor unless it is mostly numbers or amounts, with no leading zeros."""
    if not _is_text(column):
        return isinstance(column.dtype, pd.CategoricalDtype)
    codes, values, numbers = _distinct(column)
    words = np.isnan(numbers)
    if are_codes(values[~words]):
        return True
    words[words] = [not (isinstance(value, str) and amount_in(value)) for value in values[words]]
    return len(values) > 0 and not is_mostly_numbers(np.bincount(codes[codes >= 0]), words)


def is_mostly_numbers(counts: np.ndarray, words: np.ndarray) -> bool:
    """From each distinct value's count. A measurement stays one even if most rows say "below the limit"."""
    numbers = int((~words).sum())
    return 2 * counts[words].sum() < counts.sum() or numbers > max(_MOST_NUMERIC_LEVELS, words.sum())


def holds_numbers_as_text(column: pd.Series) -> bool:
    """Such as "1", "2" and "3", which may as well be the labels of a factor."""
    if not _is_text(column):
        return False
    _, values, numbers = _distinct(column)
    return any(isinstance(value, str) for value in values) and not np.isnan(numbers).any()


def holds_codes(column: pd.Series) -> bool:
    """Such as "02139" and "10001"."""
    return holds_numbers_as_text(column) and are_codes(column.dropna().unique())


def note_slopes_from_text(names: list[str]) -> None:
    if names:
        note(
            f"column {listing(names)} holds numbers as text and is fitted as a slope; if they are "
            "labels, wrap it in C() in a formula"
        )


def as_numbers(column: pd.Series, name: str) -> np.ndarray:
    """The column as floats, with NaN where a value is missing."""
    if column.dtype.kind in "fiub":
        values = column.to_numpy(float, na_value=np.nan)
    elif holds_dates(column):
        raise date_error(name)
    elif column.dtype.kind in "mc":
        raise ValueError(f"column {name!r} holds {column.dtype} values: convert it to real numbers first")
    else:
        values = _numbers_in_text(column, name)
    if (infinite := np.isinf(values)).any():
        raise ValueError(f"column {name!r} has an infinite value in row {first_row(column, infinite)[0]}")
    return values


def _numbers_in_text(column: pd.Series, name: str) -> np.ndarray:
    codes, values, numbers = _distinct(column)
    if np.isnan(numbers).any():
        texts = [str(value) for value in values]
        amounts = {
            text: amount
            for text, value, number in zip(texts, values, numbers, strict=True)
            if (amount := amount_in(text) if isinstance(value, str) else plain_amount(number))
        }
        stray = np.flatnonzero(np.isnan(numbers) & [text not in amounts for text in texts])
        if len(stray):
            row, value = first_row(column, codes == stray[0])
            raise ValueError(
                f"column {name!r} should hold numbers, but row {row} has {value!r}: correct it or mark it "
                "as missing. A predictor that is a factor can be wrapped in C()."
            )
        try:
            read, example = read_amounts(amounts)
        except ValueError as error:
            raise ValueError(f"column {name!r} {error}") from None
        note(
            f"column {name!r} was read as numbers, {example!r} as {label(read[example])}; "
            "a predictor that is a factor can be wrapped in C()"
        )
        numbers = np.array([read.get(text, number) for text, number in zip(texts, numbers, strict=True)])
    return np.append(numbers, np.nan)[codes]


def levels_of(column: pd.Series) -> list[str]:
    """The levels that occur, in the column's own order if it has one, otherwise sorted.

    In text, a level that is typed in several ways goes by its commonest spelling.
    """
    factor = pd.Categorical(column).remove_unused_categories()
    counts = Counter[str]()
    for value, count in zip(factor.categories, np.bincount(factor.codes[factor.codes >= 0]), strict=True):
        counts[label(value)] += count
    if _is_text(column) and len(usual := usual_spellings(counts)) < len(counts):
        # Which spelling is the commonest must not decide the reference level.
        return sorted(usual, key=lambda level: (level_key(level), level))
    return list(counts)


def level_codes(
    column: pd.Series, levels: list[str], name: str, *, merge_spellings: bool | None = None
) -> np.ndarray:
    """Each row's position in `levels`, or -1 where it is missing.

    Unless `merge_spellings` says otherwise, text may spell a level in another way and a Categorical not.
    """
    codes, values = pd.factorize(column)
    merge = _is_text(column) if merge_spellings is None else merge_spellings
    found = match_levels(values, levels, name, merge)
    if None in found:
        row, value = first_row(column, codes == found.index(None))
        raise ValueError(
            f"column {name!r} has the level {label(value)!r} in row {row}, which the fit has not seen"
        )
    return np.array([*found, -1])[codes]


def match_levels(values: Any, levels: list[str], name: str, merge_spellings: bool) -> list[int | None]:
    """The position in `levels` of each of these different values, if it has one."""
    position = {level: index for index, level in enumerate(levels)}
    found = [position.get(label(value)) for value in values]
    if None not in found:
        return found
    by_storage = _unique_positions(levels, _stored_form)
    by_spelling = _unique_positions(levels, merging_key) if merge_spellings else {}
    respelt = []
    for index, value in enumerate(values):
        if found[index] is not None:
            continue
        text = label(value)
        found[index] = by_storage.get(text, position.get(_stored_form(text)))
        if found[index] is None and (same := by_spelling.get(merging_key(text))) is not None:
            found[index] = same
            respelt.append(f"{text!r} as {levels[same]!r}")
    if respelt:
        rest = f" and {len(respelt) - 6} more" if len(respelt) > 6 else ""
        note(
            f"column {name!r} spells a level in several ways: read {', '.join(respelt[:6])}{rest}. "
            "A fit with C() or a Categorical keeps spellings apart."
        )
    return found


def _stored_form(text: str) -> str:
    """What a level turns into in another file or type: "01" into 1, "TRUE" into True, b'a' into a."""
    if text.casefold() in ("true", "false"):
        return text.capitalize()
    if text.isascii() and text.isdigit():
        return text.lstrip("0") or "0"
    try:
        if re.fullmatch(r"b('[^']*'|\"[^\"]*\")", text):
            return ast.literal_eval(text).decode(errors="backslashreplace")
        return label(float(text))
    except (ValueError, SyntaxError):
        return text.removesuffix(" 00:00:00")


def _unique_positions(levels: list[str], key: Callable[[str], str]) -> dict[str, int]:
    """The position of the level under each key that only one level has."""
    keys = [key(level) for level in levels]
    counts = Counter(keys)
    return {shared: index for index, shared in enumerate(keys) if counts[shared] == 1}
