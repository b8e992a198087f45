"""`select("lasso")` with several outcomes, against other solvers of the same problem."""

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo.priors import Lasso

from ..small import MODELS, TERMS, sample, table


def solved(formula, data, draws, lam, **options):
    """In the user's units: (term, outcome)."""
    problem = build_problem(formula, data, prior="lasso", **options)
    design, shape = problem.design, (1, problem.design.X.shape[1], problem.layout.copies)
    found = problem.family.lasso_estimate(design, problem.rows, {"beta": np.zeros(shape)} | draws, lam, 1.0)
    return found[design.penalized]


def test_correlated_outcomes_agree_with_the_mode():
    fit, formula = sample("multivariate-bernoulli"), MODELS["multivariate-bernoulli"]
    lam, data = np.median(fit.draws("lam")), table(120)
    mode = blz.mode(formula, data, family=fit.family.name, prior=Lasso(lam=lam))
    assert 0 < np.count_nonzero(mode.beta) < mode.beta.size
    np.testing.assert_allclose(solved(formula, data, {}, lam, family=fit.family.name), mode.beta, atol=1e-5)
    np.testing.assert_array_equal(fit.select("lasso"), mode.coef != 0)


def test_a_ranking_of_two_items_is_a_probit():
    data = table(120).assign(first=lambda rows: 1.0 * (rows.event == "yes"), second=0.5)
    probit = blz.families.Probit(intercept_prior=(0, 10))
    mode = blz.mode(MODELS["logit"], data, family=probit, prior=Lasso(lam=6))
    assert 0 < np.count_nonzero(mode.beta) < mode.beta.size
    found = solved(f"first + second ~ {TERMS}", data, {}, 6.0, family="rank-probit")
    np.testing.assert_allclose(found[:, 0], mode.beta, atol=1e-5)
    np.testing.assert_array_equal(found[:, 0] != 0, mode.beta != 0)


@pytest.mark.exhaustive
def test_each_coefficient_of_a_ranking_takes_its_own_lambda():
    draws, lam = sample("rank-probit")._posterior.joined(), np.resize([1e-3, 1e3, 1e3], 8)
    found = solved(MODELS["rank-probit"], table(120), draws, lam, family="rank-probit")
    np.testing.assert_array_equal(found.ravel() != 0, lam < 1)


@pytest.mark.exhaustive
def test_groups_that_do_not_differ_change_nothing():
    formula, families = "event + other ~ `<b>` + score", blz.families.MultivariateBernoulli
    options = {"unpenalized": ["score"], "standardize": False}
    data = table(120).assign(score=lambda rows: 1e4 * rows.score)
    mode = blz.mode(formula, data, family=families(), prior=Lasso(lam=3), **options)
    draws = {"group_sd": np.full((1, 3), 1e-2)}
    found = solved(formula, data, draws, 3.0, family=families(group="größe"), **options)
    np.testing.assert_allclose(found, mode.beta[:1], atol=1e-2)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("error::bayeslasso_zoo.ConvergenceWarning")
def test_partial_rankings_with_ties_and_item_covariates():
    rng = np.random.default_rng(0)
    x, prices = rng.normal(size=(300, 2)), rng.normal(size=(300, 4))
    effects = np.array([[2.0, 0, 0, 0], [0, -2.0, 0, 0]])
    scores = np.round(x @ effects - prices + rng.normal(size=(300, 4)) * [1, 1, 1, 0])
    scores[np.arange(100), np.arange(100) % 4] = np.nan
    data = pd.DataFrame(np.hstack([x, scores, prices]), columns=[*"xz", *"abcd", *"ABCD"])
    family = blz.families.RankProbit(unranked="not-offered", item_covariates={"price": list("ABCD")})
    found = solved("a + b + c + d ~ x + z", data, {}, 45.0, family=family)
    np.testing.assert_array_equal(np.sign(found), np.sign(effects[:, :3]))
