"""The simulated designs and scores that several papers share."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz


def autoregressive(columns: int, correlation: float) -> np.ndarray:
    """The correlation matrix whose entry (i, j) is `correlation` to the power |i - j|."""
    return toeplitz(float(correlation) ** np.arange(columns))


def equicorrelated(columns: int, correlation: float) -> np.ndarray:
    """The correlation matrix with one value off the diagonal."""
    return np.where(np.eye(columns, dtype=bool), 1.0, correlation)


def grouped(columns: int, noise_variance: float) -> np.ndarray:
    """Zou and Hastie's covariance: five noisy copies of each of three factors, then independent columns."""
    covariance = np.eye(columns)
    covariance[:15, :15] = np.kron(np.eye(3), np.ones((5, 5))) + noise_variance * np.eye(15)
    return covariance


def normal_rows(rng: np.random.Generator, rows: int, covariance: np.ndarray) -> np.ndarray:
    """Independent rows from a centred normal."""
    # Unlike NumPy's default SVD, the Cholesky factor is unique, so a seed means the same on every machine.
    return rng.standard_normal((rows, len(covariance))) @ np.linalg.cholesky(covariance).T


def linear_sample(
    rng: np.random.Generator, rows: int, covariance: np.ndarray, beta: ArrayLike, sigma: float
) -> tuple[np.ndarray, np.ndarray]:
    """Normal predictors X, and y = X beta + sigma * noise."""
    X = normal_rows(rng, rows, covariance)
    return X, X @ np.asarray(beta) + sigma * rng.standard_normal(rows)


def mean_squared_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    return float(np.mean((np.asarray(estimate) - np.asarray(truth)) ** 2))


def selection_rates(selected: ArrayLike, beta: ArrayLike) -> dict[str, float]:
    """TPR, TNR, PPV and NPV in percent. A rate with no cases to get wrong is 100."""
    kept, signal = np.asarray(selected, bool), np.asarray(beta) != 0
    cases = {"TPR": signal, "TNR": ~signal, "PPV": kept, "NPV": ~kept}
    right = kept == signal
    return {name: 100 * float(right[among].mean()) if among.any() else 100.0 for name, among in cases.items()}
