"""Probit and logit: their variates, likelihoods, hard posteriors and awkward input."""

import jax
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo._variates import polya_gamma as envelope
from bayeslasso_zoo._variates.polya_gamma import polya_gamma
from bayeslasso_zoo._variates.truncated_normal import normal_above
from bayeslasso_zoo.families import Logit, Probit
from bayeslasso_zoo.families._probit import log_phi
from benchmarks.rows.binary import AS_IN_THE_THESIS, separated_data

from ..support import LARGEST_Z, assert_follows, maximum_likelihood, quiet_fit, rows_of, short_fit, variates

LOG_CDF = {"probit": special.log_ndtr, "logit": special.log_expit}


def polya_gamma_cdf(x, tilt):
    """The density's alternating series of inverse Gaussians, integrated term by term."""
    time, drift, k = 4 * x, np.abs(tilt) / 2, np.arange(30)[:, None]
    level, root = 2 * k + 1, np.sqrt(time)
    terms = sum(
        np.exp(drift * (1 - sign * level) + special.log_ndtr((sign * drift * time - level) / root))
        for sign in (1, -1)
    )
    return (1 + np.exp(-2 * drift)) * ((-1) ** k * terms).sum(axis=0)


@pytest.mark.parametrize("tilt", [0, 1e-9, 0.7, 1.99, 2, -3, 12, 500, 1e7])
def test_polya_gamma(tilt):
    assert_follows(variates(polya_gamma, tilt), lambda x: polya_gamma_cdf(x, tilt))


def test_polya_gammas_raised_envelope_covers_the_density_closely():
    time = np.geomspace(1e-3, 1e3, 200_001)
    with jax.enable_x64(True):
        largest = float(envelope._share_of_envelope(time, envelope._RAISE * time / 2).max())
    assert 0.9999 < largest / envelope._RAISED_BOUND < 1


@pytest.mark.portable
def test_polya_gamma_keeps_each_tilt_in_its_place():
    tilts = np.random.default_rng(0).normal(0, 2, 100_003)
    sample = variates(lambda _, noise: polya_gamma(tilts, noise), 0)
    assert_follows(polya_gamma_cdf(sample, tilts), stats.uniform.cdf)


@pytest.mark.parametrize("lower", [-1e6, -2, 0, 1.5, 9, 29.9, 30.1, 1000])
def test_one_sided_normal(lower):
    sample = variates(normal_above, lower)
    assert sample.min() >= lower
    assert_follows(sample, stats.truncnorm(lower, np.inf).cdf)


def test_bad_parameters_give_nan_and_do_not_hang():
    assert np.isnan(variates(polya_gamma, np.nan)).all()
    assert np.isnan(variates(normal_above, np.nan)).all()


def test_log_phi_and_its_derivatives_hold_in_the_tails():
    x = np.array([-1e8, -1e3, -40, -12.01, -11.99, -3, 0, 2, 9, 50])
    derivatives = jax.vmap(lambda x: (log_phi(x), jax.grad(log_phi)(x), jax.grad(jax.grad(log_phi))(x)))
    with jax.enable_x64(True):
        value, slope, bend = map(np.asarray, jax.jit(derivatives)(x))
    hazard = np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))
    np.testing.assert_allclose(value, special.log_ndtr(x), rtol=1e-13, atol=1e-15)
    np.testing.assert_allclose(slope, hazard, rtol=1e-12)
    np.testing.assert_allclose(bend, np.r_[-1, -(hazard * (x + hazard))[1:]], rtol=1e-8)


@pytest.mark.parametrize(("family", "peer"), [(Probit(), sm.Probit), (Logit(), sm.Logit)])
def test_maximum_likelihood_matches_statsmodels(family, peer):
    rng = np.random.default_rng(0)
    X = sm.add_constant(rng.normal(size=(200, 3)))
    y = (X @ [0.5, 1, -1, 0] + rng.logistic(size=200) > 0).astype(float)
    expected = peer(y, X).fit(disp=False)
    estimate, information = maximum_likelihood(family, X, y)
    np.testing.assert_allclose(estimate, expected.params, atol=1e-8)
    np.testing.assert_allclose(np.linalg.inv(information), expected.cov_params(), atol=1e-7)
    pointwise = family.log_likelihood({"beta": estimate[None]}, rows_of(X, y))
    np.testing.assert_allclose(pointwise[0], expected.model.loglikeobs(estimate))


def hard_response(kind, x):
    if kind == "rare":
        return np.isin(np.arange(len(x)), [60, 190])
    return (x > 0) ^ ((x == x.max()) & (kind == "mislabelled"))


@pytest.mark.parametrize("kind", ["separated", "mislabelled", "rare"])
@pytest.mark.parametrize("family", ["probit", "logit"])
def test_hard_posteriors_match_quadrature(family, kind):
    x = np.r_[np.linspace(-2, 2, 199), 15]
    x -= x.mean()
    y = hard_response(kind, x)
    fit = blz.fit(x, y, family=family, prior=blz.priors.Lasso(lam=0.2), standardize=False, draws=2500)
    draws = [fit.draws("intercept"), fit.draws("beta")[..., 0]]
    edges = [np.linspace(d.min() - d.std(), d.max() + d.std(), 301) for d in draws]
    a, b = np.meshgrid(*[(e[1:] + e[:-1]) / 2 for e in edges], indexing="ij")
    log_density = sum(LOG_CDF[family]((2 * yi - 1) * (a + b * xi)) for xi, yi in zip(x, y, strict=True))
    mass = special.softmax(log_density + stats.cauchy.logpdf(a, scale=10) - 0.2 * abs(b))
    for sample, edge, marginal in zip(draws, edges, [mass.sum(axis=1), mass.sum(axis=0)], strict=True):
        cdf = marginal.cumsum()
        cuts = np.searchsorted(cdf, [0.05, 0.5, 0.95])
        share, error = mean_and_error(sample[..., None] < edge[cuts + 1])
        assert (abs(share - cdf[cuts]) < LARGEST_Z * error).all()
    assert fit.summary().ess_bulk.min() > 400


def test_gaos_simulation_converges_without_thinning():
    summary = blz.fit(*separated_data(), **AS_IN_THE_THESIS).summary()
    assert summary.r_hat.max() <= 1.01
    assert summary.ess_bulk.min() > 400


@pytest.mark.exhaustive
def test_em_on_gaos_simulation_solves_its_fixed_point():
    fit = quiet_fit(*separated_data(), **AS_IN_THE_THESIS | {"prior": blz.priors.Lasso(lam="em")})
    assert np.ptp(fit.draws("lam")) == 0
    assert fit.draws("lam")[0, 0] * np.abs(fit.draws("beta")).mean() == pytest.approx(1, abs=0.1)


@pytest.mark.exhaustive
def test_colon_converges_and_is_called_separated(reference):
    table = reference("colon/colon.csv.gz")
    with pytest.warns(blz.ConvergenceWarning, match="^The data are separated"):
        summary = blz.fit(np.log(table.drop(columns="tumor")), table.tumor, family="probit").summary()
    assert summary["r_hat"].max() <= 1.01 and summary[["ess_bulk", "ess_tail"]].min(axis=None) >= 400


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 60))
    return pd.DataFrame({"y": (a + rng.normal(size=60) > 0).astype(int), "a": a, "b": b, "c": a})


def logit_fit(table, family="logit", **options):
    return short_fit("y ~ a + b + c", table, family=family, **options)


def test_predictions_and_r2_follow_from_the_draws_in_any_units(table):
    moved = table.assign(a=table.a + 1e6, b=table.b * 1e-6)
    plain, fit = (logit_fit(data, draws=5, warmup=0) for data in (table, moved))
    np.testing.assert_allclose(fit.draws("beta") * [1, 1e-6, 1], plain.draws("beta"), atol=1e-5)
    predictor = fit.draws("intercept")[..., None] + fit.draws("beta") @ moved[["a", "b", "c"]].to_numpy().T
    np.testing.assert_allclose(fit.predict(moved), special.expit(predictor).mean(axis=(0, 1)), atol=1e-8)
    signal = predictor.var(axis=-1)
    np.testing.assert_allclose(fit.draws("r2"), signal / (signal + np.pi**2 / 3), rtol=1e-6)
    assert set(np.unique(fit.predict_draws(predictive=True))) == {0, 1}
    assert np.isnan(fit.predict(moved[:2].assign(b=[np.nan, 0]))).tolist() == [True, False]


def test_a_normal_prior_holds_the_intercept(table):
    centred = table.assign(**(table[["a", "b", "c"]] - table[["a", "b", "c"]].mean()))
    intercept = logit_fit(centred, Logit(intercept_prior=(-2, 1e-3)), draws=2000).draws("intercept")
    assert intercept.mean() == pytest.approx(-2, abs=2e-4)
    assert intercept.std() == pytest.approx(1e-3, rel=0.1)


@pytest.mark.exhaustive
def test_nothing_penalized(table):
    fit = blz.fit("y ~ 1", table, family="logit")
    assert fit.predict(table[:1])[0] == pytest.approx(table.y.mean(), abs=0.01)
    fit = blz.fit(
        "y ~ a", table.assign(a=table.a * 1e-4), family="probit", unpenalized="a", standardize=False
    )
    peer = sm.Probit(table.y, sm.add_constant(table.a)).fit(disp=False)
    assert abs(fit.coef["a"] * 1e-4 - peer.params["a"]) < 0.4 * peer.bse["a"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y": 1}, {}, "'y' is '1' in every row"),
        ({"y": np.arange(60)}, {}, "'y' must have two values"),
        ({}, {"family": Logit(event="yes")}, "never takes the value"),
        ({}, {"family": Logit(intercept_prior=(0, 1)), "intercept": False}, "has no intercept"),
        ({}, {"family": Logit(approximate=True), "sampler": "albert-chib"}, "not with approximate=True"),
        ({}, {"unpenalized": ["a", "c"]}, "'a', 'c' are collinear"),
        ({"c": lambda t: t.y - 0.1 * t.b**2 * (1 - t.y)}, {"prior": "flat"}, "separate the classes"),
    ],
)
def test_refusals(table, change, options, message):
    with pytest.raises(ValueError, match=message):
        logit_fit(table.assign(**change), **options)


@pytest.mark.parametrize(
    "options",
    [{"intercept_prior": 2}, {"intercept_prior": (0, 0)}, {"intercept_prior": (np.nan, 1)}, {"event": [1]}],
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Probit(**options)
