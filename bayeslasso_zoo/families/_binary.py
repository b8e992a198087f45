"""What the probit and logit families share."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _checks
from .._core.likelihood import only_response
from .._data.columns import match_levels
from .._data.rows import Rows
from .._errors import listing
from .._estimates.tuning import Classes
from .._sampling.kernel import Draws
from ._binary_response import read_binary, read_levels
from ._events import EventFamily


@dataclass(frozen=True, kw_only=True)
class Binary(EventFamily):
    """P(event) = F(intercept + X beta), for a symmetric distribution function F."""

    intercept_prior: tuple[float, float] | None = None

    binary = takes_trials = True
    has_r2 = True
    samplers = (*EventFamily.samplers, "albert-chib")
    separation = "separate the classes"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.intercept_prior is not None:
            self._set(intercept_prior=_checks.mean_and_sd("intercept_prior", self.intercept_prior))

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        name, column = only_response(responses, self.name)
        labels, y = read_binary(column, name, self.event)
        return self.evolve(event=labels[1]), y

    def read_shares(self, name: str, shares: np.ndarray) -> Self:
        if self.event is not None:
            raise ValueError("event has no meaning for cbind(), whose first column counts the events")
        if not shares.any() or (shares == 1).all():
            raise ValueError(
                f"{name!r} counts {'every' if shares.any() else 'no'} trial, but both outcomes must occur"
            )
        return self.evolve(event=name)

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        return rng.random(predictor.shape) < self.expected(predictor, parameters)

    def mean_name(self, response: str) -> str:
        return f"P({response} = {self.event})"

    def with_responses(self, rows: Rows, responses: pd.DataFrame) -> Rows:
        name, column = only_response(responses, self.name)
        return replace(rows, y=new_events(column, name, self.event, most_others=1))

    def measures(self, draws: Draws, rows: Rows, mean: np.ndarray) -> dict[str, float]:
        return binary_measures(rows.y, mean, rows.frequencies)

    def variance(self, mean: np.ndarray, parameters: Draws) -> np.ndarray:
        return mean * (1 - mean)

    def fold_classes(self, rows: Rows) -> Classes:
        if rows.trials is None:
            return Classes(rows.y)
        # Rows of failures alone, of both outcomes, and of successes alone.
        return Classes(np.ceil(rows.y) + np.floor(rows.y), suffice=lambda kinds: 0 < kinds.mean() < 2)

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        from .._plots.checks import calibration

        return calibration(
            rows.y, self.simulate(draws, rows, np.random.default_rng(0)), self.mean(draws, rows).mean(axis=0)
        )


def new_events(column: pd.Series, name: str, event: str, most_others: float) -> np.ndarray:
    """1 where a held-out response is the fitted event. Unlike a fitted one, it may have a single value."""
    levels, codes = read_levels(column, name)
    is_event = np.array([found is not None for found in match_levels(levels, [event], name, True)])
    if (~is_event).sum() > most_others:
        raise ValueError(
            f"the response {name!r} has the values {listing(levels)}, but was fitted with {event!r} and one "
            "other"
        )
    return is_event[codes].astype(float)


def binary_measures(y: np.ndarray, chance: np.ndarray, counts: np.ndarray | None = None) -> dict[str, float]:
    """Over single trials, of which each row has `counts`, and y is the share that are events."""
    weights, ties = np.ones(len(y)) if counts is None else counts, np.unique(chance, return_inverse=True)[1]
    events, others = np.bincount(ties, weights * y), np.bincount(ties, weights * (1 - y))
    pairs = events.sum() * others.sum()
    return {
        "accuracy": np.average(np.sign(chance - 0.5) * (2 * y - 1) + 1, weights=weights) / 2,
        "auc": events @ (others.cumsum() - others / 2) / pairs if pairs else np.nan,
        "brier": np.average((y - chance) ** 2 + y * (1 - y), weights=weights),
    }
