"""Take offsets, strata, group terms and counts of trials out of a formula's tokens."""

from typing import NamedTuple

from .formula_advice import shortened
from .formula_syntax import Token, tokenize, with_depths


class Bar(NamedTuple):
    """``(effects | groups)``."""

    effects: list[Token]
    groups: list[Token]
    correlated: bool


class RightSide(NamedTuple):
    terms: list[Token]
    offsets: list[str]
    strata: list[str]
    bars: list[Bar]


def arguments_of(token: Token, function: str) -> list[str] | None:
    """The text of each argument, if the token calls that function."""
    name, _, inside = token.text.partition("(")
    if token.kind != "expression" or name.strip() != function or not inside.endswith(")"):
        return None
    commas = [t.start for t, depth in with_depths(tokenize(inside[:-1])) if t.kind == "," and not depth]
    found = [inside[start + 1 : end].strip() for start, end in zip([-1, *commas], [*commas, -1], strict=True)]
    if not all(found):
        raise ValueError(f"an argument is missing in {shortened(token.text)}")
    return found


def split_right(text: str, tokens: list[Token]) -> RightSide:
    side = RightSide([], [], [], [])
    for summand in _summands(tokens):
        body = summand[summand[0].kind == "+" :]
        if len(body) == 1 and (offset := arguments_of(body[0], "offset")):
            if len(offset) > 1:
                raise ValueError(f"{shortened(body[0].text)} must have one argument")
            side.offsets.extend(offset)
        elif len(body) == 1 and (strata := arguments_of(body[0], "strata")):
            side.strata.extend(strata)
        elif any(token.kind == "|" for token in body):
            side.bars.append(_bar(text, body))
        else:
            side.terms.extend(summand)
    if not side.terms:
        side.terms.append(Token("number", "1", len(text), len(text)))
    return side


def _summands(tokens: list[Token]) -> list[list[Token]]:
    """Each with the signs before it."""
    found: list[list[Token]] = [[]]
    for token, depth in with_depths(tokens):
        if token.kind in ("+", "-") and not depth and found[-1] and found[-1][-1].kind not in ("+", "-"):
            found.append([])
        found[-1].append(token)
    return found


def _bar(text: str, body: list[Token]) -> Bar:
    depths = [depth for _, depth in with_depths(body)]
    bars = [position for position, token in enumerate(body) if token.kind == "|"]
    enclosed = body[0].kind == "(" and len(body) > 2 and min(depths[1:-1]) > 0
    if enclosed and bars[-1] - bars[0] < 2 and depths[bars[0]] == 1:
        bar = Bar(body[1 : bars[0]], body[bars[-1] + 1 : -1], len(bars) == 1)
        if bar.effects and bar.groups:
            return bar
    raise ValueError(
        f"the formula {shortened(text)} must have the form 'response ~ terms', where a '|' belongs in a "
        "group term that is added in parentheses of its own, as in 'y ~ x + (1 + x | g)'"
    )
