"""What the Poisson and negative binomial families share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._data.columns import first_row
from .._data.rows import Rows
from .._estimates.tuning import Classes
from .._sampling.kernel import Draws
from ._profiled import ProfiledFamily

_LARGEST_COUNT, _MOST_BARS = 2.0**53, 25


@dataclass(frozen=True, kw_only=True)
class Counts(ProfiledFamily):
    """The log of the mean count is intercept + X beta."""

    intercept_prior: tuple[float, float] | None = None

    separation = "pick out some rows whose counts are all zero"

    def __post_init__(self) -> None:
        if self.intercept_prior is not None:
            self._set(intercept_prior=_checks.mean_and_sd("intercept_prior", self.intercept_prior))

    def code(self, column: pd.Series) -> np.ndarray:
        counts = np.round(values := super().code(column))
        # A count that was computed, as a rate times an exposure, may be off in its last digits.
        wrong = (counts < 0) | (counts > _LARGEST_COUNT) | ~np.isclose(values, counts, 1e-12, 1e-12)
        if wrong.any():
            row, value = first_row(column, wrong)
            raise ValueError(
                f"the {self.name} family needs counts, which are whole numbers from 0 to 2^53, but the "
                f"response {column.name!r} is {value} in row {row}. For a rate, model the count and add "
                "offset(log(exposure)) to the formula"
            )
        return counts

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.exp(predictor)

    def ratio(self) -> str:
        return "rate"

    def fold_classes(self, rows: Rows) -> Classes:
        return Classes(rows.y > 0, "count above zero", np.any)

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        """Zero has a line of its own, and the ranges widen, so that an excess at either end shows."""
        from .._plots.checks import shares

        starts = np.r_[
            0, np.unique(np.round(np.geomspace(max(rows.y.min(), 1), rows.y.max() + 1, _MOST_BARS)))
        ]
        ranges = zip(starts, starts[1:] - 1, strict=False)
        labels = [f"{low:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}" for low, high in ranges]
        observed, *simulated = (
            np.bincount(np.searchsorted(starts, y, side="right") - 1, minlength=len(starts)) / len(y)
            for y in (rows.y, *self.simulate(draws, rows, np.random.default_rng(0)))
        )
        labels.append(f"{starts[-1]:,.0f} or more")
        return shares(labels, observed, np.array(simulated), f"Rows by {names[0]}", "share of rows")

    def _unlabelled(self) -> Any:
        return self.evolve(intercept_prior=None)


def poisson(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """NumPy refuses the huge means of a heavy-tailed prior, beside which the noise is nothing."""
    return np.where(mean < _LARGEST_COUNT, rng.poisson(np.fmin(mean, _LARGEST_COUNT)), mean)
