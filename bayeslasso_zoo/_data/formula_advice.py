"""What to say about notation from R and other libraries. Advice must lead to the same model."""

import re

BACKTICKS = "Put column names with spaces or symbols in backticks."
QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
"""A pattern for a name in backticks or a string, inside which no symbol has a meaning."""

# No other formula fits these models, so their messages offer none.
_NOT_SUPPORTED = {
    "cluster": "a request for robust standard errors",
    "tt": "an effect that changes with time",
    **dict.fromkeys(["te", "ti", "t2", "lo", "pspline", "gp", "mo"], "this kind of smooth term"),
}
_REFERENCE = "use C(g, reference='b')"
_REMEDIES = {
    **dict.fromkeys(["factor", "as.factor", "as.character"], "use C()"),
    **dict.fromkeys(["relevel", "Treatment"], _REFERENCE),
    **dict.fromkeys(["ns", "rcs"], "use cr(x, df=4, constraints='center') for a natural cubic spline"),
    **dict.fromkeys(["pmin", "min"], "minimum(a, b) gives the smaller of two values in each row"),
    **dict.fromkeys(["pmax", "max"], "maximum(a, b) gives the larger of two values in each row"),
    **dict.fromkeys(["ifelse", "where"], "a comparison such as I(x > 0) is 1 where it holds and 0 elsewhere"),
    **dict.fromkeys(["frailty", "Error", "re"], "add (1 | g) for a normal effect of each group"),
    **dict.fromkeys(["cbind", "trials"], "cbind(successes, failures) must be the whole left side"),
    **dict.fromkeys(["offset", "strata"], "it must be added as a term of its own, outside any brackets"),
    "weights": "give weights= beside the formula",
    "as.numeric": "numbers and comparisons need no conversion, so use I()",
    "c": "write a list in square brackets, as in knots=[1, 2]",
    "is.na": "rows with a missing value are dropped, so add the indicator and a filled-in column to the data",
    "ceiling": "use ceil()",
    "interaction": "write a:b",
    "ln": "use log()",
    "Q": "put the column's name in backticks",
    "standardize": "use scale(x, ddof=0)",
}
_SYNTAX = {
    r"%in%|\bin\b": "test for several values as in I((g == 'a') | (g == 'b'))",
    r"&&|\|\||\b(and|or)\b": "join comparisons with & or |, each in parentheses, as in I((x > 0) & (z > 0))",
    r"!(?!=)|~|\bnot\b": "negate a condition with != or by comparing it with 0, as in I((x > 0) == 0)",
    r"\$|\w\[": "name a column alone, without its table or an index",
    r"%%|%/%": "write % for a remainder and // for whole division",
    r"\^": "write a power with **",
    r"[<>].*[<>]|==.*==": "put each comparison in parentheses, as in I((x > 0) & (x < 1))",
}
_CONSTANTS = {"TRUE": "True", "T": "True", "FALSE": "False", "F": "False", "pi": "3.141592653589793"}


def refuse_foreign_call(name: str, arguments: int) -> None:
    if name in _NOT_SUPPORTED:
        raise ValueError(f"{name}() is not supported yet: a formula cannot hold {_NOT_SUPPORTED[name]}")
    if name == "Surv" and arguments > 2:
        raise ValueError(
            "a formula cannot call 'Surv': for entry times write 'start + stop + status ~ ...' with "
            "family='cox'; left and interval censoring are not supported yet"
        )
    if name == "Surv":
        raise ValueError("a formula cannot call 'Surv': write 'time + status ~ ...' with family='cox'")
    if name in _REMEDIES:
        raise ValueError(f"a formula cannot call {name!r}: {_REMEDIES[name]}")


def syntax_remedy(expression: str) -> str | None:
    bare = re.sub(QUOTED, "_", expression)
    return next((remedy for pattern, remedy in _SYNTAX.items() if re.search(pattern, bare)), None)


def constant_remedy(name: str) -> str:
    """A clause for a name that is no column but is a constant in R, or nothing."""
    return f"; for the constant, write {_CONSTANTS[name]}" if name in _CONSTANTS else ""


def shortened(text: str) -> str:
    """Part of a formula, quoted for a message."""
    return repr(text if len(text) <= 120 else f"{text[:117]}...")
