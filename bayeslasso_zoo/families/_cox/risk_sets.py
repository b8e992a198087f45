"""Who is at risk at each event, arranged so that every sum over a risk set is a running total."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._node import Node

# A ratio of weights that is still far from overflow.
_LOG_RANGE = 300.0
TIME_TOLERANCE = float(np.sqrt(np.finfo(float).eps))
"""The relative gap below which two times are one, as in R's coxph."""


def restore_ties(time: np.ndarray) -> np.ndarray:
    """Times that differ only by rounding all become the least of them."""
    distinct, position = np.unique(time, return_inverse=True)
    # A short time carries the rounding of the dates it came from, so a typical time sets the least scale.
    # R takes the mean, and an absolute gap too, which merge real differences in skewed or tiny times.
    scale = np.maximum(distinct[1:], np.median(distinct))
    begins = np.r_[True, np.diff(distinct) > TIME_TOLERANCE * scale]
    return distinct[begins][np.cumsum(begins) - 1][position]


@dataclass(frozen=True)
class RiskSets(Node):
    """Rows run from the longest time to the shortest, with the censored first among equal times.

    Every array has one entry per row in that order, so its shape does not depend on the events. The
    methods take arrays (sample, row) in that order too.
    """

    order: Any
    event: Any
    first: Any
    last: Any
    """The ends of the run of rows that share this row's time and status."""
    removed: Any
    """Efron's fraction: the k-th of d tied events sees k / d of each of them gone."""

    @classmethod
    def of(cls, y: np.ndarray) -> Self:
        """From the columns (time, status)."""
        order = np.lexsort((y[:, 1], -y[:, 0]))
        begins = np.r_[True, (y[order][1:] != y[order][:-1]).any(axis=1)]
        starts, run = np.flatnonzero(begins), np.cumsum(begins) - 1
        first, last = starts[run], np.r_[starts[1:], len(y)][run] - 1
        event = y[order, 1].astype(float)
        return cls(order, event, first, last, event * (np.arange(len(y)) - first) / (last - first + 1))

    def log_hazard_steps(self, predictor: np.ndarray) -> np.ndarray:
        """The log of what each event adds to the cumulative baseline hazard; -inf where censored."""
        totals = np.logaddexp.accumulate(predictor, axis=1)
        whole = totals[:, self.last]
        rest = np.exp(np.where(self.first > 0, totals[:, self.first - 1] - whole, -np.inf))
        return np.where(self.event, -whole - np.log1p(self.removed * (rest - 1)), -np.inf)

    def event_means(self, predictor: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """(column, event): means over each event's risk set, weighted by one sample's exp(predictor)."""
        totals = np.logaddexp.accumulate(predictor)
        running, carried, carried_total = np.empty(columns.shape), np.zeros(1), -np.inf
        # Each stretch has a unit of its own, so that no range of the predictor overflows.
        for part in np.split(np.arange(len(totals)), np.flatnonzero(np.diff(totals // _LOG_RANGE)) + 1):
            rows, unit = slice(part[0], part[-1] + 1), totals[part[0]]
            sums = np.cumsum(columns[:, rows] * np.exp(predictor[rows] - unit), axis=1)
            running[:, rows] = (sums + carried * np.exp(carried_total - unit)) / np.exp(totals[rows] - unit)
            carried, carried_total = running[:, part[-1:]], totals[part[-1]]
        first, last, removed = (values[self.event > 0] for values in (self.first, self.last, self.removed))
        rest = removed * np.exp(np.where(first > 0, totals[first - 1] - totals[last], -np.inf))
        share = rest / (1 - removed + rest)
        return (1 - share) * running[:, last] + share * running[:, first - 1]

    def extremes(self, values: np.ndarray, pick: np.ufunc) -> np.ndarray:
        """The maximum or minimum of one sample's values over each event's risk set."""
        return pick.accumulate(values)[self.last][self.event > 0]

    def mean_over_ties(self, values: np.ndarray) -> np.ndarray:
        starts, run = np.unique(self.first, return_inverse=True)
        return np.add.reduceat(values, starts, axis=1)[:, run] / (self.last - self.first + 1)

    def log_exposure(self, log_steps: np.ndarray) -> np.ndarray:
        """The log of the baseline hazard that each row lived through."""
        earlier = np.logaddexp.accumulate(log_steps[:, ::-1], axis=1)[:, ::-1]
        earlier = np.pad(earlier, ((0, 0), (0, 1)), constant_values=-np.inf)[:, self.last + 1]
        starts, run = np.unique(self.first, return_inverse=True)
        own = np.logaddexp.reduceat(log_steps + np.log1p(-self.removed), starts, axis=1)[:, run]
        return np.logaddexp(earlier, own)
