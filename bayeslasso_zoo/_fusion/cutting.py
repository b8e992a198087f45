"""Cut a whole small program into routines, between its calls to libraries.

A long routine is cut too: the compiler's time grows faster than a routine's length, and it works on
several routines at once.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
from jax.interpreters import partial_eval

from .._runtime import self_contained
from .hints import Traced, as_routine, hints_allowed, veiled
from .hoisting import hoisted
from .inspection import are_plain, variables, with_inner, within

_T = TypeVar("_T")

# In operations. A loop stays whole for longer, since its trips would each pay for the cuts.
_SHORTEST, _LONGEST, _LONGEST_LOOP = 7, 900, 1800
# A routine copies its results, so the update of a larger array stays outside.
_LARGEST_RESULT = 4096
_LOOPS, _CALLS = ("while", "scan"), ("cond", "jit")


def in_routines(function: Callable[..., _T]) -> Callable[..., _T]:
    """`function`, hinted throughout if the program is self-contained. Its arguments must be the program's."""

    def call(*args: Any) -> _T:
        if not (hints_allowed.get() and self_contained.get()):
            return function(*args)
        traced = Traced(function, args)
        jaxpr = partial_eval.dce_jaxpr_consts(traced.jaxpr, [True] * len(traced.jaxpr.outvars), True)[0]
        count = len(traced.jaxpr.constvars)
        return traced.unflatten(_run(hoisted(jaxpr), traced.operands[:count], *traced.operands[count:]))

    return call


@dataclass
class _Piece:
    equations: list[Any]
    length: int
    is_plain: bool

    @property
    def repays_a_call(self) -> bool:
        return self.length >= _SHORTEST or any(
            step.primitive.name in _LOOPS for step in within(self.equations)
        )


def _pieces(jaxpr: Any) -> list[_Piece]:
    """Runs of plain equations, and each other equation alone."""
    pieces: list[_Piece] = []
    for equation in jaxpr.eqns:
        length = sum(1 for _ in within([equation]))
        is_small = all(result.aval.size <= _LARGEST_RESULT for result in equation.outvars)
        fits = length <= _LONGEST_LOOP and (is_small or equation.primitive.name in _LOOPS)
        is_plain = fits and are_plain([equation])
        if is_plain and pieces and pieces[-1].is_plain and pieces[-1].length + length <= _LONGEST:
            pieces[-1].equations.append(equation)
            pieces[-1].length += length
        else:
            pieces.append(_Piece([equation], length, is_plain))
    return pieces


def _run(jaxpr: Any, constants: list[Any], *arguments: Any) -> list[Any]:
    """Evaluate it piece by piece. XLA must be unable to fold the arguments."""
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*map(veiled, constants), *arguments], strict=True))
    opaque, pieces = set(values), _pieces(jaxpr)

    def read(atom: Any) -> Any:
        return values[atom] if variables([atom]) else atom.val

    def hidden(atom: Any) -> Any:
        return values[atom] if variables([atom]) and atom in opaque else veiled(read(atom))

    uses = [variables(atom for step in piece.equations for atom in step.invars) for piece in pieces]
    last_use = {value: at for at, used in enumerate([*uses, variables(jaxpr.outvars)]) for value in used}
    for at, piece in enumerate(pieces):
        first = piece.equations[0]
        if not piece.is_plain and first.primitive.name in (*_LOOPS, *_CALLS) and piece.repays_a_call:
            results = first.primitive.bind(*map(hidden, first.invars), **with_inner(first, _cut).params)
            values.update(zip(first.outvars, results, strict=True))
            continue
        given = [value for value in dict.fromkeys(uses[at]) if value in values]
        made = [value for step in piece.equations for value in step.outvars if last_use.get(value, at) > at]
        names = jaxpr.debug_info.with_unknown_names()
        part = jaxpr.replace(constvars=[], invars=given, outvars=made, eqns=piece.equations, debug_info=names)
        run = functools.partial(jax.core.eval_jaxpr, part, [])
        if piece.is_plain and piece.repays_a_call and any(value.aval.size for value in given):
            values.update(zip(made, as_routine(run, *map(hidden, given)), strict=True))
            opaque.update(made)
        else:
            values.update(zip(made, run(*map(read, given)), strict=True))
    return [read(atom) for atom in jaxpr.outvars]


def _cut(closed: Any) -> Any:
    return jax.make_jaxpr(functools.partial(_run, closed.jaxpr, closed.consts))(*closed.in_avals)
