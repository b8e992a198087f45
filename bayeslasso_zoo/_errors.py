"""The library's warnings and errors. Bad input raises a plain ``ValueError``."""

import inspect
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent)


class DataWarning(UserWarning):
    """The data were usable only after a change, such as dropping rows."""


class ConvergenceWarning(UserWarning):
    """The result should not be trusted yet; the message says what to do."""


class SamplingError(RuntimeError):
    """A sampler produced draws that are not finite."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def repeats(names: Iterable[str]) -> list[str]:
    """The names that occur more than once."""
    return [name for name, count in Counter(names).items() if count > 1]


def listing(names: Iterable[object], most: int = 8) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
