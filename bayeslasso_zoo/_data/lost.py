"""The rows that a fit left out for their missing values."""

from dataclasses import dataclass

from .._storage.schema import saved


@saved("lost-rows", "count total columns", since=2)
@dataclass(frozen=True)
class LostRows:
    count: int
    total: int
    """The number of rows that were given."""
    columns: list[str]
    """Those with missing values, the one with the most first."""
