"""The partial likelihood against statsmodels, and what a Cox fit reports."""

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special

import bayeslasso_zoo as blz
from bayeslasso_zoo.families import Cox

from ..support import maximum_likelihood, no_compilation, rows_of, short_fit

FORMULA = "time + status ~ a + b"


@pytest.fixture(scope="module")
def table():
    """The hazard is exp(a) / 10; times are rounded up, so most are tied."""
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 400))
    failure, censoring = np.ceil(10 * rng.exponential(np.exp(-a))), np.ceil(rng.exponential(30, 400))
    status = (failure <= censoring).astype(int)
    return pd.DataFrame({"time": np.minimum(failure, censoring), "status": status, "a": a, "b": b})


@pytest.fixture(scope="module")
def fit(table):
    return blz.fit(FORMULA, table, family="cox")


@pytest.fixture(scope="module")
def peer(table):
    return sm.PHReg(table.time, table[["a", "b"]], table.status, ties="efron").fit()


def arrays(table):
    return table[["a", "b"]].to_numpy(), table[["time", "status"]].to_numpy(float)


@pytest.mark.portable
def test_maximum_likelihood_matches_statsmodels(table, peer):
    X, y = arrays(table)
    estimate, information = maximum_likelihood(Cox(), X, y)
    np.testing.assert_allclose(estimate, peer.params, atol=1e-8)
    np.testing.assert_allclose(np.linalg.inv(information), peer.cov_params(), atol=1e-8)
    assert Cox().log_likelihood({"beta": estimate[None]}, rows_of(X, y)).sum() == pytest.approx(peer.llf)


def by_definition(predictor, y):
    total = 0.0
    for time in np.unique(y[y[:, 1] == 1, 0]):
        at_risk = y[:, 0] >= time
        tied = ((y[:, 0] == time) & (y[:, 1] == 1))[at_risk]
        total += predictor[at_risk][tied].sum()
        for gone in np.arange(tied.sum()) / tied.sum():
            total -= special.logsumexp(predictor[at_risk], b=1 - gone * tied)
    return total


_value_and_slope = jax.jit(jax.value_and_grad(lambda predictor, objective: objective(predictor)))


@pytest.mark.parametrize("size", [1, 25, 40, 3000])
def test_the_likelihood_holds_for_any_range_of_predictors(table, size):
    X, y = arrays(table)
    y[y[:, 0].argmax(), 1] = 1
    predictor, nudge = size * X[:, 0] + 1e4, 1e-5 * X[:, 1]
    with jax.enable_x64(True):
        value, slope = map(np.asarray, _value_and_slope(predictor, Cox().objective(rows_of(y, y))))
    assert value == pytest.approx(by_definition(predictor, y), rel=1e-10)
    assert value == pytest.approx(
        Cox().log_likelihood({"beta": predictor[None]}, rows_of(np.eye(400), y)).sum()
    )
    change = by_definition(predictor + nudge, y) - by_definition(predictor - nudge, y)
    assert slope @ nudge == pytest.approx(change / 2, rel=1e-4)


def test_hazard_ratios(fit, peer):
    ratios = fit.hazard_ratios(level=0.9)
    assert list(ratios.index) == ["a", "b"]
    expected = peer.params[0] + peer.bse[0] * np.array([0, -1.645, 1.645])
    np.testing.assert_allclose(np.log(ratios.loc["a", ["median", "lower", "upper"]]), expected, atol=0.025)
    assert "intercept" not in fit.summary().index
    assert "cox (event: 1)" in repr(fit)


def test_survival_curves_track_the_truth(fit, table):
    new = pd.DataFrame({"a": [-1, 0, 1, np.nan], "b": 0}, list("pqrs"))
    curves = fit.survival(new, times=[0.5, 3, 10, 1e4], interval="credible", level=0.999)
    truth = np.exp(-np.outer([3, 10], np.exp([-1, 0, 1])) / 10)
    lower, upper = (curves[side].loc[[3, 10], list("pqr")].to_numpy() for side in ("lower", "upper"))
    assert ((lower < truth) & (truth < upper) & (upper - lower < 0.25)).all()
    assert (curves["mean"].loc[0.5, list("pqr")] == 1).all()
    assert curves["mean"]["s"].isna().all() and curves.loc[1e4].isna().all()
    everyone = fit.survival()
    assert everyone.shape == (table.time[table.status == 1].nunique(), len(table))
    assert (everyone.diff().dropna() <= 0).all().all()
    pd.testing.assert_frame_equal(fit.survival(table[5:6], times=everyone.index), everyone[[5]])


def test_without_effects_the_curve_is_kaplan_meier_with_greenwoods_error(table):
    fit = blz.fit(FORMULA, table, family="cox", prior=blz.priors.Ridge(tau=1e-6))
    curve = fit.survival({"a": 0, "b": 0}, interval="credible", level=0.6827)[:15].droplevel(1, axis=1)
    expected = sm.SurvfuncRight(table.time, table.status)
    np.testing.assert_allclose(curve["mean"], expected.surv_prob[:15], atol=0.003)
    np.testing.assert_allclose((curve.upper - curve.lower) / 2, expected.surv_prob_se[:15], rtol=0.08)


def test_units_codings_and_row_order_do_not_matter(fit, table):
    options = {"draws": 3, "warmup": 0}
    moved = table.assign(time=table.time * 1e-6, a=table.a + 1e6, status=table.status + 1)[::-1]
    words = table.assign(status=np.where(table.status, "died", np.where(table.b > 0, "lost", "well")))
    with no_compilation():
        plain = short_fit(FORMULA, table, family="cox", **options)
        others = [
            short_fit(FORMULA, moved, family="cox", intercept=False, **options),
            short_fit(FORMULA, words, family=Cox(event="died"), **options),
            short_fit(*arrays(table), family="cox", **options),
        ]
        assert np.isfinite(short_fit(FORMULA, table.assign(status=True), family="cox").coef).all()
    for other in others:
        np.testing.assert_allclose(other.draws("beta"), plain.draws("beta"), atol=1e-6)
    np.testing.assert_allclose(others[0].predict()[::-1], plain.predict(), rtol=1e-5)
    np.testing.assert_allclose(others[0].survival(moved[-1:]), plain.survival(table[:1]), atol=1e-5)


def test_a_perfect_ranking_gives_finite_draws_but_no_approximation(fit, table):
    ranked = table.assign(time=np.exp(-table.a))
    assert short_fit(FORMULA, ranked, family="cox").coef["a"] > 20
    with pytest.raises(ValueError, match="rank some events perfectly"):
        blz.fit(FORMULA, ranked, family=Cox(approximate=True))


@pytest.mark.parametrize(
    ("formula", "change", "options", "message"),
    [
        ("time ~ a", {}, {}, "takes two responses"),
        ("status + time ~ a", {}, {}, "put the time first"),
        (FORMULA, {"status": 0}, {}, "'status' is '0' in every row, so there are no events"),
        (FORMULA, {"time": lambda t: t.time - 2}, {}, "'time' is negative in row"),
        (FORMULA, {"time": np.inf}, {}, "'time' has an infinite value in row 0"),
        (FORMULA, {}, {"sampler": "uniform-mixture"}, "approximate=True"),
        ("time + status ~ 1", {}, {}, "at least one predictor"),
    ],
)
def test_refusals(table, formula, change, options, message):
    with pytest.raises(ValueError, match=message):
        blz.fit(formula, table.assign(**change), family="cox", **options)


def test_refusals_of_a_fit(fit):
    with pytest.raises(ValueError, match="use survival"):
        fit.predict(interval="predictive")
    for times in (-1, [np.nan], "soon", []):
        with pytest.raises(ValueError, match="times must be"):
            fit.survival(times=times)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("name", "event", "predictive"), [("pbc", 2, "bili"), ("veteran", 1, "karno")])
def test_reference_data(reference, name, event, predictive):
    table = reference(f"{name}/{name}.csv").drop(columns="id", errors="ignore").dropna()
    fit = blz.fit("time + status ~ .", table, family=Cox(event=event))
    assert fit._record.convergence_problem() is None
    assert np.log(fit.hazard_ratios().loc[predictive, ["lower", "upper"]]).prod() > 0
