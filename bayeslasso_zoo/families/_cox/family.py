"""Cox regression on the partial likelihood (Cox 1972), with the ties of Efron (1977)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy

from ..._data.columns import as_numbers, first_row
from ..._data.design import Design
from ..._data.encoder import Encoder
from ..._data.rows import Rows
from ..._errors import ConvergenceWarning, DataWarning, listing, warn
from ..._estimates.regression import Regression, tolerance_for
from ..._estimates.tuning import Classes
from ..._sampling.kernel import Draws, Values
from ..._sampling.moves.predictor_likelihood import Objective, Shifted
from ..._storage.schema import saved
from .._binary import new_events
from .._binary_response import NAME_THE_EVENT, find_event, read_levels, usual_event
from .._event_words import leaning
from .._events import EventFamily
from .baseline import Baseline
from .concordance import concordance
from .fit import CoxFit
from .interval_likelihood import IntervalLikelihood
from .intervals import Intervals, risk_sets
from .loss import CoxRegression, cox_loss
from .partial_likelihood import PartialLikelihood
from .risk_sets import restore_ties


@saved("family:cox", "approximate event", added={"has_starts": False})
@dataclass(frozen=True, kw_only=True)
class Cox(EventFamily):
    """Proportional hazards h(t) = h0(t) exp(X beta), for right-censored times: ``"time + status ~ ."``.

    With ``"start + stop + status ~ ."`` a row is at risk only after its start, which allows late entry and
    predictors that change. The term ``strata(centre)`` gives each level a baseline of its own.

    The likelihood is Cox's (1972) partial likelihood with Efron's (1977) rule for ties, so there is no
    intercept. The prior on beta takes sigma = 1, and each unpenalised coefficient is Cauchy(0, 10) per
    standard deviation of its column. The fit adds ``hazard_ratios()`` and ``survival()``.

    Args:
        event: The status that marks an event; every other value is censoring. The default, for a
            status with two values, is the larger number, True, or the usual word for an event, such as
            "dead" beside "alive". For other words it is a guess, with a warning.
        approximate: Replace the likelihood by a normal about its maximum (Wang and Leng 2007), so
            that an iteration's cost does not depend on n. It needs many more events than terms.

    Example:
        ``blz.fit("time + status ~ .", data, family=Cox(event="dead")).hazard_ratios()``
    """

    name = "cox"
    fit_class = CoxFit
    has_intercept = False
    independent_rows = False
    latent_variance = math.pi**2 / 6
    separation = "rank some events perfectly"
    takes_strata = takes_offset = takes_groups = True
    has_starts = False
    """Whether y has the starts as a third column, after the time and the status."""

    def arrange(self, responses: pd.DataFrame) -> pd.DataFrame:
        """scikit-survival puts its boolean status before the time."""
        boolean = [pd.api.types.infer_dtype(column) == "boolean" for _, column in responses.items()]
        return responses.iloc[:, ::-1] if boolean == [True, False] else responses

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        if responses.shape[1] not in (2, 3):
            raise ValueError(
                "the cox family takes two responses, as in 'time + status ~ .', or three, as in "
                f"'start + stop + status ~ .', not {listing(responses.columns)}"
            )
        (time, *start), status_name, status = (
            _read_times(responses),
            responses.columns[-1],
            responses.iloc[:, -1],
        )
        levels, codes = read_levels(status, str(status_name))
        event = self._event_among(status, codes, levels, str(status_name))
        if len(levels) == 1 and np.ptp(time) == 0:
            raise ValueError(f"the response {listing(responses)} is constant, so there is nothing to explain")
        y = np.column_stack([time, codes == levels.index(event), *start])
        return self.evolve(event=event, has_starts=bool(start)), y

    def _event_among(self, status: pd.Series, codes: np.ndarray, levels: list[str], name: str) -> str:
        if self.event is not None:
            return levels[find_event(status, codes, levels, self.event, name)]
        if len(levels) > 2:
            raise ValueError(
                f"the status {name!r} has {len(levels)} values, {listing(levels)}: put the time first and "
                "the status second, and name the value that marks an event with families.Cox(event=...), or "
                "--event on the command line"
            )
        if len(levels) == 1 and levels[0] != "1" and leaning(levels[0], failure_is_event=True) < 1:
            raise ValueError(
                f"the status {name!r} is {levels[0]!r} in every row, so there are no events; if that "
                "value marks one, say so with families.Cox(event=...), or --event on the command line"
            )
        event = levels[usual_event(status, levels, name, failure_is_event=True) if len(levels) == 2 else 0]
        if leaning(name, failure_is_event=True) < 0 and event.casefold() in ("1", "true", "t", "yes", "y"):
            warn(
                f"{event!r} in the status {name!r} was taken as the event, though that name suggests "
                f"censoring: {NAME_THE_EVENT}",
                DataWarning,
            )
        return event

    def objective(self, rows: Rows) -> Objective:
        sets = risk_sets(rows)
        own = IntervalLikelihood.of(sets, rows) if isinstance(sets, Intervals) else PartialLikelihood(sets)
        return own if rows.offset is None else Shifted(own, rows.offset)

    def gaussian_form(self, likelihood: Any, sampler: str) -> None:
        if sampler != "auto":
            raise ValueError(
                f"sampler={sampler!r} needs a Gaussian likelihood, which the cox family has only with "
                "approximate=True: use that, or sampler='auto'"
            )

    def regression(self, design: Design, rows: Rows, own: Values | None = None) -> Regression:
        loss = cox_loss(columns := design.columns(False), rows)
        return CoxRegression(
            self, design, rows, loss, tolerance_for(columns), self._free_prior(design), self.separation
        )

    def fold_classes(self, rows: Rows) -> Classes:
        return Classes(rows.y[:, 1], "event", np.any)

    def rows_to_predict(self, encoder: Encoder, fitted: Rows, new: Any) -> Rows:
        """A hazard is relative to that of the mean predictors."""
        rows = super().rows_to_predict(encoder, fitted, new)
        return replace(rows, X=rows.X - fitted.X.mean(axis=0))

    def simulator(
        self, draws: Draws, posterior: Draws, fitted: Rows, rng: np.random.Generator
    ) -> Callable[[Rows], np.ndarray]:
        return Baseline(fitted, self.link).simulator(draws, posterior, rng)

    def ratio(self) -> str:
        return "hazard"

    def mean_name(self, response: str) -> str:
        return "relative hazard"

    def with_responses(self, rows: Rows, responses: pd.DataFrame) -> Rows:
        (time, *start), name, status = _read_times(responses), responses.columns[-1], responses.iloc[:, -1]
        if not (events := new_events(status, str(name), self.event, math.inf)).any():
            raise ValueError(f"the status {name!r} is never {self.event!r}, so there is no event to score")
        return replace(rows, y=np.column_stack([time, events, *start]))

    def measures(self, draws: Draws, rows: Rows, mean: np.ndarray) -> dict[str, float]:
        """Of the posterior mean coefficients, with the new rows as their own risk sets."""
        risk, sets = self._mean_predictor(draws, rows), risk_sets(rows)
        terms = risk[sets.order] + sets.log_hazard_steps(risk[None, sets.order])[0]
        return {"concordance": concordance(rows, risk), "partial_log_loss": -terms[sets.event > 0].mean()}

    def residuals(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> tuple[np.ndarray, str]:
        """Normal scores of each row's survival probability, drawn at random below it if it is censored."""
        sets, exposure = risk_sets(rows), np.empty(len(rows))
        risk = self._mean_predictor(draws, rows)[None, sets.order]
        exposure[sets.order] = np.exp(risk + sets.log_exposure(sets.log_hazard_steps(risk)))[0]
        exposure += (rows.y[:, 1] == 0) * rng.exponential(size=len(rows))
        return -scipy.special.ndtri_exp(-exposure), "quantile residual (high: lived longer)"

    def _mean_predictor(self, draws: Draws, rows: Rows) -> np.ndarray:
        return self.link({name: values.mean(axis=0, keepdims=True) for name, values in draws.items()}, rows)[
            0
        ]

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        from .plots import survival

        risk, start = (
            self._mean_predictor(draws, rows),
            rows.y[:, 2] if self.has_starts else -np.ones(len(rows)),
        )
        return survival(
            start, rows.y[:, 0], rows.y[:, 1], risk, Baseline(rows, self.link).group_curve(risk), names[-2]
        )

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        with np.errstate(over="ignore"):
            hazards = np.exp(predictor)
        if np.isinf(hazards).any():
            warn(
                "some relative hazards are too large to hold, and are given as inf: the rows are far from "
                f"the fitted ones, or the predictors {self.separation}",
                ConvergenceWarning,
            )
        return hazards

    def simulate(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        raise ValueError(
            "predict gives relative hazards, which have no predictive interval: use survival(), or "
            "predict_draws(predictive=True)"
        )

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        """Each row's share of the partial likelihood of all the rows given, so pass them together.

        A share is the row's Poisson log likelihood under the estimated baseline, plus its status.
        """
        sets = risk_sets(rows)
        predictor = self.link(draws, rows)[:, sets.order]
        log_steps = sets.log_hazard_steps(predictor)
        shares = np.empty_like(predictor)
        shares[:, sets.order] = sets.event * (
            1 + predictor + sets.mean_over_ties(np.where(sets.event, log_steps, 0))
        ) - np.exp(predictor + sets.log_exposure(log_steps))
        return shares


def _read_times(responses: pd.DataFrame) -> np.ndarray:
    """The rows (time) or (stop, start), from every response but the last."""
    names, columns = [str(name) for name in responses.columns[:-1]], []
    for name, (_, column) in zip(names, responses.items(), strict=False):
        if ((time := as_numbers(column, name)) < 0).any():
            raise ValueError(f"the time {name!r} is negative in row {first_row(column, time < 0)[0]}")
        columns.append(time)
    times = restore_ties(np.concatenate(columns[::-1])).reshape(len(columns), -1)
    if len(times) == 2 and (empty := times[1] >= times[0]).any():
        stop, start = times[:, empty.argmax()]
        raise ValueError(
            f"the start {names[0]!r} must be before the stop {names[1]!r}, but in row "
            f"{responses.index[empty.argmax()]} they are {start:g} and {stop:g}: the responses go in the "
            "order 'start + stop + status'"
        )
    return times
