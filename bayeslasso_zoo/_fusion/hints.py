"""Mark one call as a routine."""

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from .._runtime import with_value
from .inspection import LARGEST_REDUCTION, are_plain, is_real

_T = TypeVar("_T")

# Larger arrays that are traced come from the data, which arrive as arguments of the program.
_LARGEST_VEILED = 1024

# A hint inside a hint aborts the compiler.
hints_allowed = ContextVar("hints_allowed", default=jax.__version_info__ < (0, 11))


def fused(function: Callable[..., _T], largest_reduction: int = LARGEST_REDUCTION) -> Callable[..., _T]:
    """`function`, hinted for the CPU if it is all plain arithmetic, and otherwise unchanged."""

    def call(*args: Any) -> _T:
        if not hints_allowed.get():
            return function(*args)
        bare = Traced(function, args)
        if not are_plain(bare.jaxpr.eqns, largest_reduction):
            return function(*args)

        def hinted(*operands: Any) -> Any:
            return as_routine(bare.run, *map(veiled, operands))

        return bare.unflatten(lax.platform_dependent(*bare.operands, cpu=hinted, default=bare.run))

    return call


def without_hints(function: Callable[..., _T]) -> Callable[..., _T]:
    """`function` with `fused` switched off inside it, as `vmap` and `grad` require."""
    return with_value(hints_allowed, False, function)


class Traced:
    """A call without hints, as a function of flat operands. Among them are the values that it closed over."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        closed, shapes = jax.make_jaxpr(without_hints(function), return_shape=True)(*args)
        self.jaxpr, self._closed_over = closed.jaxpr, len(closed.consts)
        self.operands = [*closed.consts, *jax.tree.leaves(args)]
        self.unflatten = functools.partial(jax.tree.unflatten, jax.tree.structure(shapes))

    def run(self, *operands: Any) -> Any:
        return jax.core.eval_jaxpr(self.jaxpr, operands[: self._closed_over], *operands[self._closed_over :])


def as_routine(plain: Callable[..., Any], *operands: Any) -> Any:
    """XLA aborts the process if optimisation leaves a hinted call with an unused parameter.

    So every result is made to depend on every operand, and an operand that might fold to a constant
    must come `veiled`. Both go through a condition that is hidden from XLA, and that LLVM then removes.
    """
    types = [jax.typeof(operand) for operand in operands]

    def routine(*filled: Any) -> Any:
        given = iter(filled)
        results = plain(*(next(given) if t.size else jnp.zeros(t.shape, t.dtype) for t in types))
        total: Any = sum(map(_first_element, filled), 0.0)
        # The root is too dear to repeat, which keeps XLA from copying the sum into every result.
        touch, truth = lax.sqrt(total), _hidden_truth()
        return [lax.select(truth, result, lax.full_like(result, touch)) for result in results]

    results = jax.jit(routine)(*(operand for operand in operands if jnp.size(operand)))
    return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")


def _first_element(value: Any) -> Any:
    corner = lax.slice(value, (0,) * value.ndim, (1,) * value.ndim)
    return lax.convert_element_type(lax.reshape(corner, ()), float)


def veiled(operand: Any) -> Any:
    """The same value, which XLA cannot fold."""
    kind = jax.typeof(operand)
    is_data = isinstance(operand, jax.core.Tracer) and kind.size > _LARGEST_VEILED
    return _veiled(operand) if is_real(kind) and kind.size and not is_data else operand


@jax.jit
def _veiled(operand: Any) -> Any:
    return lax.select(_hidden_truth(), operand, lax.convert_element_type(operand == 0, operand.dtype))


def _hidden_truth() -> Any:
    return lax.optimization_barrier(jnp.array(True))
