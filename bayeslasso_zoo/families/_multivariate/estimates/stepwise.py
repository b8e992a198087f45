"""Add or drop one coefficient at a time, for as long as the AIC falls.

Score or Wald statistics rank the candidates, and the best few are refitted.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from .likelihood import PatternLikelihood
from .maximum import Maximum, maximum_likelihood

_REFITTED, _MOST_TRIED = 3, 20


class Step(NamedTuple):
    position: int | None
    """Of the coefficient that entered or left; None for the starting model."""
    size: int
    aic: float


def search(likelihood: PatternLikelihood, current: Maximum, forward: bool) -> tuple[Maximum, list[Step]]:
    """Only the penalised columns take part."""

    def aic(fit: Maximum) -> float:
        return 2 * (likelihood.rows * fit.point.loss + len(fit.positions))

    steps = [Step(None, len(current.positions), aic(current))]
    while True:
        ranked = (_by_score if forward else _by_wald)(likelihood, current)
        fits = dict(_refit(likelihood, current, ranked[:_MOST_TRIED]))
        best = min(fits, key=lambda position: aic(fits[position]), default=None)
        if best is None or aic(fits[best]) >= aic(current):
            return current, steps
        current = fits[best]
        steps.append(Step(best, len(current.positions), aic(current)))


def _refit(
    likelihood: PatternLikelihood, current: Maximum, ranked: np.ndarray
) -> Iterator[tuple[int, Maximum]]:
    """Candidates that separate the outcomes have no estimate, and are passed over."""
    found = 0
    for position in ranked:
        movable, start = np.zeros(likelihood.shape, bool), current.point.coefficients.copy()
        movable.flat[np.setxor1d(current.positions, [position])] = True
        start.flat[position] = 0
        if (fit := maximum_likelihood(likelihood, movable, start)) is not None:
            yield int(position), fit
            if (found := found + 1) == _REFITTED:
                return


def _by_wald(likelihood: PatternLikelihood, current: Maximum) -> np.ndarray:
    wald = current.point.coefficients.flat[current.positions] ** 2 / np.diag(current.covariance)
    ranked = current.positions[np.argsort(wald)]
    return ranked[likelihood.penalized[ranked % len(likelihood.columns)]]


def _by_score(likelihood: PatternLikelihood, current: Maximum) -> np.ndarray:
    inside, point = current.positions, current.point
    outside = np.setdiff1d(np.flatnonzero(np.broadcast_to(likelihood.penalized, likelihood.shape)), inside)
    hessian = likelihood.hessian(point.coefficients, np.arange(point.coefficients.size))
    lower = np.linalg.cholesky(hessian[np.ix_(inside, inside)])
    explained = scipy.linalg.solve_triangular(lower, hessian[np.ix_(inside, outside)], lower=True)
    information = np.diag(hessian)[outside] - (explained**2).sum(axis=0)
    useful = information > 1e-7
    score = point.gradient.flat[outside[useful]] ** 2 / information[useful]
    return outside[useful][np.argsort(-score, kind="stable")]
