"""The least-squares approximation and variational inference."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.estimate import fit_estimate
from bayeslasso_zoo._api.proofs import largest_difference
from bayeslasso_zoo.families import Cox, Logit, Probit
from bayeslasso_zoo.priors import Horseshoe, Lasso, Ridge

from ..contract.cases import ALL
from ..support import LARGEST_Z, assert_follows, assert_same_posterior, no_compilation, quiet_fit, short_fit


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal([0, 5, 0], [1, 3, 0.1], (1500, 3)), columns=list("abc"))
    risk = table.a / 2 - table.b / 20
    time = rng.exponential(np.exp(-risk))
    return table.assign(y=rng.random(1500) < special.expit(risk), time=time, status=rng.random(1500) < 0.7)


def assert_close(approximate, exact, shift, stretch):
    first, second = (fit.summary("beta") for fit in (approximate, exact))
    assert (abs(first["mean"] - second["mean"]) < shift * second.sd).all()
    np.testing.assert_allclose(first.sd, second.sd, rtol=stretch)


def assert_marked(fit):
    for copy in (fit, pickle.loads(pickle.dumps(fit))):
        assert "APPROXIMATE" in repr(copy)
        assert copy.summary().attrs["approximate"] == copy.idata["posterior"].attrs["approximate"]


@pytest.mark.parametrize(
    ("family", "response"),
    [
        (Logit, "y"),
        pytest.param(Probit, "y", marks=pytest.mark.exhaustive),
        pytest.param(Cox, "time + status", marks=pytest.mark.exhaustive),
    ],
)
@pytest.mark.exhaustive
def test_the_approximation_is_close_in_a_large_sample(table, family, response):
    formula = f"{response} ~ a + b + c"
    exact = blz.fit(formula, table, family=family())
    normal = blz.fit(formula, table, family=family(approximate=True))
    uniform = blz.fit(formula, table, family=family(approximate=True), sampler="uniform-mixture", thin=3)
    assert_same_posterior(normal, uniform)
    assert_close(normal, exact, shift=0.15, stretch=0.1)
    assert_marked(normal)
    assert isinstance(normal, type(exact))
    assert "APPROXIMATE" not in repr(exact)


def test_the_approximation_needs_a_maximum(table):
    family = Logit(approximate=True)
    with pytest.raises(ValueError, match=r"separate the classes \(separation\): fit the exact likelihood"):
        blz.fit("y ~ a + b + c", table.assign(y=table.a > 0), family=family)
    with pytest.raises(ValueError, match="separate the classes"):
        blz.fit("y ~ a + b + c", table.assign(c=table.y & (table.a > 2)), family=family)
    with pytest.raises(ValueError, match="4 rows cannot determine 4 coefficients"):
        blz.fit("y ~ a + b + c", table[:4].assign(y=[0, 1, 0, 1]), family=family)


def test_twins_share_their_effect_under_the_approximation(table):
    fit = blz.fit("y ~ a + b + c", table.assign(c=table.a), family=Logit(approximate=True))
    assert fit.coef["a"] == pytest.approx(fit.coef["c"], abs=0.05)


@pytest.fixture(scope="module")
def mle(table):
    return sm.Logit(table.y, sm.add_constant(table[list("abc")])).fit(disp=False)


@pytest.mark.exhaustive
def test_a_users_estimate_gives_the_familys_approximation(table, mle):
    shuffled = mle.cov_params().iloc[::-1, [1, 0, 3, 2]]
    fit = fit_estimate(mle.params, shuffled, scale=table[list("cab")].std())
    expected = blz.fit("y ~ a + b + c", table, family=Logit(approximate=True))
    assert largest_difference(fit.draws("beta")[..., 1:], expected.draws("beta")) < LARGEST_Z
    assert largest_difference(fit.draws("beta")[..., 0], expected.draws("intercept")) < LARGEST_Z
    assert fit.predict(table[:2].assign(const=1)) == pytest.approx(
        sm.add_constant(table[list("abc")])[:2] @ fit.coef
    )
    assert_marked(fit)
    with pytest.raises(ValueError, match="no rows of its own"):
        fit.predict()


def test_a_fixed_ridge_on_an_estimate_has_its_normal_posterior():
    estimate, covariance = np.array([1.0, -2.0]), np.array([[1, 0.8], [0.8, 4]])
    fit = fit_estimate(estimate, covariance, prior=Ridge(tau=0.5), unpenalized=[0], scale=[1, 2], draws=5000)
    posterior = np.linalg.inv(np.linalg.inv(covariance) + np.diag([0, 16]))
    mean = posterior @ np.linalg.solve(covariance, estimate)
    for j in range(2):
        assert_follows(fit.draws("beta")[..., j].ravel(), stats.norm(mean[j], posterior[j, j] ** 0.5).cdf)


@pytest.mark.exhaustive
@pytest.mark.parametrize("sampler", ["nuts", "uniform-mixture"])
def test_every_sampler_agrees_on_an_estimate(sampler):
    given = {"const": 1.0, "a": 0.3, "b": -2.0}, 0.3 * np.eye(3) + 0.2
    options = {"prior": Lasso(lam_prior=(4, 2)), "draws": 4000}
    assert_same_posterior(fit_estimate(*given, **options), fit_estimate(*given, **options, sampler=sampler))


@pytest.mark.parametrize(
    ("estimate", "covariance", "options", "message"),
    [
        ([1, np.nan], np.eye(2), {}, "'x1' is not finite"),
        ([1, "a"], np.eye(2), {}, "estimate must hold numbers"),
        ([1, 2], np.eye(3), {}, "must be 2 x 2"),
        ([1, 2], np.diag([1, 0]), {}, "positive variance, unlike row 'x1'"),
        ([1, 2], [[1, 0.5], [0, 1]], {}, "symmetric"),
        ([1, 2], np.ones((2, 2)), {}, "positive definite"),
        ({"a": 1}, pd.DataFrame(1, ["b"], ["b"]), {}, "no row and column for 'a'"),
        ([1, 2], np.eye(2), {"scale": {"x0": 1}}, "scale needs a positive number for 'x1'"),
        ([1, 2], np.eye(2), {"prior": Horseshoe(signals=1)}, "number of rows"),
    ],
)
def test_bad_estimates(estimate, covariance, options, message):
    with pytest.raises(ValueError, match=message):
        fit_estimate(estimate, covariance, **options)


@pytest.mark.exhaustive
@pytest.mark.portable
def test_svi_is_close_where_the_posterior_is_nearly_normal(diabetes):
    fit = blz.fit("y ~ .", diabetes, sampler="svi")
    assert_close(fit, blz.fit("y ~ .", diabetes), shift=0.25, stretch=0.25)
    assert_marked(fit)
    with no_compilation():
        rescaled = blz.fit("y ~ .", diabetes.assign(y=diabetes.y * 1e6), sampler="svi")
    np.testing.assert_allclose(rescaled.coef / 1e6, fit.coef, atol=0.1 * fit.summary("beta").sd.max())


def test_svi_says_when_it_has_not_settled(diabetes):
    with pytest.warns(blz.ConvergenceWarning, match="variational fits from different starts disagree"):
        blz.fit("y ~ .", diabetes.assign(y=diabetes.tc + diabetes.y * 1e-7), sampler="svi", warmup=50)
    with pytest.raises(ValueError, match="warmup must be at least 50"):
        blz.fit("y ~ .", diabetes, sampler="svi", warmup=0)
    with pytest.raises(ValueError, match="not with sampler='svi'"):
        blz.fit("y ~ .", diabetes, sampler="svi", prior=Lasso(lam="em"))


@pytest.mark.exhaustive
def test_svi_fits_a_large_model_without_correlations():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 300))
    y, prior = X @ rng.normal(0, 0.1, 300) + rng.normal(size=600), Ridge(tau=0.1)
    assert_close(
        *(quiet_fit(X, y, prior=prior, sampler=name) for name in ("svi", "auto")), shift=0.3, stretch=0.3
    )


ONE_CASE_EACH = {
    case.name: case
    for key in ("prior", "family")
    for case in {
        getattr(case, key).name: case for case in ALL[::-1] if not case.prior.has_point_mass
    }.values()
}


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", sorted(ONE_CASE_EACH))
def test_svi_lands_inside_the_posterior_of_every_prior_and_family(name):
    case = ONE_CASE_EACH[name]
    exact, fit = (short_fit(*case.data(), **case.arguments(), sampler=s, draws=500) for s in ("auto", "svi"))
    lower, upper = np.quantile(exact.draws("beta"), [0.1, 0.9], axis=(0, 1))
    middle = np.median(fit.draws("beta"), axis=(0, 1))
    assert ((lower <= middle) & (middle <= upper)).all()
