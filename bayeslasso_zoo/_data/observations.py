"""Accept a formula with a table, or X with y, and return the rows that can be fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._errors import DataWarning, listing, repeats, warn
from .annex import Annex, per_row, read_trials, read_weights, values_of
from .columns import first_row
from .compact import compact, gaps_in, private_copy
from .dates import packed_dates
from .encoder import Encoder, select_columns
from .formula import Formula, parse
from .lost import LostRows
from .matrix import Matrix
from .notes import GatheredNotes
from .pairing import require_same_rows
from .pieces import Piece, variables_of
from .tables import as_array, as_frame, as_series, is_column, is_table

Partial = bool | Callable[[pd.DataFrame, pd.DataFrame], np.ndarray]
"""Where a blank response or extra has a meaning, so that its row is kept: everywhere, nowhere, or in
the cells that a function of (responses, extras) marks, with their columns side by side."""


@dataclass(frozen=True)
class Observations:
    encoder: Encoder
    X: np.ndarray | Matrix
    """A private copy of the model's columns, in the user's units."""
    responses: pd.DataFrame
    """In the order that the user gave them; the family decides what they mean."""
    extras: pd.DataFrame
    """Further columns that the family asked for, such as group labels."""
    formula: str | None
    lost: LostRows | None = None
    annexed: dict[str, Any] = field(default_factory=dict)
    """The fields of `Rows` that the encoder's annex reads."""


def read(
    source: Any,
    data: Any,
    *,
    missing: str,
    intercept: bool = True,
    partial_responses: Partial = False,
    extras: Sequence[str] = (),
    weights: Any = None,
    offset: Any = None,
) -> Observations:
    """`partial_responses` keeps rows with a missing response or extra, for families that allow it.

    Rows that count for nothing, through a weight of zero or no trials, are left out.
    """
    _checks.one_of("missing", missing, ("drop", "raise"))
    intercept = _checks.flag("intercept", intercept)
    reserved = [*extras, *(name for name in (weights, offset) if isinstance(name, str))]
    with GatheredNotes():
        reader = _from_formula if isinstance(source, str) else _from_pair
        seen = reader(
            source, data, missing, intercept, partial_responses, list(extras), reserved, weights, offset
        )
    if packed := [seen.encoder.names[j] for j in packed_dates(seen.X)]:
        warn(
            f"column {listing(packed)} looks like dates written as 20240131 and is fitted as a slope, which "
            "leaps at the end of each month: convert it to the days since a start date",
            DataWarning,
        )
    return seen


def _from_pair(
    source: Any,
    data: Any,
    missing: str,
    intercept: bool,
    partial_responses: Partial,
    extras: list[str],
    reserved: list[str],
    weights: Any,
    offset: Any,
) -> Observations:
    if isinstance(data, str):
        raise ValueError(
            f"the second argument is the text {data!r}: give a formula and then a table, as in "
            "('y ~ .', data), or the predictors and then the response's values, as in (X, y)"
        )
    responses = response_frame(data)
    matrix = None if reserved else compact(source)
    predictors = _predictor_frame(source) if matrix is None else _gaps_frame(source, matrix)
    if len(predictors) != len(responses):
        raise ValueError(f"X has {len(predictors)} rows but y has {len(responses)}")
    require_same_rows(source, data)
    responses = responses.set_axis(predictors.index)
    further = select_columns(predictors, extras)
    amounts = [per_row("weights", weights, predictors, source), per_row("offset", offset, predictors, source)]
    predictors = predictors.drop(columns=reserved) if reserved else predictors
    required = [predictors, *_required(responses, further, partial_responses), *amounts]
    keep, lost = _complete_rows(required, missing, list(responses.columns))
    if not (keep := _counting(keep, amounts[0])).all():
        predictors, responses, further = predictors[keep], responses[keep], further[keep]
        amounts = [column[keep] for column in amounts]
    if matrix is None:
        encoder, X = _encoded(predictors, intercept)
    else:
        encoder = Encoder.numeric(_names_of(source), intercept)
        X = private_copy(matrix, keep)
    annexed = _annex(encoder, None, amounts[1], weights, offset, amounts)
    return Observations(encoder, X, responses, further, None, lost, annexed)


def _encoded(predictors: pd.DataFrame, intercept: bool) -> tuple[Encoder, Any]:
    names = list(predictors.columns)
    if predictors.columns.is_unique and all(dtype == np.float64 for dtype in predictors.dtypes):
        X = predictors.to_numpy(copy=True)
        if not np.isinf(X).any():
            return Encoder.numeric(names, intercept), X
    predictors = select_columns(predictors, names)
    encoder = Encoder.learn([(Piece(name),) for name in names], intercept, predictors)
    return encoder, encoder.encode(predictors)


def _from_formula(
    text: str,
    data: Any,
    missing: str,
    intercept: bool,
    partial_responses: Partial,
    extras: list[str],
    reserved: list[str],
    weights: Any,
    offset: Any,
) -> Observations:
    frame = as_frame(data)
    amounts = [per_row("weights", weights, frame, data), per_row("offset", offset, frame, data)]
    formula = parse(text, list(frame.columns), reserved)
    outcomes, predictors = variables_of(formula.responses), formula.predictors
    if both := [piece.text for piece in formula.responses if (piece,) in formula.terms]:
        raise ValueError(f"the response {listing(both)} is also among the predictors")
    frame = select_columns(frame, list(dict.fromkeys(outcomes + predictors + reserved)))
    required = [*_required(frame[outcomes], frame[extras], partial_responses), frame[predictors], *amounts]
    keep, lost = _complete_rows(required, missing, outcomes)
    if formula.counts_trials:
        keep[keep.copy()] = read_trials(values_of(formula.responses, frame[keep], "count"))[1] > 0
    if not (keep := _counting(keep, amounts[0])).all():
        frame, amounts = frame[keep], [column[keep] for column in amounts]
    responses = values_of(formula.responses, frame, "response")
    encoder = Encoder.learn(formula.terms, formula.intercept and intercept, frame)
    annexed = _annex(encoder, formula, frame, weights, offset, amounts)
    return Observations(encoder, encoder.encode(frame), responses, frame[extras], text, lost, annexed)


def _counting(keep: np.ndarray, weights: pd.DataFrame) -> np.ndarray:
    if weights.shape[1]:
        keep[keep.copy()] = read_weights(weights.iloc[keep, 0]) > 0
    if not keep.any():
        raise ValueError("there are no rows to fit: every one has a weight of zero, or no trials")
    return keep


def _annex(
    encoder: Encoder,
    formula: Formula | None,
    frame: pd.DataFrame,
    weights: Any,
    offset: Any,
    amounts: list[pd.DataFrame],
) -> dict[str, Any]:
    """Give the encoder its annex, if it needs one, and read the rows with it."""
    if (annex := Annex.learn(formula, frame, weights, offset)) != Annex():
        encoder.annex = annex
    return annex.on_fitted_rows(frame, *amounts)


def _names_of(X: Any) -> list[str]:
    if not is_table(X):
        return [f"x{j}" for j in range(X.shape[1])]
    names = [str(name) for name in X.columns]
    if repeated := repeats(names):
        raise ValueError(f"the data have more than one column named {listing(repeated)}")
    return names


def _gaps_frame(X: Any, matrix: Matrix) -> pd.DataFrame:
    """The row labels of a compact X, with just those columns that have missing values."""
    columns = np.unique(gaps_in(matrix)[1])
    labels = X.index if is_table(X) else pd.RangeIndex(len(matrix))
    return pd.DataFrame(matrix.take_columns(columns), labels, [f"x{j}" for j in columns])


def _predictor_frame(X: Any) -> pd.DataFrame:
    if is_column(X):
        column = as_series(X)
        return column.to_frame("x0" if column.name is None else str(column.name))
    if is_table(X):
        return as_frame(X, "X")
    values = as_array(X, "X")
    if values.ndim not in (1, 2):
        raise ValueError(f"X must be a formula, a table or a matrix, but has {values.ndim} dimensions")
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype.kind in "fiub":
        values = values.astype(float, copy=False)
    return as_frame(pd.DataFrame(values, columns=[f"x{j}" for j in range(values.shape[1])], copy=False))


def response_frame(y: Any) -> pd.DataFrame:
    if is_column(y):
        column = as_series(y)
        return column.to_frame("y" if column.name in (None, "") else str(column.name))
    if is_table(y):
        return as_frame(y, "y")
    values = as_array(y, "y")
    if values.ndim not in (1, 2):
        raise ValueError("y must hold one response per row of X")
    values = values[:, None] if values.ndim == 1 else values
    names = ["y"] if values.shape[1] == 1 else [f"y{k}" for k in range(values.shape[1])]
    return as_frame(pd.DataFrame(values, columns=names))


def _required(responses: pd.DataFrame, extras: pd.DataFrame, partial: Partial) -> list[pd.DataFrame]:
    """Frames that are blank only where that makes a row unusable."""
    if not callable(partial):
        return [] if partial else [responses, extras]
    gaps = np.hstack([responses.isna().to_numpy(bool), extras.isna().to_numpy(bool)])
    gaps &= ~partial(responses, extras)
    return [pd.DataFrame(np.where(gaps, np.nan, 0), responses.index, [*responses.columns, *extras.columns])]


def _complete_rows(
    frames: list[pd.DataFrame], missing: str, responses: list[str]
) -> tuple[np.ndarray, LostRows | None]:
    keep = np.ones(len(frames[0]), bool)
    blanks: dict[str, int] = {}
    for frame in frames:
        gaps = frame.isna().to_numpy(bool)
        if not gaps.any():
            continue
        columns = np.flatnonzero(gaps.any(axis=0))
        if missing == "raise":
            row, _ = first_row(frame.iloc[:, columns[0]], gaps[:, columns[0]])
            raise ValueError(
                f"column {frame.columns[columns[0]]!r} has a missing value in row {row}; "
                "missing='drop' leaves such rows out"
            )
        blanks |= zip(frame.columns[columns], gaps.sum(axis=0)[columns], strict=True)
        keep &= ~gaps.any(axis=1)
    affected = sorted(blanks, key=lambda name: -blanks[name])
    if not keep.any():
        cause = f": every row has a missing value in {listing(affected)}" if affected else ""
        raise ValueError(f"there are no rows to fit the response {listing(responses)} to{cause}")
    if not affected:
        return keep, None
    lost = LostRows(len(keep) - int(keep.sum()), len(keep), affected)
    warn(f"dropped {lost.count} of {lost.total} rows for missing values in {listing(affected)}", DataWarning)
    return keep, lost
