"""What a model reads from a table besides its columns: weights, offsets, trials, strata and groups."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._errors import DataWarning, listing, repeats, warn
from .._storage.schema import saved
from .columns import as_numbers, first_row, label
from .encoder import Encoder, select_columns
from .formula import Formula
from .groups import Grouping, GroupTerm, Membership, group_coords
from .notes import GatheredNotes
from .pairing import require_same_rows
from .pieces import Piece, evaluate, variables_of
from .rows import Rows
from .tables import as_array, as_series, is_column


def per_row(role: str, given: Any, table: pd.DataFrame, original: Any) -> pd.DataFrame:
    """The option `role` as one column beside the table, or as none. It is a column's name, or its values."""
    if given is None or isinstance(given, str):
        return select_columns(table, [] if given is None else [given])
    require_same_rows(original, given, f"the data and {role}")
    values: Any = as_series(given) if is_column(given) else as_array(given, role)
    if values.shape != (len(table),):
        raise ValueError(
            f"{role} must be a column's name, or one number for each of the {len(table)} rows, but has "
            f"shape {values.shape}"
        )
    return pd.Series(values, name=role).set_axis(table.index).to_frame()


def read_weights(column: pd.Series) -> np.ndarray:
    if (wrong := (weights := as_numbers(column, str(column.name))) < 0).any():
        row, value = first_row(column, wrong)
        raise ValueError(f"column {column.name!r} has the negative weight {label(value)} in row {row}")
    return weights.copy()


def read_trials(counts: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's share of successes and its number of trials, from columns of successes and failures."""
    found = []
    for role, (name, column) in zip(("successes", "failures"), counts.items(), strict=True):
        values = as_numbers(column, str(name))
        if (wrong := (values < 0) | (np.abs(values - np.round(values)) > 1e-7)).any():
            row, value = first_row(column, wrong)
            excess = ", as when successes exceed the trials" * bool(
                role == "failures" and values[wrong][0] < 0
            )
            raise ValueError(
                f"the {role} {name!r} must be whole numbers and not negative, but row {row} has "
                f"{label(value)}{excess}"
            )
        found.append(np.round(values))
    trials = found[0] + found[1]
    return found[0] / np.maximum(trials, 1), trials


def values_of(pieces: list[Piece], frame: pd.DataFrame, role: str) -> pd.DataFrame:
    values = {piece.text: evaluate(piece, frame, {}) for piece in pieces}
    if several := [name for name, value in values.items() if value.ndim > 1]:
        raise ValueError(f"the {role} {listing(several)} must be a single column")
    return pd.DataFrame({name: value.array for name, value in values.items()}, frame.index)


@saved("annex", "weights offsets offset_by_value trials strata groups", since=2)
@dataclass(frozen=True)
class Annex:
    weights: str | None = None
    """Their column, if they were named."""
    offsets: list[tuple[Piece, dict[str, Any]]] = field(default_factory=list)
    """Each with what its transforms learned."""
    offset_by_value: bool = False
    """Whether an offset came as an array, so that no new table holds it."""
    trials: list[Piece] = field(default_factory=list)
    """The successes and the failures."""
    strata: Grouping | None = None
    groups: list[GroupTerm] = field(default_factory=list)

    @classmethod
    def learn(cls, formula: Formula | None, frame: pd.DataFrame, weights: Any, offset: Any) -> Self:
        named = isinstance(offset, str)
        offsets = [*(formula.offsets if formula else []), *([Piece(offset)] if named else [])]
        if twice := repeats(piece.text for piece in offsets):
            raise ValueError(f"the offset {listing(twice)} is given twice")
        annex = cls(
            weights if isinstance(weights, str) else None,
            [(piece, {}) for piece in offsets],
            offset is not None and not named,
        )
        if formula is None:
            return annex
        groups = [
            GroupTerm(Grouping.learn(bar.groups, frame), Encoder.learn(bar.terms, bar.intercept, frame))
            for bar in formula.bars
        ]
        for term in groups:
            term.check(frame)
        if twice := repeats(group_coords(groups)["component"]):
            raise ValueError(f"the formula has the group effect {listing(twice)} twice")
        strata = Grouping.learn(tuple(formula.strata), frame) if formula.strata else None
        return replace(annex, trials=formula.responses * formula.counts_trials, strata=strata, groups=groups)

    def describe(self, rows: Rows) -> list[str]:
        """A line for a result's heading, if there is anything to say."""
        counts = {term.grouping.name: len(term.grouping.cells) for term in self.groups}
        facts = [f"{count:,} groups by {name}" for name, count in counts.items()]
        if rows.frequencies is not None:
            kind = "observations" if rows.trials is None else "trials"
            facts.append(f"{rows.count:,.10g} {kind}{' by weight' * (rows.weights is not None)}")
        if rows.offset is not None:
            names = [piece.text for piece, _ in self.offsets] + ["given by value"] * self.offset_by_value
            facts.append(f"offset {' + '.join(names)}")
        return [", ".join(facts)] if facts else []

    def offset_of(self, frame: pd.DataFrame) -> Any:
        """The sum of those that are read from the table."""
        total: Any = 0.0
        for piece, learned in self.offsets:
            if isinstance(value := evaluate(piece, frame, learned), pd.DataFrame):
                raise ValueError(f"the offset {piece.text!r} must be a single column")
            total = total + as_numbers(value, piece.text)
        return total

    def on_fitted_rows(
        self, frame: pd.DataFrame, weights: pd.DataFrame, offset: pd.DataFrame
    ) -> dict[str, Any]:
        """Fields of `Rows`, given the columns of `per_row`."""
        by_value = as_numbers(offset.iloc[:, 0], "offset") if self.offset_by_value else 0.0
        return {
            "weights": read_weights(weights.iloc[:, 0]) if weights.shape[1] else None,
            "offset": self.offset_of(frame) + by_value if self.offsets or self.offset_by_value else None,
            "groups": tuple(term.membership(frame) for term in self.groups),
            "extras": {"strata": self.strata.codes(frame)} if self.strata else {},
        }

    def on_new_rows(self, rows: Rows, encoder: Encoder, new: Any) -> Rows:
        if self.offset_by_value:
            warn(
                "the offset was given as an array, so new rows are predicted without it: fit with the name "
                "of a column, which new rows can have too",
                DataWarning,
            )
        if not (self.offsets or self.trials or self.strata or self.groups):
            return rows
        frame, incomplete = encoder.new_frame(new), np.zeros(len(rows), bool)

        def complete(variables: list[str]) -> np.ndarray:
            return select_columns(frame, variables).notna().all(axis=1).to_numpy(bool)

        with GatheredNotes():
            if self.offsets:
                offset, at = np.zeros(len(rows)), complete(variables_of(piece for piece, _ in self.offsets))
                offset[at] = self.offset_of(frame[at])
                rows, incomplete = replace(rows, offset=offset), incomplete | ~at
            if self.trials and set(counted := variables_of(self.trials)) <= set(frame.columns):
                trials, at = np.ones(len(rows)), complete(counted)
                trials[at] = read_trials(values_of(self.trials, frame[at], "count"))[1]
                rows = replace(rows, trials=np.maximum(trials, 1))
            if self.strata and set(self.strata.variables) <= set(frame.columns):
                codes, at = np.zeros(len(rows), int), complete(self.strata.variables)
                codes[at] = _known_strata(self.strata, frame[at])
                rows = rows.with_extra("strata", codes, ~at)
            for term in self.groups:
                member, at = _new_membership(term, frame)
                rows, incomplete = replace(rows, groups=(*rows.groups, member)), incomplete | ~at
        return replace(
            rows, incomplete=incomplete if rows.incomplete is None else incomplete | rows.incomplete
        )


def _known_strata(strata: Grouping, frame: pd.DataFrame) -> np.ndarray:
    if ((codes := strata.codes(frame)) < 0).any():
        row = frame.index[codes.argmin()]
        raise ValueError(f"in row {row}, {strata.name!r} names a stratum that the fit has not seen")
    return codes


def _new_membership(term: GroupTerm, frame: pd.DataFrame) -> tuple[Membership, np.ndarray]:
    """Also marks the rows that have all that it needs."""
    grouped = set(term.grouping.variables) <= set(frame.columns)
    if not grouped:
        warn(
            f"the new data do not say which {term.grouping.name!r} a row is in, so the rows are predicted as "
            "those of one new group",
            DataWarning,
        )
    at = select_columns(frame, term.variables if grouped else term.encoder.variables).notna().all(axis=1)
    at = at.to_numpy(bool)
    codes, columns = np.full(len(frame), -1), np.zeros((len(frame), len(term.components)))
    if at.any():
        codes[at], columns[at] = term.grouping.codes(frame[at]) if grouped else -1, term.columns(frame[at])
    return Membership(codes, columns, len(term.grouping.cells)), at


def annex_of(encoder: Encoder) -> Annex:
    return encoder.annex or Annex()
