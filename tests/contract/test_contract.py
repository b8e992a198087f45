"""What every (prior, family) pair must satisfy."""

import numpy as np
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.catalogue import catalogue

from ..support import LARGEST_Z, assert_same_posterior, no_compilation, quiet_fit, short_fit
from .cases import ALL, ROUTINE

# NUTS is slow to compile, so the default run compares only these.
ROUTINE_NUTS = {"lasso", "logit-horseshoe", "cox-fused-lasso"}


def _row(case, exhaustive=False):
    # A case's tests share a worker, and so its compiled kernel.
    marks = [pytest.mark.xdist_group(case.name)]
    if case.name not in ROUTINE or exhaustive:
        marks.append(pytest.mark.exhaustive)
    return pytest.param(case, id=case.name, marks=marks)


@pytest.fixture(scope="module", params=[_row(case) for case in ALL])
def case(request):
    return request.param


def test_joint_distribution(case):
    scores = case.scores()
    assert scores.max() < LARGEST_Z, scores.nlargest(3).to_dict()


@pytest.mark.parametrize("case", [_row(c, c.name not in ROUTINE_NUTS) for c in ALL], indirect=True)
def test_agrees_with_nuts(case):
    data, arguments = case.data(), case.arguments()
    thin = -(-case.iterations // 100)
    gibbs = quiet_fit(*data, **arguments, sampler=case.sampler, draws=2500, thin=thin)
    nuts = quiet_fit(*data, **arguments, sampler="nuts", chains=2, draws=case.nuts_draws)
    assert_same_posterior(gibbs, nuts)


def test_shapes_labels_and_seeds(case):
    data = case.data()
    if isinstance(data[0], str):
        formula, X = data
        width, rescaled = case.shape[1], (formula, X.assign(x1=X["x1"] * 2))
    else:
        X, y = data
        width, rescaled = X.shape[1], (X * 2, y)
    arguments = case.arguments() | {"sampler": case.sampler}
    fit = short_fit(*data, **arguments)
    terms = [f"x{j}" for j in range(width) if f"x{j}" not in case.family.extra_columns()]
    assert list(fit.coef.index) == terms
    assert fit.draws("beta").shape == (2, 100, *fit.coef.shape)
    assert any(label.startswith("beta[x0") for label in fit.summary().index)
    assert list(fit.idata["posterior"]["beta"].coords["term"].values) == terms
    assert len(fit.predict(X[:3])) == 3
    with no_compilation():
        again = short_fit(*data, **arguments, draws=130)
        other = short_fit(*rescaled, **arguments, seed=1, chains=3)
    for name, values in fit._posterior.draws.items():
        np.testing.assert_array_equal(again.draws(name)[:, :100], values)
        assert name in case.prior.fixed() or np.ptp(values, axis=1).max() > 0, f"{name} is frozen"
    assert not np.array_equal(other.draws("beta")[:2], fit.draws("beta"))


def test_every_prior_and_family_has_a_row():
    routine = [case for case in ALL if case.name in ROUTINE]
    assert len(routine) == len(ROUTINE)
    assert 2 * sum(case.family.name == "gaussian" for case in routine) < len(routine)
    assert {case.prior.name for case in routine} >= set(catalogue(blz.priors))
    assert {case.family.name for case in routine} >= set(catalogue(blz.families))
