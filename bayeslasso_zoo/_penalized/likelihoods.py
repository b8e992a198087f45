"""Minus the log likelihood over n, for the families that are not Gaussian.

These are in NumPy, because every fold and working set has a shape of its own.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.special

from ..families._risk_sets import RiskSets
from .quadratic import Gram, Loss, Quadratic, from_root


@dataclass
class _OfPredictor(Loss):
    columns: np.ndarray
    """(coefficient, row)."""

    def predictor(self, beta: np.ndarray) -> np.ndarray:
        used = np.flatnonzero(beta)
        return beta[used] @ self.columns[used] if 4 * len(used) < len(beta) else beta @ self.columns

    def reach(self, step: np.ndarray) -> float:
        return float(np.abs(self.predictor(step)).max())

    def restrict(self, kept: np.ndarray) -> Loss:
        return replace(self, columns=self.columns[kept])


@dataclass
class BinaryLoss(_OfPredictor):
    sign: np.ndarray
    probit: bool

    def value(self, beta: np.ndarray) -> float:
        log_cdf = scipy.special.log_ndtr if self.probit else scipy.special.log_expit
        return float(-log_cdf(self.sign * self.predictor(beta)).mean())

    def _derivatives(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score, and each row's information over n."""
        margin = self.sign * self.predictor(beta)
        if self.probit:
            hazard = math.sqrt(2 / math.pi) / scipy.special.erfcx(-margin / math.sqrt(2))
            weights = np.clip(hazard * (hazard + margin), 0, 1)
        else:
            hazard = scipy.special.expit(-margin)
            weights = hazard * scipy.special.expit(margin)
        return self.columns @ (self.sign * hazard) / len(margin), weights / len(margin)

    def score(self, beta: np.ndarray) -> np.ndarray:
        return self._derivatives(beta)[0]

    def expand(self, beta: np.ndarray) -> Quadratic:
        score, weights = self._derivatives(beta)
        return _about(beta, score, self.columns * np.sqrt(weights))

    def recedes(self, step: np.ndarray) -> bool:
        margins = self.sign * self.predictor(step)
        return bool(margins.max() > 0.01 and margins.min() > -1e-9 * margins.max())


@dataclass
class CoxLoss(_OfPredictor):
    """Efron's partial likelihood. The columns' rows are in the order of the risk sets."""

    sets: RiskSets

    def value(self, beta: np.ndarray) -> float:
        predictor = self.predictor(beta)
        terms = predictor + self.sets.log_hazard_steps(predictor[None])[0]
        return float(-terms[self.sets.event > 0].sum() / len(predictor))

    def _expected(self, predictor: np.ndarray) -> np.ndarray:
        """Each row's expected number of events."""
        return np.exp(predictor + self.sets.log_exposure(self.sets.log_hazard_steps(predictor[None]))[0])

    def score(self, beta: np.ndarray) -> np.ndarray:
        return self.columns @ (self.sets.event - self._expected(self.predictor(beta))) / len(self.sets.event)

    def expand(self, beta: np.ndarray) -> Quadratic:
        (size, rows), predictor = self.columns.shape, self.predictor(beta)
        expected = self._expected(predictor)
        score = self.columns @ (self.sets.event - expected) / rows
        # With more coefficients than rows, the information about the predictor is the smaller matrix.
        columns = self.columns if size <= rows else np.eye(rows)
        root, means = columns * np.sqrt(expected), self.sets.event_means(predictor, columns)
        information = (root @ root.T - means @ means.T) / rows
        if size <= rows:
            return Gram(information, score + information @ beta)
        values, vectors = np.linalg.eigh(information)
        return _about(beta, score, self.columns @ (vectors * np.sqrt(np.maximum(values, 0))))

    def recedes(self, step: np.ndarray) -> bool:
        """Whether `step` gives every event the highest predictor in its risk set."""
        change, event = self.predictor(step), self.sets.event > 0
        highest, lowest = (f.accumulate(change)[self.sets.last][event] for f in (np.maximum, np.minimum))
        lead = (highest - lowest).max()
        return bool(lead > 0.01 and (highest - change[event]).max() < 1e-9 * lead)


@dataclass
class WithFreePrior(Loss):
    """Adds the priors of the leading, unpenalised coefficients: normal first, then Cauchy."""

    loss: Loss
    mean: np.ndarray
    width: np.ndarray
    normal: int
    rows: int

    def _units(self, beta: np.ndarray) -> np.ndarray:
        return (beta[: len(self.mean)] - self.mean) / self.width

    def value(self, beta: np.ndarray) -> float:
        squares = self._units(beta) ** 2
        prior = squares[: self.normal].sum() / 2 + np.log1p(squares[self.normal :]).sum()
        return self.loss.value(beta) + float(prior) / self.rows

    def expand(self, beta: np.ndarray) -> Quadratic:
        """A Cauchy enters through the normal that touches it from below, which keeps this convex."""
        units, precision = self._units(beta), np.zeros(len(beta))
        weights = np.where(np.arange(len(units)) < self.normal, 1, 2 / (1 + units**2)) / self.rows
        precision[: len(units)] = weights / self.width**2
        quadratic = self.loss.expand(beta).reshaped(beta, 1, precision)
        quadratic.moment[: len(units)] -= weights * units / self.width
        return quadratic

    def score(self, beta: np.ndarray) -> np.ndarray:
        return self.expand(beta).score(beta)

    def reach(self, step: np.ndarray) -> float:
        return self.loss.reach(step)


def _about(beta: np.ndarray, score: np.ndarray, root: np.ndarray) -> Quadratic:
    return from_root(root, score + root @ (beta @ root))
