"""Which columns can stand in for each other, and so how much `collapsed` can gain."""

from typing import Any, NamedTuple

import numpy as np

# Past this a sweep's matrix leaves the processor's cache, and costs far more than it gains.
_MOST_COLUMNS = 400
_CHOICES = 32
# A coefficient mixes about as many times slower as its variance is inflated by the other columns.
_HARMLESS_INFLATION, _SEVERE_INFLATION = 3.0, 30.0
_LEAST_NEED, _LOAD = 0.1, 1e-8


class Partners(NamedTuple):
    choices: Any
    """(column, choice): other columns, of which the most alike appear most often."""
    shares: Any
    """The probability that a sweep visits each column."""
    need: Any
    """From 0, where the columns are nearly orthogonal, to 1."""

    def everywhere(self) -> "Partners":
        """For a chain that has no cheaper move for the other columns."""
        return Partners(self.choices, np.ones(len(self.shares)), 1.0)

    def if_needed(self) -> "Partners | None":
        """None where the moves would so seldom run that they are not worth compiling."""
        return self if self.need >= _LEAST_NEED else None

    def widened(self, spare: int) -> "Partners":
        """With further columns that are never visited."""
        return Partners(
            np.pad(self.choices, ((0, spare), (0, 0))), np.pad(self.shares, (0, spare)), self.need
        )


def can_pair(size: int) -> bool:
    return 2 <= size <= _MOST_COLUMNS


def find_partners(gram: np.ndarray) -> Partners:
    size, roots = len(gram), np.sqrt(np.maximum(np.diag(gram), 1e-300))
    correlation = np.clip(gram / roots / roots[:, None], -1, 1)
    np.fill_diagonal(correlation, 1 + _LOAD)
    # Rounding can leave an aliased column's inflation with either sign.
    inflation = np.abs(np.diag(np.linalg.inv(correlation)))
    needs = np.clip((inflation - _HARMLESS_INFLATION) / (_SEVERE_INFLATION - _HARMLESS_INFLATION), 0, 1)

    np.fill_diagonal(correlation, 0)
    likeness = (correlation**2 + _LOAD) / (1 - correlation**2 + _LOAD) * (1 - np.eye(size))
    totals, levels = np.cumsum(likeness, axis=1), (np.arange(_CHOICES) + 0.5) / _CHOICES
    choices = (totals[:, None] < levels[:, None] * totals[:, None, -1:]).sum(axis=2)
    return Partners(choices, needs / max(needs.max(), _LOAD), float(needs.max()))
