"""Examples 1 to 4: the median test error of linear models."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ..designs import equicorrelated, grouped, linear_sample, mean_squared_error
from ..study import Figure, Replicate, Setting, Study
from .lassos import METHODS, REPLICATES, bayesian_lassos, cross_validated_lasso, linear_predictor, sampler_for

DESIGNS = {
    1: (equicorrelated(40, 0.5), np.repeat([0.0, 2, 0, 2], 10)),
    2: (grouped(30, 0.01), np.repeat([3.0, 0], 15)),
    3: (equicorrelated(8, 0.95), np.array([3, 1.5, 0, 0, 2, 0, 0, 0])),
    4: (equicorrelated(20, 0.95), np.repeat([5.0, 0], 10)),
}

# By (training rows, test rows, sigma). The text gives examples 1 and 2 sigma = 9 and 25; the tables'
# headings and figures both say 9 and 15.
_PUBLISHED: Mapping[int, Mapping[tuple[int, int, int], Sequence[float]]] = {
    1: {
        (200, 200, 15): (279.72, 249.79, 244.4),
        (200, 200, 9): (101.2, 93.89, 92.93),
        (100, 400, 15): (354.19, 268.74, 259.85),
        (100, 400, 9): (131.62, 104.17, 102.32),
    },
    2: {
        (200, 200, 15): (242.97, 240.85, 240.35),
        (200, 200, 9): (90.01, 88.98, 88.92),
        (100, 400, 15): (250.35, 254.71, 253.84),
        (100, 400, 9): (93.36, 95.34, 94.49),
    },
    3: {
        (20, 200, 3): (11.61, 10.4, 10.4),
        (50, 200, 3): (10.03, 9.8, 9.8),
        (100, 200, 3): (9.6, 9.55, 9.54),
        (200, 200, 3): (9.4, 9.29, 9.29),
        (20, 200, 1): (1.79, 1.6, 1.6),
        (50, 200, 1): (1.28, 1.27, 1.27),
        (100, 200, 1): (1.19, 1.18, 1.18),
        (200, 200, 1): (1.1, 1.1, 1.1),
    },
    4: {
        (10, 200, 3): (91.39, 77.0, 77.4),
        (10, 200, 1): (81.4, 69.47, 68.81),
        (20, 200, 3): (86.04, 41.66, 41.59),
        (20, 200, 1): (46.94, 30.98, 30.71),
    },
}


def restandardized(new: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """`new` as a model of `fitted` sees it if each set is standardised by its own means and deviations."""
    scores = (new - new.mean(axis=0)) / new.std(axis=0, ddof=1)
    return fitted.mean(axis=0) + scores * fitted.std(axis=0, ddof=1)


def _errors(example: int, rows: int, test_rows: int, sigma: int, replicate: Replicate) -> dict[str, float]:
    covariance, beta = DESIGNS[example]
    X, y = linear_sample(replicate.rng, rows, covariance, beta, sigma)
    X_test, y_test = linear_sample(replicate.rng, test_rows, covariance, beta, sigma)
    # The paper does not say whose means and deviations standardise the test set, so score it both ways.
    tests = {
        "MSE": (X_test, y_test),
        "MSE, test set restandardised": (restandardized(X_test, X), y_test - y_test.mean() + y.mean()),
    }
    fits = bayesian_lassos(replicate, X, y, new_sampler=sampler_for(covariance))
    estimates = {"Lasso": cross_validated_lasso(replicate, X, y)} | fits
    return {
        f"{method} {score}": mean_squared_error(linear_predictor(estimate, new), truth)
        for method, estimate in estimates.items()
        for score, (new, truth) in tests.items()
    }


def _study(example: int) -> Study:
    settings = [
        Setting(
            f"n {rows}, sigma {sigma}",
            partial(_errors, example, rows, test_rows, sigma),
            [
                Figure(f"{method} {score}", value, "median")
                for score in ("MSE", "MSE, test set restandardised")
                for method, value in zip(METHODS, published, strict=True)
            ],
            REPLICATES,
            quick=position == 0,
        )
        for position, ((rows, test_rows, sigma), published) in enumerate(_PUBLISHED[example].items())
    ]
    return Study(f"mallick-example-{example}", f"Mallick and Yi (2014), Table {example}", settings)


STUDIES = [_study(example) for example in DESIGNS]
