"""`fit_estimate`: shrink any model's estimate, given its covariance."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy

from .._errors import listing
from .._results.fit import Fit
from .._results.record import Record
from .._sampling.driver import Schedule
from ..families._estimate import Estimate
from ..priors import Prior
from .fit import checked
from .options import build_problem

_INTERCEPTS = ("Intercept", "intercept", "(Intercept)", "const")


def fit_estimate(
    estimate: Any,
    covariance: Any,
    *,
    prior: str | Prior = "lasso",
    scale: Any = None,
    unpenalized: Iterable[str | int] | None = None,
    sampler: str = "auto",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    thin: int = 1,
    seed: int = 0,
    progress: bool | None = None,
    until_converged: bool | None = None,
) -> Fit:
    """Sample the approximate posterior under estimate ~ N(beta, covariance).

    This is the least-squares approximation (Wang and Leng 2007; Mallick and Yi 2014, section 6). It
    brings the priors to any model whose estimator is close to normal. The arguments not listed are
    as in `fit`, and the prior takes sigma = 1.

    Args:
        estimate: The unpenalised estimate: a Series, a dict or a vector.
        covariance: Its covariance matrix. A data frame is matched to a labelled estimate by name.
        scale: Each predictor's standard deviation, so that the prior applies to beta * scale as it
            does in `fit`. None applies it to the coefficients as they are.
        unpenalized: Terms with a flat prior, besides one named Intercept, (Intercept) or const.

    Example:
        ``blz.fit_estimate(poisson.params, poisson.cov_params(), scale=X.std())``
    """
    schedule = Schedule(chains, draws, warmup, thin, seed, until_converged)
    values, names = _read_estimate(estimate)
    labelled = isinstance(estimate, pd.Series | dict)
    if not labelled and isinstance(covariance, pd.DataFrame) and len(covariance.columns) == len(names):
        names = [str(name) for name in covariance.columns]
    root = _inverse_root(covariance, names)
    free: list[Any] = [name for name in names if name in _INTERCEPTS]
    if unpenalized is not None:
        several = isinstance(unpenalized, Iterable) and not isinstance(unpenalized, str)
        free += list(unpenalized) if several else [unpenalized]
    problem = build_problem(
        pd.DataFrame(root, columns=names),
        root @ values,
        prior=prior,
        family=Estimate(),
        unpenalized=free,
        standardize=False,
        intercept=False,
    )
    if problem.prior.needs_rows:
        raise ValueError(
            f"this {problem.prior.name} prior depends on the number of rows, which an estimate does not "
            "carry: fit the data with fit(), or choose another prior"
        )
    if scale is not None:
        design = replace(problem.design, scale=_read_scale(scale, names, problem.design.penalized))
        problem = replace(problem, design=design)
    return checked(Record.sample(problem, sampler, schedule, progress))


def _numbers(values: Any, option: str) -> np.ndarray:
    try:
        return np.array(values, float)
    except (TypeError, ValueError):
        raise ValueError(f"{option} must hold numbers only") from None


def _read_estimate(estimate: Any) -> tuple[np.ndarray, list[str]]:
    estimate = pd.Series(estimate) if isinstance(estimate, dict) else estimate
    values = np.atleast_1d(_numbers(estimate, "estimate"))
    if values.ndim != 1 or not len(values):
        raise ValueError(f"estimate must be a vector, but has shape {values.shape}")
    labels = estimate.index if isinstance(estimate, pd.Series) else [f"x{j}" for j in range(len(values))]
    names = [str(label) for label in labels]
    if len(set(names)) < len(names):
        raise ValueError(f"estimate repeats the name {listing({n for n in names if names.count(n) > 1})}")
    if not (finite := np.isfinite(values)).all():
        raise ValueError(f"the estimate of {names[finite.argmin()]!r} is not finite")
    return values, names


def _inverse_root(covariance: Any, names: list[str]) -> np.ndarray:
    """R with R'R the inverse of the covariance."""
    if isinstance(covariance, pd.DataFrame) and (
        not isinstance(covariance.columns, pd.RangeIndex) or set(map(str, covariance.columns)) == set(names)
    ):
        table = covariance.rename(index=str, columns=str)
        if isinstance(covariance.index, pd.RangeIndex) and len(table) == len(table.columns):
            table.index = table.columns
        if absent := [name for name in names if name not in table.index or name not in table.columns]:
            raise ValueError(f"covariance has no row and column for {listing(absent)}")
        covariance = table.loc[names, names]
    matrix, size = np.atleast_2d(_numbers(covariance, "covariance")), len(names)
    if matrix.shape != (size, size):
        raise ValueError(
            f"covariance must be {size} x {size}, like the estimate, but has shape {matrix.shape}"
        )
    if not (usable := np.isfinite(matrix).all(axis=1) & (np.diag(matrix) > 0)).all():
        raise ValueError(
            f"covariance must be finite with a positive variance, unlike row {names[usable.argmin()]!r}"
        )
    errors = np.sqrt(np.diag(matrix))
    correlation = matrix / np.outer(errors, errors)
    if np.abs(correlation - correlation.T).max() > 1e-6:
        raise ValueError("covariance must be symmetric")
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise ValueError("covariance must be positive definite: leave out aliased terms, or give more digits")
    return scipy.linalg.solve_triangular(np.linalg.cholesky(correlation), np.diag(1 / errors), lower=True)


def _read_scale(scale: Any, names: list[str], penalized: np.ndarray) -> np.ndarray:
    if isinstance(scale, pd.Series | dict):
        scale = pd.Series(scale).rename(index=str).reindex(names)
    given, result = _numbers(scale, "scale"), np.ones(len(names))
    if given.shape != result.shape:
        raise ValueError(f"scale must have one value for each of the {len(names)} terms")
    if wrong := [names[j] for j in penalized if not 0 < given[j] < np.inf]:
        raise ValueError(f"scale needs a positive number for {listing(wrong)}")
    result[penalized] = given[penalized]
    return result
