"""Cox regression on the partial likelihood (Cox 1972), with the ties of Efron (1977)."""

import math
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

from .._data.columns import as_numbers, first_row
from .._errors import ConvergenceWarning, DataWarning, listing, warn
from .._sampling.predictor_likelihood import Objective, TallLikelihood
from ._base import Draws, linear_predictor
from ._binary_response import NAME_THE_EVENT, find_event, read_levels, usual_event
from ._event_words import leaning
from ._predictor import _PredictorFamily
from ._risk_sets import RiskSets, restore_ties


@dataclass(frozen=True, kw_only=True)
class Cox(_PredictorFamily):
    """Proportional hazards h(t) = h0(t) exp(X beta), for right-censored times: ``"time + status ~ ."``.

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
    has_intercept = False
    independent_rows = False
    latent_variance = math.pi**2 / 6
    separation = "rank some events perfectly"

    def arrange(self, responses: pd.DataFrame) -> pd.DataFrame:
        """scikit-survival puts its boolean status before the time."""
        boolean = [pd.api.types.infer_dtype(column) == "boolean" for _, column in responses.items()]
        return responses.iloc[:, ::-1] if boolean == [True, False] else responses

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        if responses.shape[1] != 2:
            raise ValueError(
                "the cox family takes two responses, as in 'time + status ~ .', "
                f"not {listing(responses.columns)}"
            )
        (time_name, times), (status_name, status) = responses.items()
        time = as_numbers(times, str(time_name))
        if (time < 0).any():
            raise ValueError(f"the time {time_name!r} is negative in row {first_row(times, time < 0)[0]}")
        time = restore_ties(time)
        levels, codes = read_levels(status, str(status_name))
        event = self._event_among(status, codes, levels, str(status_name))
        if len(levels) == 1 and np.ptp(time) == 0:
            raise ValueError(f"the response {listing(responses)} is constant, so there is nothing to explain")
        return self.evolve(event=event), np.column_stack([time, codes == levels.index(event)])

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

    def objective(self, y: np.ndarray) -> Objective:
        return _PartialLikelihood(RiskSets.of(y))

    def _gaussian_form(self, likelihood: TallLikelihood, sampler: str) -> None:
        if sampler != "auto":
            raise ValueError(
                f"sampler={sampler!r} needs a Gaussian likelihood, which the cox family lacks: use "
                "sampler='auto', or families.Cox(approximate=True)"
            )

    def mean(self, draws: Draws, X: np.ndarray) -> np.ndarray:
        """The hazard relative to a row of zeros; results pass columns that are centred."""
        with np.errstate(over="ignore"):
            hazards = np.exp(linear_predictor(draws, X))
        if np.isinf(hazards).any():
            warn(
                "some relative hazards are too large to hold, and are given as inf: the rows are far from "
                f"the fitted ones, or the predictors {self.separation}",
                ConvergenceWarning,
            )
        return hazards

    def simulate(self, draws: Draws, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        raise ValueError(
            "predict gives relative hazards, which have no predictive interval: use survival(), or "
            "predict_draws(predictive=True)"
        )

    def log_likelihood(self, draws: Draws, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each row's share of the partial likelihood of all the rows given, so pass them together.

        A share is the row's Poisson log likelihood under the estimated baseline, plus its status.
        """
        sets = RiskSets.of(y)
        predictor = linear_predictor(draws, X)[:, sets.order]
        log_steps = sets.log_hazard_steps(predictor)
        shares = np.empty_like(predictor)
        shares[:, sets.order] = sets.event * (
            1 + predictor + sets.mean_over_ties(np.where(sets.event, log_steps, 0))
        ) - np.exp(predictor + sets.log_exposure(log_steps))
        return shares


@dataclass(frozen=True)
class _PartialLikelihood(Objective):
    sets: Any

    def __call__(self, predictor: Array) -> Array:
        ordered = _take(predictor, self.sets.order)
        ordered -= lax.stop_gradient(ordered.max())
        # Sums of exponentials, and their inverse squares in the Hessian, must stay in range.
        in_range = ordered.min() > -math.log(jnp.finfo(ordered.dtype).max) / 4
        log_risk = lax.cond(in_range, self._log_risk, self._log_risk_in_logs, ordered)
        return (self.sets.event * (ordered - log_risk)).sum()

    def _risk(self, ordered: Array) -> Array:
        sets, totals = self.sets, jnp.cumsum(jnp.exp(ordered))
        return (1 - sets.removed) * _take(totals, sets.last) + sets.removed * _take(
            jnp.pad(totals, (1, 0)), sets.first
        )

    def _log_risk(self, ordered: Array) -> Array:
        return jnp.log(self._risk(ordered))

    def _log_risk_in_logs(self, ordered: Array) -> Array:
        def add(total: Array, value: Array) -> tuple[Array, Array]:
            return (jnp.logaddexp(total, value),) * 2

        sets, start = self.sets, ordered[:1]
        totals = jnp.concatenate([start, lax.scan(add, start[0], ordered[1:])[1]])
        whole = _take(totals, sets.last)
        rest = jnp.exp(_take(jnp.concatenate([start, totals]), sets.first) - whole) * (sets.first > 0)
        return whole + jnp.log(1 - sets.removed + sets.removed * rest)

    def weights(self, predictor: Array) -> Array:
        """Each row's expected number of events."""
        status = jnp.zeros_like(predictor).at[self.sets.order].set(self.sets.event)
        return jnp.maximum(status - jax.grad(lambda at: self(at))(predictor), 1e-12)

    def root(self, columns: Array, weights: Array) -> Array:
        return super().root(columns - (columns @ weights / weights.sum())[:, None], weights)

    def information(self, columns: Array, predictor: Array) -> Array:
        information = -jax.vmap(lambda column: self._hessian_times(predictor, column))(columns) @ columns.T
        return (information + information.T) / 2


def _take(values: Array, positions: Any) -> Array:
    return jnp.asarray(values).at[positions].get(mode="promise_in_bounds")
