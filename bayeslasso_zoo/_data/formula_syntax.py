"""Split a formula into tokens, and arrange those right of the tilde in a tree. Every token finds a place."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .formula_advice import BACKTICKS, QUOTED, shortened
from .formula_limits import MOST_CHARACTERS, MOST_NESTING, require_within

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-][0-9]+)?(?![\w.])"
_TOKEN = re.compile(
    rf"(?P<quoted>{QUOTED})|(?P<number>{NUMBER})|(?P<call>[\w.]+\s*\(|[\w.]+\[|\{{)|(?P<name>[\w.]+)"
    r"|(?P<symbol>\*\*|%in%|\S)"
)
_BRACKET = re.compile(rf"{QUOTED}|[()\[\]{{}}]")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_PRODUCTS = (("*", "/", "%in%"), (":",))
"""From the loosest to the tightest."""


class Token(NamedTuple):
    kind: str
    """One of "name", "number", "string", "expression", or the symbol itself."""
    text: str
    start: int
    end: int


class Tree(NamedTuple):
    kind: str
    """A token's kind at a leaf, and otherwise an operator. A sum's operands are "+" and "-" nodes."""
    text: str
    operands: tuple["Tree", ...] = ()
    depth: int = 0


def unreadable(formula: str, cause: str) -> ValueError:
    return ValueError(f"cannot read the formula {shortened(formula)}: {cause}")


def tokenize(formula: str) -> list[Token]:
    """A call such as ``log(x + 1)``, or anything in braces, is one token."""
    require_within("the formula has {} characters", len(formula), MOST_CHARACTERS, "use '.' for many columns")
    closing = _closing_positions(formula)
    tokens, position = [], 0
    while match := _TOKEN.search(formula, position):
        kind, text, position = str(match.lastgroup), match[0], match.end()
        if kind == "call":
            kind, position = "expression", closing[position - 1] + 1
            text = formula[match.end() : position - 1] if text == "{" else formula[match.start() : position]
        elif kind == "quoted":
            kind, text = ("name", text[1:-1]) if text[0] == "`" else ("string", text)
        elif kind == "symbol" or text == ".":
            kind = text
        tokens.append(Token(kind, text, match.start(), position))
    return tokens


def _closing_positions(formula: str) -> dict[int, int]:
    closing, opened, deepest = {}, [], 0
    for match in _BRACKET.finditer(formula):
        if match[0] in _CLOSERS:
            opened.append(match.start())
            deepest = max(deepest, len(opened))
        elif match[0] in _CLOSERS.values():
            if not opened or _CLOSERS[formula[opened[-1]]] != match[0]:
                raise unreadable(formula, f"a {match[0]!r} closes nothing. {BACKTICKS}")
            closing[opened.pop()] = match.start()
    if opened:
        raise unreadable(formula, f"a {formula[opened[-1]]!r} is never closed. {BACKTICKS}")
    require_within("the formula nests brackets {} deep", deepest, MOST_NESTING, "use fewer brackets")
    return closing


def with_depths(tokens: list[Token]) -> Iterator[tuple[Token, int]]:
    """Each token with the number of brackets around it."""
    depth = 0
    for token in tokens:
        depth -= token.kind in (")", "]")
        yield token, depth
        depth += token.kind in ("(", "[")


def term_tree(formula: str, tokens: list[Token]) -> Tree:
    parser = _Parser(formula, tokens)
    tree = parser.sum()
    parser.expect("end")
    return tree


class _Parser:
    def __init__(self, formula: str, tokens: list[Token]) -> None:
        self._formula = formula
        self._tokens = [*tokens, Token("end", "", len(formula), len(formula))]
        self._position = 0

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _node(self, kind: str, first: Token, *operands: Tree) -> Tree:
        text = self._formula[first.start : self._tokens[self._position - 1].end]
        depth = max(operand.depth for operand in operands) + (kind not in ("sum", "+", "-"))
        require_within("a term of the formula chains {} operators", depth, MOST_NESTING, "use fewer")
        return Tree(kind, text, operands, depth)

    def expect(self, *kinds: str) -> Token:
        if (token := self._take()).kind in kinds:
            return token
        if token.kind == "end":
            raise unreadable(self._formula, "a term is missing at its end")
        found = shortened(self._formula[token.start : token.end])
        if token.kind in ("<", ">", "=", "!", "&", "%"):
            raise unreadable(self._formula, f"{found} belongs inside I(), as in I(x > 0). {BACKTICKS}")
        raise unreadable(self._formula, f"{found} at character {token.start + 1} is misplaced. {BACKTICKS}")

    def sum(self) -> Tree:
        first = self._next
        operands: list[Tree] = []
        while not operands or self._next.kind in ("+", "-"):
            start, negative = self._next, False
            while self._next.kind in ("+", "-"):
                negative ^= self._take().kind == "-"
            operands.append(self._node("-" if negative else "+", start, self._product(0)))
        return self._node("sum", first, *operands)

    def _product(self, level: int) -> Tree:
        if level == len(_PRODUCTS):
            return self._power()
        first, tree = self._next, self._product(level + 1)
        while self._next.kind in _PRODUCTS[level]:
            tree = self._node(self._take().kind, first, tree, self._product(level + 1))
        return tree

    def _power(self) -> Tree:
        first, base = self._next, self._atom()
        if self._next.kind not in ("**", "^"):
            return base
        self._take()
        exponent = None if self._next.kind == "-" else self._atom()
        if exponent is None or not re.fullmatch(r"[1-9][0-9]{0,17}", order := exponent.text.strip("() ")):
            raise unreadable(
                self._formula,
                "outside I(), ** gives interactions up to an order such as 2; write a power as in I(x**0.5)",
            )
        return self._node("**", first, base, Tree("number", order))

    def _atom(self) -> Tree:
        token = self.expect("name", "expression", "number", "string", ".", "(", "[")
        if token.kind not in _CLOSERS:
            return Tree(token.kind, token.text)
        inner = self.sum()
        self.expect(_CLOSERS[token.kind])
        return self._node("sum", token, *inner.operands)
