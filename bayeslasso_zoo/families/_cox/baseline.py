"""The baseline hazard of each stratum, and the survival curves and times that follow from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ... import _checks
from ..._data.matrix import row_chunks
from ..._data.rows import Rows
from ..._results.posterior import equal_tails
from ..._sampling.kernel import Draws
from .intervals import risk_sets, strata_of
from .risk_sets import TIME_TOLERANCE


@dataclass(frozen=True)
class Baseline:
    fitted: Rows
    link: Callable[[Draws, Rows], np.ndarray]

    def curves(
        self, draws: Draws, rows: Rows, times: np.ndarray, level: float | None, seed: int
    ) -> np.ndarray:
        """(time, statistic, row): the mean, and the limits if there is a level."""
        curves, rng = np.full((len(times), 3 if level else 1, len(rows)), np.nan), np.random.default_rng(seed)
        for _, stratum, held in self._by_stratum(rows):
            log_baseline = stratum.log_baseline(draws, times, rng)
            for part in row_chunks(len(held), len(log_baseline)):
                for row, predictor in zip(held[part], self.link(draws, rows.take(held[part])).T, strict=True):
                    with np.errstate(over="ignore"):
                        alive = np.exp(-np.exp(log_baseline + predictor[:, None]))
                    curves[:, 0, row] = alive.mean(axis=0)
                    if level:
                        curves[:, 1:, row] = equal_tails(alive, level).T
            late = times > stratum.fitted.y[:, 0].max() * (1 + TIME_TOLERANCE)
            curves[np.ix_(late, np.arange(curves.shape[1]), held)] = np.nan
        return curves

    def event_times(self) -> np.ndarray:
        y = self.fitted.y
        return np.unique(y[y[:, 1] == 1, 0])

    def simulator(
        self, draws: Draws, posterior: Draws, rng: np.random.Generator
    ) -> Callable[[Rows], np.ndarray]:
        """Pairs (time, status) from the curves of `survival`, censored only at the longest time observed."""
        samples, count, baselines = len(draws["beta"]), int(self.fitted.y[:, 1].sum()), {}
        _checks.fits_in_memory(
            f"{samples:,} baselines at {count:,} events", samples * count, "use fewer draws"
        )
        for code, stratum, _ in self._by_stratum(self.fitted):
            times = stratum.event_times()
            ends = np.append(times, stratum.fitted.y[:, 0].max())
            baselines[code] = ends, stratum.log_baseline(posterior, times, rng)

        def simulate(rows: Rows) -> np.ndarray:
            limits = np.log(rng.exponential(size=(samples, len(rows)))) - self.link(draws, rows)
            pairs, strata = np.empty((*limits.shape, 2)), self._strata(rows)
            for code in np.unique(strata):
                (ends, log_baseline), held = baselines[code], strata == code
                reached = np.array(list(map(np.searchsorted, log_baseline, limits[:, held])))
                pairs[:, held] = np.stack([ends[reached], reached < len(ends) - 1], axis=-1)
            return pairs

        return simulate

    def group_curve(self, risk: np.ndarray) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """For some fitted rows and times, the Kaplan-Meier curve that their expected events would give."""
        y, strata = self.fitted.y, strata_of(self.fitted)
        sets, start = risk_sets(self.fitted), y[:, 2] if y.shape[1] > 2 else np.full(len(y), -1.0)
        events = sets.order[sets.event > 0]
        log_steps = sets.log_hazard_steps(risk[None, sets.order])[0, sets.event > 0]

        def curve(group: np.ndarray, times: np.ndarray) -> np.ndarray:
            steps = np.empty(len(events))
            for part in row_chunks(len(events), len(group)):
                event = events[part, None]
                at_risk = (start[group] < y[event, 0]) & (y[event, 0] <= y[group, 0])
                logs = np.where(at_risk & (strata[group] == strata[event]), risk[group], -np.inf)
                expected = np.exp(logs + log_steps[part, None]).sum(axis=1)
                steps[part] = expected / np.maximum(at_risk.sum(axis=1), 1)
            return np.exp(-((y[events, 0] <= times[:, None]) @ steps))

        return curve

    def log_baseline(self, draws: Draws, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw of log H0 for each draw, where the fitted rows are one stratum: (sample, time)."""
        y, sets = self.fitted.y, risk_sets(self.fitted)
        ordered, events = self.fitted.take(sets.order), np.flatnonzero(sets.event)[::-1]
        passed = np.searchsorted(ordered.y[events, 0], times, side="right")
        result = np.empty((len(draws["beta"]), len(times)))
        for part in row_chunks(len(result), len(y)):
            predictor = self.link({name: values[part] for name, values in draws.items()}, ordered)
            steps = sets.log_hazard_steps(predictor)[:, events]
            totals = np.logaddexp.accumulate(steps + np.log(rng.exponential(size=steps.shape)), axis=1)
            result[part] = np.pad(totals, ((0, 0), (1, 0)), constant_values=-np.inf)[:, passed]
        return result

    def _strata(self, rows: Rows) -> np.ndarray:
        if "strata" in self.fitted.extras and "strata" not in rows.extras:
            raise ValueError("each stratum has its own baseline, so the new data need the column in strata()")
        return strata_of(rows)

    def _by_stratum(self, rows: Rows) -> Iterator[tuple[int, "Baseline", np.ndarray]]:
        """The code, the baseline and the positions among `rows` of each stratum that they hold."""
        complete, fitted = rows.complete(), strata_of(self.fitted)
        strata = self._strata(rows)[complete]
        for code in np.unique(strata):
            yield code, Baseline(self.fitted.take(fitted == code), self.link), complete[strata == code]
