"""The flat, normal and g-priors against their closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo.priors import GPrior, Normal

from ..support import LARGEST_Z, assert_follows, assert_same_posterior, quiet_fit

COV = np.array([[1.0, 0.6, 0.0], [0.6, 2.0, -0.5], [0.0, -0.5, 0.5]])


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(12, 3)) * [1, 5, 0.2] + 2, columns=list("abc"))
    return table.assign(y=3 * table.a - table.b / 4 + 2 * rng.normal(size=12))


def centred(table):
    values = (table - table.mean()).to_numpy()
    return values[:, :-1], values[:, -1]


def bound(prior, table, **options):
    return build_problem("y ~ .", table, prior=prior, **options).bound_prior("auto")


def assert_mean(draws, expected):
    mean, error = mean_and_error(draws)
    assert np.abs((mean - expected) / error).max() < LARGEST_Z


def test_the_flat_prior_gives_the_intervals_of_least_squares(table):
    X, y = centred(table)
    estimate, (rss,), *_ = np.linalg.lstsq(X, y)
    errors = np.sqrt(rss / 8 * np.diag(np.linalg.inv(X.T @ X)))
    fit = blz.fit("y ~ .", table, prior="flat", draws=10_000)
    for draws in ((fit.draws("beta") - estimate) / errors).T:
        assert_follows(draws.ravel(), stats.t(8).cdf)
    assert_follows(rss / fit.draws("sigma").ravel() ** 2, stats.chi2(8).cdf)


@pytest.mark.parametrize("prior", ["flat", "g-prior"])
def test_a_design_without_full_rank_is_refused(table, prior):
    with pytest.raises(ValueError, match="full rank, but the columns 'a', 'twin' are collinear"):
        blz.fit("y ~ .", table.assign(twin=2 * table.a), prior=prior, unpenalized="a")
    with pytest.raises(ValueError, match=r"full rank, and so at least . rows for these 3 columns, not 3"):
        blz.fit("y ~ .", table[:3], prior=prior)


def test_the_flat_prior_needs_a_row_for_sigma(table):
    with pytest.raises(ValueError, match="at least 5 rows"):
        blz.fit("y ~ .", table[:4], prior="flat")


def test_a_given_covariance_does_not_scale_with_sigma(table):
    (X, y), mean = centred(table), np.array([1, 0, -0.5])
    sigmas = np.geomspace(0.1, 100, 500)
    # Centring leaves y no component along the ones, whose variance must not count.
    laws = [stats.multivariate_normal(X @ mean, X @ COV @ X.T + s**2 * np.eye(12)) for s in sigmas]
    weights = np.array([law.pdf(y) for law in laws]) * sigmas
    means = [mean + COV @ X.T @ np.linalg.solve(law.cov, y - law.mean) for law in laws]
    fit = blz.fit("y ~ .", table, prior=Normal(mean, COV), standardize=False, draws=10_000)
    assert_mean(fit.draws("beta"), np.average(means, axis=0, weights=weights))
    assert_mean(fit.draws("sigma"), np.average(sigmas, weights=weights))


def test_entries_follow_their_columns(table):
    labelled = pd.DataFrame(COV, list("abc"), list("abc")).iloc[[2, 0, 1], [1, 2, 0]]
    padded = np.diag([9.0, 0, 0, 0]) + np.pad(COV, (1, 0))
    table.insert(0, "one", 1.0)
    for prior in (
        Normal([2, 3], COV[1:, 1:]),
        Normal([9, 1, 2, 3], padded),
        Normal(pd.Series({"c": 3, "a": 1, "b": 2}), labelled),
    ):
        with pytest.warns(blz.DataWarning, match="constant column 'one'"):
            aligned = bound(prior, table, unpenalized="a")
        np.testing.assert_array_equal(aligned.mean, [2, 3])
        np.testing.assert_allclose(aligned.inverse, np.linalg.inv(COV[1:, 1:]))
        assert Normal(prior.mean, prior.cov) == prior


def test_entries_that_match_no_columns_are_refused(table):
    with pytest.raises(ValueError, match="mean has 2 entries, but the prior covers 3 coefficients"):
        bound(Normal([1, 2]), table)
    with pytest.raises(ValueError, match="cov has no entry for 'c'"):
        bound(Normal(cov={"a": 1, "b": 2}), table)


@pytest.mark.parametrize(
    ("prior", "log_density"),
    [
        (GPrior(g=4), None),
        (GPrior(), stats.invgamma(0.5, scale=6).logpdf),
        (GPrior(g="hyper-g", a=3.5), lambda g: -1.75 * np.log1p(g)),
    ],
    ids=["fixed", "zellner-siow", "hyper-g"],
)
def test_the_g_prior_shrinks_least_squares_evenly(table, prior, log_density):
    X, y = centred(table)
    estimate, (rss,), *_ = np.linalg.lstsq(X, y)
    kept = 4 / 5
    if log_density:
        g = np.geomspace(1e-6, 1e9, 2000)
        weights = g * np.exp(log_density(g)) * (1 + g) ** 4 / (1 + g * rss / (y @ y)) ** 5.5
        kept = np.average(g / (1 + g), weights=weights)
    assert_mean(quiet_fit("y ~ .", table, prior=prior, draws=10_000).draws("beta"), kept * estimate)


def test_the_g_prior_projects_out_unpenalised_terms(table):
    X, y = centred(table)
    fit = blz.fit("y ~ .", table, prior=GPrior(g=1), unpenalized="b", draws=10_000)
    assert_mean(fit.draws("beta")[..., [0, 2]], np.linalg.lstsq(X, y)[0][[0, 2]] / 2)


def test_success_matches_the_moments_of_the_log_odds(table):
    table["y"] = table.y > table.y.median()
    prior = bound(GPrior(success=(2, 5)), table, family="logit")
    X = ((table - table.mean()) / table.std()).to_numpy(float)[:, :-1]
    from_slopes = np.diag(X @ np.linalg.inv(prior.gram / prior.g) @ X.T).mean()
    variance = stats.beta(2, 5).expect(lambda p: special.logit(p) ** 2) - (1 / 2 + 1 / 3 + 1 / 4) ** 2
    assert from_slopes + prior.g / len(X) == pytest.approx(variance)


@pytest.mark.parametrize("family", ["probit", "logit"])
def test_the_flat_prior_refuses_separated_classes(table, family):
    with pytest.raises(ValueError, match="separate the classes"):
        blz.fit("y ~ .", table.assign(y=table.a > 2), prior="flat", family=family)


@pytest.mark.exhaustive
@pytest.mark.parametrize("family", ["probit", "logit"])
def test_the_flat_prior_agrees_with_nuts_on_two_classes(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    y = X[:, 0] + rng.logistic(size=60) > 0
    fits = (quiet_fit(X, y, prior="flat", family=family, sampler=sampler) for sampler in ("auto", "nuts"))
    assert_same_posterior(*fits)


def test_success_needs_the_logit_family(table):
    with pytest.raises(ValueError, match="needs the logit family, not gaussian"):
        blz.fit("y ~ .", table, prior=GPrior(success=(2, 5)))


@pytest.mark.parametrize(
    ("prior", "options", "message"),
    [
        (Normal, {"mean": "high"}, "mean must be a number or a vector"),
        (Normal, {"mean": np.eye(2)}, "mean must be a number or a vector"),
        (Normal, {"mean": [0, np.nan]}, "mean must be finite"),
        (Normal, {"cov": [1, 0]}, "variances in cov must be positive"),
        (Normal, {"cov": np.ones((2, 3))}, "square matrix"),
        (Normal, {"cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        (Normal, {"cov": [[1, 2], [2, 1]]}, "positive definite"),
        (GPrior, {"g": 0}, "g must be a positive number"),
        (GPrior, {"g": "hyperg"}, "did you mean 'hyper-g'"),
        (GPrior, {"g": "hyper-g", "a": 2}, "a must be above 2"),
        (GPrior, {"a": 4}, "only to g='hyper-g'"),
        (GPrior, {"success": 0.3}, "success must be the pair"),
        (GPrior, {"success": (0, 1)}, "success must be a positive number"),
        (GPrior, {"success": (1, 1), "g": 5}, "only one of g and success"),
    ],
)
def test_bad_parameters_are_refused(prior, options, message):
    with pytest.raises(ValueError, match=message):
        prior(**options)
