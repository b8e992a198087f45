"""Parse a formula into its responses and terms."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from .. import _checks
from .._errors import DataWarning, listing, repeats, warn
from .expressions import Expression
from .formula_advice import BACKTICKS, constant_remedy, shortened
from .formula_syntax import Token, term_tree, tokenize, with_depths
from .pieces import Piece, evaluate, variables_of
from .terms import Expansion, leaves, require_few_terms

__all__ = ["Formula", "Piece", "evaluate", "parse", "variables_of"]

_OPERAND_ENDS = ("name", "number", "string", "expression", ")", "]")


class Formula(NamedTuple):
    responses: list[Piece]
    terms: list[tuple[Piece, ...]]
    intercept: bool


def parse(text: str, columns: Sequence[str], reserved: Collection[str] = ()) -> Formula:
    """Expand a formula's operators. The dot stands for every column that is not reserved or in a response."""
    known = dict.fromkeys(columns)
    left, right = _sides(text)
    responses, notes = _responses(text, left, known)
    tree = term_tree(text, right)
    hidden = {*reserved, *variables_of(responses)}
    dot = [name for name in known if name not in hidden]
    require_few_terms(tree, len(dot))
    pieces = {
        leaf: Piece(leaf.text) if leaf.kind == "name" else _computed(leaf.text, known)
        for leaf in dict.fromkeys(leaves(tree))
        if leaf.kind in ("name", "expression")
    }
    _require_columns(text, variables_of([*responses, *pieces.values()]), known)
    expansion = Expansion(tree, pieces, dot, hidden)
    for note in dict.fromkeys(notes + expansion.notes):
        warn(note, DataWarning)
    return Formula(responses, expansion.terms, expansion.intercept)


def _sides(text: str) -> tuple[list[Token], list[Token]]:
    form = "must have the form 'response ~ terms'"
    if not (tokens := tokenize(text)):
        raise ValueError(f"the formula is empty: it {form}, as in 'y ~ .'")
    tildes = [position for position, token in enumerate(tokens) if token.kind == "~"]
    if len(tildes) != 1 or tildes[0] == 0 or list(with_depths(tokens))[tildes[0]][1]:
        count = ", with one tilde" if len(tildes) > 1 else ""
        raise ValueError(f"the formula {shortened(text)} {form}{count}")
    left, right = tokens[: tildes[0]], tokens[tildes[0] + 1 :]
    if bars := [depth for token, depth in with_depths(right) if token.kind == "|"]:
        if bars[0]:
            raise ValueError("random effects such as (1 | g) are not supported yet in a formula")
        raise ValueError(f"the formula {shortened(text)} {form}: parts after '|' are not supported yet")
    if not right:
        raise ValueError(f"the formula {shortened(text)} {form}: '.' is every other column, and '1' is none")
    return left, right


def _responses(text: str, tokens: list[Token], columns: Collection[str]) -> tuple[list[Piece], list[str]]:
    """A '+' outside brackets joins responses, and all else is arithmetic. Also gives notes for the user."""
    groups: list[list[Token]] = [[]]
    for token, depth in with_depths(tokens):
        if token.kind == "+" and not depth and groups[-1] and groups[-1][-1].kind in _OPERAND_ENDS:
            groups.append([])
        else:
            groups[-1].append(token)
    responses, notes = [], []
    for group in groups:
        kinds = {token.kind for token in group}
        if kinds & {".", ":", ","} or not kinds & {"name", "expression"}:
            raise ValueError(
                f"the left of the formula {shortened(text)} must name the responses, joined by '+'. "
                f"{BACKTICKS}"
            )
        inner = [token for token in group if token.kind not in ("(", ")")]
        if len(inner) == 1:
            (token,) = inner
            responses.append(Piece(token.text) if token.kind == "name" else _computed(token.text, columns))
            continue
        written = text[group[0].start : group[-1].end]
        if written in columns:
            raise ValueError(f"the response {written!r} reads as both a column and arithmetic. {BACKTICKS}")
        responses.append(_computed(written, columns))
        if kinds <= {"(", ")", "+", "name", "expression"}:
            notes.append(
                f"the response {shortened(written)} is one sum: write it in I() to confirm that, or without "
                "the parentheses for several responses"
            )
    if repeated := repeats(piece.text for piece in responses):
        raise ValueError(f"the formula names the response {listing(repeated)} more than once")
    return responses, notes


def _computed(text: str, columns: Collection[str]) -> Piece:
    return Piece(Expression.normal_form(text, columns), computed=True, compares_meaning=True)


def _require_columns(text: str, named: list[str], columns: Collection[str]) -> None:
    """Names that the formula subtracts count too: a misspelt one would leave its column in the model."""
    if absent := [name for name in named if name not in columns]:
        split = any(absent[0] in name and name in text and f"`{name}`" not in text for name in columns)
        hint = f". {BACKTICKS}" if split else _checks.suggestion(absent[0], columns)
        raise ValueError(f"the data have no column {listing(absent)}{constant_remedy(absent[0]) or hint}")
