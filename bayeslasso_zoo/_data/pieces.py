"""The factors that terms and responses are made of, and their values in a table."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from .._storage.schema import saved
from .columns import first_row
from .expressions import Expression, written_name


@saved("piece", "text computed", added={"compares_meaning": False})
class Piece(NamedTuple):
    """One factor of a term: a column's name, or an expression to compute."""

    text: str
    computed: bool = False
    compares_meaning: bool = False
    """Whether comparisons see past storage and spelling. In fits saved by the first release they do not."""

    @property
    def notation(self) -> str:
        """As it is written inside an expression."""
        return self.text if self.computed else written_name(self.text)


def variables_of(pieces: Iterable[Piece]) -> list[str]:
    """The table's columns that some piece reads."""
    names = (
        Expression(piece.text).variables if piece.computed else [piece.text]
        for piece in dict.fromkeys(pieces)
    )
    return list(dict.fromkeys(itertools.chain.from_iterable(names)))


def evaluate(piece: Piece, frame: pd.DataFrame, learned: dict[str, Any]) -> pd.Series | pd.DataFrame:
    if not piece.computed:
        return frame[piece.text]
    value = Expression(piece.text, piece.compares_meaning).evaluate(frame, learned)
    if (undefined := pd.DataFrame(value).isna().any(axis=1)).any():
        raise ValueError(f"{piece.text!r} is undefined in row {first_row(undefined, undefined)[0]}")
    return value
