"""Code preferences as ranks: 1 is best, tied items share their best rank, and NaN is not offered."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..._data.columns import as_numbers, first_row, is_categorical, level_codes, levels_of
from ..._errors import listing


def ranks_of(scores: np.ndarray) -> np.ndarray:
    """Ranks along the last axis, where a higher score is better."""
    table = pd.DataFrame(scores.reshape(-1, scores.shape[-1]))
    return table.rank(axis=1, method="min", ascending=False).to_numpy(copy=True).reshape(scores.shape)


def items_of(responses: pd.DataFrame) -> list[str]:
    """The columns' names, or the levels of a single column of first choices."""
    if responses.shape[1] > 1:
        return list(responses.columns)
    name, column = responses.columns[0], responses.iloc[:, 0]
    if not is_categorical(column) and (fractional := as_numbers(column, name) % 1 > 0).any():
        row, value = first_row(column, fractional)
        raise ValueError(
            f"a single response names each judge's first choice, but {name!r} has {value} in row {row}; "
            "for ranks or scores give one column per item, as in 'a + b + c ~ x'"
        )
    return levels_of(column)


def code(responses: pd.DataFrame, items: list[str], best: str, unranked: str | None) -> np.ndarray:
    """Ranks (judge, item) from one column per item, or from one column of first choices."""
    if responses.shape[1] == 1:
        chosen = level_codes(responses.iloc[:, 0], items, responses.columns[0])[:, None]
        return np.where(chosen < 0, np.nan, 2.0 - (chosen == np.arange(len(items))))
    scores = np.column_stack([_scores(responses[item], item) for item in items])
    scores = scores if best == "highest" else -scores
    blank = np.isnan(scores)
    if unranked is None and blank.any():
        row, column = np.argwhere(blank)[0]
        raise ValueError(
            f"item {items[column]!r} is unranked in row {responses.index[row]}. Say what that means: "
            "RankProbit(unranked='below') puts it below the ranked items, and "
            "RankProbit(unranked='not-offered') leaves it out of that judge's comparison."
        )
    return ranks_of(np.where(blank, -np.inf, scores) if unranked == "below" else scores)


def look_like_ranks(responses: pd.DataFrame) -> bool:
    """Whether every row numbers its items 1, 2, 3 ..., under one of the usual rules for ties."""
    if responses.shape[1] == 1:
        return False
    values = pd.DataFrame(np.column_stack([_scores(column, str(item)) for item, column in responses.items()]))
    rules: tuple[Literal["min", "average", "dense", "max"], ...] = ("min", "average", "dense", "max")
    return any(values.rank(axis=1, method=rule).equals(values) for rule in rules)


def _scores(column: pd.Series, item: str) -> np.ndarray:
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        numbers = pd.to_numeric(column.cat.categories, errors="coerce")
        if numbers.isna().any():
            return np.where(column.isna(), np.nan, column.cat.codes)
    return as_numbers(column, item)


def require_preferences(ranks: np.ndarray, items: list[str], responses: list[str]) -> None:
    if not (ranks > 1).any() or (np.nan_to_num(ranks) == np.nan_to_num(ranks[0])).all():
        raise ValueError(f"the response {listing(responses)} is constant, so there is nothing to explain")
    if (absent := np.isnan(ranks).all(axis=0)).any():
        raise ValueError(f"no judge was offered the item {listing(np.array(items)[absent])}: leave it out")


class Slots(NamedTuple):
    """Each judge's items from best to worst, as arrays (slot, judge); unused slots come last."""

    item: np.ndarray
    rank: np.ndarray
    """Infinite in an unused slot."""
    leads: np.ndarray
    """Whether the slot ranks strictly below the one before it."""


def in_order(ranks: np.ndarray) -> Slots:
    filled = np.where(np.isnan(ranks), np.inf, ranks).T
    item = np.argsort(filled, axis=0, kind="stable")[: max(np.isfinite(filled).sum(axis=0).max(), 2)]
    rank = np.take_along_axis(filled, item, axis=0)
    leads = np.vstack([np.ones(len(ranks), bool), rank[1:] > rank[:-1]])
    return Slots(item.astype(np.int32), rank, leads)
