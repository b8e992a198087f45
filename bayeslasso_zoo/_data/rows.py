"""Observations as a model sees them. Fitting, prediction and folds all pass these around."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from .. import _checks
from .groups import Membership
from .matrix import row_chunks
from .padding import padded_rows

_AMOUNTS = ("weights", "offset", "trials")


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
    weights: np.ndarray | None = None
    """How many times each row counts."""
    offset: np.ndarray | None = None
    trials: np.ndarray | None = None
    """Where there are any, y is the share of them that succeeded."""
    groups: tuple[Membership, ...] = ()
    """One for each group term."""
    room: int = 0
    """The length of the table that these rows are a fold of, whose program they can then share."""

    def __len__(self) -> int:
        return len(self.labels)

    def padded_length(self, wide: bool = False) -> int:
        return padded_rows(max(len(self), self.room), wide)

    @property
    def frequencies(self) -> np.ndarray | None:
        """How many single observations each row stands for, unless that is 1 throughout."""
        if self.weights is None or self.trials is None:
            return self.trials if self.weights is None else self.weights
        return self.weights * self.trials

    @property
    def count(self) -> float:
        """The number of single observations."""
        return len(self) if (each := self.frequencies) is None else float(each.sum())

    @property
    def net_y(self) -> np.ndarray:
        """The response less the offset, for a family that adds its errors to the predictor."""
        return self.y if self.offset is None else self.y - self.offset

    def average(self, values: np.ndarray) -> Any:
        """Over the observations, which run along the last axis."""
        return np.average(values, -1, self.frequencies)

    def log_orders(self) -> Any:
        """The log number of orders in which each row's successes could have come, times its weight."""
        if self.trials is None:
            return 0.0
        successes = self.y * self.trials
        each = -np.log1p(self.trials) - scipy.special.betaln(successes + 1, self.trials - successes + 1)
        return each if self.weights is None else self.weights * each

    def annexed(self) -> dict[str, Any] | None:
        """The fields that a file of the first release cannot hold, if any is in use."""
        found: dict[str, Any] = {name: v for name in _AMOUNTS if (v := getattr(self, name)) is not None}
        found |= {"groups": self.groups} if self.groups else {}
        return found | ({"extras": dict(self.extras)} if "strata" in self.extras else {}) or None

    def take(self, which: Any) -> "Rows":
        """The rows that a slice, a mask or positions pick."""
        parts = {name: getattr(self, name) for name in ("y", "incomplete", *_AMOUNTS)}
        parts = {name: values[which] for name, values in parts.items() if values is not None}
        extras = {name: values[which] for name, values in self.extras.items()}
        groups = tuple(term[which] for term in self.groups)
        return Rows(self.X[which], self.labels[which], extras=extras, groups=groups, **parts)

    def repeated(self, user: str) -> "Rows":
        """Each row as many times as its weight says, or a refusal on `user`'s behalf."""
        assert self.weights is not None
        if (broken := np.abs(self.weights - (copies := self.weights.round())) > 1e-7).any():
            raise ValueError(
                f"{user} takes a weight as a number of copies of its row, so weights must be whole, but row "
                f"{self.labels[broken.argmax()]} has {self.weights[broken.argmax()]:g}"
            )
        _checks.fits_in_memory(
            f"{copies.sum():,.0f} copies of the rows",
            copies.sum() * (self.X.shape[1] + 4),
            "use smaller weights",
        )
        return replace(self, weights=None).take(np.repeat(np.arange(len(self)), copies.astype(int)))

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
