"""How the results of a family with one linear predictor are read. The defaults suit any such family."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from ..._core.likelihood import full_predictor, only_response
from ..._data.rows import Rows
from ..._sampling.kernel import Draws
from .._base import Family


class PredictorViews(Family):
    def code(self, column: pd.Series) -> np.ndarray:
        raise NotImplementedError

    def link(self, draws: Draws, rows: Rows) -> np.ndarray:
        return full_predictor(draws, rows)

    def with_responses(self, rows: Rows, responses: pd.DataFrame) -> Rows:
        """Held-out rows with their responses, coded as the fitted ones were."""
        return replace(rows, y=np.asarray(self.code(only_response(responses, self.name)[1]), float))

    def measures(self, draws: Draws, rows: Rows, mean: np.ndarray) -> dict[str, float]:
        """The usual measures of held-out rows beside the log loss, given their posterior `mean`."""
        if mean.shape != rows.y.shape:
            return {}
        errors, variance = rows.y - mean, rows.average((rows.y - rows.average(rows.y)) ** 2)
        square = rows.average(errors**2)
        return {
            "rmse": np.sqrt(square),
            "mae": rows.average(np.abs(errors)),
            "r2": 1 - square / variance if variance else np.nan,
        }

    def residuals(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> tuple[np.ndarray, str]:
        """Randomised quantile residuals (Dunn and Smyth 1996), from simulations."""
        simulated = self.simulate(draws, rows, rng)
        below, tied = (simulated < rows.y).sum(axis=0), (simulated == rows.y).sum(axis=0)
        scores = scipy.special.ndtri((below + rng.random(len(rows)) * (tied + 1)) / (len(simulated) + 1))
        # Ranks cannot say how far a row lies beyond every simulation, so its standardised distance does.
        spread = simulated.std(axis=0)
        distance = (rows.y - simulated.mean(axis=0)) / np.where(spread > 0, spread, np.inf)
        beyond = (tied == 0) & (below % len(simulated) == 0) & (np.abs(distance) > np.abs(scores))
        return np.where(beyond, distance, scores), "quantile residual"

    def variance(self, mean: np.ndarray, parameters: Draws) -> np.ndarray | None:
        """The response's variance at this mean, up to a constant factor, if the mean determines it.

        With it a projection minimises the Kullback-Leibler divergence. Without it a projection is least
        squares on the linear predictor, which is the same thing for Gaussian errors.
        """
        return None

    def widened(self, parameters: Draws, misfit: float) -> Draws:
        """The family's parameters in a submodel whose predictor misses by this mean square."""
        if "sigma" not in parameters:
            return parameters
        return {**parameters, "sigma": np.sqrt(parameters["sigma"] ** 2 + misfit)}
