"""Evaluate the expressions in a formula, such as ``log(dose + 1)``, without running code.

A formula travels inside saved fits and configs, so its expressions are interpreted here over a
closed set of operators and functions; nothing reaches ``eval``.
"""

import ast
import operator
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._errors import listing
from .columns import as_numbers, is_categorical
from .splines import smooth_columns

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.float_power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_ELEMENTWISE = (
    *("abs", "sqrt", "square", "exp", "expm1", "log", "log1p", "log2", "log10"),
    *("sin", "cos", "tanh", "sign", "floor", "ceil", "minimum", "maximum"),
)
_LEARNED = ("center", "scale", "poly", "bs", "cr", "s")
_FUNCTIONS = ("C", "I", *_LEARNED, *_ELEMENTWISE)
_IN_PLACE_OF_R = {
    "Surv": "write 'time + status ~ ...' with family='cox'",
    "cbind": "join several responses with '+'",
    "factor": "use C()",
    "ns": "use cr()",
}


class Expression:
    """A parsed expression. Names in backticks may hold any character."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._quoted: dict[str, str] = {}
        try:
            self._tree = ast.parse(re.sub(r"`([^`]*)`", self._alias, text).strip(), mode="eval").body
        except SyntaxError:
            raise ValueError(f"cannot read {text!r} in the formula") from None
        self.variables = list(dict.fromkeys(self._variables(self._tree)))

    @property
    def is_smooth(self) -> bool:
        """Whether the whole expression is a smoothing spline, ``s(...)``."""
        return isinstance(self._tree, ast.Call) and self._function(self._tree) == "s"

    def _alias(self, match: re.Match[str]) -> str:
        alias = f"_quoted_{len(self._quoted)}_"
        self._quoted[alias] = match[1]
        return alias

    def _name(self, node: ast.expr) -> str:
        return self._quoted.get(text := ast.unparse(node), text)

    def _function(self, call: ast.Call) -> str:
        name = re.sub(r"^(np|numpy)\.", "", ast.unparse(call.func))
        if name in _IN_PLACE_OF_R:
            raise ValueError(f"a formula cannot call {name!r}: {_IN_PLACE_OF_R[name]}")
        if name not in _FUNCTIONS:
            raise ValueError(
                f"a formula cannot call {name!r}: add {self.text!r} to the data as a column, or use one of "
                f"{listing(_FUNCTIONS, 30)}{_checks.suggestion(name, _FUNCTIONS)}"
            )
        return name

    def _variables(self, node: ast.expr) -> list[str]:
        """The columns that a node reads. Refuses any syntax that `_evaluate` does not know."""
        match node:
            case ast.Name() | ast.Attribute():
                return [self._name(node)]
            case ast.Constant():
                children = []
            case ast.List(elts=children) | ast.Tuple(elts=children):
                pass
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                children = [operand]
            case (
                ast.BinOp(left=left, op=op, right=right)
                | ast.Compare(left=left, ops=[op], comparators=[right])
            ) if type(op) in _OPERATORS:
                children = [left, right]
            case ast.Call():
                self._function(node)
                children = [*node.args, *(keyword.value for keyword in node.keywords)]
            case ast.BinOp(op=ast.BitXor()):
                raise ValueError(f"a formula cannot hold {self.text!r}: write a power with **")
            case _:
                raise ValueError(f"a formula cannot hold {self.text!r}: add it to the data as a column")
        return [name for child in children for name in self._variables(child)]

    def evaluate(self, frame: pd.DataFrame, learned: dict[str, Any]) -> pd.Series | pd.DataFrame:
        """The expression on rows without missing values.

        Functions such as ``poly`` keep what they learn from the first data they see in `learned`.
        """
        try:
            with np.errstate(all="ignore"):
                value = self._evaluate(self._tree, frame, learned)
        except (TypeError, IndexError, NotImplementedError) as error:
            raise ValueError(f"cannot compute {self.text!r}: {error}") from None
        return value if isinstance(value, pd.Series | pd.DataFrame) else pd.Series(value, frame.index)

    def _evaluate(self, node: Any, frame: pd.DataFrame, learned: dict[str, Any]) -> Any:
        def value(child: ast.expr) -> Any:
            return self._evaluate(child, frame, learned)

        match node:
            case ast.Name() | ast.Attribute():
                column = frame[name := self._name(node)]
                return column if is_categorical(column) else pd.Series(as_numbers(column, name), frame.index)
            case ast.Constant():
                return node.value
            case ast.List() | ast.Tuple():
                return [value(element) for element in node.elts]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](value(node.operand))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](
                    _arithmetic(value(node.left)), _arithmetic(value(node.right))
                )
            case ast.Compare():
                return _OPERATORS[type(node.ops[0])](value(node.left), value(node.comparators[0]))
        function = self._function(node)
        if function in ("C", "I") and (len(node.args) != 1 or node.keywords):
            raise TypeError(f"{function}() takes one argument; a pandas Categorical sets the order of levels")
        if function == "C":
            (inner,) = node.args
            raw = frame[self._name(inner)] if isinstance(inner, ast.Name | ast.Attribute) else value(inner)
            return pd.Series(pd.Categorical(raw), frame.index)
        arguments = [value(argument) for argument in node.args]
        if function == "I":
            return arguments[0]
        if function in _ELEMENTWISE:
            if node.keywords or len(arguments) != (elementwise := getattr(np, function)).nin:
                raise TypeError(f"wrong arguments for {function}()")
            return elementwise(*map(_arithmetic, arguments))
        options = {str(keyword.arg): value(keyword.value) for keyword in node.keywords}
        return _learned_transform(function, arguments, options, learned.setdefault(ast.unparse(node), {}))


def _arithmetic(value: Any) -> Any:
    """Text takes no part in arithmetic, and True + True is 2."""
    if isinstance(value, pd.Series):
        return pd.Series(as_numbers(value, str(value.name)), value.index) if value.dtype != float else value
    return value


def _learned_transform(
    function: str, arguments: list[Any], options: dict[str, Any], state: dict[str, Any]
) -> pd.Series | pd.DataFrame:
    from formulaic.transforms import TRANSFORMS

    column, *rest = arguments
    if any(name.startswith("_") for name in options):
        raise TypeError(f"wrong arguments for {function}()")
    transform: Any = smooth_columns if function == "s" else TRANSFORMS[function]
    values = np.asarray(_arithmetic(column), float)
    try:
        result = transform(values, *rest, **options, _state=state)
    except ValueError as error:
        raise TypeError(error) from None  # so that the message gains the expression
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, dict):
        return pd.DataFrame({str(key): np.asarray(part) for key, part in result.items()}, column.index)
    if result.ndim == 2:
        return pd.DataFrame(result, column.index, [str(power + 1) for power in range(result.shape[1])])
    return pd.Series(result, column.index)
