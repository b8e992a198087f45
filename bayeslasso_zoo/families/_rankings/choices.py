"""What a rank-ordered probit predicts, given its draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..._core.likelihood import linear_predictor
from ..._data.matrix import row_chunks
from ..._data.rows import Rows
from ..._sampling.kernel import Draws
from .._base import Family
from . import ranks
from .probabilities import first_choice_shares, log_probabilities, sobol_points

_POINTS_PER_DRAW = 512


class ItemChoices(Family):
    base: str | None
    items: Sequence[str] = ()
    """Every item, in the order of the responses. Known once the family has read them."""

    def code(self, responses: pd.DataFrame) -> np.ndarray:
        """As ranks (judge, item)."""
        raise NotImplementedError

    def predicted_outcomes(self) -> list[str]:
        return list(self.items)

    def utilities(self, draws: Draws, rows: Rows) -> np.ndarray:
        """Mean utilities (sample, row, item) with the base item last; -inf if not on offer."""
        means = np.pad(linear_predictor(draws, rows.X), ((0, 0), (0, 0), (0, 1)))
        if "item_beta" not in draws:
            return means
        covariates = rows.extras["covariates"][:, :, self.order]
        means += np.tensordot(draws["item_beta"], np.nan_to_num(covariates), (1, 1))
        return np.where(np.isnan(covariates).any(axis=1), -np.inf, means)

    @property
    def order(self) -> np.ndarray:
        """The items' positions, with the base item's last."""
        base = self.items.index(self.base) if self.base is not None else len(self.items) - 1
        return np.append(np.delete(np.arange(len(self.items)), base), base)

    def _errors(self, draws: Draws, normals: np.ndarray) -> np.ndarray:
        """Standard normals (sample, any, item) as the utilities' errors, the base item's included."""
        errors = normals @ np.linalg.cholesky(draws["Sigma"]).mT if "Sigma" in draws else normals
        return np.pad(errors, ((0, 0), (0, 0), (0, 1)))

    def in_response_order(self, values: np.ndarray) -> np.ndarray:
        return values[..., np.argsort(self.order)]

    def mean(self, draws: Draws, rows: Rows, points: int = _POINTS_PER_DRAW) -> np.ndarray:
        """First-choice probabilities (sample, row, item), each from `points` quasi-random utilities."""
        samples, size = len(draws["beta"]), len(self.items) - 1
        distinct, repeats = distinct_rows(rows)
        # Draws take turns at sets of points, so that their errors cancel in the posterior mean.
        sets = min(samples, max(2**15 // points, 1))
        normals = scipy.special.ndtri(sobol_points(sets * points, size)).reshape(sets, points, size)
        shares = np.empty((samples, len(distinct), size + 1))
        for part in row_chunks(samples, max(points, len(distinct)) * size):
            some = {name: values[part] for name, values in draws.items()}
            errors = self._errors(some, normals[np.arange(samples)[part] % sets])
            shares[part] = first_choice_shares(self.utilities(some, distinct), errors)
        return self.in_response_order(shares)[:, repeats]

    def simulate(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        utilities = self.utilities(draws, rows)
        utilities += self._errors(draws, rng.standard_normal(utilities[..., 1:].shape))
        return self.in_response_order(ranks.ranks_of(np.where(np.isinf(utilities), np.nan, utilities)))

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        blocks = []
        for part in row_chunks(len(draws["beta"]), rows.y.size):
            some = {name: values[part] for name, values in draws.items()}
            means = np.nan_to_num(self.utilities(some, rows), neginf=0)
            blocks.append(log_probabilities(means, some.get("Sigma"), rows.y[:, self.order]))
        return np.concatenate(blocks)

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        from .plots import preferences

        return preferences(rows.y, self.simulate(draws, rows, np.random.default_rng(0)), list(self.items))


def distinct_rows(rows: Rows) -> tuple[Rows, np.ndarray]:
    """Judges who differ, and each row's position among them."""
    covariates = np.nan_to_num(rows.extras["covariates"], nan=np.inf)
    keys = np.hstack([rows.X, covariates.reshape(len(rows), covariates[0].size)])
    _, first, repeats = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return rows.take(first), repeats.ravel()
