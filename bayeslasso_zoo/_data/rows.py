"""Observations as a model sees them. Fitting, prediction and folds all pass these around."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .matrix import row_chunks


@dataclass(frozen=True)
class Rows:
    X: Any
    """The model's columns, in the user's units: an array, or a `Matrix` if they are large and compact."""
    labels: pd.Index
    y: Any = None
    """As the family coded it; None for rows that are to be predicted."""
    extras: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Whatever else the family reads from each row, such as its group."""
    incomplete: np.ndarray | None = None
    """Marks the rows that lack a value, and so cannot be predicted."""

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, which: Any) -> "Rows":
        """The rows that a slice, a mask or positions pick."""
        y, incomplete = (None if part is None else part[which] for part in (self.y, self.incomplete))
        extras = {name: values[which] for name, values in self.extras.items()}
        return Rows(self.X[which], self.labels[which], y, extras, incomplete)

    def complete(self) -> np.ndarray:
        """The positions of the rows that can be predicted."""
        return np.arange(len(self)) if self.incomplete is None else np.flatnonzero(~self.incomplete)

    def with_extra(self, name: str, values: np.ndarray, incomplete: Any) -> "Rows":
        incomplete = incomplete if self.incomplete is None else incomplete | self.incomplete
        return replace(self, extras={**self.extras, name: values}, incomplete=incomplete)

    def mapped(self, compute: Callable[["Rows"], np.ndarray], width: int) -> np.ndarray:
        """Join `compute` of a few rows at a time along its second axis, with NaN for incomplete rows.

        `width` is how many values it needs for each row.
        """
        complete, result = self.complete(), None
        for part in row_chunks(max(len(complete), 1), width):
            at = complete[part]
            block = compute(self.take(at) if len(at) else self._blank())
            if result is None:
                result = np.full((len(block), len(self), *block.shape[2:]), np.nan)
            result[:, at] = block[:, : len(at)]
        assert result is not None
        return result

    def _blank(self) -> "Rows":
        """One row of zeros, from which the shape of a result can be learned."""
        extras = {name: np.zeros((1, *v.shape[1:]), v.dtype) for name, v in self.extras.items()}
        return Rows(np.zeros((1, self.X.shape[1])), pd.RangeIndex(1), extras=extras)
