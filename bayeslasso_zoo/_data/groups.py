"""Which group each row is in, and the columns whose coefficients vary between the groups."""

import itertools
import zlib
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._storage.schema import saved
from .columns import label, level_codes, levels_of, match_levels
from .encoder import Encoder
from .pieces import Piece, evaluate, variables_of

INTERCEPT = "intercept"


@saved("grouping", "pieces values cells", since=2)
@dataclass(frozen=True)
class Grouping:
    """The combinations of some factors that occur in the fitted rows."""

    pieces: tuple[Piece, ...]
    values: list[list[str]]
    """Each factor's levels."""
    cells: np.ndarray
    """(group, factor): positions among those."""

    @classmethod
    def learn(cls, pieces: tuple[Piece, ...], frame: pd.DataFrame) -> Self:
        columns = [_labels(piece, frame) for piece in pieces]
        values = [levels_of(column) for column in columns]
        codes = list(map(level_codes, columns, values, [piece.text for piece in pieces]))
        return cls(pieces, values, np.unique(np.column_stack(codes), axis=0))

    @property
    def name(self) -> str:
        return ":".join(piece.text for piece in self.pieces)

    @property
    def variables(self) -> list[str]:
        return variables_of(self.pieces)

    @property
    def levels(self) -> list[str]:
        return [":".join(own[j] for own, j in zip(self.values, cell, strict=True)) for cell in self.cells]

    def codes(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's group. A new group gets a negative number that follows from its labels alone."""
        matched, spelt = [], []
        for piece, levels in zip(self.pieces, self.values, strict=True):
            codes, values = pd.factorize(column := _labels(piece, frame))
            found = match_levels(
                values, levels, piece.text, not isinstance(column.dtype, pd.CategoricalDtype)
            )
            matched.append(np.array([-1 if at is None else at for at in found], int)[codes])
            names = [label(v) if at is None else levels[at] for v, at in zip(values, found, strict=True)]
            spelt.append(np.array(names, object)[codes])
        groups = pd.MultiIndex.from_arrays(self.cells.T).get_indexer(pd.MultiIndex.from_arrays(matched))
        for row in np.flatnonzero(groups < 0):
            groups[row] = -1 - zlib.crc32(repr([names[row] for names in spelt]).encode())
        return groups


def _labels(piece: Piece, frame: pd.DataFrame) -> pd.Series:
    if isinstance(value := evaluate(piece, frame, {}), pd.DataFrame):
        raise ValueError(f"{piece.text!r} must be a single column of labels")
    return value


@saved("membership", "codes columns count", since=2)
@dataclass(frozen=True)
class Membership:
    """What some rows hold for one group term."""

    codes: np.ndarray
    """As `Grouping.codes` gives them."""
    columns: np.ndarray
    """(row, component), in the user's units."""
    count: int
    """The number of fitted groups."""

    def __getitem__(self, which: Any) -> Self:
        return replace(self, codes=self.codes[which], columns=self.columns[which])


@saved("group-term", "grouping encoder", since=2)
@dataclass(frozen=True)
class GroupTerm:
    """``(1 + x | g)``: a grouping, and the components whose effects are correlated within each group."""

    grouping: Grouping
    encoder: Encoder

    @property
    def components(self) -> list[str]:
        return [INTERCEPT] * self.encoder.intercept + self.encoder.names

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(self.grouping.variables + self.encoder.variables))

    def columns(self, frame: pd.DataFrame) -> np.ndarray:
        return np.hstack([np.ones((len(frame), int(self.encoder.intercept))), self.encoder.encode(frame)])

    def membership(self, frame: pd.DataFrame) -> Membership:
        return Membership(self.grouping.codes(frame), self.columns(frame), len(self.grouping.cells))

    def check(self, frame: pd.DataFrame) -> None:
        name, columns = self.grouping.name, self.columns(frame)
        if len(self.grouping.cells) < 2:
            raise ValueError(
                f"{name!r} has one value in every row, but group effects need at least two groups"
            )
        if not self.components:
            raise ValueError(f"nothing varies by {name!r}: put 1 or a column before the bar")
        if (
            np.linalg.matrix_rank(columns / np.maximum(np.abs(columns).max(axis=0), 1e-300))
            < columns.shape[1]
        ):
            raise ValueError(f"the columns that vary by {name!r} are constant or collinear: drop one")


def group_coords(terms: list[GroupTerm]) -> dict[str, list[str]]:
    """Labels for the axes of `GROUP_DIMS`."""
    coords: dict[str, list[str]] = {"component": [], "component_pair": [], "effect": []}
    for term in terms:
        name, components = term.grouping.name, term.components
        coords["component"] += [f"{component} | {name}" for component in components]
        coords["component_pair"] += [f"{a}, {b} | {name}" for a, b in itertools.combinations(components, 2)]
        coords["effect"] += [f"{c} | {name}={level}" for level in term.grouping.levels for c in components]
    return coords


GROUP_DIMS = {"group_sd": ("component",), "group_cor": ("component_pair",), "group_effect": ("effect",)}
