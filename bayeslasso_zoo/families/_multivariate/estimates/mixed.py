"""Random intercepts by group, fitted by Laplace's approximation (Dai 2012, chapter 3).

Group g adds sd * u_g to its rows' f, with u_g standard normal. That form stays smooth at sd = 0.
"""

from typing import NamedTuple

import numpy as np
import scipy

from ...._errors import ConvergenceWarning, warn
from .likelihood import PatternLikelihood
from .maximum import Maximum

_MOST_STEPS = 200
_FIRST_SD, _LARGEST_CREDIBLE_SD = 0.5, 10.0
_DIFFERENCE = 1e-5


class Mixed(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray
    """Of the coefficients, allowing for the uncertainty in `sd`."""
    sd: np.ndarray
    effects: np.ndarray
    """Their conditional modes: (group, clique)."""
    log_likelihood: float


class Laplace:
    """The approximate marginal log likelihood. Each call starts from the last one's modes, `units`."""

    def __init__(self, likelihood: PatternLikelihood, codes: np.ndarray) -> None:
        self._likelihood, self._codes = likelihood, codes
        self._members = scipy.sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))
        self.units = np.zeros((codes.max() + 1, len(likelihood.cliques)))

    def _totals(self, values: np.ndarray) -> np.ndarray:
        """From (..., row) to (group, ...)."""
        return (self._members @ values.reshape(-1, len(self._codes)).T).reshape(-1, *values.shape[:-1])

    def __call__(self, coefficients: np.ndarray, sd: np.ndarray) -> tuple[float, np.ndarray]:
        """The value, and its gradient in the flat coefficients and then in sd."""
        likelihood, codes = self._likelihood, self._codes
        offset, step = coefficients @ likelihood.columns, np.zeros_like(self.units)
        heights = np.full(len(step), -np.inf)
        for _ in range(_MOST_STEPS):
            units = self.units + step
            natural = offset + (units * sd)[codes].T
            weights, means, partition = likelihood.cliques.covariances(natural)
            reached = self._totals((likelihood.statistics * natural).sum(axis=0) - partition)
            reached -= (units**2).sum(axis=1) / 2
            if (worse := reached < heights - 1e-11 * (1 + np.abs(heights))).any():
                step[worse] /= 2
                continue
            self.units, heights, residuals = units, reached, likelihood.statistics - means
            score, information = self._totals(residuals), self._totals(weights)
            hessians = np.eye(len(sd)) + sd[:, None] * information * sd
            step = np.linalg.solve(hessians, (sd * score - units)[..., None])[..., 0]
            if np.abs(step).max() < 1e-10:
                break
        inverses = np.linalg.inv(hessians)

        # The log determinant moves with f directly, and through the modes.
        matrices = (sd[:, None] * inverses * sd).transpose(1, 2, 0)[:, :, codes]
        skew = likelihood.cliques.trace_gradient(natural, means, matrices) / 2
        shift = np.einsum("gab,gb->ga", inverses, sd * self._totals(skew))
        by_natural = residuals - skew + np.einsum("abn,nb->an", weights, (sd * shift)[codes])
        by_sd = (
            self.units * self._totals(by_natural) - shift * score - (information * sd * inverses).sum(axis=2)
        )
        value = heights.sum() - np.linalg.slogdet(hessians)[1].sum() / 2
        return float(value), np.append(by_natural @ likelihood.columns.T, by_sd.sum(axis=0))


def fit_mixed(likelihood: PatternLikelihood, codes: np.ndarray, fixed: Maximum) -> Mixed:
    """`fixed` is the fit without groups. Its errors are the units in which the search moves."""
    laplace, start = Laplace(likelihood, codes), fixed.point.coefficients
    groups, cliques = laplace.units.shape
    origin = np.append(start, np.full(cliques, _FIRST_SD))
    basis = scipy.linalg.block_diag(np.linalg.cholesky(fixed.covariance), np.eye(cliques) / np.sqrt(groups))

    def parameters(at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flat = origin + basis @ at
        return flat[:-cliques].reshape(start.shape), flat[-cliques:]

    def objective(at: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = laplace(*parameters(at))
        return -value, -gradient @ basis

    options = {"gtol": 1e-6, "ftol": 1e-15, "maxcor": 50, "maxiter": 1000}
    best = scipy.optimize.minimize(
        objective, np.zeros(len(origin)), jac=True, method="L-BFGS-B", options=options
    ).x
    (loss, slope), (coefficients, sd) = objective(best), parameters(best)
    effects = laplace.units * sd
    hessian = np.array([objective(best + step)[1] - slope for step in _DIFFERENCE * np.eye(len(best))])
    hessian = (hessian + hessian.T) / (2 * _DIFFERENCE)
    if np.abs(slope).max() > 1e-3 or np.abs(sd).max() > _LARGEST_CREDIBLE_SD:
        warn(
            "the Laplace fit is unreliable: the groups may almost determine an outcome. `fit` samples the "
            "same model exactly, under priors.",
            ConvergenceWarning,
        )
    covariance = (basis @ np.linalg.pinv(hessian, hermitian=True) @ basis.T)[:-cliques, :-cliques]
    # A deviation on the boundary comes out as rounding error.
    return Mixed(coefficients, covariance, np.where(np.abs(sd) < 1e-4, 0, np.abs(sd)), effects, -loss)
