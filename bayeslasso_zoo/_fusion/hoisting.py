"""Move out of each loop what all of its trips compute alike. XLA cannot do so from inside a routine."""

from typing import Any

from .inspection import variables, with_inner

# The names of each loop's body, and of the number of its constant operands.
_LOOPS = {"while": ("body_jaxpr", "body_nconsts"), "scan": ("jaxpr", "num_consts")}


def hoisted(jaxpr: Any) -> Any:
    return jaxpr.replace(eqns=[part for equation in jaxpr.eqns for part in _with_invariants_first(equation)])


def _with_invariants_first(equation: Any) -> list[Any]:
    if equation.primitive.name not in (*_LOOPS, "cond"):
        return [equation]
    equation = with_inner(equation, lambda closed: closed.replace(jaxpr=hoisted(closed.jaxpr)))
    if equation.primitive.name == "cond":
        return [equation]
    params, (body_name, count_name) = dict(equation.params), _LOOPS[equation.primitive.name]
    body, first = params[body_name].jaxpr, params.get("cond_nconsts", 0)
    outside = dict(zip(body.invars[: params[count_name]], equation.invars[first:], strict=False))
    before, inside, moved = [], [], []
    for step in body.eqns:
        if _is_worth_moving(step, outside):
            # A body can be shared by several loops, so its results get new names outside it.
            outside.update({result: type(result)(result.aval) for result in step.outvars})
            given = [outside[atom] if variables([atom]) else atom for atom in step.invars]
            before.append(step.replace(invars=given, outvars=[outside[result] for result in step.outvars]))
            moved += step.outvars
        else:
            inside.append(step)
    used = {*variables(body.outvars), *(value for step in inside for value in variables(step.invars))}
    passed = [value for value in moved if value in used]
    body = body.replace(
        invars=[*passed, *body.invars], eqns=inside, debug_info=body.debug_info.with_unknown_names()
    )
    params |= {body_name: params[body_name].replace(jaxpr=body), count_name: params[count_name] + len(passed)}
    if "linear" in params:
        params["linear"] = (False,) * len(passed) + params["linear"]
    operands = [*equation.invars[:first], *map(outside.get, passed), *equation.invars[first:]]
    return [*before, equation.replace(invars=operands, params=params)]


def _is_worth_moving(step: Any, outside: dict[Any, Any]) -> bool:
    """Constants and broadcasts stay, since they cost nothing where they are used."""
    given = variables(step.invars)
    if step.effects or not given or not all(value in outside for value in given):
        return False
    return bool(max(value.aval.size for value in step.outvars) <= max(value.aval.size for value in given))
