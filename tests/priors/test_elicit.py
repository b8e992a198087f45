import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayeslasso_zoo as blz
from bayeslasso_zoo import elicit
from bayeslasso_zoo._api.catalogue import catalogue
from bayeslasso_zoo.priors import BEERS, ElasticNet, GPrior, Lasso, Normal

from ..support import assert_follows

X = np.random.default_rng(0).normal(size=(30, 4)) @ np.triu(np.ones((4, 4)))
STANDARD = (X - X.mean(axis=0)) / X.std(axis=0, ddof=1)


def r2_of(beta, variance=1):
    signal = ((beta @ STANDARD.T) ** 2).mean(axis=1)
    return signal / (signal + variance)


def test_beta_from_moments_and_values():
    law = stats.beta(*elicit.beta_from_moments(0.3, 0.1))
    assert (law.mean(), law.std()) == pytest.approx((0.3, 0.1))
    past = pd.Series([0.31, 0.45, 0.28, 0.52])
    law = stats.beta(*elicit.beta_from_values(past))
    assert (law.mean(), law.std()) == pytest.approx((past.mean(), past.std()))


@pytest.mark.parametrize("ends", [(0.2, 0.6), (0.92, 0.99), (1e-6, 0.999), (0.5, 0.5001), (1e-5, 1e-4)])
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_beta_from_interval(ends, level):
    shapes = elicit.beta_from_interval(*ends, level=level)
    assert stats.beta(shapes.a, shapes.b).interval(level) == pytest.approx(ends, rel=1e-6)


@pytest.mark.parametrize(("p", "signals", "expected"), [(50, 5, (0.041, 0.016)), (500, 50, (0.044, 0.021))])
def test_sparsity_meets_its_definition(p, signals, expected):
    nu, mu = elicit.sparsity(p, signals)
    assert (nu, mu) == pytest.approx(expected, abs=0.0015)
    rng = np.random.default_rng(1)
    local = np.sort(rng.gamma(nu, 1 / mu, (2000, p)))
    assert np.median(local[:, -signals:].sum(axis=1) / local.sum(axis=1)) == pytest.approx(0.95, abs=0.004)
    assert (local * rng.chisquare(1, local.shape) > 1).mean() == pytest.approx(signals / p, abs=0.004)


def test_sparsity_defaults_are_those_of_beers():
    assert elicit.sparsity(40) == elicit.sparsity(40, n=100) == elicit.sparsity(40, 20)
    assert elicit.sparsity(40, n=12) == elicit.sparsity(40, 12)
    bound = blz.model(X, X[:, 0], prior="beers")._hierarchy.prior
    assert bound.nu == elicit.sparsity(4).nu


@pytest.mark.parametrize(("family", "variance"), [("gaussian", 1), ("logit", np.pi**2 / 3)])
def test_lasso_lam_recovers_the_lambda_behind_a_beta(family, variance):
    r2 = r2_of(np.random.default_rng(1).laplace(scale=1 / 4, size=(20_000, 4)), variance)
    a, b = elicit.beta_from_values(r2)
    lam = elicit.lasso_lam(X, a=a, b=b, family=family)

    def distance(lam):
        return stats.kstest(1 / (1 + (1 / r2 - 1) * (lam / 4) ** 2), stats.beta(a, b).cdf).statistic

    assert lam == pytest.approx(4, rel=0.15)
    assert distance(lam) < min(distance(lam * 1.1), distance(lam / 1.1))


@pytest.mark.portable
def test_the_g_prior_implies_a_scaled_chi_square():
    r2 = elicit.prior_r2(GPrior(g=10), X)
    assert_follows(r2 / (1 - r2), stats.chi2(4, scale=10 / 30).cdf)
    table = pd.DataFrame(X, columns=list("abcd")).assign(y=np.arange(30))
    np.testing.assert_allclose(elicit.prior_r2(GPrior(g=10), "y ~ .", table), r2)


def test_implied_r2_uses_the_latent_variance_and_sigma():
    rng = np.random.default_rng(1)
    by_hand = r2_of(rng.laplace(scale=1 / 2, size=(4000, 4)), np.pi**2 / 3)
    assert stats.ks_2samp(elicit.prior_r2(Lasso(lam=2), X, family="logit"), by_hand).pvalue > 1e-4
    by_hand = r2_of(rng.normal(size=(4000, 4)), 9)
    assert stats.ks_2samp(elicit.prior_r2(Normal(cov=1), X, sigma=3), by_hand).pvalue > 1e-4
    assert_follows(elicit.prior_r2(BEERS(a=2, b=5), X), stats.beta(2, 5).cdf)


def test_a_prior_with_a_factor_is_sampled():
    magnitude = stats.truncnorm(3 / 2, np.inf, loc=-3 / 4, scale=1 / 2).rvs((4000, 4), random_state=1)
    by_hand = r2_of(magnitude * np.random.default_rng(1).choice([-1, 1], magnitude.shape))
    r2 = elicit.prior_r2(ElasticNet(l1=3, l2=4), X, draws=12_001)
    assert len(r2) == 12_001
    assert stats.ks_2samp(r2[::5], by_hand).pvalue > 1e-4


@pytest.mark.exhaustive
@pytest.mark.parametrize("prior", sorted(set(catalogue(blz.priors)) - {"flat", "multiple-shrinkage"}))
def test_every_proper_prior_has_an_implied_r2(prior):
    r2 = elicit.prior_r2(prior, X, draws=500)
    assert r2.shape == (500,)
    assert 0 <= r2.min() < r2.max() <= 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: elicit.beta_from_moments(0.5, 0.5), "must be below 0.5"),
        (lambda: elicit.beta_from_moments(30, 10), "mean must be a number between 0 and 1"),
        (lambda: elicit.beta_from_interval(0.6, 0.2), "lower must be below upper"),
        (lambda: elicit.beta_from_interval(0.5, 0.5 + 1e-12), "too extreme"),
        (lambda: elicit.beta_from_values([0.3]), "at least two"),
        (lambda: elicit.beta_from_values([0.3, 0.3]), "all the same"),
        (lambda: elicit.beta_from_values([0.3, np.nan]), "entry 1 is nan"),
        (lambda: elicit.beta_from_values(["low", "high"]), "list of numbers"),
        (lambda: elicit.sparsity(10, 10), "fewer than 95% of the 10"),
        (lambda: elicit.sparsity(10, 0.5), "at least 1"),
        (lambda: elicit.lasso_lam(X, a=0, b=1), "a must be a positive"),
        (lambda: elicit.prior_r2("flat", X), "improper"),
        (lambda: elicit.prior_r2("lasso", "y ~ ."), "a formula and its data"),
        (lambda: elicit.prior_r2("lasso", X[:1]), "at least two rows"),
        (lambda: elicit.prior_r2("lasso", X, family="cox"), "family must be one of"),
        (lambda: elicit.prior_r2("lasso", X, family="probit", sigma=2), "only to the gaussian"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
