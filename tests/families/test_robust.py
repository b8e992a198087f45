"""The Student-t and quantile families."""

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.miscmodels.tmodel import TLinearModel

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo.families import Quantile, Student

from ..real import assert_near_the_estimate, assert_readable, real
from ..support import short_fit

FOOD = "foodexp ~ income"
BOTH = pytest.mark.parametrize("family", [Student(), Quantile(q=0.9)], ids=lambda family: family.name)


@pytest.fixture(scope="module")
def engel():
    return real("quantreg", "engel")


def t_peer(data):
    return TLinearModel(data.foodexp, sm.add_constant(data.income)).fit(maxiter=5000, disp=0)


def test_student_maximum_likelihood_agrees_with_statsmodels(engel):
    mode, expected = blz.mode(FOOD, engel, family="student", prior="flat"), t_peer(engel)
    found = [mode.intercept, *mode.beta, mode.parameters["df"], mode.sigma]
    np.testing.assert_allclose(found, expected.params, 1e-4)
    np.testing.assert_allclose(mode.summary()["se"], expected.bse[:2], 1e-3)
    assert mode.log_likelihood == pytest.approx(expected.llf)


@pytest.mark.parametrize("q", [0.1, 0.5, 0.9])
def test_the_quantile_estimate_agrees_with_statsmodels(engel, q):
    mode = blz.mode(FOOD, engel, family=Quantile(q=q), prior="flat")
    expected = sm.QuantReg(engel.foodexp, sm.add_constant(engel.income)).fit(q)
    np.testing.assert_allclose([mode.intercept, *mode.beta], expected.params, 1e-4)


@pytest.mark.exhaustive
def test_the_quantile_standard_error_allows_for_unequal_spread():
    """The kernel overstates it in small samples, by a tenth at 4,000 rows."""
    rng, x = np.random.default_rng(0), np.repeat([0.0, 1.0], 20_000)
    mode = blz.mode(x, (1 + x) * rng.normal(size=len(x)), family="quantile", prior="flat")
    np.testing.assert_allclose(mode.summary()["se"], np.sqrt(np.pi / 2 / 20_000 * np.array([1, 5])), 0.1)


@BOTH
def test_a_lasso_mode_maximises_the_posterior(family, engel):
    mode = blz.mode(FOOD, engel, family=family, prior=blz.priors.Lasso(lam=3))
    steps = np.vstack([np.zeros(3), 1e-3 * np.random.default_rng(0).normal(size=(50, 3))])
    intercept, beta, sigma = (np.array([mode.intercept, *mode.beta, mode.sigma]) * (1 + steps)).T
    draws = {name: np.repeat(value, len(beta)) for name, value in mode.parameters.items()}
    draws |= {"intercept": intercept, "beta": beta[:, None], "sigma": sigma}
    rows = build_problem(FOOD, engel, family=family).rows
    prior = -3 * np.abs(beta) * engel.income.std() / sigma - 3 * np.log(sigma)
    assert (family.log_likelihood(draws, rows).sum(axis=1) + prior).argmax() == 0


@pytest.mark.exhaustive
def test_the_student_posterior_agrees_with_statsmodels(engel):
    fit, expected = blz.fit(FOOD, engel, family="student", prior="flat"), t_peer(engel)
    assert_near_the_estimate(fit.summary(["intercept", "beta"]), expected.params[:2], expected.bse[:2])


@pytest.mark.exhaustive
def test_the_quantile_posterior_centres_on_the_estimate_and_warns_of_its_intervals(engel):
    fit = blz.fit(FOOD, engel, family=Quantile(q=0.9), prior="flat")
    expected = sm.QuantReg(engel.foodexp, sm.add_constant(engel.income)).fit(0.9)
    assert (
        abs(fit.summary(["intercept", "beta"])["mean"] - expected.params.values) < expected.bse.values
    ).all()
    assert "NOT CALIBRATED" in repr(fit)


@pytest.mark.exhaustive
@BOTH
def test_a_default_fit_converges_and_ignores_the_units(family, engel, tmp_path):
    assert_readable(blz.fit(FOOD, engel, family=family), engel, tmp_path)
    # Powers of two leave every rounding as it was.
    plain, small, large = (
        short_fit(engel[["income"]], engel.foodexp * unit, family=family) for unit in (1, 2.0**-200, 2.0**200)
    )
    for name in ("intercept", "beta", "sigma"):
        np.testing.assert_allclose(small.draws(name) * 2.0**200, plain.draws(name), 1e-6)
        np.testing.assert_allclose(large.draws(name) / 2.0**200, plain.draws(name), 1e-6)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda data: Student(df=0), "df must be a positive number"),
        (lambda data: Quantile(q=90), "q must be a number between 0 and 1"),
        (lambda data: blz.path(FOOD, data, family="student"), "smooth and concave"),
        (
            lambda data: blz.mode(FOOD, data, family="quantile", prior=blz.priors.Ridge(tau=1)),
            "flat and lasso",
        ),
        (lambda data: blz.fit(FOOD, data, family="quantile", sampler="uniform-mixture"), "sampler='auto'"),
        (lambda data: blz.fit(FOOD, data.assign(foodexp=np.inf), family="student"), "'foodexp'.* row 0"),
        (
            lambda data: blz.mode(FOOD, data.assign(foodexp=data.income), family="student", prior="flat"),
            "sigma falls",
        ),
    ],
)
def test_refusals(attempt, message, engel):
    with pytest.raises(ValueError, match=message):
        attempt(engel)
