"""The result of `fit_batch`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import pandas as pd

from ..._data.lost import LostRows
from ..._results.fit import Fit
from ..._results.lost_rows import lost_by_problem


@dataclass
class Outcome:
    """What became of one problem."""

    seed: int
    fit: Fit | None = None
    summary: pd.DataFrame | None = None
    error: Exception | None = None
    warnings: list[Warning] = field(default_factory=list)
    lost: LostRows | None = None


class Batch(Sequence[Any]):
    """One item per problem, in order: its `Fit`, or its summary table under ``keep="summaries"``.

    A problem that failed is None here, and has its exception in `errors`.
    """

    def __init__(self, outcomes: list[Outcome]) -> None:
        self._outcomes = outcomes

    @property
    def errors(self) -> dict[int, Exception]:
        """The exception of each problem that failed, by position."""
        return {i: outcome.error for i, outcome in enumerate(self._outcomes) if outcome.error is not None}

    @property
    def warnings(self) -> dict[int, list[Warning]]:
        """What `fit` would have warned of, by position."""
        return {i: outcome.warnings for i, outcome in enumerate(self._outcomes) if outcome.warnings}

    @property
    def seeds(self) -> list[int]:
        """The seed with which `fit` repeats each problem."""
        return [outcome.seed for outcome in self._outcomes]

    def summary(self) -> pd.DataFrame:
        """The summaries of the problems that succeeded, indexed by (problem, parameter)."""
        tables = {
            i: o.fit.summary() if o.fit else o.summary for i, o in enumerate(self._outcomes) if not o.error
        }
        return pd.DataFrame(pd.concat(tables, names=["problem", "parameter"]) if tables else None)

    def __len__(self) -> int:
        return len(self._outcomes)

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> list[Any]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        return self._outcomes[index].fit or self._outcomes[index].summary

    def __repr__(self) -> str:
        counts = (
            f"Batch of {len(self):,} problems: {len(self.errors):,} failed, {len(self.warnings):,} warned"
        )
        return "\n".join([counts, *lost_by_problem({i: o.lost for i, o in enumerate(self._outcomes)})])
