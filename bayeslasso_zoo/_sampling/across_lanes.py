"""Small dense algebra for many chains at once, with the chains along the CPU's vector registers.

`vmap` puts chains on the first axis, where XLA calls a library once per matrix. These functions
are written for one chain, and under `vmap` move the chains to the last axis.
"""

import functools
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

LANES = 64
"""With fewer, LLVM unrolls the loops over lanes and does not vectorise them."""
LARGEST = 24
"""The lanes of a larger matrix overflow the processor's cache, and LAPACK is as fast."""
_STAGES = 3


def _lanes_last(function: Callable[..., Array]) -> Callable[..., Array]:
    """Turn a function of arrays with a last axis of lanes into a function of one lane."""
    batched = custom_vmap(function)

    @batched.def_vmap
    def with_more_lanes(count: int, mapped: list[bool], *arrays: Array) -> tuple[Array, bool]:
        def joined(array: Array, has_axis: bool) -> Array:
            array = array if has_axis else jnp.broadcast_to(array, (count, *array.shape))
            return jnp.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], -1)

        result = batched(*map(joined, arrays, mapped))
        return jnp.moveaxis(result.reshape(*result.shape[:-1], count, -1), -2, 0), True

    return lambda *arrays: batched(*(array[..., None] for array in arrays))[..., 0]


def _at(array: Array, index: Array, axis: int = 0) -> Array:
    return lax.dynamic_index_in_dim(array, index, axis, keepdims=False, allow_negative_indices=False)


def _put(array: Array, index: Array, part: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, part, index, 0, allow_negative_indices=False)


@_lanes_last
def cholesky_rows(matrix: Array, diagonal: Array) -> Array:
    """The transpose of the Cholesky factor of matrix + diag(diagonal)."""
    size = len(matrix)
    positions = jnp.arange(size)[:, None]

    def finish_row(left: int, j: Array, rows: Array) -> Array:
        def subtract(k: Array, rest: Array) -> Array:
            return rest - _at(rows, k)[left:] * _at(_at(rows, k), j)

        rest = _at(matrix, j)[left:] + jnp.where(positions[left:] == j, _at(diagonal, j), 0)
        rest = lax.fori_loop(0, j, subtract, rest)
        row = jnp.where(positions[left:] >= j, rest * (1 / jnp.sqrt(_at(rest, j - left))), 0)
        return lax.dynamic_update_slice(rows, row[None], (j, left, 0), allow_negative_indices=False)

    # Shapes must be static, so the zeros left of the diagonal are skipped in a few stages.
    rows, width = jnp.zeros_like(matrix), -(-size // _STAGES)
    for left in range(0, size, width):
        rows = lax.fori_loop(left, min(left + width, size), functools.partial(finish_row, left), rows)
    return rows


def _substitute(rows: Array, right: Array, axis: int) -> Array:
    """Solve with the Cholesky factor if `axis` is 0, and with its transpose if 1."""
    size = len(rows)

    def eliminate(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (rest, solution), j = carry, size - 1 - step if axis else step
        column = _at(rows, j, axis)
        solved = _at(rest, j) / _at(column, j)
        return rest - solved * column, _put(solution, j, solved)

    return lax.fori_loop(0, size, eliminate, (right, jnp.zeros_like(right)))[1]


forward = _lanes_last(functools.partial(_substitute, axis=0))
backward = _lanes_last(functools.partial(_substitute, axis=1))


@_lanes_last
def symmetric_product(matrix: Array, vector: Array) -> Array:
    def add(j: Array, total: Array) -> Array:
        return total + _at(matrix, j) * _at(vector, j)

    return lax.fori_loop(0, len(vector), add, jnp.zeros_like(vector))
