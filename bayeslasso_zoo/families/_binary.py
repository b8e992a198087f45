"""What the probit and logit families share."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _checks
from .._core.likelihood import only_response
from .._data.rows import Rows
from .._estimates.tuning import Classes
from .._sampling.kernel import Draws
from ._binary_response import read_binary
from ._events import EventFamily


@dataclass(frozen=True, kw_only=True)
class Binary(EventFamily):
    """P(event) = F(intercept + X beta), for a symmetric distribution function F."""

    intercept_prior: tuple[float, float] | None = None

    binary = True
    has_r2 = True
    samplers = ("albert-chib",)
    separation = "separate the classes"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.intercept_prior is not None:
            self._set(intercept_prior=_checks.mean_and_sd("intercept_prior", self.intercept_prior))

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        name, column = only_response(responses, self.name)
        labels, y = read_binary(column, name, self.event)
        return self.evolve(event=labels[1]), y

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        return rng.random(predictor.shape) < self.expected(predictor, parameters)

    def fold_classes(self, rows: Rows) -> Classes:
        return Classes(rows.y)

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        from .._plots.checks import calibration

        return calibration(
            rows.y, self.simulate(draws, rows, np.random.default_rng(0)), self.mean(draws, rows).mean(axis=0)
        )
