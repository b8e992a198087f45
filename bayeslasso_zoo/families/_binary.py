"""What the probit and logit families share."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from .. import _checks
from ._base import Draws, linear_predictor, only_response
from ._binary_response import read_binary
from ._predictor import _PredictorFamily


@dataclass(frozen=True, kw_only=True)
class _Binary(_PredictorFamily):
    """P(event) = F(intercept + X beta), for a symmetric distribution function F."""

    intercept_prior: tuple[float, float] | None = None

    samplers = ("albert-chib",)
    separation = "separate the classes"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.intercept_prior is not None:
            self._set(intercept_prior=_checks.mean_and_sd("intercept_prior", self.intercept_prior))

    def _cdf(self, predictor: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _log_cdf(self, predictor: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _intercept_prior(self) -> tuple[float, float] | None:
        return self.intercept_prior

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        name, column = only_response(responses, self.name)
        labels, y = read_binary(column, name, self.event)
        return self.evolve(event=labels[1]), y

    def mean(self, draws: Draws, X: np.ndarray) -> np.ndarray:
        return self._cdf(linear_predictor(draws, X))

    def simulate(self, draws: Draws, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        probability = self.mean(draws, X)
        return (rng.random(probability.shape) < probability).astype(float)

    def log_likelihood(self, draws: Draws, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._log_cdf((2 * y - 1) * linear_predictor(draws, X))
