"""Estimates of a lasso solution's loss on new data (Dai 2012, 2.4). Lower is better."""

import math

import numpy as np
import scipy

from .leave_one_out import leave_one_out_loss
from .likelihood import Evaluation, PatternLikelihood, informative

LEAVE_ONE_OUT = "approximate-loo"
CRITERIA = ("aic", "bic", "gacv", "bgacv", "randomized-gacv", "randomized-bgacv", LEAVE_ONE_OUT)
SMOOTHING_CRITERIA = ("gacv", LEAVE_ONE_OUT)

_REPLICATES, _STREAM = 20, 2012
_LARGEST_EXACT_TRACE = 2000


def observed_covariance(likelihood: PatternLikelihood, means: np.ndarray) -> float:
    """The mean over rows of B'(B - mu)."""
    return float((likelihood.statistics * (likelihood.statistics - means)).sum() / likelihood.rows)


def expanded_gram(likelihood: PatternLikelihood, positions: np.ndarray) -> np.ndarray:
    """D'D / n, where D is the design with one row per observation and clique."""
    clique, column = np.divmod(positions, len(likelihood.columns))
    return likelihood.gram[np.ix_(column, column)] * (clique[:, None] == clique)


class Criterion:
    def __init__(self, name: str, likelihood: PatternLikelihood, seed: int) -> None:
        self._name, self._likelihood, self._seed = name, likelihood, seed
        self._weight = math.log(likelihood.rows) / 2 if name.endswith(("bic", "bgacv")) else 1.0
        self._perturbations: np.ndarray | None = None

    def __call__(self, point: Evaluation) -> float:
        likelihood = self._likelihood
        active = np.flatnonzero((point.coefficients != 0) | ~likelihood.penalized)
        if self._name in ("aic", "bic"):
            return point.loss + self._weight * len(active) / likelihood.rows
        kept, upper = informative(likelihood.hessian(point.coefficients, active))
        if (spare := likelihood.statistics.size - len(kept)) <= 0:
            return math.inf
        if self._name == LEAVE_ONE_OUT:
            inverse = scipy.linalg.cho_solve((upper, False), np.eye(len(kept))) if len(kept) else upper
            return leave_one_out_loss(likelihood, point.coefficients, active[kept], inverse)
        cliques = likelihood.cliques
        means, _ = cliques.moments(point.coefficients @ likelihood.columns, cliques.masks)
        optimism = self._trace(active[kept], upper) * observed_covariance(likelihood, means) / spare
        return point.loss + self._weight * optimism

    def _trace(self, positions: np.ndarray, upper: np.ndarray) -> float:
        """Of the influence matrix H = D (D'WD)^-1 D'."""
        if not len(positions):
            return 0.0
        if self._name.startswith("randomized") or len(positions) > _LARGEST_EXACT_TRACE:
            whitened = scipy.linalg.solve_triangular(upper, self._projected_noise()[positions], trans="T")
            return float((whitened**2).sum() / _REPLICATES)
        gram = expanded_gram(self._likelihood, positions)
        return float(np.trace(scipy.linalg.cho_solve((upper, False), gram)))

    def _projected_noise(self) -> np.ndarray:
        """D'e for perturbations e of B(y). They stay the same, so that scores differ by lambda alone."""
        if self._perturbations is None:
            # A stream of its own: data simulated from the same seed would otherwise be the noise.
            rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(_STREAM,)))
            likelihood = self._likelihood
            projected = [
                (rng.standard_normal(likelihood.statistics.shape) @ likelihood.columns.T).ravel()
                for _ in range(_REPLICATES)
            ]
            self._perturbations = np.column_stack(projected) / math.sqrt(likelihood.rows)
        return self._perturbations
