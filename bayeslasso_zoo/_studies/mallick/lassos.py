"""The three lassos that every table compares, under the paper's names."""

import numpy as np

import bayeslasso_zoo as blz

from ..study import Replicate

METHODS = ("Lasso", "OBLasso", "NBLasso")
REPLICATES = 100
FOLDS = 10


def sampler_for(covariance: np.ndarray) -> str:
    """The uniform mixture crawls on nearly collinear columns; the normal mixture has the same posterior."""
    collinear = np.triu(covariance, 1).max() > 0.9
    return "auto" if collinear else "uniform-mixture"


def bayesian_lassos(
    replicate: Replicate,
    X: np.ndarray,
    y: np.ndarray,
    family: str | blz.families.Family = "gaussian",
    new_sampler: str = "uniform-mixture",
) -> dict[str, blz.Fit]:
    """Park and Casella's original, whose Gamma prior is on lambda squared, and the new uniform mixture."""
    models = {
        "OBLasso": (blz.priors.Lasso(lam2_prior=(1, 0.1)), "auto"),
        "NBLasso": (blz.priors.Lasso(lam_prior=(1, 0.1)), new_sampler),
    }
    options = replicate.sampling(draws=10_000, warmup=1000)
    return {
        name: blz.fit(X, y, prior=prior, family=family, sampler=sampler, **options)
        for name, (prior, sampler) in models.items()
    }


def cross_validated_lasso(replicate: Replicate, X: np.ndarray, y: np.ndarray) -> blz.Path:
    # LARS follows the path to its end, whereas the default grid stops early when p >= n.
    lambdas = y.std() * np.geomspace(1, 1e-4, 50)
    return blz.path(X, y, lambdas=lambdas, folds=FOLDS, seed=replicate.seed)


def linear_predictor(estimate: blz.Fit | blz.Path | blz.Mode, X: np.ndarray) -> np.ndarray:
    """The intercept plus X beta, at the posterior means or the point estimate."""
    intercept = estimate.draws("intercept").mean() if isinstance(estimate, blz.Fit) else estimate.intercept
    return intercept + X @ estimate.coef.to_numpy()
