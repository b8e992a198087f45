"""Turn a table into the columns of a model, the same way at fitting and at prediction.

An encoder is plain data, so a saved fit can carry it without pickling.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import _checks
from .._errors import listing, repeats
from .._storage.schema import saved
from .columns import (
    as_numbers,
    holds_numbers_as_text,
    is_categorical,
    level_codes,
    levels_of,
    note_slopes_from_text,
)
from .compact import compact
from .dates import date_error, holds_dates
from .expressions import Expression
from .notes import GatheredNotes
from .pieces import Piece, evaluate, variables_of
from .splines import LINEAR
from .tables import as_array, as_frame, as_series, is_column, is_table

MOST_PRODUCT_COLUMNS = 100_000


def select_columns(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    counts = Counter(frame.columns)
    if absent := [name for name in names if name not in counts]:
        raise ValueError(f"the data have no column {listing(absent)}{_checks.suggestion(absent[0], counts)}")
    if repeated := [name for name in names if counts[name] > 1]:
        raise ValueError(f"the data have more than one column named {listing(repeated)}")
    return frame[list(names)]


@saved("source", "piece levels parts learned", added={"merges_spellings": False})
@dataclass
class Source:
    """A piece of the formula with what the training data showed about it."""

    piece: Piece
    levels: list[str] | None = None
    parts: list[str] | None = None
    """Names of the columns, where an expression gives several."""
    learned: dict[str, Any] = field(default_factory=dict)
    merges_spellings: bool = False
    """Whether Yes stands for the level yes. Not under C(), in a Categorical, or in the first release."""

    @classmethod
    def learn(cls, piece: Piece, frame: pd.DataFrame) -> Self:
        source = cls(piece)
        value = evaluate(piece, frame, source.learned)
        if isinstance(value, pd.DataFrame):
            source.parts = list(value.columns)
        elif holds_dates(value):
            raise date_error(variables_of([piece])[0])
        elif is_categorical(value):
            source.merges_spellings = not isinstance(value.dtype, pd.CategoricalDtype)
            source.levels = levels_of(value)
            count, rows = len(source.levels), len(frame)
            if not piece.computed and (count == rows > 3 or count > max(0.9 * rows, 20)):
                raise ValueError(
                    f"column {piece.text!r} has {count} different values in {rows} rows, so it is likely an "
                    f"identifier: leave it out (in a formula, '. - `{piece.text}`'), or wrap it in C() to "
                    "fit it as a factor"
                )
        return source

    @property
    def is_plain(self) -> bool:
        """Whether its one column is a column of the table, as numbers."""
        return not self.piece.computed and self.levels is None

    def names(self, contrasts: bool) -> list[str]:
        text = self.piece.text
        if self.levels is not None and contrasts:
            return [f"{text}[T.{level}]" for level in self.levels[1:]]
        suffixes = self.levels or self.parts
        return [text] if suffixes is None else [f"{text}[{suffix}]" for suffix in suffixes]

    def curved(self, contrasts: bool) -> list[bool]:
        """For each column, whether it belongs to the curved part of a smoothing spline."""
        if self.parts is not None and Expression(self.piece.text).is_smooth:
            return [part != LINEAR for part in self.parts]
        return [False] * len(self.names(contrasts))

    def columns(self, frame: pd.DataFrame, contrasts: bool) -> np.ndarray:
        value = evaluate(self.piece, frame, self.learned)
        if self.levels is not None:
            codes = level_codes(value, self.levels, self.piece.text, merge_spellings=self.merges_spellings)
            return codes[:, None] == np.arange(int(contrasts), len(self.levels))
        if self.parts is not None:
            return np.column_stack([as_numbers(value[part], self.piece.text) for part in self.parts])
        return as_numbers(value, self.piece.text)[:, None]


Term = list[tuple[Source, bool]]
"""The sources that a term multiplies, each with whether its first level is left out."""


@saved("encoder", "terms intercept", added={"annex": None})
@dataclass
class Encoder:
    terms: list[Term]
    intercept: bool
    table: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    """The fitted variables, kept where the model's columns do not show them. It is not saved."""
    annex: Any = None
    """An `Annex`, if the model reads more from a table than its columns. `annex_of` gives it."""

    @classmethod
    def numeric(cls, names: Iterable[str], intercept: bool) -> Self:
        return cls([[(Source(Piece(name)), False)] for name in names], intercept)

    @classmethod
    def learn(cls, terms: Sequence[tuple[Piece, ...]], intercept: bool, frame: pd.DataFrame) -> Self:
        """Learn levels and transforms. A factor loses its first level where, as in R, the model
        already spans the rest of its term."""
        numeric = _numeric_columns(frame)
        sources = {
            piece: Source(piece)
            if not piece.computed and piece.text in numeric
            else Source.learn(piece, frame)
            for piece in dict.fromkeys(itertools.chain(*terms))
        }
        others = [
            piece.text for piece, source in sources.items() if source.is_plain and piece.text not in numeric
        ]
        note_slopes_from_text([name for name in others if holds_numbers_as_text(frame[name])])
        spanned: set[frozenset[Piece]] = {frozenset()} if intercept else set()
        coded = []
        for term in terms:
            whole = frozenset(term)
            factors = [piece for piece in term if len(sources[piece].levels or ()) > 1]
            coded.append(
                [(sources[piece], piece in factors and whole - {piece} in spanned) for piece in term]
            )
            spanned |= {whole, *(whole - {piece} for piece in factors)}
        _require_few_products(coded)
        encoder = cls(coded, intercept)
        term_names = [":".join(piece.text for piece in term) for term in terms]
        if repeated := repeats(term_names) or repeats(encoder.names):
            raise ValueError(f"two columns of the model would both be named {listing(repeated)}: rename one")
        if any(len(term) > 1 or term[0].computed for term in terms):
            encoder.table = frame[encoder.variables].copy()
        return encoder

    @cached_property
    def columns_by_term(self) -> dict[str, list[str]]:
        """The names of the model's columns, under the name of the term they come from."""
        return {
            ":".join(source.piece.text for source, _ in term): [
                ":".join(names[::-1])
                for names in itertools.product(*(source.names(contrasts) for source, contrasts in term[::-1]))
            ]
            for term in self.terms
        }

    @cached_property
    def names(self) -> list[str]:
        return list(itertools.chain.from_iterable(self.columns_by_term.values()))

    @cached_property
    def variables(self) -> list[str]:
        return variables_of(source.piece for term in self.terms for source, _ in term)

    @cached_property
    def _copies_columns(self) -> bool:
        """Whether the model's columns are the table's own."""
        return all(len(term) == 1 and term[0][0].is_plain for term in self.terms)

    def smooth_components(self) -> dict[str, list[int]]:
        """Positions of the columns whose squared coefficients add up to a roughness, by component.

        ``s(x):s(z)`` has three: ``s(x):s(z)[linear]``, ``s(x)[linear]:s(z)`` and ``s(x):s(z)``.
        """
        components: dict[str, list[int]] = {}
        position = itertools.count()
        for term in self.terms:
            flags = [source.curved(contrasts) for source, contrasts in term]
            for column in itertools.product(*flags[::-1]):
                j = next(position)
                if any(column):
                    pieces = (
                        f"{source.piece.text}[{LINEAR}]" if any(own) and not curved else source.piece.text
                        for (source, _), own, curved in zip(term, flags, column[::-1], strict=True)
                    )
                    components.setdefault(":".join(pieces), []).append(j)
        return components

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        """The model's columns for rows that have no missing value."""
        shape = (len(frame), len(self.names))
        _checks.fits_in_memory(
            f"a design of {shape[0]:,} rows and {shape[1]:,} columns", math.prod(shape), "use fewer terms"
        )
        X, start = np.empty(shape, order="F"), 0
        numeric = _numeric_columns(frame)
        copied: dict[int, str] = {}
        for term in self.terms:
            if len(term) == 1 and term[0][0].is_plain and (name := term[0][0].piece.text) in numeric:
                copied[start] = name
                start += 1
                continue
            block = reduce(_interact, (source.columns(frame, contrasts) for source, contrasts in term))
            X[:, start : start + block.shape[1]] = block
            start += block.shape[1]
        _copy_columns(frame, copied, X)
        return X

    def encode_new(self, new: Any) -> tuple[Any, pd.Index]:
        """The model's columns and the row labels for new data; incomplete rows hold NaN."""
        if (matrix := compact(new)) is not None and self._copies_columns:
            if is_table(new):
                places = pd.DataFrame(
                    [np.arange(matrix.shape[1])], columns=[str(name) for name in new.columns]
                )
                return matrix.part(select_columns(places, self.variables).to_numpy()[0]), new.index
            self._require_width(matrix.shape)
            return matrix, pd.RangeIndex(len(matrix))
        frame = select_columns(self.new_frame(new), self.variables)
        complete = frame.notna().all(axis=1).to_numpy(bool)
        X = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            with GatheredNotes():
                X[complete] = self.encode(frame if complete.all() else frame[complete])
        return X, frame.index

    def new_frame(self, new: Any) -> pd.DataFrame:
        if isinstance(new, pd.Series) and _is_a_row(new, self.variables):
            return as_frame(new.to_frame().T)
        if isinstance(new, Mapping) and not any(is_column(value) or np.ndim(value) for value in new.values()):
            return as_frame({name: [value] for name, value in new.items()})
        if is_table(new):
            return as_frame(new, "the new data")
        width = len(self.variables)
        if is_column(new) and width == 1:
            return as_series(new).to_frame(self.variables[0])
        values = as_array(as_series(new) if is_column(new) else new, "the new data")
        if values.ndim < 2:
            values = values.reshape((-1, 1) if width == 1 else (1, -1))
        self._require_width(values.shape)
        return as_frame(pd.DataFrame(values, columns=self.variables, copy=False))

    def _require_width(self, shape: tuple[int, ...]) -> None:
        if shape[1:] != (width := len(self.variables),):
            raise ValueError(
                f"the new data must have the {width} columns {listing(self.variables)}, "
                f"but have shape {shape}"
            )


def _numeric_columns(frame: pd.DataFrame) -> set[str]:
    return {name for name, dtype in zip(frame.columns, frame.dtypes, strict=True) if dtype.kind in "fiub"}


def _copy_columns(frame: pd.DataFrame, names: dict[int, str], X: np.ndarray) -> None:
    """Fill the given columns of X in blocks: one at a time is slow, and all at once is a second copy."""
    targets, origins = list(names), frame.columns.get_indexer(pd.Index(list(names.values())))
    step = max(2**20 // max(len(frame), 1), 1)
    for start in range(0, len(targets), step):
        block = frame.iloc[:, origins[start : start + step]]
        X[:, targets[start : start + step]] = values = block.to_numpy(float, na_value=np.nan)
        for name in block.columns[np.isinf(values).any(axis=0)]:
            as_numbers(block[name], name)  # which names the row


def _require_few_products(terms: list[Term]) -> None:
    """Count the columns of the interactions before any is named, since naming them may never end."""
    products = [term for term in terms if len(term) > 1]
    factors = {(id(source), contrasts): source for term in products for source, contrasts in term}
    widths = {key: len(source.names(key[1])) for key, source in factors.items()}
    sizes = [math.prod(widths[id(source), contrasts] for source, contrasts in term) for term in products]
    if sum(sizes) > MOST_PRODUCT_COLUMNS:
        largest = ":".join(source.piece.text for source, _ in products[sizes.index(max(sizes))])
        raise ValueError(
            f"the formula's interactions would make {sum(sizes):,} columns, {max(sizes):,} of them in "
            f"{largest!r}, and the limit is {MOST_PRODUCT_COLUMNS:,}: cross fewer factors, or merge levels"
        )


def _is_a_row(values: pd.Series, variables: list[str]) -> bool:
    """Whether a Series is labelled by columns, and so must not be read by position."""
    # Row numbers can pass for a column that is named by a number. A row of a table has a name of its own.
    is_the_column = len(variables) == 1 and (values.name is None or str(values.name) == variables[0])
    if is_the_column and not any(isinstance(name, str) for name in values.index):
        return False
    labels = set(map(str, values.index))
    return set(variables) <= labels or any(
        name in variables for name in values.index if isinstance(name, str)
    )


def _interact(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (right[:, :, None] * left[:, None, :]).reshape(len(left), -1)
