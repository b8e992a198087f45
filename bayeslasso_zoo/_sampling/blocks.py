"""The compiled programs that start a chain and run a block of its iterations.

A block's length is a run-time argument, so one compilation serves any number of draws.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .._fusion import fused, in_routines, without_hints
from .._programs.program import program
from .._runtime import cpu_lanes, with_value
from .._variates.noise import Noise
from .kernel import Clock, Kernel

_BLOCK_DOUBLES = 2**18
_BLOCK_ROWS = 4096
# A sum over the coefficients of every lane stays below the size at which XLA calls a library.
_LARGEST_SUM_ACROSS = 2048


def _like(template: Any, tree: Any) -> Any:
    # Weakly typed leaves would make the second block compile again.
    return jax.tree.map(lambda old, new: lax.convert_element_type(new, jnp.result_type(old)), template, tree)


def _one_draw(kernel: Kernel, state: Any) -> Any:
    return jax.eval_shape(lambda: kernel.report(state, Noise(np.uint64(0))))


def _begin(kernel: Kernel, key: Array) -> tuple[Any, Any]:
    state = kernel.start(Noise(Noise(key).key()))
    state = _like(state, state)
    return state, jax.tree.map(jnp.zeros_like, _one_draw(kernel, state))


def _iterate(kernel: Kernel, state: Any, key: Array, clock: Clock) -> tuple[Any, Array]:
    """One iteration: the new state, and its draw as a flat row in the order of the names."""
    noise = Noise(~key).rounds()(clock.iteration)
    state = _like(state, kernel.step(state, noise, clock))
    values = jax.tree.leaves(kernel.report(state, noise))
    return state, jnp.concatenate([jnp.ravel(value).astype(float) for value in values])


def capacity(row_size: int) -> int:
    """How many draws one block can hold."""
    return min(max(_BLOCK_DOUBLES // row_size, 2), _BLOCK_ROWS)


def _block(iterate: Callable[[Any, Clock], Any], state: Any, plan: Array, row: tuple[int, ...]) -> Any:
    first, last, warmup, thin = plan

    def draw_of(iteration: Array) -> Array:
        return lax.div(jnp.maximum(iteration - warmup, 0), thin)

    def record(iteration: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
        state, values = iterate(carry[0], Clock(iteration, warmup))
        return state, lax.dynamic_update_index_in_dim(
            carry[1], values, draw_of(iteration) - draw_of(first), 0
        )

    return lax.fori_loop(first, last, record, (state, jnp.zeros((capacity(int(np.prod(row))), *row))))


@program(brief=True)
def start(kernel: Kernel, key: Array) -> tuple[Any, Any]:
    """A chain's first state, and zeros in the shape of one draw."""
    return without_hints(_begin)(kernel, key)


@program
def advance(kernel: Kernel, state: Any, key: Array, plan: Array) -> tuple[Any, Array]:
    """Run iterations first..last-1, where `plan` is (first, last, warmup, thin).

    Returns the state and one flat row per kept draw, starting with the draw that `first` is part of.
    """
    width = sum(value.size for value in jax.tree.leaves(_one_draw(kernel, state)))

    def run(kernel: Kernel, state: Any, key: Array, plan: Array) -> tuple[Any, Array]:
        return _block(lambda state, clock: _iterate(kernel, state, key, clock), state, plan, (width,))

    return in_routines(run)(kernel, state, key, plan)


def _over_lanes(
    function: Callable[..., Any], kernels: Kernel, shared: tuple[bool, ...]
) -> Callable[..., Any]:
    """Map over (problem, chain). The kernel's leaves have a problem axis unless they are `shared`."""
    leaves, structure = jax.tree.flatten(kernels)

    def one_problem(leaves: list[Array], *chains: Any) -> Any:
        return jax.vmap(functools.partial(function, jax.tree.unflatten(structure, leaves)))(*chains)

    axes = [None if flag else 0 for flag in shared]
    return without_hints(lambda *lanes: jax.vmap(one_problem, (axes, *[0] * len(lanes)))(leaves, *lanes))


@program(static_argnames="shared", brief=True)
def start_many(kernels: Kernel, keys: Array, shared: tuple[bool, ...]) -> tuple[Any, Any]:
    """`start` for keys (problem, chain)."""
    return _over_lanes(_begin, kernels, shared)(keys)


@program(static_argnames=("shared", "width"))
def advance_many(
    kernels: Kernel, states: Any, keys: Array, plan: Array, shared: tuple[bool, ...], width: int
) -> tuple[Any, Array]:
    """`advance` for keys (problem, chain); its rows are (draw, problem, chain, value)."""

    def run(kernels: Kernel, states: Any, keys: Array, plan: Array) -> tuple[Any, Array]:
        def iterate(states: Any, clock: Clock) -> Any:
            return _over_lanes(functools.partial(_iterate, clock=clock), kernels, shared)(states, keys)

        return _block(iterate, states, plan, (*keys.shape, width))

    return in_routines(run)(kernels, states, keys, plan)


def _across(function: Callable[..., Any]) -> Callable[..., Any]:
    return with_value(cpu_lanes, True, without_hints(jax.vmap(function, -1, -1)))


@program(brief=True)
def start_across(kernels: Kernel, keys: Array) -> tuple[Any, Any]:
    """`start` on a CPU's vector registers: every leaf has a last axis of chains."""
    return _across(_begin)(kernels, keys)


@program(static_argnames="width")
def advance_across(kernels: Kernel, states: Any, keys: Array, plan: Array, width: int) -> tuple[Any, Array]:
    """`advance` on a CPU's vector registers; its rows are (draw, value, chain)."""

    def run(kernels: Kernel, states: Any, keys: Array, plan: Array) -> tuple[Any, Array]:
        def iterate(states: Any, clock: Clock) -> Any:
            return _across(functools.partial(_iterate, clock=clock))(kernels, states, keys)

        return _block(iterate, states, plan, (width, len(keys)))

    return fused(run, _LARGEST_SUM_ACROSS)(kernels, states, keys, plan)
