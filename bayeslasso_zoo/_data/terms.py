"""Expand the operators right of the tilde into terms, noting whatever turns out to have no effect."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from .formula_advice import BACKTICKS, shortened
from .formula_limits import MOST_NESTING, MOST_TERMS, UNCOUNTABLE, require_within
from .formula_syntax import Tree
from .pieces import Piece

Term = tuple[Piece, ...]
Terms = dict[frozenset[Piece], Term]
"""In order of appearance; a:b and b:a are one term. The empty term is the intercept."""

_INTERCEPT: frozenset[Piece] = frozenset()


def leaves(tree: Tree) -> Iterator[Tree]:
    if not tree.operands:
        yield tree
    for operand in tree.operands:
        yield from leaves(operand)


def require_few_terms(tree: Tree, dot: int) -> None:
    """One dot is not counted, so that a table of any width can be fitted."""
    if (size := _size(tree, dot)) > MOST_TERMS + dot * _has_dot(tree):
        remedy = "use fewer columns or interactions of a lower order"
        require_within("the formula expands to {} terms", size, MOST_TERMS, remedy)


def _size(tree: Tree, dot: int) -> int:
    """The number of terms to be built, before repeated and subtracted ones are taken out."""
    if not tree.operands:
        return {".": dot, "number": 0}.get(tree.kind, 1)
    sizes = [_size(operand, dot) for operand in tree.operands]
    size = sum(sizes)
    if tree.kind == ":":
        size = max(math.prod(sizes), *sizes)
    elif tree.kind == "*":
        size += math.prod(sizes)
    elif tree.kind == "**":
        # Orders past 64 need as many terms, whose combinations are uncountable already.
        orders = range(1, min(int(tree.operands[1].text), 64) + 1)
        size = sum(math.comb(sizes[0], order) for order in orders)
    return min(size, UNCOUNTABLE)


def _distinct(terms: Iterable[Iterable[Piece]]) -> Terms:
    found: Terms = {}
    for pieces in terms:
        term = tuple(dict.fromkeys(pieces))
        found.setdefault(frozenset(term), term)
    return found


def _has_dot(tree: Tree) -> bool:
    return any(leaf.kind == "." for leaf in leaves(tree))


def _power_advice(piece: Piece, power: int) -> str:
    return f"for a power, write I({piece.notation}**{power})"


class Expansion:
    """The terms of a tree, lower orders first, and `notes` on the parts that changed nothing."""

    def __init__(
        self, tree: Tree, pieces: Mapping[Tree, Piece], dot: Sequence[str], hidden: Collection[str]
    ) -> None:
        """`pieces` has each leaf that is a name or an expression. The dot skips the `hidden` columns."""
        self._pieces, self._dot = pieces, dot
        # `. - y` asks for what the dot does anyway, and lets one list of predictors serve several responses.
        self._skipped = {frozenset([Piece(name)]) for name in hidden} if _has_dot(tree) else set()
        self.notes: list[str] = []
        terms = self._sum(tree, outermost=True)
        self.intercept = terms.pop(_INTERCEPT, None) is not None
        self.terms = sorted(terms.values(), key=len)

    def _expand(self, tree: Tree) -> Terms:
        match tree.kind:
            case "name" | "expression":
                return _distinct([[self._pieces[tree]]])
            case ".":
                return _distinct([Piece(name)] for name in self._dot)
            case "number" | "string":
                raise ValueError(
                    f"the formula has the constant {tree.text} as a term: wrap arithmetic in I(). {BACKTICKS}"
                )
            case "sum":
                return self._sum(tree, outermost=False)
            case "**":
                return self._power(tree)
        return self._product(tree)

    def _sum(self, tree: Tree, outermost: bool) -> Terms:
        terms: Terms = {_INTERCEPT: ()} if outermost else {}
        written: dict[frozenset[Piece], bool] = {}
        for signed in tree.operands:
            (operand,), adds = signed.operands, signed.kind == "+"
            noted = len(self.notes)
            if operand.kind == "number" and operand.text in ("0", "1"):
                given, adds = _distinct([()]), adds == (operand.text == "1")
                if not (adds or outermost):
                    raise ValueError(
                        f"{shortened(tree.text)} is unclear: wrap arithmetic in I(), or remove the intercept "
                        "outside the parentheses"
                    )
            else:
                given = self._expand(operand)
            explained = len(self.notes) > noted
            if _INTERCEPT in given and written.get(_INTERCEPT, adds) != adds:
                self.notes.append("the formula both keeps and removes the intercept: the last mention counts")
            if len(given) == 1 and not _has_dot(operand):
                (key,) = given
                if key and adds and written.get(key) and key in terms and not explained:
                    self.notes.append(f"the term {shortened(operand.text)} is repeated, and is fitted once")
                written[key] = adds
            if adds:
                for key, term in given.items():
                    terms.setdefault(key, term)
            else:
                self._subtract(terms, given, operand)
        return terms

    def _subtract(self, terms: Terms, given: Terms, operand: Tree) -> None:
        absent = [term for key, term in given.items() if key and not (key in terms or key in self._skipped)]
        # A product stands for a set of terms, of which only some need be there; a list names each one.
        listed = len(given) <= sum(leaf.kind != "number" for leaf in leaves(operand))
        if absent and (listed or len(absent) == len(given)):
            name = ":".join(piece.text for piece in absent[0])
            self.notes.append(
                f"subtracting {shortened(name)} has no effect, as it is not among the terms before it; "
                "for a difference or a negative, use I(), as in I(a - b)"
            )
        for key in given:
            terms.pop(key, None)

    def _operand(self, tree: Tree, within: Tree) -> Terms:
        terms: Terms = {_INTERCEPT: ()} if tree.kind == "number" else self._expand(tree)
        if _INTERCEPT in terms:
            raise ValueError(
                f"the formula has a constant in the term {shortened(within.text)}: wrap it in I(). "
                f"{BACKTICKS}"
            )
        if not terms:
            self.notes.append(f"{shortened(tree.text)} stands for no term in {shortened(within.text)}")
        return terms

    def _product(self, tree: Tree) -> Terms:
        left, right = (list(self._operand(operand, tree).values()) for operand in tree.operands)
        if tree.kind == "%in%":
            left, right = right, left
        on_left = dict.fromkeys(itertools.chain(*left))
        shared = [piece for piece in itertools.chain(*right) if piece in on_left]
        if shared and not _has_dot(tree):
            self.notes.append(
                f"in {shortened(tree.text)}, {shared[0].text!r} interacts with itself, which adds nothing; "
                f"{_power_advice(shared[0], 2)}"
            )
        if tree.kind in ("/", "%in%"):
            require_within("a nested term has {} factors", len(on_left), MOST_NESTING, "nest it in fewer")
            return _distinct([*left, *((*on_left, *term) for term in right)])
        crossed = [one + other for one, other in itertools.product(left, right)]
        return _distinct(crossed if tree.kind == ":" else [*left, *right, *crossed])

    def _power(self, tree: Tree) -> Terms:
        base, power = list(self._operand(tree.operands[0], tree).values()), int(tree.operands[1].text)
        order = min(power, len(base))
        if len(base) == 1:
            self.notes.append(
                f"{shortened(tree.text)} is just {shortened(tree.operands[0].text)}, since outside I() a "
                f"power means interactions; {_power_advice(base[0][0], power)}"
            )
        elif order < power and not _has_dot(tree):
            self.notes.append(
                f"{shortened(tree.text)} has only {order} terms to interact, so its order is {order}; "
                "for a power, use I()"
            )
        choices = [
            choice
            for size in range(1, order + 1)
            for choice in itertools.combinations(range(len(base)), size)
        ]
        # The order in which multiplying out would first meet each one.
        choices.sort(key=lambda choice: choice[:1] * (order - len(choice)) + choice)
        return _distinct((piece for j in choice for piece in base[j]) for choice in choices)
