"""Choose and compute what each of a fit's plots shows."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _checks
from .._data.design import positions
from .._data.matrix import row_chunks
from .diagnostics import LEAST_DRAWS, rough_ess
from .posterior import equal_tails
from .prior_draws import implied_r2
from .record import Record

_MOST_COEFFICIENTS, _MOST_TRACES, _MOST_ROWS = 30, 8, 5000
_WIDEST_RATIO_OF_UNITS = 10


class Picture(NamedTuple):
    draw: Callable[..., Any]
    """Gives a matplotlib figure."""
    caption: str


def pictures_of(record: Record) -> dict[str, Picture]:
    """The plots that any family offers, by name."""
    offered = {
        "coefficients": Picture(partial(_coefficients, record), "Intervals of the coefficients"),
        "trace": Picture(partial(_trace, record), "Traces and ranks of the chains"),
        "predictive": Picture(
            partial(_predictive, record), "The observed data beside what the model predicts"
        ),
    }
    if "r2" in record.values:
        offered["r2"] = Picture(partial(_r2, record), "The prior and the posterior of R squared")
    if record.problem.prior.has_graph:
        ties = Picture(partial(_coefficient_graph, record), "Ties between the coefficients")
        offered |= {"graph": ties, "coefficient-graph": ties}
    return offered


def plot(record: Record, offered: dict[str, Picture], kind: str, terms: Any) -> Any:
    draw = offered[_checks.one_of("the kind of plot for this fit", kind, offered)].draw
    if terms is None:
        return draw()
    if kind not in ("coefficients", "trace"):
        raise ValueError("terms applies only to the 'coefficients' and 'trace' plots")
    cells = np.arange(record.values["beta"][0, 0].size).reshape(-1, record.problem.layout.copies)
    if not len(chosen := cells[positions(record.problem.design.encoder, terms, "terms")].ravel()):
        raise ValueError("terms must name at least one term")
    return draw(chosen)


def _coefficients(record: Record, shown: np.ndarray | None = None) -> Any:
    from .._plots import posterior

    draws = record.posterior.flat("beta")
    statistics = np.empty((draws.shape[2], 3))
    for part in row_chunks(len(statistics), draws.shape[0] * draws.shape[1]):
        values = np.concatenate(draws[:, :, part])
        statistics[part] = np.column_stack([values.mean(axis=0), *equal_tails(values, 0.95)])
    table = pd.DataFrame(statistics, record.coefficient_labels(), ["mean", "lower", "upper"])
    rows = slice(None) if shown is None else shown
    spreads = np.repeat(_spreads(record), record.problem.layout.copies)[rows]
    per_sd = bool(spreads.max(initial=0) > _WIDEST_RATIO_OF_UNITS * spreads[spreads > 0].min(initial=np.inf))
    table = table.iloc[rows].mul(np.where(per_sd & (spreads > 0), spreads, 1), axis=0)
    if shown is not None:
        return posterior.coefficients(table, np.arange(len(shown)), 0.95, per_sd)
    width = statistics[:, 2] - statistics[:, 1]
    clarity = np.abs(statistics[:, 0]) / np.where(width > 0, width, 1)
    return posterior.coefficients(table, np.sort(np.argsort(-clarity)[:_MOST_COEFFICIENTS]), 0.95, per_sd)


def _trace(record: Record, shown: np.ndarray | None = None) -> Any:
    """By default the scalar parameters, then the coefficients that mix worst."""
    from .._plots import posterior

    result, series = record.posterior, {}
    beta, labels = result.flat("beta"), result.labels("beta")
    if shown is None:
        series = {
            name: values for name, values in result.draws.items() if values.ndim == 2 and np.ptp(values) > 0
        }
        moving = np.flatnonzero(np.ptp(beta, axis=(0, 1)) > 0)
        slowest = np.argsort(rough_ess(beta)[moving]) if beta.shape[1] >= LEAST_DRAWS else slice(None)
        shown = moving[slowest][: max(_MOST_TRACES - len(series), 4)]
    series |= {labels[j]: beta[:, :, j] for j in shown}
    if not series:
        raise ValueError("a trace needs more than one draw")
    return posterior.traces(series)


def _predictive(record: Record) -> Any:
    problem = record.problem
    draws, rows = record.sample_for_plots(_MOST_ROWS if problem.rows.y[0].size <= 20 else _MOST_ROWS // 10)
    return problem.family.predictive_plot(draws, rows, problem.responses)


def _spreads(record: Record) -> np.ndarray:
    """Each column's standard deviation; 0 for a constant one, or where it is unknown."""
    X = record.problem.design.X
    return (
        np.where(np.ptp(X, axis=0) > 1e-12 * np.abs(X[0]), X.std(axis=0), 0) * record.problem.family.has_rows
    )


def _r2(record: Record) -> Any:
    from .._plots import posterior

    problem, prior = record.problem, None
    # An improper prior implies no R^2, and unpenalised terms have one.
    if problem.layout.size and not len(problem.design.free) and problem.prior.proper:
        sigma = float(np.median(record.posterior.draws.get("sigma", 1.0)))
        prior = implied_r2(record.settled_prior(), problem.layout, sigma, 4000, 0)
    return posterior.r2(prior, record.values["r2"].ravel())


def _coefficient_graph(record: Record) -> Any:
    from .._plots import structure

    table = record.problem.prior.graph(record.problem.layout, record.posterior.joined())
    edges = list(table[["first", "second", "weight"]].itertuples(index=False, name=None))
    return structure.graph(
        edges,
        record.problem.layout.names,
        "Ties between coefficients",
        "blue pulls to equal values, orange to opposite",
    )
