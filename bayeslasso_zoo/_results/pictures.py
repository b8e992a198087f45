"""Choose and compute what each of a fit's plots shows."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import _checks
from .._data.design import positions
from .._errors import listing
from .diagnostics import LEAST_DRAWS, rough_ess
from .effects import effects
from .posterior import equal_tails
from .prior_draws import implied_r2
from .record import Record
from .units import SCALES, typical_steps

_MOST_COEFFICIENTS, _MOST_TRACES, _MOST_ROWS = 30, 8, 5000
_RESIDUAL_DRAWS, _RESIDUAL_ROWS = 1000, 2000
_SURE = 0.95


class Picture(NamedTuple):
    draw: Callable[..., Any]
    """Gives a matplotlib figure."""
    caption: str
    options: tuple[str, ...] = ()
    """The arguments of `Fit.plot` that it takes."""


def pictures_of(record: Record) -> dict[str, Picture]:
    """The plots that any family offers, by name."""
    offered = {
        "coefficients": Picture(
            partial(_coefficients, record), "Intervals of the coefficients", ("terms", "scale")
        ),
        "trace": Picture(partial(_trace, record), "Traces and ranks of the chains", ("terms",)),
        "predictive": Picture(
            partial(_predictive, record), "The observed data beside what the model predicts"
        ),
    }
    if record.problem.has_one_predictor:
        offered["effects"] = Picture(
            partial(_effects, record), "Predictions along each variable", ("terms", "scale", "data")
        )
        offered["residuals"] = Picture(partial(_residuals, record), "Residuals")
    if "r2" in record.values:
        offered["r2"] = Picture(partial(_r2, record), "The prior and the posterior of R squared")
    if record.problem.prior.has_graph:
        ties = Picture(partial(_coefficient_graph, record), "Ties between the coefficients")
        offered |= {"graph": ties, "coefficient-graph": ties}
    return offered


def plot(offered: dict[str, Picture], kind: str, **options: Any) -> Any:
    picture = offered[_checks.one_of("the kind of plot for this fit", kind, offered)]
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - picture.options:
        takers = listing(other for other, one in offered.items() if name in one.options)
        raise ValueError(f"{name} applies only to the plots {takers}" if takers else f"no plot takes {name}")
    return picture.draw(**given)


def _cells(record: Record, terms: Any) -> np.ndarray:
    """The positions of some terms' coefficients in a flat draw."""
    cells = np.arange(record.values["beta"][0, 0].size).reshape(-1, record.problem.layout.copies)
    if not len(chosen := cells[positions(record.problem.design.encoder, terms, "terms")].ravel()):
        raise ValueError("terms must name at least one term")
    return chosen


def _coefficients(record: Record, terms: Any = None, scale: str = "original") -> Any:
    from .._plots import posterior

    problem, unit = record.problem, SCALES[_checks.one_of("scale", scale, SCALES)]
    values = record.posterior.each("beta", lambda v: np.vstack([v.mean(axis=0), equal_tails(v, 0.95)]))
    if scale == "sd":
        if not problem.family.has_rows:
            raise ValueError("a fit to an estimate does not know the spread of its columns")
        values *= np.repeat(typical_steps(problem.design.X), problem.layout.copies)
    table = pd.DataFrame(values.T, record.coefficient_labels(), ["mean", "lower", "upper"])
    if terms is None:
        return posterior.coefficients(
            table, record.posterior.clearest("beta", _MOST_COEFFICIENTS), 0.95, unit
        )
    table = table.iloc[_cells(record, terms)]
    return posterior.coefficients(table, np.arange(len(table)), 0.95, unit)


def _effects(record: Record, terms: Any = None, scale: str = "response", data: Any = None) -> Any:
    from .._plots import effects as pictures

    panels = effects(record, terms, _checks.one_of("scale", scale, ("response", "link")), data)
    if scale == "link":
        return pictures.effects(panels, "linear predictor", logarithmic=False)
    family = record.problem.family
    return pictures.effects(panels, family.mean_name(record.problem.responses[0]), family.ratio() == "hazard")


def _residuals(record: Record) -> Any:
    from .._plots import effects as pictures

    family, rows = record.problem.family, record.sample_for_plots(_RESIDUAL_ROWS)[1]
    draws = record.posterior.joined(_RESIDUAL_DRAWS)
    values, name = family.residuals(draws, rows, np.random.default_rng(0))
    return pictures.residuals(family.link(draws, rows).mean(axis=0), values, name)


def _trace(record: Record, terms: Any = None) -> Any:
    """By default the scalar parameters, then the coefficients that mix worst."""
    from .._plots import posterior

    result, series = record.posterior, {}
    beta, labels = result.flat("beta"), result.labels("beta")
    if terms is not None:
        shown = _cells(record, terms)
    else:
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
    support = np.where(table["weight"] > 0, table["p_positive"], 1 - table["p_positive"])
    edges = list(zip(table["first"], table["second"], table["weight"], support >= _SURE, strict=True))
    return structure.graph(
        edges,
        record.problem.layout.names,
        "Ties between coefficients",
        "blue pulls to equal values, orange to opposite",
    )
