"""What a traced program holds, and which of it can be part of a routine."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from .._runtime import self_contained

# Primitives that XLA runs as library calls or special routines, by the start of their names.
_LAPACK = (
    *("cholesky", "triangular_solve", "tridiagonal", "eig", "svd", "lu", "qr", "geqrf", "householder"),
    *("ormqr", "hessenberg", "schur", "custom_linear_solve"),
)
_NOT_FUSABLE = (
    *_LAPACK,
    *("sort", "top_k", "approx_top_k", "fft", "conv_", "ragged_"),
    *("random_", "threefry", "rng_", "ffi_call", "pure_callback", "io_callback", "debug_"),
)
# Unless the program is self-contained, so do these, and larger products and sums.
_SPECIAL = ("scatter", "cum", "reduce_window")
LARGEST_REDUCTION = 1024


def inner_jaxprs(equation: Any) -> list[Any]:
    values = [
        v for param in equation.params.values() for v in (param if isinstance(param, tuple) else [param])
    ]
    # Their class has no name in JAX's stable interface.
    return [inner for v in values if hasattr(inner := getattr(v, "jaxpr", v), "eqns")]


def with_inner(equation: Any, change: Callable[[Any], Any]) -> Any:
    """The equation, with `change` applied to each closed program that it calls."""

    def changed(param: Any) -> Any:
        if type(param) is tuple:
            return tuple(map(changed, param))
        return change(param) if hasattr(param, "consts") else param

    return equation.replace(params={name: changed(param) for name, param in equation.params.items()})


def within(equations: list[Any]) -> Iterator[Any]:
    """The equations, and all that they call."""
    for equation in equations:
        yield equation
        for inner in inner_jaxprs(equation):
            yield from within(inner.eqns)


def variables(atoms: Any) -> list[Any]:
    """Without the literals."""
    return [atom for atom in atoms if not hasattr(atom, "val")]


def calls_lapack(jaxpr: Any) -> bool:
    return any(equation.primitive.name.startswith(_LAPACK) for equation in within(jaxpr.eqns))


def are_plain(equations: list[Any], largest_reduction: int = LARGEST_REDUCTION) -> bool:
    """Whether they are all arithmetic that XLA writes itself."""
    return not any(_is_called(equation, largest_reduction) for equation in within(equations))


def _is_called(equation: Any, largest_reduction: int) -> bool:
    name, types = equation.primitive.name, [atom.aval for atom in (*equation.invars, *equation.outvars)]
    if name.startswith(_NOT_FUSABLE) or not all(map(is_real, types)):
        return True
    if name == "dot_general" and _multiplies_matrices(equation):
        return True
    if self_contained.get():
        return False
    is_sum = name.startswith(("dot_", "reduce_", "argm"))
    return name.startswith(_SPECIAL) or (is_sum and any(kind.size > largest_reduction for kind in types))


def is_real(kind: Any) -> bool:
    """Unlike a random key, a token or a complex number."""
    return hasattr(kind, "dtype") and any(
        jax.dtypes.issubdtype(kind.dtype, real) for real in (np.floating, np.integer, np.bool_)
    )


def _multiplies_matrices(equation: Any) -> bool:
    """An outer product is not one: XLA rewrites it element by element."""
    (summed, _), (batch, _) = equation.params["dimension_numbers"]
    left, right = (atom.aval for atom in equation.invars)
    terms = math.prod(left.shape[axis] for axis in summed)
    return bool(min(left.ndim, right.ndim) > len(summed) + len(batch) and terms > 1)
