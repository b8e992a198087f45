"""Compare columns and literals in a formula by what they mean, however they are stored or spelt."""

import math
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._errors import listing
from .columns import as_numbers, is_categorical, is_mostly_numbers, label
from .dates import holds_dates
from .notes import note
from .numerals import amount_in
from .spellings import level_key, merging_key

Relation = Callable[[Any, Any], Any]

_EQUALITIES = (operator.eq, operator.ne)
_TRUTH = {"true": 1.0, "false": 0.0}
_ISO_DATE = re.compile(r"\d{4}(-\d\d(?P<day>-\d\d([ T]\d\d:\d\d.*)?)?)?")


def compare(relation: Relation, sides: list[Any], state: dict[str, Any], text: str) -> Any:
    """Each side is a column or a literal. `state` keeps how the fitted rows were read, for all later ones."""
    if any(isinstance(side, list | pd.DataFrame) or side is None for side in sides):
        raise TypeError("each side of a comparison must be one column or one value; join several with |")
    if not (columns := [side for side in sides if isinstance(side, pd.Series)]):
        raise TypeError(f"{text} compares no column; a column's name goes in backticks, not in quotes")
    if fitting := not state:
        state.update(_choose_reading(relation, sides, columns))
    holds = pd.Series(relation(*(_read(side, state) for side in sides)), columns[0].index, bool)
    if state["reading"] == "levels":
        _note_spellings(sides, holds if relation is operator.eq else ~holds, text)
    if fitting:
        _note_doubts(relation, sides, holds, state, text)
    return holds


def compare_as_stored(relation: Relation, sides: list[Any]) -> Any:
    """As in the first release: text that is mostly numbers is numbers, and all else is exact."""

    def stored(side: Any) -> Any:
        if not isinstance(side, pd.Series) or _is_factor(side) or side.dtype.kind == "M":
            return side
        counts = side.value_counts()
        words = pd.isna(pd.to_numeric(np.asarray(counts.index, object), errors="coerce"))
        return _numbers(side) if is_mostly_numbers(counts.to_numpy(), words) else side

    return relation(*map(stored, sides))


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _numbers(column: pd.Series) -> pd.Series:
    return pd.Series(as_numbers(column, str(column.name)), column.index)


def _values(side: Any) -> list[Any]:
    return list(side.unique()) if isinstance(side, pd.Series) else [side]


def _has_days(dates: pd.Series) -> bool:
    return len(label(dates.iloc[0])) > len("2024-01")


def _number(value: Any) -> float | None:
    if isinstance(value, str) and (word := value.strip().casefold()) in _TRUTH:
        return _TRUTH[word]
    try:
        number = float(value)
    except (TypeError, ValueError):
        amount = amount_in(value) if isinstance(value, str) else None
        return next(iter(amount.readings.values())) if amount else None
    # Python also reads "nan", "inf" and "1_2", which in a table are words.
    return None if isinstance(value, str) and ("_" in value or not math.isfinite(number)) else number


def _choose_reading(relation: Relation, sides: list[Any], columns: list[pd.Series]) -> dict[str, Any]:
    literals = [side for side in sides if not isinstance(side, pd.Series)]
    if any(
        column.dtype.kind == "M" if relation in _EQUALITIES else holds_dates(column) for column in columns
    ):
        partial = [side for side in literals if (date := _ISO_DATE.fullmatch(str(side))) and not date["day"]]
        if partial and relation not in (operator.ge, operator.lt) and any(map(_has_days, columns)):
            raise TypeError(f"{partial[0]!r} is many days: compare with one, written like '2024-01-31'")
        return {"reading": "dates"}
    if relation in _EQUALITIES:
        if not any(isinstance(side, str) for side in literals) and not any(map(is_categorical, columns)):
            return {"reading": "numbers"}
        # Codes such as "1.1" and "1.10" are one number, but are different levels where both occur.
        codes = [_number(value) for value in _values(columns[0]) if isinstance(value, str)]
        numbers = [code for code in codes if code is not None]
        clash = is_categorical(columns[0]) and len(set(numbers)) < len(numbers)
        return {"reading": "levels", "as_typed": any(map(_is_factor, columns)), "codes_as_text": clash}
    if ordered := [column for column in columns if _is_factor(column) and column.cat.ordered]:
        return {"reading": "order", "order": [label(level) for level in ordered[0].cat.categories]}
    words = all(_number(side) is None for side in literals) and all(map(is_categorical, columns))
    return {"reading": "alphabet" if words else "numbers"}


def _read(side: Any, state: dict[str, Any]) -> Any:
    """A side as values that NumPy's own comparisons get right."""
    is_column = isinstance(side, pd.Series)
    if state["reading"] == "numbers" and is_column:
        return _numbers(side).to_numpy()
    if not is_column:
        return _meaning(side, state)
    codes, values = pd.factorize(side, use_na_sentinel=False)
    return np.array([_meaning(value, state) for value in values], object)[codes]


def _meaning(value: Any, state: dict[str, Any]) -> Any:
    match state["reading"]:
        case "numbers":
            if (number := _number(value)) is None:
                raise TypeError(f"{value!r} is not a number")
            return number
        case "dates":
            if not hasattr(value, "year") and not (isinstance(value, str) and _ISO_DATE.fullmatch(value)):
                raise TypeError(f"{value!r} must be a date written like '2024-01-31'")
            return pd.Timestamp(value).tz_localize(None)
        case "order":
            if label(value) not in state["order"]:
                raise TypeError(f"{value!r} is not among the ordered levels {listing(state['order'])}")
            return state["order"].index(label(value))
        case "alphabet":
            return level_key(label(value))
    number = _number(value)
    if number is not None and not state["codes_as_text"]:
        return number
    return label(value) if state["as_typed"] else merging_key(label(value))


def _note_spellings(sides: list[Any], equal: pd.Series, text: str) -> None:
    pairs = pd.DataFrame({j: np.broadcast_to(side, len(equal)) for j, side in enumerate(sides)})[
        equal.to_numpy()
    ]
    differing = (pair for pair in pairs.drop_duplicates().astype(str).to_numpy() if _number(pair[0]) is None)
    if spellings := sorted({value for pair in differing if pair[0] != pair[1] for value in pair}):
        note(f"{text} takes {listing(spellings)} for one level; C() keeps a column as typed")


def _note_doubts(
    relation: Relation, sides: list[Any], holds: pd.Series, state: dict[str, Any], text: str
) -> None:
    if state["reading"] == "alphabet":
        note(f"{text} compares words by the alphabet; an ordered Categorical sets another order")
    if holds.all() if relation is operator.ne else not holds.any():
        column, other = sides if isinstance(sides[0], pd.Series) else sides[::-1]
        values = [label(value) for value in _values(column)]
        hint = _checks.suggestion(other, values[:1000]) if isinstance(other, str) else ""
        verdict = "true in every row" if relation is operator.ne else "never true"
        note(f"{text} is {verdict}: the fitted rows hold {listing(values)}{hint}")
