"""Section 4.4.2: how well the rank-ordered probit predicts, with and without multiple shrinkage."""

from functools import partial
from typing import Any

import numpy as np

from ..._api.fit import fit
from ..designs import equicorrelated, normal_rows
from ..study import Figure, Replicate, Setting, Study

_TRAINING_JUDGES, _TEST_JUDGES = 400, 100
_DRAWS, _WARMUP = 5000, 1000
_REPLICATES = 50
_PRIORS = {"ROP": "normal", "MSROP": "multiple-shrinkage"}
_MEASURES = {"tau": "kendall_tau", "rho": "spearman_rho"}


def utility_covariance(rng: np.random.Generator, items: int, correlation: float) -> np.ndarray:
    """An inverse Wishart draw, on items + 10 degrees of freedom, whose mean is equicorrelated."""
    size, freedom = items - 1, items + 10
    scale = (freedom - size - 1) * equicorrelated(size, correlation)
    factor = normal_rows(rng, freedom, np.linalg.inv(scale))
    return np.linalg.inv(factor.T @ factor)


def correlated_rankings(
    rng: np.random.Generator, judges: int, items: int, correlation: float
) -> tuple[np.ndarray, np.ndarray]:
    """Section 4.4.1's design: each judge's covariate, and utilities measured from the last item.

    The thesis does not say how many covariates it has. Here each item has an intercept and one slope.
    """
    covariance = utility_covariance(rng, items, correlation)
    X = rng.standard_normal((judges, 1))
    intercepts, slopes = rng.standard_normal((2, items - 1))
    utilities = intercepts + X * slopes + normal_rows(rng, judges, covariance)
    return X, np.pad(utilities, ((0, 0), (0, 1)))


def _predict(items: int, replicate: Replicate) -> dict[str, float]:
    X, y = correlated_rankings(replicate.rng, _TRAINING_JUDGES + _TEST_JUDGES, items, 0.5)
    train, test = slice(_TRAINING_JUDGES), slice(_TRAINING_JUDGES, None)
    options = replicate.sampling(_DRAWS, _WARMUP)
    results: dict[str, float] = {}
    for method, prior in _PRIORS.items():
        fitted: Any = fit(X[train], y[train], family="rank-probit", prior=prior, **options)
        means = fitted.rank_correlation(X[test], y[test]).mean()
        results |= {f"{method} {name}": float(means[column]) for name, column in _MEASURES.items()}
    return results


_TABLE_4_1 = {
    5: {"ROP tau": 0.694, "MSROP tau": 0.694, "ROP rho": 0.779, "MSROP rho": 0.781},
    10: {"ROP tau": 0.696, "MSROP tau": 0.696, "ROP rho": 0.823, "MSROP rho": 0.823},
    20: {"ROP tau": 0.698, "MSROP tau": 0.698, "ROP rho": 0.847, "MSROP rho": 0.847},
}


def _setting(items: int) -> Setting:
    figures = [Figure(name, published, "median") for name, published in _TABLE_4_1[items].items()]
    return Setting(f"p={items}", partial(_predict, items), figures, _REPLICATES, quick=items == 5)


STUDIES = [
    Study("naughton-table-4-1", "Naughton (2018), Table 4.1", [_setting(items) for items in _TABLE_4_1])
]
