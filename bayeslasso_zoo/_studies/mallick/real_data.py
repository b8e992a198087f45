"""Section 5: lambda on the diabetes and prostate data, and the prostate test error."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

import bayeslasso_zoo as blz

from ..designs import mean_squared_error
from ..study import Figure, Replicate, Setting, Study
from .lassos import bayesian_lassos, cross_validated_lasso, linear_predictor

_PROSTATE = "prostate/prostate.csv"
_PROSTATE_COLUMNS = ["lcavol", "lweight", "age", "lbph", "svi", "lcp", "gleason", "pgg45"]
_SUMMARIES = ("mean", "median", "2.5%", "97.5%")
_SEEDS = 10


def _lambdas(fits: Mapping[str, blz.Fit]) -> dict[str, float]:
    results: dict[str, float] = {}
    for method, fit in fits.items():
        lam = fit.draws("lam")
        values = [lam.mean(), *np.quantile(lam, [0.5, 0.025, 0.975])]
        results |= {f"{method} lambda {name}": value for name, value in zip(_SUMMARIES, values, strict=True)}
    return results


def _lambda_figures(**published: Sequence[float]) -> list[Figure]:
    """The paper calls its estimate a posterior mean, but on diabetes the medians match: show both."""
    return [
        Figure(f"{method} lambda {name}", value)
        for method, (estimate, *interval) in published.items()
        for name, value in zip(_SUMMARIES, (estimate, estimate, *interval), strict=True)
    ]


def _diabetes(replicate: Replicate) -> dict[str, float]:
    table = blz.datasets.load("diabetes")
    return _lambdas(bayesian_lassos(replicate, table.drop(columns="y").to_numpy(), table["y"].to_numpy()))


def split_prostate(table: pd.DataFrame) -> list[tuple[np.ndarray, np.ndarray]]:
    """The predictors and response of the training rows, then of the test rows."""
    if absent := [name for name in (*_PROSTATE_COLUMNS, "lpsa", "train") if name not in table]:
        raise ValueError(f"{_PROSTATE} has no column {absent[0]!r}")
    parts = [table[table["train"] == flag] for flag in (1, 0)]
    if [len(part) for part in parts] != [67, 30]:
        raise ValueError(f"the column 'train' of {_PROSTATE} must be 1 in 67 rows and 0 in 30")
    return [(part[_PROSTATE_COLUMNS].to_numpy(float), part["lpsa"].to_numpy(float)) for part in parts]


def _prostate(replicate: Replicate) -> dict[str, float]:
    (X, y), (X_test, y_test) = split_prostate(replicate.table(_PROSTATE))
    fits = bayesian_lassos(replicate, X, y)
    others: dict[str, blz.Path | blz.Mode] = {
        "Lasso": cross_validated_lasso(replicate, X, y),
        "OLS": blz.mode(X, y, prior="flat"),
    }
    return _lambdas(fits) | {
        f"{method} MSE": mean_squared_error(linear_predictor(estimate, X_test), y_test)
        for method, estimate in (fits | others).items()
    }


_DIABETES_FIGURES = _lambda_figures(NBLasso=(5.1, 2.5, 9.1), OBLasso=(4.0, 2.2, 6.4))
_PROSTATE_FIGURES = [
    *_lambda_figures(NBLasso=(3.5, 1.6, 7.3), OBLasso=(3.1, 1.5, 5.3)),
    Figure("NBLasso MSE", 0.4696),
    Figure("OBLasso MSE", 0.4729),
    Figure("Lasso MSE", 0.4856),
    Figure("OLS MSE", 0.5212),
]

STUDIES = [
    Study(
        "mallick-diabetes",
        "Mallick and Yi (2014), section 5.1",
        [Setting("diabetes", _diabetes, _DIABETES_FIGURES, _SEEDS)],
    ),
    Study(
        "mallick-prostate",
        "Mallick and Yi (2014), section 5.2 and Table 9",
        [Setting("prostate", _prostate, _PROSTATE_FIGURES, _SEEDS, needs=(_PROSTATE,))],
    ),
]
