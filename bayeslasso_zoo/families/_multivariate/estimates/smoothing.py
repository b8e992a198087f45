"""Smoothing-spline ANOVA (Dai 2012, 1.5), with a smoothing parameter per component and clique.

They minimise GACV or approximate leave-one-out. The gradient of either is exact, including the way
the weights W move with the fit.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from .criteria import LEAVE_ONE_OUT, expanded_gram, observed_covariance
from .leave_one_out import LeftOut, times
from .likelihood import Evaluation, PatternLikelihood
from .solver import Solver

# Of the log penalty on a component's smoothest column: from almost interpolating to a straight line.
_BOUNDS = (-20.0, 7.0)
_STARTS = (1.0, -2.0, -5.0, -8.0)


class Smooth(NamedTuple):
    point: Evaluation
    ridge: np.ndarray
    inverse: np.ndarray
    """Of a row's mean penalised information. Over n, it gives Wahba's (1983) Bayesian intervals."""
    lambdas: np.ndarray
    """(clique, component)."""
    freedom: np.ndarray
    """Each coefficient's effective degrees of freedom."""


class Score(NamedTuple):
    """A criterion, and its partial derivatives. Those in a row's f and W are n times their size."""

    value: float
    by_hessian: np.ndarray
    by_ridge: np.ndarray
    by_natural: np.ndarray
    by_weights: Any = 0.0


def gacv(likelihood: PatternLikelihood, fit: Smooth) -> Score:
    inverse, gram = fit.inverse, expanded_gram(likelihood, np.arange(len(fit.inverse)))
    weights, means, _ = likelihood.cliques.covariances(fit.point.coefficients @ likelihood.columns)
    trace, spare = (inverse * gram).sum(), likelihood.statistics.size - fit.freedom.sum()
    observed = observed_covariance(likelihood, means)
    optimism = trace * observed / spare
    by_hessian = inverse @ (optimism * np.diag(fit.ridge) - observed * gram) @ inverse / spare
    return Score(
        fit.point.loss + optimism,
        by_hessian,
        np.diag(by_hessian) - optimism / spare * np.diag(inverse),
        means - likelihood.statistics - trace / spare * times(weights, likelihood.statistics),
    )


def leave_one_out(likelihood: PatternLikelihood, fit: Smooth) -> Score:
    cliques, rows, natural = likelihood.cliques, likelihood.rows, fit.point.coefficients @ likelihood.columns
    left_out = LeftOut.of(likelihood, natural, likelihood.row_blocks(fit.inverse) / rows)
    without = natural - (shifts := left_out.shifts)
    losses = likelihood.held_out_losses(without)
    slopes = cliques.moments(without, cliques.masks)[0] - likelihood.statistics
    by_natural = left_out.inflated(slopes * (losses < likelihood.largest_held_out_loss))
    first, second = (
        (vectors[:, None] * likelihood.columns).reshape(-1, rows)
        for vectors in (by_natural, left_out.inflated(left_out.residuals))
    )
    by_hessian = _symmetric(fit.inverse @ (first @ second.T) @ fit.inverse) / rows**2
    by_weights = -_symmetric(times(left_out.influence, by_natural)[:, None] * shifts)
    return Score(losses.mean(), by_hessian, np.diag(by_hessian), by_natural, by_weights)


def _symmetric(matrices: np.ndarray) -> np.ndarray:
    return (matrices + matrices.swapaxes(0, 1)) / 2


class Smoother:
    def __init__(
        self, likelihood: PatternLikelihood, roughness: np.ndarray, start: np.ndarray, criterion: str
    ) -> None:
        """Component k's roughness is roughness[k] @ c^2, for the coefficients c of one clique."""
        self._likelihood, self._solver = likelihood, Solver(likelihood, start)
        self._units = np.where(roughness > 0, roughness, np.inf).min(axis=1)
        self._roughness = roughness / self._units[:, None]
        self._criterion = {"gacv": gacv, LEAVE_ONE_OUT: leave_one_out}[criterion]

    def fit(self, logs: np.ndarray) -> Smooth:
        """At these log penalties."""
        likelihood = self._likelihood
        penalties = np.exp(logs).reshape(len(likelihood.cliques), -1)
        ridge = (penalties @ self._roughness).ravel()
        point = self._solver.minimize(l2=ridge.reshape(likelihood.shape))
        hessian = likelihood.hessian(point.coefficients, np.arange(len(ridge)))
        inverse = scipy.linalg.cho_solve(
            scipy.linalg.cho_factor(hessian + np.diag(ridge + 1e-13)), np.eye(len(ridge))
        )
        freedom = (inverse * hessian).sum(axis=1).reshape(likelihood.shape)
        return Smooth(point, ridge, inverse, penalties / self._units, freedom)

    def score(self, logs: np.ndarray) -> tuple[float, np.ndarray]:
        """The criterion, and its gradient in the log penalties."""
        likelihood, cliques, fit = self._likelihood, self._likelihood.cliques, self.fit(logs)
        score, natural = self._criterion(likelihood, fit), fit.point.coefficients @ likelihood.columns
        by_weights = score.by_weights + likelihood.row_blocks(score.by_hessian)
        means, _ = cliques.moments(natural, cliques.masks)
        by_natural = score.by_natural + cliques.trace_gradient(natural, means, by_weights)
        by_coefficients = (by_natural @ likelihood.columns.T).ravel() / likelihood.rows
        by_ridge = score.by_ridge - (fit.inverse @ by_coefficients) * fit.point.coefficients.ravel()
        return score.value, np.exp(logs) * (by_ridge.reshape(likelihood.shape) @ self._roughness.T).ravel()


def smooth(likelihood: PatternLikelihood, roughness: np.ndarray, start: np.ndarray, criterion: str) -> Smooth:
    smoother = Smoother(likelihood, roughness, start, criterion)
    count, rows = len(start) * len(roughness), likelihood.rows

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = smoother.score(logs)
        return rows * value, rows * gradient

    first = min((np.full(count, value) for value in _STARTS), key=lambda logs: objective(logs)[0])
    options = {"gtol": 2e-3, "ftol": 1e-3 / rows / len(start), "maxfun": 200}
    best = scipy.optimize.minimize(
        objective, first, jac=True, method="L-BFGS-B", bounds=[_BOUNDS] * count, options=options
    )
    return smoother.fit(best.x)
