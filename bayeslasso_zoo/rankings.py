"""Reshape rankings for the rank-ordered probit, and compare them.

The converters return one column per item, in which a higher score is better, equal scores are ties
and NaN is unranked. Fit them with ``RankProbit(best="highest")``.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import _checks
from ._data.columns import as_numbers, first_row, label, levels_of, match_levels
from ._data.encoder import select_columns
from ._data.matrix import row_chunks
from ._data.notes import GatheredNotes
from ._data.pairing import require_same_rows
from ._data.tables import as_frame, as_series, is_column, is_table
from ._errors import listing

__all__ = ["from_lists", "from_long", "kendall_tau", "spearman_rho"]


def from_lists(lists: Iterable[Any], *, items: Iterable[Any] | None = None) -> pd.DataFrame:
    """Scores from each judge's list of items, best first.

    Args:
        lists: One entry per judge: a list, in which a nested list or set holds tied items; text such
            as ``"tea > coffee = milk"``; or a lone first choice. A Series keeps its index, and a table
            has one column per place.
        items: Every item, in the order wanted. The default is the items that occur, sorted.

    Raises:
        ValueError: For an item that is unknown or listed twice, naming the row.

    Example:
        >>> from_lists([["tea", "milk"], "milk > tea = juice"])
           juice  milk  tea
        0    NaN   2.0  3.0
        1    2.0   3.0  2.0
    """
    if isinstance(lists, str):
        raise ValueError("lists must hold one ranking per judge, not a single piece of text")
    if is_table(lists) and not isinstance(lists, Mapping):
        lists = as_frame(lists, "lists")
    elif is_column(lists):
        lists = as_series(lists)
    rows = lists.index if isinstance(lists, pd.Series | pd.DataFrame) else None
    entries = list(lists.to_numpy(object) if isinstance(lists, pd.DataFrame) else lists)
    rows = pd.RangeIndex(len(entries)) if rows is None else rows
    judges, names, places = [], [], []
    for judge, entry in enumerate(entries):
        place = 0
        for tied in _groups(entry, rows[judge]):
            judges += [judge] * len(tied)
            names += tied
            places += [place] * len(tied)
            place += len(tied)
    table = _spread(np.array(judges, int), rows, pd.Series(names, rows[judges], object), places, items)
    return table.shape[1] - table


def _groups(entry: Any, row: Any) -> list[list[Any]]:
    """One judge's groups of tied items, without blanks."""
    if isinstance(entry, set | frozenset | dict):
        raise ValueError(f"row {row} is a {type(entry).__name__}, not a list of items from best to worst")
    if isinstance(entry, str):
        entry = [re.split(r"\s*=\s*", group.strip()) for group in entry.split(">")]
    return [[item for item in _listed(group) if not pd.isna(item) and item != ""] for group in _listed(entry)]


def _listed(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]


def from_long(
    data: Any,
    *,
    judge: str,
    item: str,
    rank: str | None = None,
    score: str | None = None,
    items: Iterable[Any] | None = None,
    item_covariates: Sequence[str] = (),
) -> pd.DataFrame:
    """One row per judge, from one row per judge and item.

    An item with no row for a judge is NaN. One whose row has a blank rank or score was offered but
    not ranked, and goes below that judge's ranked items. Other columns are kept if they describe the
    judge, that is, if they never differ between a judge's rows.

    Args:
        data: The long table.
        judge: The column that identifies the judge; it becomes the index.
        item: The column that names the item.
        rank: The column of ranks, where the lowest is best.
        score: In place of `rank`, a column where the highest is best, or a 0/1 mark of the first choice.
        items: Every item, in the order wanted. The default is the items that occur, sorted.
        item_covariates: Columns that vary by item. ``price`` becomes ``price_tea``, ``price_milk`` ...

    Raises:
        ValueError: For an item that is unknown or listed twice, naming the row.

    Example:
        ``from_long(survey, judge="id", item="drink", rank="place", item_covariates=["price"])``
    """
    if (rank is None) == (score is None):
        raise ValueError("give exactly one of rank and score")
    frame, value = as_frame(data), str(score if rank is None else rank)
    used = [judge, item, value, *_listed(item_covariates)]
    select_columns(frame, used)
    for name in (judge, item):
        if (blank := frame[name].isna()).any():
            raise ValueError(f"column {name!r} has a missing value in row {first_row(blank, blank)[0]}")
    codes, judges = pd.factorize(frame[judge])
    items = None if items is None else list(items)

    def spread(values: Any) -> pd.DataFrame:
        return _spread(codes, pd.Index(judges, name=judge), frame[item], values, items)

    numbers = pd.Series(as_numbers(frame[value], value))
    numbers = numbers if rank is None else numbers.max() + 1 - numbers
    with GatheredNotes():
        parts = [spread(numbers.fillna(numbers.groupby(codes).transform("min") - 1))]
        parts += [spread(as_numbers(frame[name], name)).add_prefix(f"{name}_") for name in used[3:]]
    others = frame.drop(columns=used).groupby(codes)
    parts.append(others.first().loc[:, (others.nunique() <= 1).all()].set_axis(parts[0].index))
    wide = pd.concat(parts, axis=1)
    if wide.columns.has_duplicates:
        twice = wide.columns[wide.columns.duplicated()]
        raise ValueError(f"two columns of the result would both be named {listing(twice)}: rename one")
    return wide


def _spread(judges: np.ndarray, rows: pd.Index, names: pd.Series, values: Any, items: Any) -> pd.DataFrame:
    """A table (judge, item) of values. The index of `names` gives the rows that messages cite."""
    if items is None:
        columns = pd.Index(levels_of(names))
    elif (columns := pd.Index(map(label, items))).has_duplicates:
        raise ValueError(f"items lists {listing(columns[columns.duplicated()])} twice")
    as_typed = isinstance(names.dtype, pd.CategoricalDtype)
    codes, distinct = pd.factorize(names)
    found = match_levels(distinct, list(columns), str(names.name or "items"), not as_typed)
    positions = np.array([-1 if position is None else position for position in found], int)[codes]
    names = names.astype(object).map(label)
    if (positions < 0).any():
        row, name = first_row(names, positions < 0)
        raise ValueError(f"row {row} has the unknown item {name!r}{_checks.suggestion(name, list(columns))}")
    if (repeated := pd.Index(judges * len(columns) + positions).duplicated()).any():
        row, name = first_row(names, repeated)
        raise ValueError(f"row {row} lists the item {name!r} twice for one judge")
    table = np.full((len(rows), len(columns)), np.nan)
    table[judges, positions] = values
    return pd.DataFrame(table, rows, columns)


def kendall_tau(first: Any, second: Any) -> Any:
    """Kendall's tau-b between two rankings, or between each pair of rows of two tables (judge, item).

    Both must run the same way: ranks with ranks, or scores with scores. Items that either leaves blank
    are left out, and the result is NaN where one side has no preference among the rest.

    Example:
        >>> float(kendall_tau([1, 2, 3, 4, 5], [2, 1, 3, 4, 5]))
        0.8
    """
    left, right, shape = _paired(first, second)
    result = np.empty(len(left))
    for rows in row_chunks(len(left), left.shape[1] ** 2):
        signs = (np.sign(side[rows, :, None] - side[rows, None]) for side in (left, right))
        result[rows] = _cosine(*(sign.reshape(len(sign), -1) for sign in signs))
    return result.reshape(shape)[()]


def spearman_rho(first: Any, second: Any) -> Any:
    """Spearman's rho, with average ranks for ties. It takes the same arguments as `kendall_tau`.

    Example:
        >>> float(spearman_rho([1, 2, 3, 4, 5], [2, 1, 3, 4, 5]))
        0.9
    """
    *sides, shape = _paired(first, second)
    ranks = (pd.DataFrame(side).rank(axis=1) for side in sides)
    return _cosine(*(side.sub(side.mean(axis=1), axis=0).to_numpy() for side in ranks)).reshape(shape)[()]


def _paired(first: Any, second: Any) -> tuple[np.ndarray, np.ndarray, tuple[int, ...]]:
    """Both as (judge, item), blank wherever either is, and the shape of the result."""
    if isinstance(first, pd.DataFrame) and isinstance(second, pd.DataFrame):
        require_same_rows(first, second, "the two rankings")
    if isinstance(first, pd.DataFrame | pd.Series) and type(first) is type(second):
        ours, theirs = first.axes[-1], second.axes[-1]
        if odd := set(ours) ^ set(theirs):
            raise ValueError(f"only one of the two rankings has the item {listing(sorted(map(str, odd)))}")
        second = second.reindex(ours, axis=first.ndim - 1)
    left, right = (
        np.asarray(as_frame(side) if is_table(side) else as_series(side) if is_column(side) else side, float)
        for side in (first, second)
    )
    if left.shape != right.shape or left.ndim not in (1, 2):
        raise ValueError(f"the rankings must share one shape (judge, item), not {left.shape}, {right.shape}")
    blank = np.atleast_2d(np.isnan(left) | np.isnan(right))
    return np.where(blank, np.nan, left), np.where(blank, np.nan, right), left.shape[:-1]


def _cosine(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(left * right, axis=1) / np.sqrt(np.nansum(left**2, 1) * np.nansum(right**2, 1))
