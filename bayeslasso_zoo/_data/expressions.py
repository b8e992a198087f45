"""Evaluate the expressions in a formula, such as ``log(dose + 1)``, without running code.

A formula travels inside saved fits and configs, so its expressions are interpreted here over a
closed set of operators and functions; nothing reaches ``eval``.
"""

import ast
import keyword
import operator
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._errors import listing
from .columns import as_numbers, is_categorical
from .comparisons import compare, compare_as_stored
from .formula_advice import BACKTICKS, QUOTED, constant_remedy, refuse_foreign_call, shortened, syntax_remedy
from .formula_limits import MOST_OPERATIONS, require_within
from .formula_syntax import NUMBER
from .transforms import PARAMETERS, check_options, name_options, transform, with_reference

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
_FUNCTIONS = ("C", "I", *PARAMETERS, *_ELEMENTWISE)
# Names of functions and of their arguments are followed by ( and by a single =.
_NAME = re.compile(rf"{QUOTED}|{NUMBER}|[\w.]+\s*(?:\(|=(?!=))|(?P<bare>[\w.]+)")


def written_name(name: str) -> str:
    """A column's name inside an expression, in backticks unless Python reads it unchanged."""
    plain = name.isidentifier() and not keyword.iskeyword(name) and unicodedata.is_normalized("NFKC", name)
    return name if plain else f"`{name}`"


class Expression:
    """A parsed expression. Names in backticks may hold any character."""

    def __init__(self, text: str, compares_meaning: bool = True) -> None:
        self.text, self._compares_meaning = text, compares_meaning
        self._quoted: dict[str, str] = {}
        self._source = re.sub(QUOTED, self._alias, text).strip().replace("\n", " ").replace("\r", " ")
        try:
            self._tree = ast.parse(self._source, mode="eval").body
            self.variables = list(dict.fromkeys(self._variables(self._tree)))
        except SyntaxError:
            raise ValueError(
                f"cannot read {shortened(text)} in the formula: {syntax_remedy(text) or BACKTICKS}"
            ) from None

    @classmethod
    def normal_form(cls, text: str, columns: Collection[str]) -> str:
        """Check an expression that a user has just written, and give its one spelling, which names its term.

        Saved expressions skip these checks, so that a fit goes on predicting what it did.
        """

        def requote(match: re.Match[str]) -> str:
            if match[0].startswith(("as.", "is.")) and match[0].endswith("("):
                refuse_foreign_call(match[0][:-1].strip(), 1)  # Python cannot parse these names
            name = match["bare"]
            is_column = name in columns and name not in ("True", "False", "None")
            awkward = is_column and any(written_name(part) != part for part in name.split("."))
            return f"`{name}`" if awkward else match[0]

        bare = re.sub(QUOTED, "_", text)
        if "#" in bare:
            raise ValueError(f"a formula cannot hold the comment in {shortened(text)}. {BACKTICKS}")
        operations = len(re.findall(r"\*\*|//|[<>=!]=|[-+*/%&|<>^~@]", re.sub(r"\[[^][]*]", "", bare)))
        remedy = "add it to the data column"
        require_within("an expression has {} operators", operations, MOST_OPERATIONS, remedy)
        try:
            expression = cls(_NAME.sub(requote, text))
            expression._check()
            return expression._written(expression._tree)
        except (RecursionError, MemoryError):
            raise ValueError(f"{shortened(text)} is nested too deeply: {remedy}") from None

    def _check(self) -> None:
        for node in ast.walk(self._tree):
            if isinstance(node, ast.Compare):
                self._require_parentheses(node)
            elif isinstance(node, ast.Call) and (function := self._function(node)) in PARAMETERS:
                try:
                    options = self._options(node)
                    if columns := [name for name, option in options.items() if self._variables(option)]:
                        _refuse_column_as_option(columns[0], function, self._variables(options[columns[0]]))
                    with np.errstate(all="ignore"):
                        fixed = {k: self._evaluate(v, pd.DataFrame(), {}) for k, v in options.items()}
                    check_options(function, fixed)
                except (TypeError, ValueError, OverflowError) as error:
                    raise ValueError(f"cannot compute {shortened(self.text)}: {error}") from None

    def _require_parentheses(self, node: ast.Compare) -> None:
        """``x > 1 & flag`` is ``x > (1 & flag)`` in Python, but ``(x > 1) & flag`` in R."""
        left, right = node.left, node.comparators[0]
        gap = self._source.encode()[left.end_col_offset : right.col_offset]
        for side, bracket in ((left, b")"), (right, b"(")):
            if isinstance(getattr(side, "op", None), ast.BitAnd | ast.BitOr) and bracket not in gap:
                raise ValueError(
                    f"{shortened(self.text)} is unclear: put each comparison in parentheses, as in "
                    "I((x > 0) & (z > 0))"
                )

    def _written(self, node: ast.expr) -> str:
        return re.sub(
            rf"{QUOTED}|\b_quoted_\d+_\b",
            lambda match: f"`{self._quoted[match[0]]}`" if match[0] in self._quoted else match[0],
            ast.unparse(node),
        )

    @property
    def is_smooth(self) -> bool:
        """Whether the whole expression is a smoothing spline, ``s(...)``."""
        return isinstance(self._tree, ast.Call) and self._function(self._tree) == "s"

    def _alias(self, match: re.Match[str]) -> str:
        if match[0][0] != "`":
            return match[0]
        alias = f"_quoted_{len(self._quoted)}_"
        self._quoted[alias] = match[0][1:-1]
        return alias

    def _name(self, node: ast.expr) -> str:
        return self._quoted.get(text := ast.unparse(node), text)

    def _function(self, call: ast.Call) -> str:
        name = re.sub(r"^(np|numpy)\.", "", ast.unparse(call.func))
        refuse_foreign_call(name, len(call.args) + len(call.keywords))
        if name not in _FUNCTIONS:
            raise ValueError(
                f"a formula cannot call {name!r}: add {shortened(self.text)} to the data column, "
                f"or use one of {listing(_FUNCTIONS, 30)}{_checks.suggestion(name, _FUNCTIONS)}"
            )
        return name

    def _options(self, call: ast.Call) -> dict[str, ast.expr]:
        """A learned transform's arguments after its column, by name."""
        function = self._function(call)
        if not call.args or not self._variables(call.args[0]):
            raise TypeError(f"{function}() takes a column first")
        return name_options(function, call.args[1:], [(given.arg, given.value) for given in call.keywords])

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
                children = [*node.args, *(given.value for given in node.keywords)]
            case _:
                remedy = syntax_remedy(self._written(node)) or "add it to the data column"
                raise ValueError(f"a formula cannot hold {shortened(self.text)}: {remedy}")
        return [name for child in children for name in self._variables(child)]

    def evaluate(self, frame: pd.DataFrame, learned: dict[str, Any]) -> pd.Series | pd.DataFrame:
        """The expression on rows without missing values.

        Functions such as ``poly`` keep what they learn from the first data they see in `learned`.
        """
        try:
            with np.errstate(all="ignore"):
                value = self._evaluate(self._tree, frame, learned)
        except (TypeError, IndexError, NotImplementedError, OverflowError) as error:
            raise ValueError(f"cannot compute {self.text!r}: {error}") from None
        return value if isinstance(value, pd.Series | pd.DataFrame) else pd.Series(value, frame.index)

    def _evaluate(self, node: Any, frame: pd.DataFrame, learned: dict[str, Any]) -> Any:
        def value(child: ast.expr) -> Any:
            return self._evaluate(child, frame, learned)

        def as_given(child: ast.expr) -> Any:
            return frame[self._name(child)] if isinstance(child, ast.Name | ast.Attribute) else value(child)

        match node:
            case ast.Name() | ast.Attribute():
                column = frame[name := self._name(node)]
                return column if is_categorical(column) else pd.Series(as_numbers(column, name), frame.index)
            case ast.Constant():
                return node.value
            case ast.List() | ast.Tuple():
                return [value(element) for element in node.elts]
            case ast.UnaryOp():
                return _OPERATORS[type(node.op)](_arithmetic(value(node.operand)))
            case ast.BinOp():
                return _OPERATORS[type(node.op)](
                    _arithmetic(value(node.left)), _arithmetic(value(node.right))
                )
            case ast.Compare():
                relation = _OPERATORS[type(node.ops[0])]
                sides = [as_given(node.left), as_given(node.comparators[0])]
                if not self._compares_meaning:
                    return compare_as_stored(relation, sides)
                return compare(
                    relation, sides, learned.setdefault(ast.unparse(node), {}), self._written(node)
                )
        function = self._function(node)
        if function in PARAMETERS:
            options = {name: value(option) for name, option in self._options(node).items()}
            column, state = _arithmetic(value(node.args[0])), learned.setdefault(ast.unparse(node), {})
            return transform(function, column, options, state, self._written(node))
        if function == "C":
            if len(node.args) != 1 or [given.arg for given in node.keywords] not in ([], ["reference"]):
                raise TypeError("C() takes a column and its reference level, as in C(site, reference='b')")
            factor = pd.Series(pd.Categorical(as_given(node.args[0])), frame.index)
            if not node.keywords:
                return factor
            state = learned.setdefault(ast.unparse(node), {})
            return with_reference(factor, value(node.keywords[0].value), state)
        if function == "I" and (len(node.args) != 1 or node.keywords):
            raise TypeError("I() takes one argument")
        arguments = [value(argument) for argument in node.args]
        if function == "I":
            return arguments[0]
        if node.keywords or len(arguments) != (elementwise := getattr(np, function)).nin:
            base = (
                "; for another base, use log2(), log10() or I(log(x) / log(3))" if function == "log" else ""
            )
            raise TypeError(f"wrong arguments for {function}(){base}")
        return elementwise(*map(_arithmetic, arguments))


def _refuse_column_as_option(option: str, function: str, names: list[str]) -> None:
    remedy = constant_remedy(names[0]) or f"; {function}() takes one column"
    raise TypeError(f"{option} in {function}() must be a fixed value, not {listing(names)}{remedy}")


def _arithmetic(value: Any) -> Any:
    """Text takes no part in arithmetic, and True + True is 2."""
    if isinstance(value, pd.Series):
        return pd.Series(as_numbers(value, str(value.name)), value.index) if value.dtype != float else value
    return value
