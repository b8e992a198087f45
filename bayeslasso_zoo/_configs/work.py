"""What the three kinds of run take and give."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol


@dataclass(frozen=True)
class Context:
    """Where the config stands, and what the command line adds to it."""

    home: Path
    out: Path
    data: Path | None
    quick: bool
    replicates: int | None


class Report(NamedTuple):
    text: str
    folder: Path
    warnings: Sequence[str] = ()
    errors: Sequence[str] = ()


class Work(Protocol):
    def run(self) -> Report: ...


Records = dict[int, dict[str, Any]]
"""What became of each problem or replicate, by position, in a form that JSON can hold."""

Remark = tuple[str, str]
"""The class and the message of a warning or an exception."""


def remark(raised: BaseException) -> Remark:
    return type(raised).__name__, str(raised)


@contextmanager
def recorded_warnings() -> Iterator[list[Remark]]:
    """Hold back the block's warnings. The list is filled when it ends."""
    remarks: list[Remark] = []
    with warnings.catch_warnings(record=True) as caught:
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        yield remarks
    remarks += [remark(entry.message) for entry in caught if isinstance(entry.message, Warning)]


def once_each(found: Iterable[tuple[str, str, str]], among: str) -> list[str]:
    """One message per class of warning, from rows of where, class and message."""
    by_class: dict[str, dict[str, str]] = {}
    for where, category, message in found:
        by_class.setdefault(category, {}).setdefault(where, message)
    return [
        f"{len(messages)} of {among} gave a {category} (see warnings.csv). "
        + "The first, {}: {}".format(*next(iter(messages.items())))
        for category, messages in by_class.items()
    ]
