"""Recognise dates and times, which are neither numbers nor levels until the user says which."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

_DAY, _MONTH = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[0-2])"
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_NAME = (
    r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
)
_ORDINAL = rf"{_DAY}(?:st|nd|rd|th|\.)?"
_ZONE = r"(?: ?(?:z|utc|gmt|[+-]\d\d:?(?:\d\d)?))?"
_CLOCK = rf"(?:[01]?\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?{_ZONE}"
_DAYS = "|".join(
    (
        rf"{_YEAR}[-/.] ?{_MONTH}[-/.] ?{_DAY}\.?",
        rf"{_DAY}[-/.] ?{_DAY}[-/.] ?{_YEAR}",
        rf"{_DAY}/{_DAY}/\d\d",
        rf"(?=\d\d.\d\d.){_DAY}[-.]{_DAY}[-.]\d\d",
        rf"{_ORDINAL}[-/ ]?(?:of )?{_NAME}[-/, ]*(?:{_YEAR}|\d\d)",
        rf"{_ORDINAL} (?:de )?[^\W\d]{{3,10}}\.? (?:de )?{_YEAR}",
        rf"{_NAME}[-/ ]{_ORDINAL}[-/, ]+(?:{_YEAR}|\d\d)",
        rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
        rf"{_YEAR}[年년] ?{_MONTH}[月월](?: ?{_DAY}[日일])?",
        rf"{_YEAR}-(?:0[1-9]|1[0-2])|{_MONTH}/{_YEAR}|{_NAME}[-/ ]{_YEAR}|{_NAME}-\d\d",
    )
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
# A bare 1:10 is as likely a dilution as a time.
_DATE = rf"(?i){_WEEKDAY}(?:{_DAYS})(?:,?[ t]{_CLOCK})?|(?=.*(?::.*:|m)){_CLOCK}"  # compiled at first use


def holds_dates(column: pd.Series) -> bool:
    """Whether most values are dates. A Categorical is a factor, whatever its levels look like."""
    if column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype):
        return True
    if column.dtype.kind != "O" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    values = column.dropna()
    sample = values.iloc[:: max(len(values) // 200, 1)]
    return 2 * sum(map(_is_date, sample)) > len(sample)


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return bool(re.fullmatch(_DATE, " ".join(value.split())))
    return isinstance(value, datetime.date | datetime.time | np.datetime64 | pd.Period)


def packed_dates(X: Any) -> list[int]:
    """The columns whose numbers all read as year, month and day, as 20240131 does."""

    def are_dates(values: np.ndarray) -> np.ndarray:
        month, day = values // 100 % 100, values % 100
        in_range = (abs(values - 2e7) < 1e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        return in_range & (values % 1 == 0)

    return [int(j) for j in np.flatnonzero(are_dates(X[0])) if are_dates(X[:, j]).all()]


def date_label(value: Any) -> str:
    """ISO text, without the midnight that a type with no plain dates adds."""
    return str(pd.Timestamp(value)).removesuffix(" 00:00:00")


def date_error(name: str) -> ValueError:
    shown = name if name.isidentifier() else f"`{name}`"
    return ValueError(
        f"column {name!r} holds dates or times: convert it to real numbers first, such as the days since "
        f"a start date; or write C({shown}) in a formula to fit each date as a level; or leave it out"
    )
