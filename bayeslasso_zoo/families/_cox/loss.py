"""The partial likelihood for modes and paths: in NumPy, because every fold has a shape of its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._data.matrix import Columns
from ..._data.rows import Rows
from ..._estimates.regression import Regression
from ..._optimize.losses import PredictorLoss
from ..._optimize.quadratic import Gram, Quadratic
from .intervals import risk_sets
from .risk_sets import RiskSets


@dataclass
class CoxLoss(PredictorLoss):
    """Efron's partial likelihood. The columns' rows are in the order of the risk sets."""

    sets: RiskSets
    offset: Any = 0.0

    def value(self, beta: np.ndarray) -> float:
        predictor = self.predictor(beta) + self.offset
        terms = predictor + self.sets.log_hazard_steps(predictor[None])[0]
        return float(-terms[self.sets.event > 0].sum() / len(predictor))

    def _expected(self, predictor: np.ndarray) -> np.ndarray:
        """Each row's expected number of events."""
        return np.exp(predictor + self.sets.log_exposure(self.sets.log_hazard_steps(predictor[None]))[0])

    def score(self, beta: np.ndarray) -> np.ndarray:
        return (
            self.columns
            @ (self.sets.event - self._expected(self.predictor(beta) + self.offset))
            / len(self.sets.event)
        )

    def expand(self, beta: np.ndarray) -> Quadratic:
        (size, rows), predictor = self.columns.shape, self.predictor(beta) + self.offset
        expected = self._expected(predictor)
        score = self.columns @ (self.sets.event - expected) / rows
        if isinstance(self.columns, Columns):
            # The risk sets' means would be as large as X in floats. Without them this bounds the information.
            return self.about(beta, score, self.columns * np.sqrt(expected / rows))
        # With more coefficients than rows, the information about the predictor is the smaller matrix.
        columns = self.columns if size <= rows else np.eye(rows)
        root, means = columns * np.sqrt(expected), self.sets.event_means(predictor, columns)
        information = (root @ root.T - means @ means.T) / rows
        if size <= rows:
            return Gram(information, score + information @ beta)
        values, vectors = np.linalg.eigh(information)
        return self.about(beta, score, self.columns @ (vectors * np.sqrt(np.maximum(values, 0))))

    def recedes(self, step: np.ndarray) -> bool:
        """Whether `step` gives every event the highest predictor in its risk set."""
        change, event = self.predictor(step), self.sets.event > 0
        highest, lowest = (self.sets.extremes(change, f) for f in (np.maximum, np.minimum))
        lead = (highest - lowest).max()
        return bool(lead > 0.01 and (highest - change[event]).max() < 1e-9 * lead)


class CoxRegression(Regression):
    def maximum(self, user: str, remedy: str) -> tuple[np.ndarray, np.ndarray]:
        """The exact information needs the columns as floats."""
        dense = replace(self, loss=cox_loss(self.design.coefficient_rows(False), self.rows))
        return Regression.maximum(dense, user, remedy)

    def sample_size(self) -> float:
        """Censored rows add next to no information, so only events count."""
        return self.rows.y[:, 1].sum()

    def held_out_loss(self, betas: np.ndarray, whole: Rows, held: np.ndarray) -> np.ndarray:
        """What the held-out rows add to the partial likelihood of the others."""
        loss = cox_loss(replace(self.design, X=whole.X).columns(False), whole)
        return (
            2
            * np.array([len(whole) * loss.value(b) - len(self.rows) * self.loss.value(b) for b in betas])
            / held.sum()
        )


def cox_loss(columns: np.ndarray | Columns, rows: Rows) -> CoxLoss:
    order = (sets := risk_sets(rows)).order
    ordered = Columns(columns.matrix[order]) if isinstance(columns, Columns) else columns.take(order, axis=1)
    return CoxLoss(ordered, sets, 0.0 if rows.offset is None else rows.offset[order])
