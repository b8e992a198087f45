"""Check that two tables whose rows are paired by position agree on what those rows are."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def require_same_rows(first: Any, second: Any, roles: str = "X and y") -> None:
    """Only pandas objects have labels, and a plain 0..n-1 says nothing about rows with other labels."""
    ours, theirs = _labels(first), _labels(second)
    if ours is None or theirs is None or len(ours) != len(theirs) or ours.equals(theirs):
        return
    reordered = set(ours) == set(theirs)
    plain = pd.RangeIndex(len(ours))
    if not reordered and (ours.equals(plain) or theirs.equals(plain)):
        return
    for position, (our, their) in enumerate(zip(ours.tolist(), theirs.tolist(), strict=True)):
        blanks = (pd.isna(our) is True) + (pd.isna(their) is True)
        if blanks == 1 or (blanks == 0 and our != their):
            fault = "the same row labels in a different order" if reordered else "different row labels"
            raise ValueError(
                f"{roles} have {fault}, first {our!r} against {their!r} at position {position}: align "
                "them first, or pass one as an array to pair the rows by position"
            )


def _labels(data: Any) -> pd.Index | None:
    if isinstance(data, Mapping):
        labelled = {name: column for name, column in data.items() if isinstance(column, pd.Series)}
        return pd.DataFrame(labelled).index if labelled else None
    return data.index if isinstance(data, pd.Series | pd.DataFrame) else None
