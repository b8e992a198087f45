"""Smoothing-spline ANOVA (Dai 2012, 1.5), with a smoothing parameter per component and clique.

They minimise GACV. Its gradient is exact, including the way the weights W move with the fit.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from .criteria import expanded_gram, observed_covariance
from .likelihood import Evaluation, PatternLikelihood
from .solver import Solver

# Of the log penalty on a component's smoothest column: from almost interpolating to a straight line.
_BOUNDS = (-20.0, 7.0)
_STARTS = (1.0, -2.0, -5.0, -8.0)


class Smooth(NamedTuple):
    point: Evaluation
    covariance: np.ndarray
    """The inverse of the penalised information, as in Wahba's (1983) Bayesian intervals."""
    lambdas: np.ndarray
    """(clique, component)."""
    freedom: np.ndarray
    """Each coefficient's effective degrees of freedom."""
    gacv: float


class Gacv:
    def __init__(self, likelihood: PatternLikelihood, roughness: np.ndarray, start: np.ndarray) -> None:
        """Component k's roughness is roughness[k] @ c^2, for the coefficients c of one clique."""
        self._likelihood, self._solver = likelihood, Solver(likelihood, start)
        self._units = np.where(roughness > 0, roughness, np.inf).min(axis=1)
        self._roughness = roughness / self._units[:, None]
        self._everything = np.arange(start.size)
        self._gram = expanded_gram(likelihood, self._everything)

    def __call__(self, logs: np.ndarray) -> tuple[Smooth, np.ndarray]:
        """The fit at these log penalties, and GACV's gradient in them."""
        likelihood, cliques, rows = self._likelihood, self._likelihood.cliques, self._likelihood.rows
        penalties = np.exp(logs).reshape(len(cliques), -1)
        ridge = (penalties @ self._roughness).ravel()
        point = self._solver.minimize(l2=ridge.reshape(likelihood.shape))
        hessian = likelihood.hessian(point.coefficients, self._everything)
        inverse = scipy.linalg.cho_solve(
            scipy.linalg.cho_factor(hessian + np.diag(ridge + 1e-13)), np.eye(len(ridge))
        )
        natural = point.coefficients @ likelihood.columns
        weights, means, _ = cliques.covariances(natural)
        freedom = (inverse * hessian).sum(axis=1)
        trace, spare = (inverse * self._gram).sum(), likelihood.statistics.size - freedom.sum()
        observed = observed_covariance(likelihood, means)
        optimism = trace * observed / spare

        # `by_ridge` and `by_hessian` are the optimism's derivatives in those two matrices.
        shrinkage = (inverse * ridge) @ inverse
        by_hessian = optimism / spare * shrinkage - observed / spare * inverse @ self._gram @ inverse
        by_ridge = np.diag(by_hessian) - optimism / spare * np.diag(inverse)
        blocks = by_hessian.reshape(*likelihood.shape, *likelihood.shape).transpose(0, 2, 1, 3)
        matrices = np.array([((row @ likelihood.columns) * likelihood.columns).sum(axis=1) for row in blocks])
        by_natural = cliques.trace_gradient(natural, means, matrices)
        by_natural -= trace / spare * np.einsum("abn,bn->an", weights, likelihood.statistics)
        by_coefficients = (point.gradient + by_natural @ likelihood.columns.T / rows).ravel()
        by_ridge = by_ridge - (inverse @ by_coefficients) * point.coefficients.ravel()
        gradient = penalties * (by_ridge.reshape(likelihood.shape) @ self._roughness.T)
        fit = Smooth(
            point,
            inverse / rows,
            penalties / self._units,
            freedom.reshape(likelihood.shape),
            point.loss + optimism,
        )
        return fit, gradient.ravel()


def smooth(likelihood: PatternLikelihood, roughness: np.ndarray, start: np.ndarray) -> Smooth:
    gacv, count, rows = Gacv(likelihood, roughness, start), len(start) * len(roughness), likelihood.rows

    def objective(logs: np.ndarray) -> tuple[float, np.ndarray]:
        fit, gradient = gacv(logs)
        return rows * fit.gacv, rows * gradient

    first = min((np.full(count, value) for value in _STARTS), key=lambda logs: objective(logs)[0])
    options = {"gtol": 2e-3, "ftol": 1e-3 / rows / len(start), "maxfun": 200}
    best = scipy.optimize.minimize(
        objective, first, jac=True, method="L-BFGS-B", bounds=[_BOUNDS] * count, options=options
    )
    return gacv(best.x)[0]
