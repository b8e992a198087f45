"""Evaluation estimates: maximum likelihood, stepwise search, smoothing splines, random effects and modes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...._core.problem import Problem
from ...._estimates.modes import ModeRequest, shrinkage_of
from ...._optimize.losses import WithFreePrior
from ...._results.estimates import described
from ...._runtime import single_threaded_blas
from ....priors._flat import Flat
from ..outcomes import CliqueFamily
from . import stepwise
from .maximum import Maximum, maximum_likelihood, required_maximum
from .mixed import fit_mixed
from .results import MixedMode, MultivariateMode, SmoothMode, StepwiseMode
from .setting import Setting
from .smoothing import gacv, smooth
from .solver import Solver

_UNKNOWN_VARIANCE = 1e12
_REMEDY = "Use fewer terms or a lower order, or shrink the coefficients with path() or fit()."


def mode(problem: Problem[CliqueFamily], request: ModeRequest) -> MultivariateMode:
    setting = Setting(problem)
    special = request.search is not None or setting.family.group is not None or bool(_roughness(setting))
    if special and problem.prior is problem.family.default_prior:
        setting = Setting(replace(problem, prior=Flat()))
    with single_threaded_blas():
        return _estimate(setting, request)


def _estimate(setting: Setting, request: ModeRequest) -> MultivariateMode:
    flat, search = not setting.problem.prior.proper, request.search
    roughness = _roughness(setting) if flat else {}
    asked = {
        "a prior": not flat,
        "a stepwise search": search is not None,
        "s() terms": bool(roughness),
        "random effects": setting.family.group is not None,
    }
    if len(together := [name for name, wanted in asked.items() if wanted]) > 1:
        raise ValueError(
            f"mode cannot combine {' with '.join(together)}; fit() takes priors, s() terms and random "
            "effects together"
        )
    if not roughness:
        setting.family.require_default_smoothing()
    if not flat:
        return _posterior_mode(setting, request)
    if search is not None:
        return _stepwise(setting, forward=search == "forward")
    if roughness:
        return _smooth(setting, roughness)
    found = _maximum(setting, np.ones(len(setting.column_names), bool))
    if setting.family.group is not None:
        return _mixed(setting, found)
    return MultivariateMode(
        **_fields(setting, found.point.coefficients, found.point.loss),
        covariance=setting.restore_covariance(found.covariance),
    )


def _fields(setting: Setting, coefficients: np.ndarray, loss: float) -> dict[str, Any]:
    intercept, beta = setting.restore(coefficients)
    estimate = {"intercept": intercept, "beta": beta, "log_likelihood": -loss * setting.likelihood.rows}
    return described(setting.problem) | estimate | {"prior": setting.problem.prior}


def _maximum(setting: Setting, used: np.ndarray) -> Maximum:
    """Maximum likelihood on the columns that `used` marks."""
    likelihood = setting.likelihood
    if used.sum() >= likelihood.rows:
        raise ValueError(
            f"{likelihood.rows} rows cannot determine {used.sum()} coefficients per clique. {_REMEDY}"
        )
    values, vectors = np.linalg.eigh(likelihood.gram[np.ix_(used, used)])
    if len(values) and values[0] < 1e-12 * values[-1]:
        tied = np.array(setting.column_names)[used][np.abs(vectors[:, 0]) > 1e-6]
        cause = setting.problem.design.collinearity(tied.tolist(), "drop one")
        raise ValueError(f"the likelihood has no single maximum, because the {cause}")
    return required_maximum(setting.family, likelihood, setting.problem.rows.y, _REMEDY, used)


def _posterior_mode(setting: Setting, request: ModeRequest) -> MultivariateMode:
    problem, likelihood = setting.problem, setting.likelihood
    if not problem.prior.diagonal:
        raise ValueError(
            f"the prior of a {problem.family.name} mode must treat each coefficient alone, unlike "
            f"{problem.prior.name!r}: use fit()"
        )
    shrinkage, values = shrinkage_of(problem, request)
    # Priors run over (column, clique), and the likelihood over (clique, column) in its own units.
    cliques, rows, unit = len(likelihood.cliques), likelihood.rows, likelihood.spread
    penalty, prior = (
        shrinkage.penalty(np.repeat(likelihood.penalized, cliques), rows),
        setting.family.free_prior(problem.design),
    )
    places, units = (
        np.arange(cliques * len(unit)).reshape(likelihood.shape).T.ravel(),
        np.repeat(unit, cliques)[: prior.size],
    )
    prior = prior.evolve(mean=prior.mean * units, width=prior.width * units)
    point = Solver(likelihood).minimize(
        l1=penalty.l1.reshape(-1, cliques).T / unit,
        l2=penalty.l2.reshape(-1, cliques).T / unit**2,
        wrap=lambda loss: WithFreePrior.at(loss, len(places), places[: prior.size], prior, rows),
    )
    return MultivariateMode(
        **_fields(setting, setting.even(point.coefficients), point.loss), hyperparameters=values
    )


def _stepwise(setting: Setting, forward: bool) -> StepwiseMode:
    likelihood, free = setting.likelihood, ~setting.likelihood.penalized
    if forward:
        null = Solver(likelihood).minimize(movable=free, tolerance=1e-12)
        start = maximum_likelihood(likelihood, setting.determined(null, free), null.coefficients)
    else:
        start = _maximum(setting, np.ones_like(free))
    found, steps = stepwise.search(likelihood, start or _maximum(setting, free), forward)
    places = [None if step.position is None else divmod(step.position, len(free)) for step in steps]
    history: dict[str, list[Any]] = {
        "clique": [place and setting.problem.layout.outcomes[place[0]] for place in places],
        "term": [place and setting.column_names[place[1]] for place in places],
        "size": [step.size for step in steps],
        "aic": [float(step.aic) for step in steps],
    }
    covariance = setting.restore_covariance(found.covariance, found.positions)
    infinite = np.setdiff1d(np.flatnonzero(np.broadcast_to(free, likelihood.shape)), found.positions)
    covariance += setting.restore_covariance(_UNKNOWN_VARIANCE * np.eye(len(infinite)), infinite)
    fields = _fields(setting, found.point.coefficients, found.point.loss)
    return StepwiseMode(**fields, covariance=covariance, _history=history)


def _roughness(setting: Setting) -> dict[str, np.ndarray]:
    """Each smooth component's roughness, as weights on the squares of the likelihood's coefficients."""
    design, likelihood = setting.problem.design, setting.likelihood
    roughness = {}
    for name, columns in design.encoder.smooth_components().items():
        if (within := np.isin(design.penalized, columns)).any():
            scale = design.scale[design.penalized] * likelihood.spread[likelihood.penalized]
            roughness[name] = np.append(np.zeros((~likelihood.penalized).sum()), within / scale**2)
    return roughness


def _smooth(setting: Setting, roughness: dict[str, np.ndarray]) -> SmoothMode:
    weights, cliques = np.array(list(roughness.values())), setting.problem.layout.outcomes
    likelihood, straight = setting.likelihood, _maximum(setting, weights.sum(axis=0) == 0).point
    fit = smooth(likelihood, weights, straight.coefficients, setting.family.smoothing)
    components = {
        "clique": [clique for clique in cliques for _ in roughness],
        "component": list(roughness) * len(cliques),
        "lam": fit.lambdas.ravel().tolist(),
        "df": (fit.freedom @ (weights > 0).T).ravel().tolist(),
    }
    return SmoothMode(
        **_fields(setting, fit.point.coefficients, fit.point.loss),
        covariance=setting.restore_covariance(fit.inverse / likelihood.rows),
        _components=components,
        gacv=float(gacv(likelihood, fit).value),
    )


def _mixed(setting: Setting, fixed: Maximum) -> MixedMode:
    rows = setting.likelihood.rows
    fit = fit_mixed(setting.likelihood, setting.problem.rows.extras["group_codes"], fixed)
    return MixedMode(
        **_fields(setting, fit.coefficients, -fit.log_likelihood / rows),
        covariance=setting.restore_covariance(fit.covariance),
        _sd=fit.sd,
        _effects=fit.effects,
        _log_likelihood_without_groups=-fixed.point.loss * rows,
    )
