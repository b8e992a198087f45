"""The functions of a formula that learn from the fitted rows: scalings, polynomials and splines."""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._errors import listing
from .columns import label, match_levels
from .formula_limits import MOST_DEGREE, MOST_SPLINE_COLUMNS, require_within
from .notes import note
from .splines import smooth_columns

_BOUNDS = ("lower_bound", "upper_bound")
PARAMETERS = {
    "center": (),
    "scale": ("center", "scale", "ddof"),
    "poly": ("degree", "raw"),
    "bs": ("df", "knots", "degree", "include_intercept", *_BOUNDS, "extrapolation"),
    "cr": ("df", "knots", *_BOUNDS, "constraints", "cyclic", "extrapolation"),
    "s": ("df",),
}
"""What each function takes after its column, in order."""

_SWITCHES = ("raw", "include_intercept", "cyclic")
_SIZES = {"df": MOST_SPLINE_COLUMNS, "knots": MOST_SPLINE_COLUMNS, "degree": MOST_DEGREE}


def name_options(function: str, positional: list[Any], keywords: list[tuple[Any, Any]]) -> dict[str, Any]:
    names = PARAMETERS[function]
    given = [*zip(names, positional, strict=False), *keywords]
    options = dict(given)
    if len(positional) > len(names) or not options.keys() <= set(names):
        raise TypeError(f"{function}() takes a column{f' and then {listing(names)}' if names else ' alone'}")
    if len(options) < len(given):
        raise TypeError(f"an argument of {function}() is given twice")
    return options


def check_options(function: str, options: dict[str, Any]) -> None:
    """Refuse values that are too large, or that the transform would pass over or misread."""
    for name, value in options.items():
        role = f"{name} in {function}()"
        if value is None:
            continue
        if name == "knots" and np.ndim(value) != 1:
            raise ValueError(f"{role} must be a list such as [1, 2]; df sets the number of columns")
        if name in _SIZES and isinstance(size := len(value) if name == "knots" else value, Real):
            require_within(f"{role} asks for {{}}", float(size), _SIZES[name], "ask for fewer columns")
        if name in ("df", "degree"):
            _checks.whole(role, value, 0 if (function, name) == ("bs", "degree") else 1)
        elif name in _SWITCHES:
            _checks.flag(role, value)
    if "ddof" in options and options.get("scale", True) is not True:
        raise ValueError("ddof in scale() has no effect unless the scale is learned from the data")


def transform(
    function: str, column: pd.Series | pd.DataFrame, options: dict[str, Any], state: dict[str, Any], text: str
) -> pd.Series | pd.DataFrame:
    """`state` is empty at fitting, and keeps what is learned. `text` names the call in warnings."""
    from formulaic.transforms import TRANSFORMS

    compute: Any = {"s": smooth_columns, "bs": _b_spline}.get(function) or TRANSFORMS[function]
    x = np.asarray(column, float)
    try:
        if not state:
            options = _fitted_to(function, x, options)
        result = compute(x, **options, _state=state)
    except ValueError as error:
        raise TypeError(error) from None  # so that the message gains the expression
    if function in ("bs", "cr", "s") and "extrapolation" not in options and not options.get("cyclic"):
        _note_extrapolation(text, x, column.index, state)
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, dict):
        return pd.DataFrame({str(key): np.asarray(part) for key, part in result.items()}, column.index)
    if result.ndim == 2:
        return pd.DataFrame(result, column.index, [str(power + 1) for power in range(result.shape[1])])
    return pd.Series(result, column.index)


def with_reference(factor: pd.Series, reference: Any, state: dict[str, Any]) -> pd.Series:
    """The factor with this level first. Only the fitted rows need to hold it."""
    if not isinstance(reference, str | Real):
        raise TypeError("the reference in C() must be one level, in quotes unless it is a number")
    used = list(factor.cat.remove_unused_categories().cat.categories)
    (first,) = match_levels([reference], levels := [label(level) for level in used], str(factor.name), False)
    if first is None:
        if state:
            return factor
        hint = _checks.suggestion(reference, levels)
        raise TypeError(f"the reference {reference!r} is not among the levels {listing(levels)}{hint}")
    state["reference"] = levels[first]
    return factor.cat.set_categories([used.pop(first), *used])


def _fitted_to(function: str, x: np.ndarray, options: dict[str, Any]) -> dict[str, Any]:
    """The options, checked against the fitted rows where a mismatch would give a meaningless basis."""
    if function == "poly" and not options.get("raw"):
        if (count := len(np.unique(x))) <= (degree := options.get("degree", 1)):
            raise ValueError(f"degree {degree} needs at least {degree + 1} different values, not {count}")
    elif function == "bs" and options.get("knots") is not None:
        low, high = (
            end if options.get(name) is None else options[name]
            for name, end in zip(_BOUNDS, (x.min(), x.max()), strict=True)
        )
        if outside := [knot for knot in options["knots"] if not low <= knot <= high]:
            raise ValueError(f"the knot {outside[0]:g} is outside the range {low:g} to {high:g}")
        return options | {"knots": sorted(options["knots"])}
    return options


def _b_spline(x: np.ndarray, *, _state: dict[str, Any], **options: Any) -> Any:
    from formulaic.transforms import TRANSFORMS

    spline: Callable[..., Any] = TRANSFORMS["bs"]
    if "extrapolation" in options:
        return spline(x, **options, _state=_state)

    # formulaic's own "extend" fails where ties put a knot on the boundary.
    def basis(points: np.ndarray) -> dict[int, np.ndarray]:
        return dict(spline(points, **options, extrapolation="clip", _state=_state))

    columns = basis(x)
    knots, degree = np.unique(_state["knots"]), options.get("degree", 3)
    for outside, interval in ((x < knots[0], knots[:2]), (x > knots[-1], knots[-2:])):
        if outside.any() and len(interval) == 2:
            # Each column continues as the polynomial that it is in the end interval, as in R.
            points = np.linspace(interval[0], interval[1], degree + 3)[1:-1]
            for key, values in basis(points).items():
                columns[key][outside] = np.polynomial.Polynomial.fit(points, values, degree)(x[outside])
    return columns


def _note_extrapolation(text: str, x: np.ndarray, rows: pd.Index, state: dict[str, Any]) -> None:
    if "range" in state:
        low, high = state["low"], state["low"] + state["range"]
    else:
        low, high = (state[name] for name in _BOUNDS)
    rounding = 1e-12 * max(abs(low), abs(high))
    if len(outside := rows[(x < low - rounding) | (x > high + rounding)]):
        note(
            f"{text} is extrapolated beyond its fitted range, {low:g} to {high:g}, "
            f"in row{'s' * (len(outside) > 1)} {listing(outside)}"
        )
