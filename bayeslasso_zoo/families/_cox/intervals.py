"""Risk sets that rows enter as well as leave, for start-stop times and strata.

Running totals would have to subtract the rows that are not at risk, and cancel. Instead the event times
are the leaves of a binary tree, each row is filed under the few nodes that cover its time at risk, and a
risk set is the union of the nodes above a leaf. Every sum is then of positive terms.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ..._data.rows import Rows
from .risk_sets import RiskSets

_LOG_RANGE = 600.0


def strata_of(rows: Rows) -> np.ndarray:
    return np.asarray(rows.extras.get("strata", np.zeros(len(rows))), int)


def spells(rows: Rows) -> tuple[np.ndarray, np.ndarray]:
    """Each row's start and stop, as ranks on one axis along which the strata follow each other."""
    start = rows.y[:, 2] if rows.y.shape[1] > 2 else np.full(len(rows), -np.inf)
    ranks = np.unique(np.r_[start, rows.y[:, 0]], return_inverse=True)[1].reshape(2, -1)
    first, last = ranks + 2 * len(rows) * strata_of(rows)
    return first, last


def risk_sets(rows: Rows) -> RiskSets:
    if rows.y.shape[1] == 2 and "strata" not in rows.extras:
        return RiskSets.of(rows.y)
    start, stop = spells(rows)
    sets = RiskSets.of(np.column_stack([stop, rows.y[:, 1]]))
    return Intervals(**vars(sets), **_tree(start[sets.order], stop[sets.order], sets))


def _tree(start: np.ndarray, stop: np.ndarray, sets: RiskSets) -> dict[str, Any]:
    """With L leaves, node k has the children 2k and 2k + 1, and node 2L + j holds leaf j's own events."""
    events = np.flatnonzero(sets.event)
    times, leaf = np.unique(stop[events], return_inverse=True)
    depth = max(len(times) - 1, 0).bit_length()
    leaves, row = 1 << depth, np.arange(len(stop))
    low = leaves + np.searchsorted(times, start, side="right")
    high = leaves + np.searchsorted(times, stop, side="right") - (sets.event > 0)
    filed = [(2 * leaves + leaf, events)]
    for _ in range(depth + 1):
        left, right = ((low < high) & (end % 2 == 1) for end in (low, high))
        filed += [(low[left], row[left]), (high[right] - 1, row[right])]
        low, high = (low + 1) // 2, high // 2
    nodes, members = (np.concatenate(part) for part in zip(*filed, strict=True))
    above = np.column_stack([(leaves + leaf[:, None]) >> np.arange(depth + 1), 2 * leaves + leaf])
    shares = np.ones(above.shape)
    shares[:, -1] -= sets.removed[events]
    starts, sparse = np.arange(len(events) + 1) * (depth + 2), scipy.sparse.csr_array
    return {
        "members": sparse((np.ones(len(nodes)), (nodes, members)), (3 * leaves, len(stop))),
        "unions": sparse((shares.ravel(), above.ravel(), starts), (len(events), 3 * leaves)),
    }


@dataclass(frozen=True)
class Intervals(RiskSets):
    """The total of each event's risk set is unions @ members @ exp(predictor)."""

    members: Any
    """Sparse (node, row)."""
    unions: Any
    """Sparse (event, node), with as many entries for every event."""

    def log_hazard_steps(self, predictor: np.ndarray) -> np.ndarray:
        steps = np.full(predictor.shape, -np.inf)
        steps[:, self.event > 0] = -_log_product(self.unions, _log_product(self.members, predictor))
        return steps

    def log_exposure(self, log_steps: np.ndarray) -> np.ndarray:
        by_node = _log_product(self.unions.T.tocsr(), log_steps[:, self.event > 0])
        return _log_product(self.members.T.tocsr(), by_node)

    def event_means(self, predictor: np.ndarray, columns: np.ndarray) -> np.ndarray:
        means, logs = columns.T, predictor
        for matrix in (self.members, self.unions):
            totals, shares = _log_product(matrix, logs[None])[0], matrix.copy()
            shares.data *= np.exp(logs[matrix.indices] - np.repeat(totals, np.diff(matrix.indptr)))
            means, logs = shares @ means, totals
        return means.T

    def extremes(self, values: np.ndarray, pick: np.ufunc) -> np.ndarray:
        for matrix in (self.members, self.unions):
            values = _by_row(pick, matrix, values[matrix.indices], -pick(-np.inf, np.inf))
        return values


def _by_row(reduce: np.ufunc, matrix: Any, entries: np.ndarray, empty: float) -> np.ndarray:
    """Reduce the values (..., entry) of a sparse matrix's entries along each of its rows."""
    filled, result = np.diff(matrix.indptr) > 0, np.full((*entries.shape[:-1], matrix.shape[0]), empty)
    result[..., filled] = reduce.reduceat(entries, matrix.indptr[:-1][filled], axis=-1)
    return result


def _log_product(matrix: Any, logs: np.ndarray) -> np.ndarray:
    """log(exp(logs) @ matrix.T), at any range of the logs."""
    top = logs.max(axis=1, keepdims=True, initial=-1e300)
    if ((logs < top - _LOG_RANGE) & (logs > -np.inf)).any():
        return _by_row(np.logaddexp, matrix, logs[:, matrix.indices] + np.log(matrix.data), -np.inf)
    with np.errstate(divide="ignore"):
        return top + np.log(matrix @ np.exp(logs - top).T).T
