"""`Fit.select`, against its definitions and scikit-learn's lasso."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import Lasso

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.selection import selected

from ..support import short_fit

METHODS = ["interval", "neighborhood", "lasso"]


@pytest.fixture(scope="module")
def fit():
    return blz.fit("y ~ .", blz.datasets.load("diabetes"))


def kept(selection):
    return list(selection.index[selection])


def test_intervals_are_those_of_the_summary(fit):
    assert kept(fit.select()) == ["sex", "bmi", "map", "ltg"]
    assert list(fit.coef[fit.select()].index) == kept(fit.select())
    table = fit.summary("beta", level=0.5)
    np.testing.assert_array_equal(fit.select(level=0.5), table.lower * table.upper > 0)


def test_both_rules_on_normal_draws_with_several_outcomes(fit):
    # A unit normal leaves (-1, 1) half of the time when its mean is 0.933, and 80% of it at 1.833.
    means = np.array([[0, 0.92, -0.95], [1.8, -1.9, 2.0]])
    draws = {"beta": 7 * (means + stats.norm.ppf(np.linspace(0, 1, 20_001)[1:-1])[:, None, None])}

    def rule(method, threshold=None):
        return selected(fit._problem, draws, method, level=None, threshold=threshold, estimate=None)

    np.testing.assert_array_equal(rule("neighborhood"), abs(means) > 0.933)
    np.testing.assert_array_equal(rule("neighborhood", 0.8), abs(means) > 1.833)
    np.testing.assert_array_equal(rule("interval"), abs(means) > 1.96)


@pytest.mark.parametrize("prior", ["lasso", "adaptive-lasso"])
@pytest.mark.parametrize("estimate", ["median", "mean"])
def test_the_lasso_at_the_posterior_lambda(diabetes, prior, estimate):
    few = diabetes.iloc[:80]
    fit = short_fit("y ~ .", few, prior=prior)
    lam, sigma = (getattr(np, estimate)(fit.draws(name), axis=(0, 1)) for name in ("lam", "sigma"))
    X = stats.zscore(few.drop(columns="y").to_numpy(), ddof=1) / lam
    expected = Lasso(sigma / len(X), tol=1e-12, max_iter=10**6).fit(X, few.y).coef_ != 0
    assert 0 < expected.sum() < 10
    np.testing.assert_array_equal(fit.select("lasso", estimate=estimate), expected)


@pytest.mark.parametrize(
    "family", ["logit", *(pytest.param(f, marks=pytest.mark.exhaustive) for f in ("probit", "cox"))]
)
def test_without_sigma_the_lasso_rule_is_the_mode(diabetes, family):
    few = diabetes.iloc[:80]
    X, y = few.drop(columns="y"), np.column_stack([few.y, np.ones(80)]) if family == "cox" else few.y > 140
    fit = short_fit(X, y, family=family)
    mode = blz.mode(X, y, family=family, prior=blz.priors.Lasso(np.median(fit.draws("lam"))))
    assert 0 < (mode.coef != 0).sum() < 10
    assert kept(fit.select("lasso")) == kept(mode.coef != 0)


def test_the_lasso_rule_keeps_twins_that_intervals_drop(diabetes):
    fit = short_fit("y ~ bmi + twin + ltg", diabetes.assign(twin=diabetes.bmi), draws=1000)
    assert kept(fit.select()) == ["ltg"]
    assert kept(fit.select("lasso")) == ["bmi", "twin", "ltg"]


@pytest.mark.exhaustive
def test_a_fit_with_several_outcomes():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2))
    utilities = 3 * X[:, :1] * [1, 0, 0] - 3 * X[:, 1:] * [0, 1, 0] + rng.normal(size=(400, 3))
    table = pd.DataFrame(np.hstack([X, utilities]), columns=["x", "z", "a", "b", "c"])
    family = blz.families.RankProbit(best="highest", base="c")
    fit = short_fit("a + b + c ~ x + z", table, family=family, prior="lasso", draws=1000)
    expected = pd.DataFrame(np.eye(2, dtype=bool), fit.coef.index, fit.coef.columns)
    pd.testing.assert_frame_equal(fit.select(level=0.999), expected)
    graph = short_fit("a + b + c ~ x + z", table, family=family, prior="graph-laplacian").graph()
    assert sorted(zip(graph["first"], graph["second"], strict=True)) == [("x, a", "z, a"), ("x, b", "z, b")]


@pytest.mark.parametrize("method", METHODS)
def test_constant_and_unpenalised_columns(diabetes, method):
    with pytest.warns(blz.DataWarning):
        fit = short_fit("y ~ k + age + bmi + ltg", diabetes.assign(k=1), unpenalized="age")
    assert kept(fit.select(method)) == ["age"] * (method == "lasso") + ["bmi", "ltg"]


@pytest.mark.parametrize("method", METHODS)
def test_nothing_penalised_and_no_terms(diabetes, method):
    assert kept(short_fit("y ~ bmi", diabetes, unpenalized="bmi").select(method)) == ["bmi"]
    assert short_fit("y ~ 1", diabetes).select(method).empty


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter(fit, diabetes, method):
    changed = blz.fit("y ~ .", diabetes.assign(y=diabetes.y * 1e-6, bmi=diabetes.bmi * 1e6))
    pd.testing.assert_series_equal(changed.select(method), fit.select(method))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "neighbourhood"}, "did you mean 'neighborhood'"),
        ({"level": 95}, "level must be a number between 0 and 1"),
        ({"method": "neighborhood", "threshold": 0}, "threshold must be a number between"),
        ({"method": "lasso", "estimate": "mode"}, "estimate must be one of"),
        ({"threshold": 0.5}, "threshold belongs to method='neighborhood'"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(ValueError, match=message):
        fit.select(**options)


def test_fits_that_a_rule_cannot_serve(diabetes):
    with pytest.raises(ValueError, match=r"method='lasso' needs.*ridge"):
        short_fit("y ~ .", diabetes, prior="ridge").select("lasso")
    with pytest.raises(ValueError, match="more than one draw"):
        short_fit("y ~ .", diabetes, chains=1, draws=1).select()
