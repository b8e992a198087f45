"""Write tables as CSV in which a user's text stays text."""

import re
from pathlib import Path
from typing import IO, Any

import pandas as pd


def _as_text(cell: Any) -> Any:
    # A spreadsheet would run a cell that starts like a formula; an apostrophe marks it as text.
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell


def write_csv(table: pd.DataFrame, target: Path | IO[str]) -> None:
    safe = table.map(_as_text).rename(index=_as_text, columns=_as_text)
    safe.to_csv(target, index_label=_as_text(table.index.name or "name"))
