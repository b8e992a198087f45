"""The two scales on which coefficients are drawn."""

from typing import Any

import numpy as np

from .._data.matrix import Matrix

SCALES = {"original": "per unit of each column", "sd": "per sd of each column (0/1 columns per unit)"}


def spreads(X: Any) -> np.ndarray:
    """Each column's standard deviation; 0 for a constant one."""
    low, high, unit = X.min(axis=0), X.max(axis=0), np.ones(X.shape[1])
    varying = high - low > 1e-12 * np.abs(high)
    unit[varying] = (high - low)[varying]  # so that squares neither overflow nor vanish
    return varying * unit * Matrix.of(X).part(slice(None), 0.0, unit).std()


def typical_steps(X: Any) -> np.ndarray:
    """What `SCALES["sd"]` multiplies each coefficient by. Part of a dummy would mean nothing."""
    spread, mean = spreads(X), X.mean(axis=0)
    dummy = np.isclose(spread, np.sqrt(mean.clip(0, 1) * (1 - mean.clip(0, 1))), rtol=1e-9, atol=0)
    return np.where(dummy | (spread == 0), 1, spread)
