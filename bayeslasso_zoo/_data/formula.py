"""Parse a formula into its responses and terms."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from .. import _checks
from .._errors import DataWarning, listing, repeats, warn
from .expressions import Expression
from .formula_advice import BACKTICKS, constant_remedy, shortened
from .formula_annex import Bar, arguments_of, split_right
from .formula_syntax import Token, term_tree, tokenize, with_depths
from .pieces import Piece, evaluate, variables_of
from .terms import Expansion, leaves, require_few_terms

__all__ = ["Formula", "Piece", "evaluate", "parse", "variables_of"]

_OPERAND_ENDS = ("name", "number", "string", "expression", ")", "]")


class GroupBar(NamedTuple):
    """The terms whose coefficients vary between the combinations of `groups`."""

    terms: list[tuple[Piece, ...]]
    intercept: bool
    groups: tuple[Piece, ...]


class Formula(NamedTuple):
    responses: list[Piece]
    terms: list[tuple[Piece, ...]]
    intercept: bool
    counts_trials: bool
    """Whether the two responses are successes and failures."""
    offsets: list[Piece]
    strata: list[Piece]
    bars: list[GroupBar]

    @property
    def predictors(self) -> list[str]:
        """The table's columns that are read right of the tilde."""
        terms = [*self.terms, self.offsets, self.strata]
        terms += [term for bar in self.bars for term in (*bar.terms, bar.groups)]
        return variables_of(piece for term in terms for piece in term)


def parse(text: str, columns: Sequence[str], reserved: Collection[str] = ()) -> Formula:
    """Expand a formula's operators. The dot stands for every column that has no other role."""
    known = dict.fromkeys(columns)
    left, right = _sides(text)
    counts = arguments_of(left[0], "cbind") if len(left) == 1 else None
    responses, notes = _responses(text, left, known) if counts is None else (_counts(counts, known), [])
    side = split_right(text, right)
    offsets, strata = ([_argument(each, known) for each in given] for given in (side.offsets, side.strata))
    _require_columns(text, variables_of([*responses, *offsets, *strata]), known)
    bars = [term for bar in side.bars for term in _group_bars(text, bar, known, notes)]
    labels = [piece for bar in bars for piece in bar.groups]
    hidden = {*reserved, *variables_of([*responses, *offsets, *strata, *labels])}
    expansion = _expanded(text, side.terms, known, hidden)
    for note in dict.fromkeys(notes + expansion.notes):
        warn(note, DataWarning)
    return Formula(responses, expansion.terms, expansion.intercept, counts is not None, offsets, strata, bars)


def _expanded(text: str, tokens: list[Token], known: Collection[str], hidden: Collection[str]) -> Expansion:
    tree, dot = term_tree(text, tokens), [name for name in known if name not in hidden]
    require_few_terms(tree, len(dot))
    pieces = {
        leaf: Piece(leaf.text) if leaf.kind == "name" else _computed(leaf.text, known)
        for leaf in dict.fromkeys(leaves(tree))
        if leaf.kind in ("name", "expression")
    }
    _require_columns(text, variables_of(pieces.values()), known)
    return Expansion(tree, pieces, dot, hidden)


def _group_bars(text: str, bar: Bar, known: Collection[str], notes: list[str]) -> list[GroupBar]:
    """``a/b`` makes one for a and one for a:b, and ``||`` one for each term."""
    if any(token.kind == "." for token in bar.effects + bar.groups):
        raise ValueError(f"in the formula {shortened(text)}, a group term must name its columns, without '.'")
    effects, groups = (_expanded(text, tokens, known, ()) for tokens in (bar.effects, bar.groups))
    if not groups.terms:
        raise ValueError(f"in the formula {shortened(text)}, a column of group labels must follow the '|'")
    notes += effects.notes + groups.notes
    parts = [(effects.terms, effects.intercept)]
    if not bar.correlated and effects.terms:
        parts = [([], True)] * effects.intercept + [([term], False) for term in effects.terms]
    return [GroupBar(terms, intercept, labels) for labels in groups.terms for terms, intercept in parts]


def _argument(text: str, columns: Collection[str]) -> Piece:
    tokens = tokenize(text)
    return Piece(tokens[0].text) if [token.kind for token in tokens] == ["name"] else _computed(text, columns)


def _counts(arguments: list[str], columns: Collection[str]) -> list[Piece]:
    if len(arguments) != 2 or arguments[0] == arguments[1]:
        raise ValueError(
            "cbind() takes the successes and then the failures, as in cbind(dead, total - dead); several "
            "responses are joined by '+'"
        )
    return [_argument(text, columns) for text in arguments]


def _sides(text: str) -> tuple[list[Token], list[Token]]:
    form = "must have the form 'response ~ terms'"
    if not (tokens := tokenize(text)):
        raise ValueError(f"the formula is empty: it {form}, as in 'y ~ .'")
    tildes = [position for position, token in enumerate(tokens) if token.kind == "~"]
    if len(tildes) != 1 or tildes[0] == 0 or list(with_depths(tokens))[tildes[0]][1]:
        count = ", with one tilde" if len(tildes) > 1 else ""
        raise ValueError(f"the formula {shortened(text)} {form}{count}")
    left, right = tokens[: tildes[0]], tokens[tildes[0] + 1 :]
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
