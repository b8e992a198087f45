"""Section 2.5: prediction on three data sets with more columns than rows."""

from dataclasses import dataclass

import numpy as np

from ..._api.fit import fit
from ...priors import R2D2, Horseshoe, Lasso, Prior
from ..designs import mean_squared_error
from ..study import Figure, Replicate, Setting, Study
from .linear import DRAWS, REPLICATES, WARMUP, elicited_beers

_BASELINE = "training mean"


def split(rng: np.random.Generator, rows: int) -> list[np.ndarray]:
    """A random three quarters of the rows to train on, and the rest."""
    return np.split(rng.permutation(rows), [round(0.75 * rows)])


def priors(rows: int, columns: int) -> dict[str, Prior]:
    return {
        "BEERS(p/n, 0.5)": elicited_beers(columns / rows, 0.5, columns, rows),
        "BEERS(1, 1)": elicited_beers(1, 1, columns, rows),
        "R2-D2(p/n, 0.5)": R2D2(columns / rows, 0.5),
        "R2-D2(1, 1)": R2D2(),
        "horseshoe": Horseshoe(),
        "lasso": Lasso(),
    }


@dataclass(frozen=True)
class Prediction:
    name: str
    response: str
    prefix: str
    """What the predictors' names begin with, before a number."""

    @property
    def file(self) -> str:
        return f"{self.name}/{self.name}.csv"

    def __call__(self, replicate: Replicate) -> dict[str, float]:
        table = replicate.table(self.file)
        X, y = table.filter(regex=rf"^{self.prefix}\d+$").to_numpy(), table[self.response].to_numpy()
        train, test = split(replicate.rng, len(y))
        options = replicate.sampling(DRAWS, WARMUP)
        errors = {_BASELINE: mean_squared_error(y[train].mean(), y[test])}
        for method, prior in priors(len(train), X.shape[1]).items():
            fitted = fit(X[train], y[train], prior=prior, **options)
            errors[method] = mean_squared_error(fitted.predict(X[test]), y[test])
        roots = {f"{method} RMSE": error**0.5 for method, error in errors.items()}
        return roots | {f"{method} MSE": error for method, error in errors.items()}


_DATA_SETS = (
    Prediction("cereal", "starch", "nm"),
    Prediction("cookie", "fat", "nm"),
    Prediction("multidrug", "abca3", "nsc"),
)
_TABLE_2_5 = {
    "BEERS(p/n, 0.5)": (20.8, 1.72, 14.9),
    "BEERS(1, 1)": (22.3, 1.69, 14.0),
    "R2-D2(p/n, 0.5)": (26.7, 2.10, 15.4),
    "R2-D2(1, 1)": (22.3, 2.07, 11.5),
    "horseshoe": (22.4, 2.35, 16.9),
    "lasso": (30.5, 3.20, 15.6),
    _BASELINE: (None, None, None),
}


def _setting(column: int, data: Prediction) -> Setting:
    figures = [Figure(f"{method} RMSE", row[column]) for method, row in _TABLE_2_5.items()]
    # The table is headed RMSE, but two of its columns are nearer the response's variance than its sd.
    figures += [Figure(f"{method} MSE", None) for method in _TABLE_2_5]
    return Setting(data.name, data, figures, REPLICATES, needs=(data.file,), quick=column == 0)


STUDIES = [
    Study(
        "naughton-table-2-5",
        "Naughton (2018), Table 2.5",
        [_setting(column, data) for column, data in enumerate(_DATA_SETS)],
    )
]
