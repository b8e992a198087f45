"""Examples 5 to 8: how often a lasso solved at the posterior lambda keeps exactly the true terms."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

import bayeslasso_zoo as blz

from ..designs import autoregressive, equicorrelated, linear_sample
from ..study import Figure, Replicate, Setting, Study
from .lassos import REPLICATES, bayesian_lassos, cross_validated_lasso, sampler_for


def _inconsistent_design() -> np.ndarray:
    """The fourth column has no effect, but breaks the lasso's irrepresentable condition."""
    covariance = equicorrelated(4, 0.23)
    covariance[:3, :3] = equicorrelated(3, -0.39)
    return covariance


DESIGNS = {
    5: (autoregressive(8, 0.5), np.array([3, 1.5, 0, 0, 2, 0, 0, 0])),
    6: (autoregressive(8, 0.5), 5 * np.eye(8)[0]),
    7: (_inconsistent_design(), np.array([5.6, 5.6, 5.6, 0])),
    8: (equicorrelated(8, 0.95), 5 * np.eye(8)[0]),
}

_COLUMNS = ("Lasso", "OBLasso-Mean", "NBLasso-Mean", "OBLasso-Median", "NBLasso-Median")
# By (rows, sigma).
_PUBLISHED: Mapping[int, Mapping[tuple[int, int], Sequence[float]]] = {
    5: {
        (20, 3): (15, 13, 22, 11, 17),
        (50, 3): (11, 14, 20, 12, 15),
        (100, 3): (16, 21, 25, 20, 25),
        (200, 3): (11, 16, 17, 16, 16),
    },
    6: {
        (20, 3): (32, 10, 28, 7, 17),
        (50, 3): (34, 13, 26, 12, 22),
        (100, 3): (27, 20, 31, 19, 27),
        (200, 3): (20, 14, 21, 12, 18),
    },
    7: {
        (120, 5): (0, 9, 9, 5, 6),
        (300, 3): (0, 10, 8, 12, 10),
        (300, 1): (0, 6, 12, 12, 12),
    },
    8: {
        (20, 3): (8, 19, 22, 17, 19),
        (50, 3): (11, 18, 20, 18, 19),
        (100, 3): (8, 17, 17, 17, 17),
        (200, 3): (5, 16, 16, 16, 16),
    },
}


def lasso_at(X: np.ndarray, y: np.ndarray, penalty: float) -> np.ndarray:
    """The minimiser of equation (2), RSS + penalty * sum |beta|, on columns of unit variance."""
    return blz.path(X, y, lambdas=penalty / (2 * len(y)), criterion="bic").coef.to_numpy()


def lars_at(X: np.ndarray, y: np.ndarray, lam: float) -> np.ndarray:
    """The lasso on the scale of LARS: RSS / 2 + lam * sum |beta|, on columns of unit length."""
    return lasso_at(X, y, 2 * lam * np.sqrt(len(y) - 1))


def percent_correct(estimate: ArrayLike, beta: np.ndarray) -> float:
    return 100.0 * np.array_equal(np.asarray(estimate) != 0, beta != 0)


def _outcomes(example: int, rows: int, sigma: int, replicate: Replicate) -> dict[str, float]:
    covariance, beta = DESIGNS[example]
    X, y = linear_sample(replicate.rng, rows, covariance, beta, sigma)
    fits = bayesian_lassos(replicate, X, y, new_sampler=sampler_for(covariance))
    estimates = {"Lasso": cross_validated_lasso(replicate, X, y).coef}
    for method, fit in fits.items():
        estimates[f"{method}-Mean"] = lars_at(X, y, fit.draws("lam").mean())
        estimates[f"{method}-Median"] = lars_at(X, y, float(np.median(fit.draws("lam"))))
    # The paper says both that it solves (2) and that it uses LARS, whose lambda is on another scale.
    new = fits["NBLasso"]
    estimates["NBLasso-Median by equation 2"] = lasso_at(X, y, float(np.median(new.draws("lam"))))
    estimates["NBLasso-Median by select"] = new.select("lasso", estimate="median")
    return {f"{name} % correct": percent_correct(estimate, beta) for name, estimate in estimates.items()}


def _figures(published: Sequence[float]) -> list[Figure]:
    values = dict(zip(_COLUMNS, published, strict=True))
    values |= {f"NBLasso-Median by {rule}": values["NBLasso-Median"] for rule in ("equation 2", "select")}
    return [Figure(f"{name} % correct", value) for name, value in values.items()]


def _study(example: int) -> Study:
    settings = [
        Setting(
            f"n {rows}, sigma {sigma}",
            partial(_outcomes, example, rows, sigma),
            _figures(published),
            REPLICATES,
            quick=position == 0,
        )
        for position, ((rows, sigma), published) in enumerate(_PUBLISHED[example].items())
    ]
    return Study(f"mallick-example-{example}", f"Mallick and Yi (2014), Table {example}", settings)


STUDIES = [_study(example) for example in DESIGNS]
