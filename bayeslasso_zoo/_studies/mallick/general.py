"""Examples 9 and 10: logit and Cox models, through the least-squares approximation.

The paper does not define these errors. Here they are those of the probability and of the log hazard ratio.
"""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy.special import expit

import bayeslasso_zoo as blz

from ..designs import autoregressive, mean_squared_error, normal_rows
from ..study import Figure, Replicate, Setting, Study
from .lassos import FOLDS, REPLICATES, bayesian_lassos, linear_predictor

LOGIT_BETA = np.array([3, 0, 0, 1.5, 0, 0, 2, 0, 0])
COX_BETA = np.array([0.8, 0, 0, 1, 0, 0, 0.6, 0])
_TEST_ROWS = 500


def survival_times(rng: np.random.Generator, log_hazard: np.ndarray) -> np.ndarray:
    """Columns of time and status. As printed, the mean censoring time rises with the hazard."""
    hazard = np.exp(log_hazard)
    failure = rng.exponential(1 / hazard)
    censoring = rng.exponential(rng.uniform(1, 3, len(hazard)) * hazard)
    return np.column_stack([np.minimum(failure, censoring), failure <= censoring])


def _predictors(replicate: Replicate, rows: int, beta: np.ndarray) -> list[np.ndarray]:
    return [normal_rows(replicate.rng, size, autoregressive(len(beta), 0.5)) for size in (rows, _TEST_ROWS)]


def _logit_errors(rows: int, replicate: Replicate) -> dict[str, float]:
    X, X_test = _predictors(replicate, rows, LOGIT_BETA)
    y = replicate.rng.binomial(1, expit(X @ LOGIT_BETA))
    lasso = blz.path(X, y, family="logit", count=50, folds=FOLDS, seed=replicate.seed)
    estimates = {"Lasso": lasso} | bayesian_lassos(replicate, X, y, blz.families.Logit(approximate=True))
    truth = expit(X_test @ LOGIT_BETA)
    return {
        f"{method} MSE": mean_squared_error(expit(linear_predictor(estimate, X_test)), truth)
        for method, estimate in estimates.items()
    }


def _cox_errors(rows: int, replicate: Replicate) -> dict[str, float]:
    X, X_test = _predictors(replicate, rows, COX_BETA)
    y = survival_times(replicate.rng, X @ COX_BETA)
    lasso = blz.path(X, y, family="cox", count=50, folds=FOLDS, seed=replicate.seed)
    estimates = {"Lasso": lasso} | bayesian_lassos(replicate, X, y, blz.families.Cox(approximate=True))
    return {
        f"{method} MSE": mean_squared_error(X_test @ fit.coef.to_numpy(), X_test @ COX_BETA)
        for method, fit in estimates.items()
    }


def _settings(
    errors: Callable[[int, Replicate], dict[str, float]], published: Mapping[int, Mapping[str, float]]
) -> list[Setting]:
    return [
        Setting(
            f"n {rows}",
            partial(errors, rows),
            [Figure(f"{method} MSE", value, "median") for method, value in values.items()],
            REPLICATES,
            quick=position == 0,
        )
        for position, (rows, values) in enumerate(published.items())
    ]


_TABLE_10 = {
    200: {"Lasso": 0.004, "OBLasso": 0.006, "NBLasso": 0.006},
    400: {"Lasso": 0.003, "OBLasso": 0.004, "NBLasso": 0.003},
}
_TABLE_11 = {
    200: {"Lasso": 0.41, "OBLasso": 0.3, "NBLasso": 0.3},
    400: {"Lasso": 0.15, "OBLasso": 0.1, "NBLasso": 0.1},
}

STUDIES = [
    Study("mallick-example-9", "Mallick and Yi (2014), Table 10", _settings(_logit_errors, _TABLE_10)),
    Study("mallick-example-10", "Mallick and Yi (2014), Table 11", _settings(_cox_errors, _TABLE_11)),
]
