"""Compile loops of small steps as one native routine.

XLA's CPU runtime dispatches each operation of a loop body separately, which costs more than a
small step's arithmetic. After JAX 0.10 it finds such loops itself; 0.10 needs a hint.
"""

import functools
import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from ._runtime import self_contained, with_value

_T = TypeVar("_T")

# Primitives that XLA runs as library calls or special routines, by the start of their names.
_LAPACK = (
    *("cholesky", "triangular_solve", "tridiagonal", "eig", "svd", "lu", "qr", "geqrf", "householder"),
    "custom_linear_solve",
)
_NOT_FUSABLE = (
    *_LAPACK,
    *("sort", "top_k", "fft", "conv_"),
    *("random_", "threefry", "rng_", "ffi_call", "pure_callback", "io_callback", "debug_"),
)
# Unless the program is self-contained, so do these, products of two matrices, and larger products and sums.
_SPECIAL = ("scatter", "cum", "reduce_window")
_LARGEST_REDUCTION = 1024
# Larger operands are data, which arrive as arguments of the program.
_LARGEST_VEILED = 1024

# A hint inside a hint aborts the compiler.
_hints_allowed = ContextVar("hints_allowed", default=jax.__version_info__ < (0, 11))


def fused(
    function: Callable[..., _T], largest_reduction: int = _LARGEST_REDUCTION, *, likely: bool = True
) -> Callable[..., _T]:
    """`function`, hinted for the CPU if it is all plain arithmetic, and otherwise unchanged.

    It is traced once if `likely` guesses rightly whether it is plain, and otherwise twice.
    """

    def call(*args: Any) -> _T:
        if not _hints_allowed.get():
            return function(*args)
        if not likely:
            whole = _Traced(function, args)
            if not _is_plain(whole.jaxpr, largest_reduction):
                return whole.unflatten(whole.run(*whole.operands))
        bare = _Traced(without_hints(function), args)
        if not _is_plain(bare.jaxpr, largest_reduction):
            return function(*args)
        hinted = functools.partial(_hinted, bare.run)
        if self_contained.get():  # which only a CPU's program is
            return bare.unflatten(hinted(*bare.operands))
        return bare.unflatten(lax.platform_dependent(*bare.operands, cpu=hinted, default=bare.run))

    return call


def are_small(tree: Any, largest_factorised: int) -> bool:
    """A guess at whether the algebra on these arrays is plain arithmetic."""
    leaves = jax.tree.leaves(tree)
    if self_contained.get():
        return all(min(leaf.shape) <= largest_factorised for leaf in leaves if jnp.ndim(leaf) > 1)
    return all(jnp.size(leaf) <= _LARGEST_REDUCTION for leaf in leaves)


class _Traced:
    """A call as a function of flat operands, among which are the values that it closed over."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        closed, shapes = jax.make_jaxpr(lambda *args: function(*args), return_shape=True)(*args)
        self.jaxpr, self._closed_over = closed.jaxpr, len(closed.consts)
        self.operands = [*closed.consts, *jax.tree.leaves(args)]
        self.unflatten = functools.partial(jax.tree.unflatten, jax.tree.structure(shapes))

    def run(self, *operands: Any) -> Any:
        return jax.core.eval_jaxpr(self.jaxpr, operands[: self._closed_over], *operands[self._closed_over :])


def _hinted(plain: Callable[..., Any], *operands: Any) -> Any:
    """XLA aborts the process if optimisation leaves a hinted call with an unused parameter.

    So every result is made to depend on every operand, and no operand can fold to a constant. Both
    go through a condition that is hidden from XLA, and that LLVM then removes.
    """
    types = [jax.typeof(operand) for operand in operands]

    def routine(*filled: Any) -> Any:
        given = iter(filled)
        results = plain(*(next(given) if t.size else jnp.zeros(t.shape, t.dtype) for t in types))
        touch = sum(jnp.ravel(operand)[0].astype(float) for operand in filled)
        return [jnp.where(_hidden_truth(), result, jnp.asarray(touch, result.dtype)) for result in results]

    def veiled(operand: Any) -> Any:
        if jnp.size(operand) > _LARGEST_VEILED:
            return operand
        return jnp.where(_hidden_truth(), operand, jnp.equal(operand, 0).astype(jnp.result_type(operand)))

    results = jax.jit(routine)(*(veiled(operand) for operand in operands if jnp.size(operand)))
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


def _hidden_truth() -> Any:
    return lax.optimization_barrier(jnp.array(True))


def without_hints(function: Callable[..., _T]) -> Callable[..., _T]:
    """`function` with `fused` switched off inside it, as `vmap` and `grad` require."""
    return with_value(_hints_allowed, False, function)


def _inner_jaxprs(equation: Any) -> list[Any]:
    values = [
        v for param in equation.params.values() for v in (param if isinstance(param, tuple) else [param])
    ]
    # Their class has no name in JAX's stable interface.
    return [value for value in values if hasattr(value, "eqns")]


def _is_plain(jaxpr: Any, largest_reduction: int) -> bool:
    return all(
        not equation.primitive.name.startswith(_NOT_FUSABLE)
        and (self_contained.get() or not _needs_a_routine(equation, largest_reduction))
        and all(_is_plain(part, largest_reduction) for part in _inner_jaxprs(equation))
        for equation in jaxpr.eqns
    )


def _needs_a_routine(equation: Any, largest_reduction: int) -> bool:
    name = equation.primitive.name
    if name.startswith(("dot_", "reduce_", "argm")) and any(
        math.prod(value.aval.shape) > largest_reduction for value in (*equation.invars, *equation.outvars)
    ):
        return True
    if name == "dot_general":
        batch_axes = len(equation.params["dimension_numbers"][1][0])
        return all(value.aval.ndim - batch_axes > 1 for value in equation.invars)
    return name.startswith(_SPECIAL)


def calls_lapack(jaxpr: Any) -> bool:
    return any(
        equation.primitive.name.startswith(_LAPACK) or any(map(calls_lapack, _inner_jaxprs(equation)))
        for equation in jaxpr.eqns
    )
