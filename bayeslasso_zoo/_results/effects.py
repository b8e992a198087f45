"""Conditional effects: the prediction as one variable moves and the others stay at typical values."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._data.columns import as_numbers, is_categorical, label
from .._data.design import Design
from .._data.encoder import Encoder, select_columns
from .._data.matrix import Matrix
from .._data.pieces import variables_of
from .posterior import equal_tails
from .record import Record
from .units import spreads

_MOST_PANELS, _MOST_LINES, _MOST_LEVELS, _POINTS, _MOST_DRAWS = 9, 5, 20, 50, 1000
_MOST_CELLS = 2**23


def effects(record: Record, terms: Any, scale: str, data: Any) -> list[pd.DataFrame]:
    """A table for each variable: its ``value``, the ``line`` of a variable that it interacts with, and
    the prediction's ``mean``, ``lower`` and ``upper``. ``attrs`` names the two variables."""
    problem, draws = record.problem, record.posterior.joined(_MOST_DRAWS)
    encoder, family = problem.design.encoder, problem.family
    if not (shown := _strongest(record) if terms is None else _named(encoder, terms)):
        raise ValueError("an effect needs at least one predictor")
    if data is None:
        sample, table = _fitted_variables(problem.design, shown)
    elif not len(sample := (table := select_columns(encoder.new_frame(data), encoder.variables).dropna())):
        raise ValueError("data has no complete row to take the variables' values from")
    factors = {
        name
        for term in encoder.terms
        for source, _ in term
        if source.levels
        for name in variables_of([source.piece])
    }
    grids = []
    for name in shown:
        axes = {name: _values(table[name], name in factors, _POINTS)}
        if other := _partner(encoder, name):
            axes[other] = _values(table[other], other in factors, 3)[:_MOST_LINES]
        grids.append(pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False))
    typical, panels = _typical(sample, factors), []
    for grid in grids:
        frame = typical.iloc[np.zeros(len(grid), int)].reset_index(drop=True)
        frame[list(grid.columns)] = grid
        rows = family.rows_to_predict(replace(encoder, annex=None), problem.rows, frame)  # no offset or group
        predicted = (family.link if scale == "link" else family.mean)(draws, rows)
        if predicted.ndim > 2:
            raise ValueError(f"the {family.name} family predicts several values a row: use scale='link'")
        name, *other = grid.columns
        panel = pd.DataFrame({"value": grid[name], "line": grid[other[0]] if other else ""})
        panel["mean"], (panel["lower"], panel["upper"]) = predicted.mean(axis=0), equal_tails(predicted, 0.95)
        if name in factors or not _is_measured(table[name]):
            panel["value"] = panel["value"].map(label)
        panel.attrs = {"variable": name, "by": "".join(other)}
        panels.append(panel)
    return panels


def _fitted_variables(design: Design, shown: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every variable in enough rows to show its typical value, and those `shown` in all the rows.

    They are read from the model's columns, unless the encoder kept them.
    """
    encoder, X = design.encoder, Matrix.of(design.X)
    if encoder.table is not None:
        return encoder.table, encoder.table
    if any(len(term) > 1 or term[0][0].piece.computed for term in encoder.terms):
        raise ValueError(
            "a saved fit does not keep the variables behind its transforms and interactions: "
            "give the table, as in plot('effects', data=table)"
        )
    ends = np.cumsum([0, *map(len, encoder.columns_by_term.values())])
    spans = {term[0][0].piece.text: (*term[0], ends[j], ends[j + 1]) for j, term in enumerate(encoder.terms)}

    def decoded(names: Iterable[str], read: Callable[[slice], np.ndarray]) -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for name in names:
            source, contrasts, start, end = spans[name]
            block = read(slice(start, end))
            if source.levels is None:
                columns[name] = block[:, 0]
            else:
                codes = (block @ np.arange(contrasts, len(source.levels))).astype(int)
                columns[name] = pd.Categorical.from_codes(codes, pd.Index(source.levels))
        return pd.DataFrame(columns)

    some = X.dense(slice(None, None, X.size // _MOST_CELLS + 1))
    return decoded(spans, lambda span: some[:, span]), decoded(shown, X.take_columns)


def _is_measured(column: pd.Series) -> bool:
    return not is_categorical(column) and column.nunique() > 2


def _values(column: pd.Series, factor: bool, points: int) -> Any:
    """The commonest levels; or an even grid, or for a few points quantiles."""
    if factor and column.nunique() > _MOST_LEVELS and not is_categorical(column):
        factor = False  # such as x in I(x > 3)
    if factor or not _is_measured(column):
        counts = column.value_counts()
        return (
            counts[counts > 0]
            .index[:_MOST_LEVELS]
            .sort_values(key=lambda levels: levels.map(str) if levels.dtype == object else levels)
        )
    numbers = as_numbers(column, str(column.name))
    if points < _POINTS:
        return np.unique(np.quantile(numbers, np.linspace(0.1, 0.9, points), method="nearest"))
    return np.linspace(numbers.min(), numbers.max(), points)


def _typical(table: pd.DataFrame, factors: set[str]) -> pd.DataFrame:
    """One row, with each number's median and each factor's commonest level."""
    numeric = table.select_dtypes("number").columns.difference(list(factors), sort=False)
    medians = np.quantile(table[numeric].to_numpy(float), [0.5], axis=0, method="lower")
    modes = {name: table[name].value_counts().index[:1] for name in table.columns.difference(numeric)}
    return pd.concat([pd.DataFrame(medians, columns=numeric), pd.DataFrame(modes, [0])], axis=1)


def _variables_by_term(encoder: Encoder) -> dict[str, list[str]]:
    read = (variables_of(source.piece for source, _ in term) for term in encoder.terms)
    return dict(zip(encoder.columns_by_term, read, strict=True))


def _partner(encoder: Encoder, name: str) -> str | None:
    """The first variable that shares a term with this one."""
    shared = (variables_of(source.piece for source, _ in term) for term in encoder.terms if len(term) > 1)
    return next((other for names in shared if name in names for other in names if other != name), None)


def _named(encoder: Encoder, terms: Any) -> list[str]:
    known = _variables_by_term(encoder) | {name: [name] for name in encoder.variables}
    names = []
    for term in terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]:
        if (name := str(term).strip("`")) not in known:
            hint = _checks.suggestion(name, known)
            raise ValueError(f"terms names {term!r}, which is not a variable of the model{hint}")
        names += known[name]
    return list(dict.fromkeys(names))


def _strongest(record: Record) -> list[str]:
    """The variables whose columns move the prediction most, in the formula's order."""
    design = record.problem.design
    encoder, sizes = design.encoder, dict.fromkeys(design.encoder.variables, 0.0)
    moves = iter(record.values["beta"].mean(axis=(0, 1)) * spreads(design.X))
    for term, names in _variables_by_term(encoder).items():
        size = sum(next(moves) ** 2 for _ in encoder.columns_by_term[term])
        for name in names:
            sizes[name] += size
    chosen = set(sorted(sizes, key=lambda name: -sizes[name])[:_MOST_PANELS])
    return [name for name in sizes if name in chosen]
