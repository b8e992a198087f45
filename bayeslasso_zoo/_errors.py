"""The library's warnings and errors. Bad input raises a plain ``ValueError``."""

import inspect
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)


class DataWarning(UserWarning):
    """The data were usable only after a change, such as dropping rows."""


class ConvergenceWarning(UserWarning):
    """The result should not be trusted yet; the message says what to do."""


class SamplingError(RuntimeError):
    """A sampler produced draws that are not finite."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    if (held := _held.get()) is not None:
        held.append(category(message))
        return
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_warnings() -> Iterator[list[Warning]]:
    """Collect what `warn` is given in this thread. ``warnings.catch_warnings`` would mix threads up."""
    token = _held.set(held := list[Warning]())
    try:
        yield held
    finally:
        _held.reset(token)


def repeats(names: Iterable[str]) -> list[str]:
    """The names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
