"""A folder of results, which belongs to one run and refuses any other."""

import hashlib
import itertools
import json
from collections.abc import Collection, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

from .._atomic import replacing
from .._csv import write_csv
from .work import Records

MANIFEST = "bayeslasso-zoo-run.json"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Folder:
    """The place of the run that `identity` describes, which writes only chunks and `outputs` there.

    It stays free until it is claimed, so a config that fails outright can be mended and run again.
    """

    def __init__(self, path: Path, identity: dict[str, Any], outputs: Collection[str] = ()) -> None:
        self.path, self._outputs = path, ("chunks", *outputs)
        self._identity = {"release": version("bayeslasso-zoo")} | json.loads(
            json.dumps(identity, default=str)
        )
        self._check()
        path.mkdir(parents=True, exist_ok=True)

    def _check(self) -> None:
        if (self.path / MANIFEST).exists():
            for change in _changes(self._read(self.path / MANIFEST), self._identity):
                self.refuse(change)
        elif taken := [name for name in self._outputs if (self.path / name).exists()]:
            raise ValueError(f"{self.path / taken[0]} is not from this run: choose another folder with --out")

    def refuse(self, change: str) -> NoReturn:
        raise ValueError(
            f"{self.path} holds the results of a different run: {change}. "
            "Choose another folder with --out, or delete that one"
        )

    def claim(self) -> None:
        """Call before writing. It checks again, as another run may have come first meanwhile."""
        self._check()
        if not (self.path / MANIFEST).exists():
            self._write(self.path / MANIFEST, self._identity, indent=1)

    def saved(self) -> Records:
        """The record of each finished piece of work, by position."""
        chunks = sorted((self.path / "chunks").glob("[0-9]*.json"))
        return {int(position): record for chunk in chunks for position, record in self._read(chunk).items()}

    def save(self, records: Records) -> None:
        """Add a chunk of records, whole or not at all."""
        if records:
            self.claim()
            (self.path / "chunks").mkdir(exist_ok=True)
            self._write(self.path / "chunks" / f"{min(records):06}-{max(records):06}.json", records)

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        with replacing(self.path / name) as temporary:
            write_csv(table.set_index(table.columns[0]), temporary)

    @staticmethod
    def _write(path: Path, content: Any, indent: int | None = None) -> None:
        with replacing(path) as temporary:
            temporary.write_text(json.dumps(content, indent=indent), encoding="ascii")

    @staticmethod
    def _read(path: Path) -> dict[str, Any]:
        try:
            content = json.loads(path.read_bytes())
        except ValueError:
            content = None
        if not isinstance(content, dict):
            raise ValueError(f"{path} is damaged: delete it, and run again")
        return content


def _changes(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    for key, value in new.items():
        before = old.get(key)
        if json.dumps(before, sort_keys=True) == json.dumps(value, sort_keys=True):
            continue
        if key == "digests":
            changed = (name for name in value if value[name] != (before or {}).get(name))
            yield f"the contents of {next(changed, 'the data')} have changed"
        elif isinstance(before, list) and isinstance(value, list):
            pairs = enumerate(itertools.zip_longest(before, value), 1)
            yield from (
                f"item {i} of {key} was {_brief(a)} and is now {_brief(b)}" for i, (a, b) in pairs if a != b
            )
        else:
            yield f"{key} was {_brief(before)} and is now {_brief(value)}"


def _brief(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 100 else text[:97] + "..."
