"""Maximum likelihood, and the check that there is a maximum."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ..outcomes import CliqueFamily
from .likelihood import Evaluation, PatternLikelihood
from .solver import Solver

_TOLERANCE = 1e-11


class Maximum(NamedTuple):
    point: Evaluation
    positions: np.ndarray
    """Of the coefficients that were fitted."""
    covariance: np.ndarray
    """Among those: the inverse of the observed information."""


def maximum_likelihood(
    likelihood: PatternLikelihood, movable: Any = True, start: np.ndarray | None = None
) -> Maximum | None:
    """The estimate for columns of full rank, or None where the likelihood rises without end."""
    solver = Solver(likelihood, start)
    if not solver.converges(movable=movable, tolerance=_TOLERANCE):
        return None
    point, positions = solver.point, np.flatnonzero(np.broadcast_to(movable, likelihood.shape))
    try:
        factor = scipy.linalg.cho_factor(likelihood.hessian(point.coefficients, positions))
    except np.linalg.LinAlgError:
        return None
    inverse = scipy.linalg.cho_solve(factor, np.eye(len(positions)))
    # On the way to infinity the gradient vanishes but Newton's step does not, and the errors explode.
    step = np.zeros(likelihood.shape)
    step.flat[positions] = inverse @ point.gradient.flat[positions]
    if np.abs(step @ likelihood.columns).max() > 0.01 or np.diag(inverse).max(initial=0) > 1e13:
        return None
    return Maximum(point, positions, inverse / likelihood.rows)


def required_maximum(
    family: CliqueFamily, likelihood: PatternLikelihood, y: np.ndarray, remedy: str, movable: Any = True
) -> Maximum:
    """The estimate, or a refusal that says why there is none."""
    if (found := maximum_likelihood(likelihood, movable)) is None:
        cause = family.unseen_cell(y) or "the predictors tell some patterns of the outcomes apart perfectly"
        raise ValueError(f"the likelihood has no maximum, because of separation: {cause}. {remedy}")
    return found
