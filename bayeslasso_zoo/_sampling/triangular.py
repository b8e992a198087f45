"""Cholesky factors and their solves. A failed factorisation gives NaN, which the driver reports.

On a CPU, tiny systems use plain loops: a LAPACK call costs more than their arithmetic, and would keep the
chain from compiling as one routine.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from .._fusion import fused
from .._runtime import accelerated, cpu_lanes
from . import across_lanes

_LARGEST_BY_LOOP = 17
"""Sixteen columns and an intercept."""


def _across_lanes(matrix: Array) -> bool:
    return cpu_lanes.get() and 0 < len(matrix) <= across_lanes.LARGEST


def by_loop(size: int) -> bool:
    return 0 < size <= _LARGEST_BY_LOOP and not accelerated.get()


def _solves_by_loop(lower: Array, right: Array) -> bool:
    return lower.ndim == 2 and by_loop(len(lower)) and right.size <= _LARGEST_BY_LOOP**2


def symmetric_product(matrix: Array, vector: Array) -> Array:
    return across_lanes.symmetric_product(matrix, vector) if _across_lanes(matrix) else matrix @ vector


def cholesky(matrix: Array, diagonal: Array | None = None) -> Array:
    """The lower factor of the matrix, with `diagonal` added to it."""
    if _across_lanes(matrix):
        return across_lanes.cholesky_rows(matrix, jnp.zeros(len(matrix)) if diagonal is None else diagonal).T
    if diagonal is not None:
        matrix += jnp.diag(diagonal)
    if not by_loop(len(matrix)):
        return lax.linalg.cholesky(matrix, symmetrize_input=False)
    positions = jnp.arange(len(matrix))

    def eliminate(rest: Array, j: Array) -> tuple[Array, Array]:
        column = jnp.where(positions >= j, rest[j] * lax.rsqrt(rest[j, j]), 0.0)
        return rest - column[:, None] * column, column

    return fused(lambda matrix: lax.scan(eliminate, matrix, positions)[1].T)(matrix)


def solve_lower(lower: Array, right: Array) -> Array:
    if right.ndim == 1 and _across_lanes(lower):
        return across_lanes.forward(lower.T, right)
    if _solves_by_loop(lower, right):
        return _substitute(lower.T, right, reverse=False)
    return solve_triangular(lower, right, lower=True)


def solve_upper(lower: Array, right: Array) -> Array:
    """Solve with the transpose of `lower`."""
    if right.ndim == 1 and _across_lanes(lower):
        return across_lanes.backward(lower.T, right)
    if _solves_by_loop(lower, right):
        return _substitute(lower, right, reverse=True)
    return solve_triangular(lower, right, lower=True, trans=1)


def inverse(lower: Array) -> Array:
    """The inverse of the matrix whose factor this is."""
    identity = jnp.eye(len(lower))
    if not (by_loop(len(lower)) or _across_lanes(lower)):
        return solve_upper(lower, solve_lower(lower, identity))

    def eliminate(j: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, total = carry
        row = rest[j] / lower[j, j]
        return rest - lower[:, j, None] * row, total + row[:, None] * row

    return fused(lambda: lax.fori_loop(0, len(lower), eliminate, (identity, 0 * identity))[1])()


def _substitute(columns: Array, right: Array, reverse: bool) -> Array:
    def eliminate(rest: Array, indexed: Any) -> tuple[Array, Array]:
        j, column = indexed
        solved = rest[j] / column[j]
        return rest - (column if rest.ndim == 1 else column[:, None]) * solved, solved

    def run(columns: Array, right: Array) -> Array:
        return lax.scan(eliminate, right, (jnp.arange(len(right)), columns), reverse=reverse)[1]

    return fused(run)(columns, right)
