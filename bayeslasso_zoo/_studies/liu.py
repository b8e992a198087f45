"""Liu, Chakraborty, Li, Liu and Lozano (2014), "Bayesian regularization via graph Laplacian", section 5.1."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._api.fit import fit
from .._api.path import path
from .._results.estimates import Path
from .designs import (
    autoregressive,
    equicorrelated,
    grouped,
    linear_sample,
    mean_squared_error,
    selection_rates,
)
from .study import Figure, Replicate, Setting, Study


@dataclass(frozen=True)
class Scenario:
    covariance: np.ndarray
    beta: np.ndarray
    sigma: float
    rows: int
    test_rows: int


SCENARIOS = {
    1: Scenario(autoregressive(8, 0.7), np.array([3, 2, 1.5, 0, 0, 0, 0, 0]), 3, 20, 200),
    2: Scenario(autoregressive(8, 0.7), np.array([3, 0, 0, 1.5, 0, 0, 0, 2]), 3, 20, 200),
    3: Scenario(autoregressive(8, 0.7), np.full(8, 0.85), 3, 20, 200),
    4: Scenario(equicorrelated(40, 0.5), np.repeat([0.0, 2, 0, 2], 10), 15, 100, 400),
    5: Scenario(grouped(40, 0.16), np.repeat([3.0, 0], [15, 25]), 15, 100, 400),
}

# The paper's model (1) has no intercept, and it does not rescale the simulated columns.
_AS_SIMULATED: dict[str, Any] = {"intercept": False, "standardize": False}
_PRIORS = {"Graph Laplacian": "graph-laplacian", "BLasso": "lasso", "BEN": "elastic-net"}

_SCORES = ("MSE", "TPR", "TNR", "PPV", "NPV")
# The medians of Tables 3 and 4. Scenario 3 has no true zeros, and so no TNR or NPV.
_PUBLISHED: dict[int, dict[str, tuple[float | None, ...]]] = {
    1: {
        "Graph Laplacian": (11.62, 100, 100, 100, 100),
        "Lasso": (13.00, 100, 80, 75, 100),
        "EN": (11.27, 100, 60, 60, 100),
        "OSCAR": (15.11, 100, 93.8, 96.3, 99.9),
        "BLasso": (12.55, 100, 85, 88.8, 98.3),
        "BEN": (11.76, 100, 87.3, 92.6, 96.4),
    },
    2: {
        "Graph Laplacian": (11.92, 100, 98, 100, 99.8),
        "Lasso": (13.19, 100, 84, 78, 96.9),
        "EN": (12.76, 87.5, 65, 69, 98),
        "OSCAR": (14.55, 99.8, 95.6, 97, 97.8),
        "BLasso": (12.47, 98.9, 83.8, 85.8, 98),
        "BEN": (12.00, 94.3, 84.2, 94.4, 99.1),
    },
    3: {
        "Graph Laplacian": (10.40, 100, None, 100, None),
        "Lasso": (13.19, 100, None, 100, None),
        "EN": (10.97, 91.5, None, 100, None),
        "OSCAR": (13.97, 97.4, None, 100, None),
        "BLasso": (11.24, 98.3, None, 100, None),
        "BEN": (10.72, 95, None, 100, None),
    },
    4: {
        "Graph Laplacian": (262.16, 100, 92.5, 93, 100),
        "Lasso": (288.80, 97, 75, 79.1, 96.3),
        "EN": (267.20, 100, 45, 64.5, 100),
        "OSCAR": (372.09, 100, 35, 61, 100),
        "BLasso": (300.51, 98.6, 82, 84.5, 98.3),
        "BEN": (269.72, 99.1, 71, 77.3, 98.6),
    },
    5: {
        "Graph Laplacian": (333.52, 98.6, 91, 94.8, 97.5),
        "Lasso": (509.67, 95.1, 68, 83.2, 89.3),
        "EN": (460.04, 97.8, 45, 74.7, 92.4),
        "OSCAR": (374.54, 93.9, 92.4, 95.3, 90),
        "BLasso": (362.66, 96.3, 82.4, 90.1, 93),
        "BEN": (353.19, 96.9, 84.6, 91.2, 94.2),
    },
}


def _cross_validated(X: np.ndarray, y: np.ndarray, seed: int) -> dict[str, Path]:
    """Each penalty's best path over the same five folds. The paper gives no grids."""
    candidates: dict[str, list[dict[str, Any]]] = {
        "Lasso": [{"penalty": "lasso"}],
        "EN": [{"penalty": "elastic-net", "l1_ratio": ratio} for ratio in (0.1, 0.5, 0.9)],
        "OSCAR": [{"penalty": "oscar", "c": weight / (X.shape[1] - 1)} for weight in (0.25, 1, 4)],
    }
    trace = partial(path, X, y, count=30, folds=5, seed=seed, **_AS_SIMULATED)
    return {
        method: min((trace(**options) for options in grid), key=lambda tuned: tuned.scores.min())
        for method, grid in candidates.items()
    }


def _scores(scenario: Scenario, replicate: Replicate) -> dict[str, float]:
    (X, y), (X_test, y_test) = (
        linear_sample(replicate.rng, rows, scenario.covariance, scenario.beta, scenario.sigma)
        for rows in (scenario.rows, scenario.test_rows)
    )
    paths = _cross_validated(X, y, replicate.seed)
    estimates = {method: (tuned.coef, tuned.coef != 0) for method, tuned in paths.items()}
    for method, prior in _PRIORS.items():
        fitted = fit(X, y, prior=prior, **_AS_SIMULATED | replicate.sampling(draws=1500, warmup=500))
        estimates[method] = fitted.coef, fitted.select("neighborhood", threshold=0.5)
    results: dict[str, float] = {}
    for method, (coef, kept) in estimates.items():
        scores = {"MSE": mean_squared_error(X_test @ coef.to_numpy(), y_test)}
        scores |= selection_rates(kept, scenario.beta)
        results |= {f"{method} {score}": value for score, value in scores.items()}
    return results


def _setting(number: int) -> Setting:
    figures = [
        Figure(f"{method} {score}", values[column], "median")
        for column, score in enumerate(_SCORES)
        for method, values in _PUBLISHED[number].items()
        if values[column] is not None
    ]
    return Setting(f"scenario {number}", partial(_scores, SCENARIOS[number]), figures, 100, quick=number == 1)


STUDIES = [
    Study("liu-scenarios", "Liu et al. (2014), Tables 3 and 4", [_setting(number) for number in SCENARIOS])
]
