"""Find the table in a grid of cells, and the numbers in its text."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._errors import DataWarning, warn
from .columns import is_mostly_numbers
from .numerals import DECIMAL_MARKS, are_codes, number_in

Row = tuple[int, list[Any]]
"""A line number and that line's cells."""

_MISSING = frozenset({"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>"})
_TRUTH = {"true": True, "false": False}


def table_from_cells(rows: list[Row], decimal: str | None, likely_decimal: str | None) -> pd.DataFrame:
    """`likely_decimal` settles values such as 1,234 that read both ways, when nothing else does."""
    rows = [(line, [_tidy(cell) for cell in cells]) for line, cells in rows]
    rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    if len(rows) < 2:
        raise ValueError("it needs a header and at least one row of data")
    start = _header_position(rows)
    (header_line, header), body = rows[start], _without_footer(rows[start + 1 :])
    if not body:
        raise ValueError(f"there are no rows under the header in line {header_line}")
    if all(_is_number(cell) for cell in header if cell != ""):
        raise ValueError(f"line {header_line} holds only numbers, but the first row must name the columns")
    if all(len(cells) == len(header) + 1 for _, cells in body) and any(cells[-1] != "" for _, cells in body):
        header = ["", *header]  # R writes row names without a heading
    grid = [_fit_width(line, cells, header) for line, cells in body]
    columns = _named_columns(header, [list(column) for column in zip(*grid, strict=True)])
    lines = [line for line, _ in body]
    mark = (
        _checks.one_of("decimal", decimal, DECIMAL_MARKS)
        if decimal
        else _decimal_mark(columns, lines, likely_decimal)
    )
    table = pd.DataFrame({j: _typed(cells, mark) for j, (_, cells) in enumerate(columns)})
    return table.set_axis(lines).set_axis([name for name, _ in columns], axis=1)


def _tidy(cell: Any) -> Any:
    return "" if cell is None else cell.strip().strip("\ufeff\u200b\x1a") if isinstance(cell, str) else cell


def _is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return any(number_in(cell, mark) is not None for mark in DECIMAL_MARKS)
    return isinstance(cell, int | float)


def _filled(cells: list[Any]) -> int:
    return sum(cell != "" for cell in cells)


def _header_position(rows: list[Row]) -> int:
    """The first row that is about as full as the rows of data; titles and comments are thinner."""
    usual = Counter(_filled(cells) for _, cells in rows[:200]).most_common(1)[0][0]
    for position, (_, cells) in enumerate(rows[:-1]):
        comment = str(cells[0]).startswith("#") and _filled(cells) < usual
        if not comment and _filled(cells) >= max(usual - 1, min(usual, 2)):
            following = rows[position + 1][1]
            # A thin row is a title if the next one is full and all words.
            if _filled(cells) < usual == _filled(following) and not any(map(_is_number, following)):
                continue
            return position
    raise ValueError("it has no header row above its data")


def _without_footer(body: list[Row]) -> list[Row]:
    """Drop closing notes: a lone piece of text after rows of several fields."""
    while (
        len(body) > 1
        and _filled(body[0][1]) > 2
        and _filled(body[-1][1]) == 1
        and not _is_number(body[-1][1][0])
    ):
        line, cells = body.pop()
        warn(
            f"left out line {line}, which is not a row of the table: {''.join(map(str, cells))!r}",
            DataWarning,
        )
    return body


def _fit_width(line: int, cells: list[Any], header: list[Any]) -> list[Any]:
    width = len(header)
    if any(cell != "" for cell in cells[width:]) or any(name != "" for name in header[len(cells) :]):
        raise ValueError(f"line {line} has {len(cells)} fields but the header has {width}")
    return cells[:width] + [""] * (width - len(cells))


def _named_columns(header: list[Any], columns: list[list[Any]]) -> list[tuple[str, list[Any]]]:
    named: list[tuple[str, list[Any]]] = []
    for position, (name, cells) in enumerate(zip(map(str, header), columns, strict=True), 1):
        if name not in ("", "Unnamed: 0"):
            named.append((name, cells))
        elif _filled(cells) and (named or len(set(cells)) < len(cells)):
            raise ValueError(f"column {position} holds values but has no name")
    return named


def _decimal_mark(columns: list[tuple[str, list[Any]]], lines: list[int], likely: str | None) -> str:
    votes, unclear = Counter[str](), None
    for name, cells in columns:
        for line, cell in zip(lines, cells, strict=True):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                fits = [mark for mark in DECIMAL_MARKS if number_in(cell, mark) is not None]
                if len(fits) == 1:
                    votes[fits[0]] += 1
                    if votes[fits[0]] > 1000:
                        return fits[0]
                elif fits and unclear is None:
                    unclear = f"{cell!r} in column {name!r}, line {line}"
    if votes:
        return votes.most_common(1)[0][0]
    if unclear and not likely:
        raise ValueError(
            f"{unclear} could have a decimal mark or a thousands separator: name the decimal mark"
        )
    return likely or "."


def _typed(cells: list[Any], decimal: str) -> pd.Series:
    """Numbers where the column is mostly numbers; a stray word stays, to be reported if it is used."""

    def convert(cell: Any) -> Any:
        if not isinstance(cell, str):
            return cell
        if (number := number_in(cell, decimal)) is not None:
            return number
        return np.nan if cell in _MISSING else _TRUTH.get(cell.lower(), cell)

    values = [convert(cell) for cell in cells]
    if other := [value for value in values if isinstance(value, str) and _is_number(value)]:
        raise ValueError(f"{other[0]!r} does not use the decimal mark {decimal!r} of the other numbers")
    counts = Counter(value for value in values if value == value)
    words = np.array([isinstance(value, str) for value in counts], bool)
    numerals = (
        cell
        for cell, value in zip(cells, values, strict=True)
        if value == value and not isinstance(value, str)
    )
    if are_codes(numerals) or (words.any() and not is_mostly_numbers(np.array(list(counts.values())), words)):
        return pd.Series([None if cell in _MISSING else str(cell) for cell in cells])
    column = pd.Series(values, dtype=object if words.any() else None)
    whole = column.dtype == float and (column.abs() < 2**53).all() and (column % 1 == 0).all()
    return column.astype(int) if whole else column
