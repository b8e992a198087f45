"""The least-squares approximation (Wang and Leng 2007) to a likelihood that the user fitted."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.hierarchy import Hierarchy
from .._core.prior import Prior
from .._data.design import Design
from .._data.encoder import Encoder
from .._data.rows import Rows
from .._estimates.regression import Regression
from .._estimates.squares import Squares
from .._sampling.kernel import Draws, Kernel, Values
from .._storage.schema import saved
from .._terms.unpenalized import FreePrior
from ._predictor.chain import Origin, PredictorChain
from ._predictor.family import PredictorFamily
from ._predictor.forms import NormalApproximation
from ._predictor.model import PredictorModel
from ._predictor.report import Report

# In standard errors. A normal this wide is flat to double precision.
_FLAT_WIDTH = 1e8
_NO_ROWS = "a fit to an estimate knows nothing of the observations behind it"


@saved("family:estimate")
@dataclass(frozen=True)
class Estimate(PredictorFamily):
    """y ~ N(X beta, I), where X'X is the inverse covariance and y is X times the estimate."""

    name = "estimate"
    approximate = True
    samplers = ()
    has_rows = False

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        return self, responses.iloc[:, 0].to_numpy(float)

    def check(self, design: Design, rows: Rows) -> None:
        """A covariance that is positive definite leaves nothing to refuse."""

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        quadratic, errors, free_prior = _expand(design, rows.y)
        return PredictorChain(prior, design.units, Report(False), Origin(0.0, errors), quadratic, free_prior)

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        quadratic, _, free_prior = _expand(design, rows.y)
        return PredictorModel(
            prior, design.units, design.standardized(design.penalized), Report(False), free_prior, quadratic
        )

    def regression(self, design: Design, rows: Rows, own: Values | None = None) -> Regression:
        return Squares.of(self, design, rows)

    def rows_to_predict(self, encoder: Encoder, fitted: Rows, new: Any) -> Rows:
        if new is None:
            raise ValueError("a fit to an estimate has no rows of its own: pass the rows to predict")
        return super().rows_to_predict(encoder, fitted, new)

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        return predictor

    def simulate(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        raise ValueError(f"{_NO_ROWS}, so it cannot simulate new ones")

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        raise ValueError(f"{_NO_ROWS}, so it has no pointwise likelihood")


def _expand(design: Design, y: np.ndarray) -> tuple[NormalApproximation, np.ndarray, FreePrior]:
    """The likelihood, the standard errors, and a flat prior for the unpenalised terms."""
    root, count = design.standardized(design.active), len(design.free)
    inverse = np.linalg.inv(root)
    estimate, errors = inverse @ y, np.linalg.norm(inverse, axis=1)
    return (
        NormalApproximation(estimate, root.T @ root),
        errors,
        FreePrior.of(estimate[:count], _FLAT_WIDTH * errors[:count], normal=True),
    )
