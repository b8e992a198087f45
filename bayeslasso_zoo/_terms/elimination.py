"""Integrate the leading, unpenalised coefficients out of a least-squares problem.

The shrinkage prior then sees its own coefficients alone. The others have a normal prior with the given
mean and precision, in units of sigma; a precision of zero is flat. NumPy arrays give NumPy results, so
a problem that never changes is reduced once, with nothing to compile.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from .._node import Node
from .._sampling.least_squares import LeastSquares, Tall, Wide
from .._sampling.triangular import cholesky, solve_lower, solve_upper
from .._variates.noise import Noise


@dataclass(frozen=True)
class Reduced(Node):
    working: LeastSquares
    """In the penalised coefficients."""
    lower: Any
    cross: Any
    fitted: Any
    """Given beta, lower' free is normal about fitted - cross beta, with deviation sigma."""

    def draw_free(self, beta: Array, sigma: Array, noise: Noise) -> Array:
        if not len(self.fitted):
            return jnp.zeros(0)
        whitened = self.fitted - self.cross @ beta + sigma * noise.normal(len(self.fitted))
        return whitened / self.lower[0] if len(whitened) == 1 else solve_upper(self.lower, whitened)


def eliminate(whole: Tall, mean: Any, precision: Any) -> Reduced:
    if not (k := len(mean)):
        return Reduced(whole, *[np.zeros(0)] * 3)
    gap = mean - whole.anchor[:k]
    lower, solve = _factor(whole.gram[:k, :k] + np.eye(k) * precision)
    cross, pull = solve(whole.gram[:k, k:]), solve(whole.score[:k] + precision * gap)
    fitted = solve(whole.moment[:k] + precision * mean)
    working = whole.evolve(
        gram=whole.gram[k:, k:] - cross.T @ cross,
        anchor=whole.anchor[k:],
        score=whole.score[k:] - pull @ cross,
        anchor_rss=whole.anchor_rss + precision @ gap**2 - pull @ pull,
        moment=whole.moment[k:] - fitted @ cross,
    )
    return Reduced(working, lower, cross, fitted)


def eliminate_wide(columns: Any, y: Any, mean: Any, precision: Any) -> Reduced:
    """The same for ||y - columns'c||^2. The prior enters as further rows, unless it is None for flat."""
    if not (k := len(mean)):
        return Reduced(Wide.of(columns.T, y), *[np.zeros(0)] * 3)
    free, penalized = columns[:k], columns[k:]
    if precision is not None:
        root = jnp.sqrt(precision)
        free, y = jnp.hstack([free, jnp.diag(root)]), jnp.concatenate([y, root * mean])
        penalized = jnp.pad(penalized, ((0, 0), (0, k)))
    lower, solve = _factor(free @ free.T)
    basis = solve(free)
    cross, fitted = basis @ penalized.T, basis @ y
    return Reduced(Wide.of(penalized.T - basis.T @ cross, y - fitted @ basis), lower, cross, fitted)


def _factor(matrix: Any) -> tuple[Any, Callable[[Any], Any]]:
    """The lower Cholesky factor, and a solver for it."""
    if len(matrix) == 1:  # an intercept alone is the usual case, and is not worth a LAPACK call
        return (root := matrix**0.5), lambda right: right / root[0, 0]
    if isinstance(matrix, np.ndarray):
        return (factor := np.linalg.cholesky(matrix)), partial(
            scipy.linalg.solve_triangular, factor, lower=True
        )
    return (lower := cholesky(matrix)), partial(solve_lower, lower)
