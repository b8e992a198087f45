"""The baseline hazard, and the survival curves and times that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import _checks
from ..._data.matrix import row_chunks
from ..._data.rows import Rows
from ..._results.posterior import equal_tails
from .risk_sets import TIME_TOLERANCE, RiskSets


@dataclass(frozen=True)
class Baseline:
    fitted: Rows

    def curves(
        self, beta: np.ndarray, rows: Rows, times: np.ndarray, level: float | None, seed: int
    ) -> np.ndarray:
        """(time, statistic, row): the mean, and the limits if there is a level."""
        log_baseline = self._log_baseline(beta, times, np.random.default_rng(seed))
        curves = np.full((len(times), 3 if level else 1, len(rows)), np.nan)
        for row in rows.complete():
            with np.errstate(over="ignore"):
                alive = np.exp(-np.exp(log_baseline + (beta @ rows.X[row])[:, None]))
            curves[:, 0, row] = alive.mean(axis=0)
            if level:
                curves[:, 1:, row] = equal_tails(alive, level).T
        curves[times > self.fitted.y[:, 0].max() * (1 + TIME_TOLERANCE)] = np.nan
        return curves

    def event_times(self) -> np.ndarray:
        y = self.fitted.y
        return np.unique(y[y[:, 1] == 1, 0])

    def simulator(
        self, beta: np.ndarray, posterior: np.ndarray, rng: np.random.Generator
    ) -> Callable[[Rows], np.ndarray]:
        """Pairs (time, status) from the curves of `survival`, censored only at the longest time observed."""
        times, samples = self.event_times(), len(beta)
        _checks.fits_in_memory(
            f"{samples:,} baselines at {len(times):,} times", samples * len(times), "use fewer draws"
        )
        log_baseline = self._log_baseline(posterior, times, rng)
        ends = np.append(times, self.fitted.y[:, 0].max())

        def simulate(rows: Rows) -> np.ndarray:
            limits = np.log(rng.exponential(size=(samples, len(rows)))) - beta @ rows.X.T
            reached = np.array(list(map(np.searchsorted, log_baseline, limits)))
            return np.stack([ends[reached], reached < len(times)], axis=-1)

        return simulate

    def _log_baseline(self, beta: np.ndarray, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw of log H0 for each of beta: (sample, time)."""
        y = self.fitted.y
        sets = RiskSets.of(y)
        X, events = self.fitted.X[sets.order], np.flatnonzero(sets.event)[::-1]
        passed = np.searchsorted(y[sets.order[events], 0], times, side="right")
        result = np.empty((len(beta), len(times)))
        for part in row_chunks(len(beta), len(y)):
            steps = sets.log_hazard_steps(beta[part] @ X.T)[:, events]
            totals = np.logaddexp.accumulate(steps + np.log(rng.exponential(size=steps.shape)), axis=1)
            result[part] = np.where(passed > 0, totals[:, passed - 1], -np.inf)
        return result
