"""Hazard ratios and survival curves."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import _checks
from ..._data.design import row_chunks
from ...families._base import Draws
from ...families._risk_sets import TIME_TOLERANCE, RiskSets
from ..fit import Fit
from ..posterior import equal_tails


class CoxFit(Fit):
    """A Cox regression. `predict` gives the hazard relative to a subject with the mean predictors."""

    def hazard_ratios(self, *, level: float = 0.95) -> pd.DataFrame:
        """The posterior median and equal-tailed interval of exp(beta), per unit of each term."""
        tail = (1 - _checks.fraction("level", level)) / 2
        with np.errstate(over="ignore"):
            ratios = np.exp(np.quantile(self._posterior.joined()["beta"], [0.5, tail, 1 - tail], axis=0))
        return pd.DataFrame(ratios.T, self.coef.index, ["median", "lower", "upper"])

    def survival(
        self,
        new: Any = None,
        *,
        times: Any = None,
        interval: Literal["credible"] | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Posterior mean survival curves S(t) = exp(-H0(t) exp(x'beta)): times by rows of `new`.

        For each draw of beta, an event adds an exponential step to H0 whose mean is the Breslow-Efron
        one, so the curves carry the uncertainty of the baseline too (Kalbfleisch 1978).

        Args:
            new: A table with the fitted columns, or an array. None takes the fitted rows.
            times: Where to evaluate the curves; the default is each time with an event. A curve is
                NaN past the longest time observed, about which the data say nothing.
            interval: ``"credible"`` adds pointwise limits, under ``mean``, ``lower`` and ``upper``.
            level: The probability of the interval.
            seed: Seeds the steps of the baseline.

        Example:
            ``fit.survival(patients, times=[365, 730]).plot(drawstyle="steps-post")``
        """
        X, rows = self._encode(new)
        beta = self._posterior.joined()["beta"]
        times = self._event_times() if times is None else _checked_times(times)
        if interval is not None:
            _checks.one_of("interval", interval, ("credible",))
            _checks.fraction("level", level)
        _checks.fits_in_memory(
            f"curves for {len(X):,} rows at {len(times):,} times",
            3 * len(times) * (len(X) + len(beta)),
            "ask for fewer rows or times",
        )
        curves = self._curves(beta, X, times, level if interval else None, _checks.whole("seed", seed, 0))
        columns = pd.MultiIndex.from_product([["mean", "lower", "upper"], rows]) if interval else rows
        return pd.DataFrame(curves.reshape(len(times), -1), pd.Index(times, name="time"), columns)

    def _curves(
        self, beta: np.ndarray, X: np.ndarray, times: np.ndarray, level: float | None, seed: int
    ) -> np.ndarray:
        """(time, statistic, row): the mean, and the limits if there is a level."""
        log_baseline = self._log_baseline(beta, times, np.random.default_rng(seed))
        curves = np.full((len(times), 3 if level else 1, len(X)), np.nan)
        for row in np.flatnonzero(~np.isnan(X).any(axis=1)):
            with np.errstate(over="ignore"):
                alive = np.exp(-np.exp(log_baseline + (beta @ X[row])[:, None]))
            curves[:, 0, row] = alive.mean(axis=0)
            if level:
                curves[:, 1:, row] = equal_tails(alive, level).T
        curves[times > self._problem.y[:, 0].max() * (1 + TIME_TOLERANCE)] = np.nan
        return curves

    def _event_times(self) -> np.ndarray:
        y = self._problem.y
        return np.unique(y[y[:, 1] == 1, 0])

    def _simulator(
        self, draws: Draws, fitted: Draws, rng: np.random.Generator
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Pairs (time, status) from the curves of `survival`, censored only at the longest time observed."""
        times, samples = self._event_times(), len(draws["beta"])
        _checks.fits_in_memory(
            f"{samples:,} baselines at {len(times):,} times", samples * len(times), "use fewer draws"
        )
        log_baseline = self._log_baseline(fitted["beta"], times, rng)
        ends = np.append(times, self._problem.y[:, 0].max())

        def simulate(X: np.ndarray) -> np.ndarray:
            limits = np.log(rng.exponential(size=(samples, len(X)))) - draws["beta"] @ X.T
            reached = np.array(list(map(np.searchsorted, log_baseline, limits)))
            return np.stack([ends[reached], reached < len(times)], axis=-1)

        return simulate

    def _log_baseline(self, beta: np.ndarray, times: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw of log H0 for each of beta: (sample, time)."""
        y = self._problem.y
        sets = RiskSets.of(y)
        X, events = self._encode(None)[0][sets.order], np.flatnonzero(sets.event)[::-1]
        passed = np.searchsorted(y[sets.order[events], 0], times, side="right")
        result = np.empty((len(beta), len(times)))
        for part in row_chunks(len(beta), len(y)):
            steps = sets.log_hazard_steps(beta[part] @ X.T)[:, events]
            totals = np.logaddexp.accumulate(steps + np.log(rng.exponential(size=steps.shape)), axis=1)
            result[part] = np.where(passed > 0, totals[:, passed - 1], -np.inf)
        return result

    def _encode(self, new: Any) -> tuple[np.ndarray, pd.Index]:
        X, rows = super()._encode(new)
        return X - self._problem.design.X.mean(axis=0), rows


def _checked_times(times: Any) -> np.ndarray:
    values = np.atleast_1d(times)
    if values.dtype.kind not in "fiu" or values.ndim != 1 or not len(values) or not (values >= 0).all():
        raise ValueError(f"times must be one or more numbers that are not negative, not {times!r}")
    return values.astype(float)
