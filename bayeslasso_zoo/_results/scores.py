"""How well a fit predicts rows that it has not seen."""

from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from .._data.annex import annex_of, read_trials, read_weights
from .._data.encoder import select_columns
from .._data.notes import GatheredNotes
from .._data.observations import response_frame
from .._data.pairing import require_same_rows
from .._data.pieces import Piece, evaluate, variables_of
from .._data.rows import Rows
from .._data.tables import as_frame, is_table
from .._errors import DataWarning, listing, warn
from .._sampling.kernel import Draws
from .record import Record
from .validation import log_mean_exp


class Scoring(Protocol):
    """What is particular to a family."""

    def with_responses(self, rows: Rows, responses: pd.DataFrame) -> Rows: ...

    def measures(self, draws: Draws, rows: Rows, mean: np.ndarray) -> dict[str, float]: ...


def scores(record: Record, scoring: Scoring, new: Any, y: Any) -> pd.Series:
    family, draws = record.problem.family, record.posterior.joined()
    if not family.has_rows:
        raise ValueError("a fit to an estimate knows nothing of the response, so it cannot be scored")
    with GatheredNotes():
        rows, responses = record.problem.rows_to_predict(new), _responses(record, new, y)
        if len(responses) != len(rows):
            raise ValueError(f"the new data have {len(rows)} rows but y has {len(responses)}")
        annex, known = annex_of(record.problem.design.encoder), responses.notna().all(axis=1).to_numpy(bool)
        if annex.weights is not None and annex.weights in (
            table := record.problem.design.encoder.new_frame(new)
        ):
            rows = replace(rows, weights=(weights := read_weights(table[annex.weights])))
            known = known & ~np.isnan(weights)
        usable = np.intersect1d(rows.complete(), np.flatnonzero(known))
        if not len(usable):
            raise ValueError("the new data have no complete row to score")
        lost, rows = len(rows) - len(usable), rows.take(usable)
        if annex.trials:
            shares, trials = read_trials(responses.iloc[usable])
            rows = replace(rows, y=shares, trials=trials)
        else:
            rows = scoring.with_responses(rows, responses.iloc[usable])
        if not (rows := family.counted(rows)).count:
            raise ValueError("every row to score has a weight of zero, or no trials")
    if lost:
        warn(f"{lost} of {len(responses)} rows were not scored, for missing or unseen values", DataWarning)
    samples = len(draws["beta"])
    mean = rows.mapped(lambda some: family.mean(draws, some).mean(axis=0, keepdims=True), samples)[0]
    found = scoring.measures(draws, rows, mean)
    if family.independent_rows:
        found["log_loss"] = -rows.average(_log_densities(family, draws, rows))
    return pd.Series(found, dtype=float, name="score")


def _log_densities(family: Any, draws: Draws, rows: Rows) -> np.ndarray:
    """The log predictive density of one observation in each row."""

    def given(rows: Rows) -> np.ndarray:
        samples = len(draws["beta"])
        return rows.mapped(lambda some: log_mean_exp(family.log_likelihood(draws, some))[None], samples)[0]

    single = replace(rows, weights=None, trials=None)
    if rows.trials is None:
        return given(single)
    success, failure = (given(replace(single, y=np.full(len(rows), y))) for y in (1.0, 0.0))
    return rows.y * success + (1 - rows.y) * failure


def _responses(record: Record, new: Any, y: Any) -> pd.DataFrame:
    names, family = record.problem.responses, record.problem.family
    if y is not None:
        require_same_rows(new, y)
        given = response_frame(y)
        if set(names) <= set(given.columns):
            return select_columns(given, names)
        if given.shape[1] != len(names):
            raise ValueError(f"y must hold the response {listing(names)}, but has {given.shape[1]} columns")
        return family.arrange(given).set_axis(names, axis=1)
    if not is_table(new):
        raise ValueError(f"the new data do not hold the response {listing(names)}: give it as y")
    frame = as_frame(new, "the new data").reset_index(drop=True)
    if record.problem.formula is None:
        return select_columns(frame, names)
    computed = {piece.text for piece in annex_of(record.problem.design.encoder).trials if piece.computed}
    return pd.DataFrame({name: _response(name, frame, name in computed) for name in names}, frame.index)


def _response(name: str, frame: pd.DataFrame, computed: bool) -> Any:
    """A column, or else an expression of the formula."""
    if name in frame.columns or not (computed or "(" in name):
        return select_columns(frame, [name])[name]
    piece, learned = Piece(name, computed=True, compares_meaning=True), dict[str, Any]()
    values = evaluate(piece, select_columns(frame, variables_of([piece])).dropna(), learned)
    if any(learned.values()):
        raise ValueError(f"the response {name!r} depends on the fitted rows: give its values as y")
    return values
