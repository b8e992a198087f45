"""Read one column of a user's table as numbers or as labels."""

import unicodedata
from collections.abc import Mapping
from typing import Any

import narwhals
import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

_MOST_NUMERIC_LEVELS = 20


def as_frame(data: Any, role: str = "data") -> pd.DataFrame:
    """The table as a data frame whose column names are strings."""
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame(dict(data))
        except ValueError as error:
            raise ValueError(f"the columns of {role} do not make a table: {error}") from None
    elif narwhals.dependencies.is_into_dataframe(data) and not isinstance(data, pd.DataFrame):
        data = narwhals.from_native(data, eager_only=True).to_pandas()
    if not isinstance(data, pd.DataFrame):
        raise ValueError(f"{role} must be a data frame or a dict of columns, not {type(data).__name__}")
    if all(isinstance(name, str) for name in data.columns):
        return data
    return data.set_axis([str(name) for name in data.columns], axis=1)


def as_array(values: Any, role: str) -> np.ndarray:
    """A dense array, in which masked entries are NaN and numbers beside words are still numbers."""
    if sparse.issparse(values):
        return values.toarray()
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float if values.dtype.kind in "fiub" else object), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"the rows of {role} differ in length") from None
    return np.asarray(values, object) if array.dtype.kind == "U" else array


def first_row(column: pd.Series, mask: Any) -> tuple[Any, Any]:
    """The index label and the value of the first row that `mask` marks."""
    position = int(np.argmax(np.asarray(mask)))
    return column.index[position], column.iloc[position]


def label(value: Any) -> str:
    """A level's name; 1 and 1.0 are one level, since a missing value turns integers into floats."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def level_key(text: str) -> str:
    """Equal for the spellings of one level, which differ in case, spacing, Unicode form or a full stop."""
    # NFKC would also turn a superscript or a fraction into plain digits, which mean something else.
    narrow = (
        unicodedata.normalize("NFKC", letter) if "\uff00" <= letter <= "\uffef" else letter
        for letter in text
        if unicodedata.category(letter) != "Cf"
    )
    plain = " ".join(unicodedata.normalize("NFD", "".join(narrow)).split())
    return unicodedata.normalize("NFC", plain.casefold()).rstrip(".\u3002 ") or plain


def is_categorical(column: pd.Series) -> bool:
    """Text counts as a factor unless it is mostly numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if not (types.is_object_dtype(column) or types.is_string_dtype(column)):
        return False
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        raise ValueError(
            f"column {column.name!r} holds lists or the like: give each cell one value"
        ) from None
    words = pd.isna(pd.to_numeric(np.asarray(values, object), errors="coerce"))
    return len(values) > 0 and not is_mostly_numbers(np.bincount(codes[codes >= 0]), words)


def is_mostly_numbers(counts: np.ndarray, words: np.ndarray) -> bool:
    """From each distinct value's count. A measurement stays one even if most rows say "below the limit"."""
    numbers = int((~words).sum())
    return 2 * counts[words].sum() < counts.sum() or numbers > max(_MOST_NUMERIC_LEVELS, words.sum())


def as_numbers(column: pd.Series, name: str) -> np.ndarray:
    """The column as floats, with NaN where a value is missing."""
    if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
        raise ValueError(f"column {name!r} holds {column.dtype} values: convert it to real numbers first")
    if column.dtype.kind not in "fiub":
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        if (stray := numbers.isna() & column.notna()).any():
            row, value = first_row(column, stray)
            raise ValueError(
                f"column {name!r} should hold numbers, but row {row} has {value!r}: correct it or mark it "
                "as missing. A predictor that is a factor can be wrapped in C()."
            )
        column = numbers
    values = column.to_numpy(float, na_value=np.nan)
    if (infinite := np.isinf(values)).any():
        raise ValueError(f"column {name!r} has an infinite value in row {first_row(column, infinite)[0]}")
    return values


def levels_of(column: pd.Series) -> list[str]:
    """The levels that occur, in the column's own order if it has one, otherwise sorted."""
    return list(dict.fromkeys(map(label, pd.Categorical(column).remove_unused_categories().categories)))


def level_codes(column: pd.Series, levels: list[str], name: str) -> np.ndarray:
    """Each row's position in `levels`, or -1 where it is missing."""
    codes, values = pd.factorize(column)
    position = {level: index for index, level in enumerate(levels)}
    found = []
    for code, value in enumerate(values):
        if (level := label(value)) not in position and not isinstance(value, str):
            level = _spelling_of(value, levels)
        if level not in position:
            raise ValueError(
                f"column {name!r} has the level {level!r} in row "
                f"{first_row(column, codes == code)[0]}, which the fit has not seen"
            )
        found.append(position[level])
    return np.array([*found, -1])[codes]


def _spelling_of(value: Any, levels: list[str]) -> str:
    """A file that holds only some levels turns "01" into 1 and "TRUE" into True: find the one it was."""
    numbers = pd.to_numeric(np.array(levels, object), errors="coerce")
    text = label(value)
    same = [
        level
        for level, number in zip(levels, numbers, strict=True)
        if label(number) == text or level.casefold() == text.casefold()
    ]
    return same[0] if len(same) == 1 else text
