"""A fit to a published or precomputed estimate, which has no rows of its own."""

from typing import Any

import numpy as np
import pandas as pd

from ..fit import Fit
from ..validation import CrossValidation


class EstimateFit(Fit):
    """Made by `fit_estimate`. `predict` gives the linear predictor."""

    def kfold(self, folds: int = 10, *, seed: int = 0) -> CrossValidation:
        """Refused, like `loo`."""
        raise ValueError("a fit to an estimate has no rows of its own to cross-validate")

    def _spreads(self) -> np.ndarray:
        return np.zeros(len(self.coef))

    def _groups(self) -> dict[str, Any]:
        return {name: group for name, group in super()._groups().items() if name != "observed_data"}

    def _heading(self) -> str:
        schedule = self._schedule
        return (
            f"an estimate of {len(self.coef):,} coefficients with its covariance, prior {self.prior.name}\n"
            f"sampler {self._sampler}, {schedule.chains} x {schedule.draws:,} draws"
        )

    def _encode(self, new: Any) -> tuple[np.ndarray, pd.Index]:
        if new is None:
            raise ValueError("a fit to an estimate has no rows of its own: pass the rows to predict")
        return super()._encode(new)
