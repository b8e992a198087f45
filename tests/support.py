"""Helpers that many test modules share."""

import contextlib
import warnings

import jax
import numpy as np
import pandas as pd
import scipy.stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._api.proofs import differences
from bayeslasso_zoo._data.rows import Rows
from bayeslasso_zoo._programs.executable import LOADED
from bayeslasso_zoo._variates.noise import Noise

LARGEST_Z = 4.5
"""A correct sampler exceeds this in one of 10,000 comparisons about one time in 15."""

_compilations = []
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **__: (
        _compilations.append(event) if event.endswith("backend_compile_duration") else None
    )
)
jax.monitoring.register_event_listener(
    lambda event, **_: _compilations.append(event) if event == LOADED else None
)


@contextlib.contextmanager
def no_compilation():
    """No new program is needed, whether from the compiler or from the disk."""
    before = len(_compilations)
    yield
    assert len(_compilations) == before, f"{len(_compilations) - before} compilations"


def quiet_fit(*data, **options):
    """`blz.fit`, for runs too short to converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", blz.ConvergenceWarning)
        return blz.fit(*data, **options)


def short_fit(*data, **options):
    return quiet_fit(*data, **{"chains": 2, "draws": 100, "warmup": 100} | options)


def variates(draw, *parameters, count=50_000):
    """`draw(*parameters, noise)` with each parameter repeated `count` times."""
    with jax.enable_x64(True):
        return np.asarray(_draw(draw, [np.full(count, value, float) for value in parameters]))


_draw = jax.jit(lambda draw, parameters: draw(*parameters, Noise(np.uint64(1))), static_argnums=0)


def assert_follows(sample, cdf):
    assert np.isfinite(sample).all()
    assert scipy.stats.kstest(sample, cdf).pvalue > 1e-4


def assert_same_posterior(first, second):
    """Two fits agree on every parameter, within Monte Carlo error."""
    assert set(first._posterior.draws) == set(second._posterior.draws)
    scores = differences(first._posterior.draws, second._posterior.draws)
    assert scores.max() < LARGEST_Z, scores


def rows_of(X, y):
    return Rows(X, pd.RangeIndex(len(X)), y)


def maximum_likelihood(family, X, y):
    """The estimate and the information, for the columns as they are."""
    problem = build_problem(X, y, family=family, intercept=False, standardize=False)
    estimate, information = problem.family.regression(problem.design, problem.rows).maximum("", "")
    return estimate, len(y) * information
