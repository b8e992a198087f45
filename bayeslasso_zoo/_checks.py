"""Validation of options. Each check returns the value in its canonical type."""

import difflib
import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._errors import listing
from ._limits import memory


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a number between 0 and 1, not {value!r}")
    return float(value)


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if np.ndim(value) or value not in (True, False):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _pair(name: str, value: Any, parts: str) -> tuple[Any, Any]:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair ({parts}), not {value!r}") from None
    return first, second


def shape_and_rate(name: str, value: Any) -> tuple[float, float]:
    shape, rate = _pair(name, value, "shape, rate")
    return positive(f"the shape in {name}", shape), positive(f"the rate in {name}", rate)


def mean_and_sd(name: str, value: Any) -> tuple[float, float]:
    mean, deviation = _pair(name, value, "mean, sd")
    if not isinstance(mean, Real) or not math.isfinite(mean):
        raise ValueError(f"the mean in {name} must be a finite number, not {mean!r}")
    return float(mean), positive(f"the sd in {name}", deviation)


def one_of(name: str, value: Any, choices: Collection[str], advice: str | None = None) -> str:
    """`advice` takes the place of the nearest spelling, which may mean something else altogether."""
    if not isinstance(value, str) or value not in choices:
        hint = f": {advice}" if advice else suggestion(value, choices)
        raise ValueError(f"{name} must be one of {listing(choices, 30)}, not {value!r}{hint}")
    return value


def suggestion(word: object, choices: Collection[str]) -> str:
    """A clause that offers the nearest valid word, or nothing."""
    nearest = difflib.get_close_matches(str(word), list(choices), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def interval(kind: Any, level: Any, *kinds: str) -> None:
    """The level matters only if an interval is asked for."""
    if kind is not None:
        one_of("interval", kind, kinds)
        fraction("level", level)


def fits_in_memory(what: str, doubles: float, remedy: str) -> None:
    """Refuse, before any work is done, to allocate more than this process may have."""
    needed, present = 8 * doubles, memory()
    if needed > 0.8 * present:
        raise ValueError(
            f"{what} would need {needed / 1e9:,.1f} GB of memory and this machine has "
            f"{present / 1e9:,.1f} GB: {remedy}"
        )
