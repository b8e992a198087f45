"""The cost of an iteration, counted from its operations and the sizes of their arrays.

A unit is about a nanosecond of one core. Nothing here reads a clock, so a budget in these units runs out at
the same iteration on every machine.
"""

import functools
import math
from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

from .._fusion import without_hints
from .._runtime import float64
from .._variates.noise import Noise
from .kernel import Clock, Kernel

_DISPATCH, _ELEMENT, _READ, _MULTIPLY_ADD, _SPECIAL_FUNCTION = 6.0, 0.3, 0.5, 0.1, 8.0
_TRIPS_OF_A_WHILE = 3
# By the start of the primitive's name.
_SPECIAL = ("log", "exp", "pow", "sin", "cos", "tan", "atan", "erf", "lgamma", "digamma", "cum", "sort")
_PICKS = ("slice", "dynamic_slice", "gather")
_WRITES = ("dynamic_update_slice", "scatter")
_VIEWS = ("reshape", "broadcast_in_dim", "squeeze", "convert_element_type")
# Multiply-adds for each entry and column of the matrix.
_FACTORISATIONS = {"cholesky": 1 / 3, "lu": 1, "qr": 2, "geqrf": 2, "eig": 20, "svd": 30}


def signature(kernel: Kernel) -> Hashable:
    """Kernels with equal signatures can share a program."""
    leaves, structure = jax.tree.flatten(kernel)
    return structure, tuple((np.shape(leaf), np.result_type(leaf)) for leaf in leaves)


def data_size(kernel: Kernel) -> int:
    return sum(np.size(leaf) for leaf in jax.tree.leaves(kernel))


def work_of(kernel: Kernel) -> float:
    """What the kernel states, or else the count."""
    stated = kernel.work()
    return _counted(signature(kernel)) if stated is None else stated


@functools.lru_cache(256)
def _counted(shape: Any) -> float:
    def iterate(kernel: Kernel, state: Any, key: Any, clock: Clock) -> Any:
        noise = Noise(key)
        return kernel.report(kernel.step(state, noise, clock), noise)

    structure, leaves = shape
    kernel, key = structure.unflatten(jax.ShapeDtypeStruct(*leaf) for leaf in leaves), np.uint64(0)
    clock = Clock(*np.zeros(2, int))
    with float64():
        state = jax.eval_shape(without_hints(lambda kernel, key: kernel.start(Noise(key))), kernel, key)
        return _of_program(jax.make_jaxpr(without_hints(iterate))(kernel, state, key, clock))


def _of_program(program: Any) -> float:
    return sum(map(_of_equation, program.eqns))


def _of_equation(equation: Any) -> float:
    name, parameters = equation.primitive.name, equation.params
    values = [item for v in parameters.values() for item in (v if type(v) is tuple else [v])]
    if inner := [_of_program(value) for value in values if hasattr(value, "eqns")]:
        trips = {"scan": parameters.get("length"), "while": _TRIPS_OF_A_WHILE, "cond": 1 / len(inner)}
        return trips.get(name, 1) * sum(inner)
    if name.startswith(_VIEWS):
        return 0
    inputs, outputs = ([v.aval.shape for v in side] for side in (equation.invars, equation.outvars))
    return _DISPATCH + _of_arithmetic(name, parameters, inputs, math.prod(outputs[0]) if outputs else 0)


def _of_arithmetic(name: str, parameters: Any, inputs: list[tuple[int, ...]], result: int) -> float:
    read = max(map(math.prod, inputs), default=0)
    if name == "dot_general":
        depth = math.prod(inputs[0][axis] for axis in parameters["dimension_numbers"][0][0])
        return _READ * read + _MULTIPLY_ADD * result * depth
    if name == "triangular_solve":
        return _READ * read + _MULTIPLY_ADD * result * inputs[0][-1]
    for start, count in _FACTORISATIONS.items():
        if name.startswith(start):
            return 8 * _READ * read + _MULTIPLY_ADD * count * read * inputs[0][-1]
    if name.startswith(_WRITES):
        return _READ * max(map(math.prod, inputs[1:]))
    if name.startswith(_PICKS):
        return _ELEMENT * result
    return (_SPECIAL_FUNCTION if name.startswith(_SPECIAL) else _ELEMENT) * max(read, result)
