"""Parse a formula into its responses and terms."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

import pandas as pd

from .. import _checks
from .._errors import listing
from .columns import first_row
from .expressions import Expression

_BACKTICKS = "Put column names with spaces or symbols in backticks."


class Piece(NamedTuple):
    """One factor of a term: a column's name, or an expression to compute."""

    text: str
    computed: bool = False


class Formula(NamedTuple):
    responses: list[Piece]
    terms: list[tuple[Piece, ...]]
    intercept: bool


def variables_of(pieces: Iterable[Piece]) -> list[str]:
    """The table's columns that some piece reads."""
    names = (Expression(piece.text).variables if piece.computed else [piece.text] for piece in pieces)
    return list(dict.fromkeys(itertools.chain.from_iterable(names)))


def evaluate(piece: Piece, frame: pd.DataFrame, learned: dict[str, Any]) -> pd.Series | pd.DataFrame:
    if not piece.computed:
        return frame[piece.text]
    value = Expression(piece.text).evaluate(frame, learned)
    if (undefined := pd.DataFrame(value).isna().any(axis=1)).any():
        raise ValueError(f"{piece.text!r} is undefined in row {first_row(undefined, undefined)[0]}")
    return value


def parse(text: str, columns: Sequence[str], reserved: Collection[str] = ()) -> Formula:
    """Expand a formula's operators. The dot stands for every column that is not reserved or in a response."""
    responses = _expand(text, columns, hidden=columns).responses
    _require_columns(text, columns)
    return _expand(text, columns, hidden=[*reserved, *variables_of(responses)])


def _expand(text: str, columns: Sequence[str], hidden: Collection[str]) -> Formula:
    import formulaic

    aliased, aliases = _with_aliases(text, columns)
    left_out = set(hidden)
    dot = [aliases.get(name, name) for name in columns if name not in left_out]
    try:
        parsed: Any = formulaic.Formula.from_spec(aliased, context={"__formulaic_variables_available__": dot})
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"cannot read the formula {text!r}: {str(error).splitlines()[0]} {_BACKTICKS}"
        ) from None
    sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides) or not sides[0]:
        raise ValueError(f"the formula {text!r} must have the form 'response ~ terms'")
    left, right = (
        [_pieces(term, text, aliases) for term in side if str(term) != "1"]
        for side in (parsed.lhs, parsed.rhs)
    )
    if not left or any(len(pieces) != 1 for pieces in left):
        raise ValueError(f"the left of the formula {text!r} must name the responses, joined by '+'")
    return Formula([pieces[0] for pieces in left], right, intercept=len(right) < len(parsed.rhs))


def _with_aliases(text: str, columns: Sequence[str]) -> tuple[str, dict[str, str]]:
    """Disguise the names that parsing would lose: 1 is the intercept, and Python respells a micro sign."""
    aliases = {
        name: f"_column_{position}_"
        for position, name in enumerate(columns)
        if name in ("0", "1") or not unicodedata.is_normalized("NFKC", name)
    }
    tokens = r"""`([^`]*)`|"[^"]*"|'[^']*'|([^\W\d][\w.]*)|[\w.]+"""
    return re.sub(tokens, lambda token: aliases.get(token[1] or token[2], token[0]), text), aliases


def _pieces(term: Any, formula: str, aliases: dict[str, str]) -> tuple[Piece, ...]:
    pieces = []
    for factor in term.factors:
        if factor.eval_method.value == "literal":
            raise ValueError(
                f"the formula {formula!r} has a constant in the term '{term}': wrap it in I(). {_BACKTICKS}"
            )
        text, computed = factor.expr, factor.eval_method.value == "python"
        for name, alias in aliases.items():
            text = text.replace(alias, f"`{name}`" if computed else name)
        pieces.append(Piece(text, computed))
    return tuple(pieces)


def _require_columns(text: str, columns: Sequence[str]) -> None:
    """Names that the formula subtracts count too: a misspelt one would leave its column in the model."""
    from formulaic.parser.algos.tokenize import tokenize

    known = {*columns, "."}
    named = dict.fromkeys(t.token for t in tokenize(text) if t.kind is not None and t.kind.value == "name")
    if absent := [name for name in named if name not in known]:
        split = any(absent[0] in name and name in text and f"`{name}`" not in text for name in columns)
        hint = f". {_BACKTICKS}" if split else _checks.suggestion(absent[0], columns)
        raise ValueError(f"the data have no column {listing(absent)}{hint}")
