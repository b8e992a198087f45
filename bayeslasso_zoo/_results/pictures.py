"""Choose and compute what each of a fit's plots shows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import _checks
from .._data.design import positions, row_chunks
from .._plots import checks, posterior, structure
from .diagnostics import LEAST_DRAWS, rough_ess
from .graph import edge_table
from .posterior import equal_tails
from .prior_draws import implied_r2

_MOST_COEFFICIENTS, _MOST_TRACES, _SIMULATIONS, _MOST_ROWS = 30, 8, 200, 5000
_WIDEST_RATIO_OF_UNITS = 10


def kinds(fit: Any) -> dict[str, Callable[..., Figure]]:
    """The plots that suit a fit, by name."""
    offered: dict[str, Callable[..., Figure]] = {
        "coefficients": _coefficients,
        "trace": _trace,
        "predictive": _predictive,
    }
    if "r2" in fit._posterior.draws:
        offered["r2"] = _r2
    if fit.family.name == "multivariate-bernoulli":
        offered["graph"] = _outcome_graph
    if fit.prior.name == "graph-laplacian":
        offered["coefficient-graph"] = _coefficient_graph
        offered.setdefault("graph", _coefficient_graph)
    if fit.family.name == "rank-probit":
        offered["ranking"] = _ranking
    return offered


def plot(fit: Any, kind: str, terms: Any) -> Figure:
    offered = kinds(fit)
    draw = offered[_checks.one_of("the kind of plot for this fit", kind, offered)]
    if terms is None:
        return draw(fit)
    if kind not in ("coefficients", "trace"):
        raise ValueError("terms applies only to the 'coefficients' and 'trace' plots")
    cells = np.arange(fit.coef.size).reshape(len(fit.coef), -1)
    if not len(chosen := cells[positions(fit._problem.design.encoder, terms, "terms")].ravel()):
        raise ValueError("terms must name at least one term")
    return draw(fit, chosen)


def _coefficients(fit: Any, shown: np.ndarray | None = None) -> Figure:
    draws = fit._posterior.flat("beta")
    statistics = np.empty((draws.shape[2], 3))
    for part in row_chunks(len(statistics), draws.shape[0] * draws.shape[1]):
        values = np.concatenate(draws[:, :, part])
        statistics[part] = np.column_stack([values.mean(axis=0), *equal_tails(values, 0.95)])
    table = pd.DataFrame(statistics, fit._coefficient_labels(), ["mean", "lower", "upper"])
    rows = slice(None) if shown is None else shown
    spreads = np.repeat(fit._spreads(), fit._problem.layout.copies)[rows]
    per_sd = bool(spreads.max(initial=0) > _WIDEST_RATIO_OF_UNITS * spreads[spreads > 0].min(initial=np.inf))
    table = table.iloc[rows].mul(np.where(per_sd & (spreads > 0), spreads, 1), axis=0)
    if shown is not None:
        return posterior.coefficients(table, np.arange(len(shown)), 0.95, per_sd)
    width = statistics[:, 2] - statistics[:, 1]
    clarity = np.abs(statistics[:, 0]) / np.where(width > 0, width, 1)
    return posterior.coefficients(table, np.sort(np.argsort(-clarity)[:_MOST_COEFFICIENTS]), 0.95, per_sd)


def _trace(fit: Any, shown: np.ndarray | None = None) -> Figure:
    """By default the scalar parameters, then the coefficients that mix worst."""
    result, series = fit._posterior, {}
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


def _some_rows(fit: Any, most: int) -> slice:
    return slice(None, None, -(-len(fit._problem.y) // most))


def _predictive(fit: Any) -> Figure:
    family, problem = fit.family, fit._problem
    draws = fit._posterior.joined(_SIMULATIONS)
    rows = _some_rows(fit, _MOST_ROWS if problem.y[0].size <= 20 else _MOST_ROWS // 10)
    X, y = fit._encode(None)[0][rows], problem.y[rows]
    if family.name == "cox":
        times = np.linspace(0, y[:, 0].max(), 40)
        curves = pd.DataFrame(fit._curves(draws["beta"], X, times, None, 0)[:, 0], times)
        return checks.survival(y[:, 0], y[:, 1], X @ fit.coef.to_numpy(), curves, problem.responses[0])
    simulated = family.simulate(draws, X, np.random.default_rng(0))
    if family.name == "gaussian":
        return checks.distribution(y, simulated, problem.responses[0])
    if family.name == "rank-probit":
        return checks.preferences(y, simulated, fit.items)
    if y.ndim == 2:
        return checks.co_occurrence(y, simulated, problem.responses)
    return checks.calibration(y, simulated, family.mean(draws, X).mean(axis=0))


def _r2(fit: Any) -> Figure:
    problem, prior = fit._problem, None
    # An improper prior implies no R^2, and unpenalised terms have one.
    if problem.layout.size and not len(problem.design.free) and fit.prior.name != "flat":
        sigma = float(np.median(fit._posterior.draws.get("sigma", 1.0)))
        prior = implied_r2(fit._settled_prior(), problem.layout, sigma, 4000, 0)
    return posterior.r2(prior, fit.draws("r2").ravel())


def _coefficient_graph(fit: Any) -> Figure:
    table = edge_table(fit._problem, fit._posterior.joined())
    edges = list(table[["first", "second", "weight"]].itertuples(index=False, name=None))
    return structure.graph(
        edges,
        fit._problem.layout.names,
        "Ties between coefficients",
        "blue pulls to equal values, orange to opposite",
    )


def _outcome_graph(fit: Any) -> Figure:
    family, table = fit.family, fit.graph()
    members = dict(zip(family.clique_names(), family.cliques.members, strict=True))
    pairs = table[(table["order"] == 2) & (table["term"] == "(baseline)")]
    edges = [
        (family.outcomes[members[clique][0]], family.outcomes[members[clique][1]], weight)
        for clique, weight in zip(pairs["clique"], pairs["estimate"], strict=True)
    ]
    return structure.graph(
        edges,
        list(family.outcomes),
        "Conditional log odds ratios at the mean predictors",
        "blue positive, orange negative",
    )


def _ranking(fit: Any) -> Figure:
    """Averages over the fitted judges, from simulated rankings."""
    X = fit._encode(None)[0][_some_rows(fit, _MOST_ROWS // 10)]
    ranks = fit.family.simulate(fit._posterior.joined(_SIMULATIONS), X, np.random.default_rng(0))
    ranks = ranks.reshape(-1, len(fit.items))
    wins = np.array([(column[:, None] < ranks).sum(axis=0) for column in ranks.T])
    contests = wins + wins.T
    pairwise = np.where(contests > 0, wins / np.maximum(contests, 1), np.nan)
    return structure.ranking(fit.items, (ranks == 1).mean(axis=0), pairwise)
