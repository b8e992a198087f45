"""Groups and edges, from the term names that a user gives to positions among the coefficients."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from ... import _checks
from ..._data.design import positions
from ..._data.layout import Layout
from ..._errors import listing
from ..._node import Node

TermSets = tuple[tuple[str | int, ...], ...]


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str)


def _read(option: str, sets: Any, form: str) -> TermSets:
    def term(value: Any) -> str | int:
        if isinstance(value, bool) or not isinstance(value, str | Integral):
            raise ValueError(f"{option} must be {form}, but {value!r} is not a term's name or position")
        return str(value) if isinstance(value, str) else int(value)

    entries = list(sets) if _is_collection(sets) else [sets]
    for entry in entries:
        if not _is_collection(entry):
            raise ValueError(f"{option} must be {form}, but holds {entry!r}")
    return tuple(tuple(map(term, entry)) for entry in entries)


def read_groups(groups: Any) -> TermSets:
    """Lists of terms, or a mapping from labels to them, as tuples."""
    if isinstance(groups, Mapping):
        groups = [terms if _is_collection(terms) else [terms] for terms in groups.values()]
    return _read("groups", groups, "lists of terms, such as [['a', 'b'], ['c', 'd', 'e']]")


def read_edges(edges: Any) -> TermSets:
    """Pairs of terms, or a table whose first two columns hold them, as tuples."""
    form = "pairs of terms, such as [('a', 'b'), ('b', 'c')]"
    if isinstance(edges, pd.DataFrame):
        if edges.shape[1] > 2 and all(map(pd.api.types.is_numeric_dtype, edges.dtypes)):
            raise ValueError(f"edges must be {form}, not an adjacency matrix")
        edges = edges.iloc[:, :2].itertuples(index=False)
    pairs = _read("edges", edges, form)
    for pair in pairs:
        if len(pair) != 2:
            raise ValueError(f"edges must be {form}, but holds {pair!r}")
    return pairs


def group_of_each(layout: Layout, groups: TermSets) -> np.ndarray:
    """Each coefficient's group, numbered from 0. Columns in no group are grouped by their term."""
    design = layout.design
    widths = [len(columns) for columns in design.encoder.columns_by_term.values()]
    label = np.repeat(np.arange(len(widths)), widths)
    for number, terms in enumerate(groups, start=len(widths)):
        columns = np.array(positions(design.encoder, terms, "groups"), int)
        if len(taken := columns[label[columns] >= len(widths)]):
            raise ValueError(f"groups must not overlap, but {listing(design.names(taken))} is in two of them")
        label[columns] = number
    return np.repeat(np.unique(label[design.penalized], return_inverse=True)[1], layout.copies)


@dataclass(frozen=True)
class Edges(Node):
    """Distinct pairs of coefficients, first < second. An edge never joins two outcomes.

    With no edges the arrays must go untouched: XLA aborts on a fused call whose operand it folds away.
    """

    first: Any
    second: Any
    slots: Any
    """The number of the edge in each cell of a p x p matrix, and one past the last where there is none."""

    @classmethod
    def named(cls, layout: Layout, edges: TermSets) -> Self:
        """Join every column of one term to every column of the other, if both are penalised."""

        @cache
        def columns(term: str | int) -> np.ndarray:
            return layout.find([term], "edges")[:: layout.copies] // layout.copies

        joined = _unjoined(layout)
        for one, other in edges:
            ends = columns(one), columns(other)
            if len(ends[0]) == 1 and np.array_equal(*ends):
                raise ValueError(f"edges joins {one!r} to itself")
            joined[np.ix_(*ends)] = True
        return cls._between_columns(layout, joined | joined.T)

    @classmethod
    def complete(cls, layout: Layout) -> Self:
        return cls._between_columns(layout, ~_unjoined(layout))

    @classmethod
    def chain(cls, layout: Layout) -> Self:
        return cls._between_columns(layout, np.eye(len(_unjoined(layout)), k=1, dtype=bool))

    @classmethod
    def _between_columns(cls, layout: Layout, joined: np.ndarray) -> Self:
        first, second = np.nonzero(np.kron(np.triu(joined, 1), np.eye(layout.copies, dtype=bool)))
        slots = np.full((layout.size, layout.size), len(first), np.int32)
        slots[first, second] = slots[second, first] = np.arange(len(first))
        return cls(first.astype(np.int32), second.astype(np.int32), slots)

    def ends(self, values: Array) -> tuple[Array, Array]:
        if not len(self.first):
            return jnp.zeros(0), jnp.zeros(0)
        return _take(values, self.first), _take(values, self.second)

    def precision(self, diagonal: Array, weights: Array) -> Array:
        """The matrix of sum diagonal_j x_j^2 + sum |weight| (x_first + sign(weight) x_second)^2."""
        if not len(self.first):
            return jnp.diag(diagonal)
        off_diagonal = _take(jnp.append(weights, 0.0), self.slots)
        return off_diagonal + jnp.diag(diagonal + jnp.abs(off_diagonal).sum(axis=1))


def _take(values: Array, index: Any) -> Array:
    return jnp.asarray(values).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _unjoined(layout: Layout) -> np.ndarray:
    _checks.fits_in_memory(
        f"a {layout.size:,} x {layout.size:,} prior precision and its factors",
        8 * layout.size**2,
        "use fewer terms, or a prior with independent coefficients such as the elastic net",
    )
    return np.zeros((len(layout.design.penalized),) * 2, bool)
