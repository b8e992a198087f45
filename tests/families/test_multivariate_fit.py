"""`fit` for correlated binary outcomes. The contract table proves the plain sampler."""

from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._api.proofs import largest_difference
from bayeslasso_zoo._fusion import without_hints
from bayeslasso_zoo._variates.noise import Noise
from bayeslasso_zoo.distributions import MultivariateBernoulli as Distribution
from bayeslasso_zoo.families import MultivariateBernoulli
from bayeslasso_zoo.families._multivariate import family as _multivariate_bernoulli

from ..contract import test_contract as contract
from ..contract.case import Case
from ..contract.cases.multivariate import multivariate_case, outcomes
from ..multivariate import TRIPLE, simulate
from ..support import LARGEST_Z, assert_same_posterior, quiet_fit, short_fit

GROUPED = MultivariateBernoulli(group="site")


@pytest.fixture(scope="module")
def data():
    data = simulate(group_sd=1.0)
    return data.assign(b=data.b + 1, c=np.where(data.c, "yes", "no"))


@pytest.fixture(scope="module")
def fit(data):
    return short_fit(TRIPLE, data, family=GROUPED, draws=200)


def test_labels_and_coding(fit):
    assert list(fit.coef.columns) == ["a", "b", "c", "a:b", "a:c", "b:c"]
    assert {"beta[x3, a:b]", "intercept[b:c]", "group_sd[a]", "group_effect[s3, a]"} <= set(
        fit.summary().index
    )
    assert "events: a=1, b=2, c=yes; 20 groups by site" in repr(fit)


def test_the_graph_holds_the_true_effects(fit, data):
    graph = fit.graph().set_index(["clique", "term"])
    laplace = blz.mode(TRIPLE, data, family=GROUPED).graph().set_index(["clique", "term"])
    for place in ("a", "x1"), ("b", "x2"), ("a:b", "x3"), ("b:c", "(baseline)"):
        assert graph.lower[place] < laplace.estimate[place] < graph.upper[place]
    assert (graph.lower * graph.upper > 0).all() and len(graph) < len(laplace) / 2


def test_predictions_average_the_distribution_over_the_draws(fit, data):
    new = data.iloc[[7]]
    group = fit.family.group_levels.index("s7")
    natural = fit.draws("intercept") + new[["x1", "x2", "x3"]].to_numpy()[0] @ fit.draws("beta")
    with jax.enable_x64(True):
        law = Distribution(natural + fit.draws("group_effect")[:, :, group], order=2)
        table = np.asarray(law.probs).mean(axis=(0, 1)).reshape(2, 2, 2)
    np.testing.assert_allclose(fit.predict_joint(new).iloc[0], table.ravel())
    np.testing.assert_allclose(fit.predict(new)[0], [table[1].sum(), table[:, 1].sum(), table[..., 1].sum()])
    np.testing.assert_allclose(
        fit.predict_joint(new, outcomes=["c", "a"]).iloc[0], table.sum(axis=1).T.ravel()
    )
    given = fit.predict_conditional(new, given={"b": 1, "c": "yes"})
    np.testing.assert_allclose(given["a"], table[1, 0, 1] / table[:, 0, 1].sum())
    np.testing.assert_allclose(fit.predict()[7], fit.predict(new.iloc[0])[0])


def test_given_values_may_differ_by_row(fit, data):
    new = data[:6].assign(c=["yes", "no", None, "no", "yes", "yes"])
    mixed = fit.predict_conditional(new, given={"c": new.c})
    assert mixed.iloc[2].isna().all()
    for value, code in [("yes", 1), ("no", False)]:
        pd.testing.assert_frame_equal(
            mixed[new.c == value], fit.predict_conditional(new, given={"c": code})[new.c == value]
        )


def test_awkward_new_rows(fit, data):
    new = data[:4].copy()
    new.loc[1, "x1"], new.loc[2, "site"] = np.nan, None
    for predicted in fit.predict(new[new.columns[::-1]]), fit.predict_joint(new).to_numpy():
        assert np.isnan(predicted).all(axis=1).tolist() == [False, True, True, False]
    assert fit.predict(data[:2], interval="predictive").shape == (2, 9)
    with pytest.raises(ValueError, match=r"'site' has the level 'elsewhere'"):
        fit.predict(data[:2].assign(site="elsewhere"))
    with pytest.warns(blz.DataWarning, match="every group effect is set to 0"):
        typical = fit.predict(data[:20].assign(x1=0, x2=0, x3=0).drop(columns="site"))
    assert np.ptp(typical, axis=0).max() < 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": {"d": 1}}, "an outcome must be one of"),
        ({"given": {"b": 0}}, "takes the values '1', '2', not 0"),
        ({"given": {"a": [1, 0]}}, "one for each of the 3 rows"),
        ({"given": ["a"]}, "must map outcomes"),
        ({"given": {"a": 1}, "outcomes": "a"}, "also given"),
    ],
)
def test_bad_questions(fit, data, options, message):
    with pytest.raises(ValueError, match=message):
        fit.predict_joint(data[:3], **options)


def test_separation_twins_and_constants(data):
    data = data.assign(a=data.x1 > 0, x3=data.x1, flat=2.0)
    with pytest.warns(blz.DataWarning, match="constant column 'flat'"):
        fit = short_fit(TRIPLE + " + flat", data, family=GROUPED)
    assert (fit.coef.loc["flat"] == 0).all()
    assert fit.coef.a.x1 + fit.coef.a.x3 > 5


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"a": 1}, {}, "response 'a' is '1' in every row"),
        ({"a": np.arange(400) % 3}, {}, "response 'a' must have two values"),
        ({"site": "one"}, {"family": GROUPED}, "at least two groups"),
        ({"site": np.arange(400)}, {"family": GROUPED}, "some group with several rows"),
        ({}, {"family": MultivariateBernoulli(group="sight")}, "no column 'sight'; did you mean 'site'"),
        ({}, {"family": MultivariateBernoulli(group="a")}, "also a response"),
        ({}, {"sampler": "uniform-mixture"}, "needs a Gaussian working likelihood"),
        ({"a": lambda data: data.x1 > 0}, {"prior": "flat"}, "separation"),
        ({"a": lambda data: data.b == 2}, {"prior": "flat"}, "no row has 'a' = True with 'b' = 1"),
    ],
)
def test_refusals(data, change, options, message):
    with pytest.raises(ValueError, match=message):
        blz.fit(TRIPLE, data.assign(**change), **{"family": "multivariate-bernoulli"} | options)


@pytest.mark.parametrize("kind", ["dense", "large", pytest.param("grouped", marks=pytest.mark.portable)])
def test_momentum_and_its_solver_belong_to_one_mass(data, kind, monkeypatch):
    monkeypatch.setattr(_multivariate_bernoulli, "_LARGEST_DENSE_MASS", 0 if kind == "large" else 400)
    family = MultivariateBernoulli(group="site" if kind == "grouped" else None)
    chain = build_problem("a + b ~ x1 + I(x1 + x2)", data[:60], family=family).kernel("auto")
    size = chain.unpenalized.size + chain.prior.size

    @jax.jit
    def run(likelihood, precision):
        curvature = likelihood.curvature(np.zeros(size))
        drawn = jax.vmap(lambda key: likelihood.momentum(curvature, precision, Noise(key))[0])
        solve = likelihood.momentum(curvature, precision, Noise(np.uint64(0)))[1]
        hessian = jax.hessian(lambda at: likelihood(at))(np.zeros(size))
        return drawn(np.arange(20_000, dtype=np.uint64)), jax.vmap(solve)(np.eye(size)), hessian

    precision = np.zeros(size) if kind == "large" else np.linspace(0.5, 2, size)
    with jax.enable_x64(True):
        momenta, inverse, hessian = map(np.asarray, without_hints(run)(chain.likelihood, precision))
    np.testing.assert_allclose(inverse @ (np.diag(precision) - hessian), np.eye(size), atol=1e-6)
    whitened = momenta @ np.linalg.cholesky(inverse)
    np.testing.assert_allclose(np.cov(whitened.T), np.eye(size), atol=0.05)


@dataclass(frozen=True)
class GroupedCase(Case):
    def data(self):
        X, y = super().data()
        return pd.DataFrame(X).assign(site=np.arange(len(X)) % 4), y


@pytest.mark.exhaustive
@pytest.mark.parametrize("check", [contract.test_joint_distribution, contract.test_agrees_with_nuts])
def test_group_effects_are_exact(check):
    family = MultivariateBernoulli(group="site", group_scale=0.3, intercept_prior=(0.3, 0.8))
    prior = blz.priors.Lasso(lam_prior=(8, 3))
    check(GroupedCase("grouped", prior, family, shape=(20, 2), response=outcomes(2), iterations=200))


@pytest.mark.exhaustive
@pytest.mark.parametrize("check", [contract.test_joint_distribution, contract.test_agrees_with_nuts])
def test_the_mass_of_large_models_is_exact(check, monkeypatch):
    monkeypatch.setattr(_multivariate_bernoulli, "_LARGEST_DENSE_MASS", 0)
    check(multivariate_case("large", blz.priors.Lasso(lam_prior=(8, 3))))


@pytest.mark.exhaustive
def test_default_priors_agree_with_nuts(data):
    options = {"family": "multivariate-bernoulli", "unpenalized": ["x1"], "chains": 2, "draws": 2000}
    assert_same_posterior(
        *(quiet_fit("a + b ~ x1 + x3", data, sampler=s, **options) for s in ("auto", "nuts"))
    )


@pytest.mark.exhaustive
def test_one_outcome_is_the_logit(data):
    single, logit = (quiet_fit("a ~ x1 + x2", data, family=f) for f in ("multivariate-bernoulli", "logit"))
    for name in "intercept", "beta", "lam":
        reference = logit.draws(name)
        assert largest_difference(single.draws(name).reshape(reference.shape), reference) < LARGEST_Z
