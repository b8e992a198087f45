"""How large a formula may be. Sizes are checked before anything is built; docs/formulas.md lists them."""

MOST_CHARACTERS = 1_000_000
MOST_TERMS = 100_000
MOST_NESTING = 50
MOST_OPERATIONS = 250
MOST_SPLINE_COLUMNS = 1_000
MOST_DEGREE = 50

UNCOUNTABLE = 10**18
"""Counting stops here, since the exact size of an absurd request is itself slow to find."""


def require_within(what: str, size: float, limit: int, remedy: str) -> None:
    """`what` has a ``{}`` in the place of the size."""
    if size > limit:
        amount = f"{int(size):,}" if size < UNCOUNTABLE else f"more than {UNCOUNTABLE:.0e}"
        raise ValueError(f"{what.replace('{}', amount)}, and the limit is {limit:,}: {remedy}")
