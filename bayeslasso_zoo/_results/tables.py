"""Tables whose printed form keeps every column."""

from typing import Any

import numpy as np
import pandas as pd

WIDTH = 80
_MOST_ROWS, _ROWS_AT_AN_END = 100, 15
_LEAST_ROOM, _AMPLE_ROOM = 8, 28
_DECIMALS = (
    {"ess_bulk": 0, "ess_tail": 0, "r_hat": 3}
    | dict.fromkeys(["p_positive", "p_negative", "inclusion"], 3)
    | dict.fromkeys(["elpd", "p", "difference", "difference_se"], 1)
)


class Table(pd.DataFrame):
    """A data frame that prints in 80 columns, where pandas would put dots for some."""

    @property
    def _constructor(self) -> "type[Table]":
        return Table

    def __repr__(self) -> str:
        if self.empty or self.columns.nlevels > 1 or self.shape[1] > 12:
            return super().__repr__()
        if len(self) <= _MOST_ROWS:
            return as_text(self)
        ends = as_text(self.iloc[np.r_[:_ROWS_AT_AN_END, -_ROWS_AT_AN_END:0]])
        return f"{ends}\nThe first and last {_ROWS_AT_AN_END} of {len(self):,} rows; to_string() gives all."


def dimensions(rows: int, columns: int) -> str:
    return f"{rows:,} row{'s' * (rows != 1)} x {columns:,} column{'s' * (columns != 1)}"


def cell(column: Any, value: Any) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    if column in _DECIMALS:
        return f"{value:.{_DECIMALS[column]}f}"
    return f"{value:.0f}" if 1e3 <= abs(float(value)) < 1e8 else f"{value:.4g}"


def as_text(table: pd.DataFrame) -> str:
    """Every row and column. A long label gets a line of its own, and columns that overflow a second table."""
    levels = table.index if table.index.nlevels > 1 else zip(table.index, strict=True)
    labels = [", ".join(map(str, parts)) for parts in [filter(None, table.index.names), *levels]]
    columns = [[str(name), *(cell(name, value) for value in values)] for name, values in table.items()]
    widths = [max(map(len, cells)) + 1 + (len(columns) < 7) for cells in columns]
    room = min(max(map(len, labels)), _LEAST_ROOM if sum(widths) + _LEAST_ROOM <= WIDTH else _AMPLE_ROOM)
    blocks: list[list[str]] = []
    for cells, width in zip(columns, widths, strict=True):
        if not blocks or room + len(blocks[-1][0]) + width > WIDTH:
            blocks.append([""] * len(labels))
        blocks[-1] = [line + text.rjust(width) for line, text in zip(blocks[-1], cells, strict=True)]
    return "\n\n".join(_labelled(labels, block) for block in blocks)


def _labelled(labels: list[str], lines: list[str]) -> str:
    room = max((len(label) for label in labels if len(label) + len(lines[0]) <= WIDTH), default=0)
    return "\n".join(
        label.ljust(room) + line if len(label) <= room else f"{label}\n{' ' * room}{line}"
        for label, line in zip(labels, lines, strict=True)
    )
