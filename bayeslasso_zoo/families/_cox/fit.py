"""Hazard ratios and survival curves."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import _checks
from ..._results.fit import Fit
from ..._results.pictures import Picture
from .baseline import Baseline
from .intervals import strata_of

_MOST_CURVES = 5


class CoxFit(Fit):
    """A Cox regression. `predict` gives the hazard relative to a subject with the mean predictors."""

    def hazard_ratios(self, *, level: float = 0.95) -> pd.DataFrame:
        """The posterior median and equal-tailed interval of exp(beta), per unit of each term."""
        return self._ratios("hazard", level)

    def to_arviz(self, *, log_likelihood: bool = False, predictive: bool = False, seed: int = 0) -> Any:
        """As `Fit.to_arviz`, but without a pointwise log likelihood, which the partial likelihood lacks."""
        return super().to_arviz(log_likelihood=log_likelihood, predictive=predictive, seed=seed)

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
                NaN past the longest time observed in its stratum, about which the data say nothing.
            interval: ``"credible"`` adds pointwise limits, under ``mean``, ``lower`` and ``upper``.
            level: The probability of the interval.
            seed: Seeds the steps of the baseline.

        Example:
            ``fit.survival(patients, times=[365, 730]).plot(drawstyle="steps-post")``
        """
        rows, baseline, draws = self._problem.rows_to_predict(new), self._baseline(), self._posterior.joined()
        times = baseline.event_times() if times is None else _checked_times(times)
        _checks.interval(interval, level, "credible")
        _checks.fits_in_memory(
            f"curves for {len(rows):,} rows at {len(times):,} times",
            3 * len(times) * (len(rows) + len(draws["beta"])),
            "ask for fewer rows or times",
        )
        curves = baseline.curves(
            draws, rows, times, level if interval else None, _checks.whole("seed", seed, 0)
        )
        columns = (
            pd.MultiIndex.from_product([["mean", "lower", "upper"], rows.labels]) if interval else rows.labels
        )
        return pd.DataFrame(curves.reshape(len(times), -1), pd.Index(times, name="time"), columns)

    def _baseline(self) -> Baseline:
        return Baseline(self._problem.rows_to_predict(None), self._problem.family.link)

    def _heading(self) -> str:
        rows = self._problem.rows
        events, count = int(rows.y[:, 1].sum()), len(np.unique(rows.extras.get("strata", 0)))
        strata = f", {count:,} strata" * (count > 1)
        return f"{super()._heading()}\n{events:,} events, {len(rows) - events:,} rows censored{strata}"

    def _own_pictures(self) -> dict[str, Picture]:
        return {"survival": Picture(self._curves, "Survival curves", ("data",))}

    def _curves(self, data: Any = None) -> Any:
        """By default, of the fitted rows at three percentiles of the risk, in the largest stratum."""
        from .plots import curves

        fitted, draws = (baseline := self._baseline()).fitted, self._posterior.joined(1000)
        if data is None:
            mean = {name: values.mean(axis=0, keepdims=True) for name, values in draws.items()}
            strata = strata_of(fitted)
            largest = np.flatnonzero(strata == np.bincount(strata).argmax())
            order = largest[np.argsort(baseline.link(mean, fitted)[0, largest])]
            rows = fitted.take(order[(np.array([0.1, 0.5, 0.9]) * len(order)).astype(int)])
            labels = ["low risk (10th percentile)", "median risk", "high risk (90th percentile)"]
        else:
            rows = self._problem.rows_to_predict(data)
            if not 0 < len(rows.complete()) == len(rows) <= _MOST_CURVES:
                raise ValueError(
                    f"data must hold 1 to {_MOST_CURVES} complete rows; survival() gives the curves of more"
                )
            labels = [name if isinstance(name, str) else f"row {name}" for name in rows.labels]
        steps = baseline.event_times()
        times = np.unique([0, *steps[:: len(steps) // 300 + 1], fitted.y[:, 0].max()])
        return curves(
            times, baseline.curves(draws, rows, times, 0.95, 0), labels, self._problem.responses[-2]
        )


def _checked_times(times: Any) -> np.ndarray:
    values = np.atleast_1d(times)
    if values.dtype.kind not in "fiu" or values.ndim != 1 or not len(values) or not (values >= 0).all():
        raise ValueError(f"times must be one or more numbers that are not negative, not {times!r}")
    return values.astype(float)
