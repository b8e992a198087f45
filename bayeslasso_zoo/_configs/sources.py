"""The tables that a config or a command names: files, patterns of files, or examples."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .. import _checks, datasets
from .._data.files import read_table
from .document import Section
from .folder import MANIFEST, digest

READING = ("encoding", "delimiter", "decimal", "sheet")


@dataclass(frozen=True)
class Source:
    name: str
    path: Path | None
    """None for an example."""
    reading: dict[str, Any]

    def read(self) -> pd.DataFrame:
        return read_table(self.path, **self.reading) if self.path else datasets.load(self.name)

    def digest(self) -> str:
        return digest(self.path) if self.path else "example"


def reading_options(section: Section) -> dict[str, Any]:
    table = section.table("read")
    table.allow(READING)
    if "decimal" in table:
        table.choice("decimal", (".", ","))
    return {key: table.get(key, str) for key in READING if key in table}


def find(name: str, home: Path, reading: dict[str, Any]) -> Source:
    path = home / os.path.expanduser(name)
    if path.is_file():
        return Source(name, path, reading)
    if name in datasets.NAMES:
        return Source(name, None, reading)
    examples = f"({', '.join(datasets.NAMES)}){_checks.suggestion(name, datasets.NAMES)}"
    raise ValueError(f"{str(path)!r} is neither a file nor an example {examples}")


def find_all(patterns: list[str], home: Path, reading: dict[str, Any], skip: tuple[str, ...]) -> list[Source]:
    """Each pattern's files, sorted and taken once. A run's own files, named in `skip`, never match."""

    def is_data(path: Path) -> bool:
        return path.is_file() and not (path.name in (MANIFEST, *skip) and (path.parent / MANIFEST).exists())

    names: list[str] = []
    for pattern in map(os.path.expanduser, patterns):
        if (home / pattern).is_file() or not set(pattern) & set("*?["):
            names.append(pattern)
            continue
        matches = [name for name in glob.glob(pattern, root_dir=home, recursive=True) if is_data(home / name)]
        if not matches:
            raise ValueError(f"no file matches {str(home / pattern)!r}")
        names += sorted(Path(name).as_posix() for name in matches)
    return [find(name, home, reading) for name in dict.fromkeys(Path(name).as_posix() for name in names)]


def formula_for(table: pd.DataFrame, given: str | None) -> str:
    return _default_formula(table) if given is None else given


def _default_formula(table: pd.DataFrame) -> str:
    """The column y, or else the last one, on all the others."""
    if table.columns.empty:
        raise ValueError("the table has no columns")
    return "y ~ ." if "y" in table.columns else f"`{table.columns[-1]}` ~ ."
