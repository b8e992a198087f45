"""The lasso against reference figures and exact calculations."""

import numpy as np
import pytest
from scipy import special

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo.priors import Lasso

from ..support import LARGEST_Z, assert_same_posterior

both_hierarchies = pytest.mark.parametrize("sampler", ["auto", "uniform-mixture"])
ON_LAMBDA, ON_SQUARE = Lasso(lam_prior=(1, 0.1)), Lasso(lam2_prior=(1, 0.1))


def assert_lambda_matches(fit, reference):
    """The median and 95% interval, against a separate implementation of the corrected sampler."""
    np.testing.assert_allclose(np.quantile(fit.draws("lam"), [0.5, 0.025, 0.975]), reference, rtol=0.025)


@both_hierarchies
@pytest.mark.parametrize(("prior", "lam"), [(ON_LAMBDA, (5.08, 2.49, 9.22)), (ON_SQUARE, (4.00, 2.18, 6.41))])
def test_diabetes_lambda(diabetes, sampler, prior, lam):
    assert_lambda_matches(blz.fit("y ~ .", diabetes, prior=prior, sampler=sampler, draws=25_000), lam)


@both_hierarchies
@pytest.mark.parametrize(
    ("prior", "lam", "error"),
    [(ON_LAMBDA, (3.41, 1.48, 7.14), 0.4696), (ON_SQUARE, (3.03, 1.49, 5.34), 0.4729)],
)
def test_prostate(reference, sampler, prior, lam, error):
    table = reference("prostate/prostate.csv")
    train, test = table[table.train == 1], table[table.train == 0]
    fit = blz.fit("lpsa ~ . - train", train, prior=prior, sampler=sampler, draws=50_000)
    assert_lambda_matches(fit, lam)
    assert np.mean((fit.predict(test) - test.lpsa) ** 2) == pytest.approx(error, abs=0.002)


def test_the_hierarchies_have_one_posterior(diabetes):
    assert_same_posterior(
        *(blz.fit("y ~ .", diabetes, sampler=s, draws=20_000) for s in ("auto", "uniform-mixture"))
    )


@both_hierarchies
def test_em_finds_the_marginal_maximum_and_holds_it(sampler):
    rng = np.random.default_rng(0)
    X = np.linalg.qr(rng.normal(size=(60, 10)))[0]
    y = X @ rng.laplace(size=10) * 3 + rng.normal(size=60)
    # With orthonormal columns the evidence is a product of normal-Laplace convolutions.
    lam, sigma = np.linspace(0.1, 1.5, 700)[:, None, None], np.geomspace(0.3, 4, 300)[:, None]
    z = X.T @ y / sigma
    terms = (
        np.logaddexp(*(s * lam * z + special.log_ndtr(-lam - s * z) for s in (1, -1)))
        + np.log(lam)
        + lam**2 / 2
    )
    joint = (
        terms.sum(axis=2)
        - 60 * np.log(sigma[:, 0])
        - (y @ y - (X.T @ y) @ (X.T @ y)) / (2 * sigma[:, 0] ** 2)
    )
    best = lam.ravel()[special.logsumexp(joint, axis=1).argmax()]
    fit = blz.fit(
        X, y, prior=Lasso(lam="em"), sampler=sampler, intercept=False, standardize=False, warmup=3000
    )
    assert np.ptp(fit.draws("lam")) == 0
    assert fit.draws("lam")[0, 0] == pytest.approx(best, rel=0.03)


def test_em_is_a_fixed_point_on_diabetes(diabetes):
    fit = blz.fit("y ~ .", diabetes, prior=Lasso(lam="em"), warmup=50_000)
    size = np.abs(fit.draws("beta")) @ diabetes.drop(columns="y").std().to_numpy() / fit.draws("sigma")
    mean, error = mean_and_error(size * fit.draws("lam") / 10)
    assert abs(mean - 1) < LARGEST_Z * error


def test_em_needs_warmup_and_gibbs(diabetes):
    with pytest.raises(ValueError, match="warmup must be at least"):
        blz.fit("y ~ .", diabetes, prior=Lasso(lam="em"), warmup=0)
    with pytest.raises(ValueError, match="inside the Gibbs sampler"):
        blz.fit("y ~ .", diabetes, prior=Lasso(lam="em"), sampler="nuts")
