"""The shared coefficient draw, against closed forms."""

import jax
import numpy as np
import pytest
from scipy import stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._sampling.least_squares import Tall, Wide

from ..support import assert_follows, assert_same_posterior, quiet_fit


@pytest.mark.portable
@pytest.mark.parametrize("shape", [(30, 5), (60, 20), (8, 12), (20, 40)])
def test_fixed_ridge_has_its_student_t_posterior(shape):
    n, p = shape
    rng = np.random.default_rng(0)
    X, y = rng.normal(2, 1, shape), rng.normal(size=n)
    fit = blz.fit(X, y, prior=blz.priors.Ridge(tau=0.5), unpenalized=[1], standardize=False, draws=5000)
    A = np.column_stack([np.ones(n), X])
    covariance = np.linalg.inv(A.T @ A + np.diag([0, 4, 0, *[4] * (p - 2)]))
    mean = covariance @ A.T @ y
    residual = y @ (y - A @ mean)
    assert_follows(fit.draws("sigma").ravel() ** 2, stats.invgamma((n - 2) / 2, scale=residual / 2).cdf)
    draws = np.dstack([fit.draws("intercept"), fit.draws("beta")]).reshape(-1, p + 1)
    for direction in [*np.eye(p + 1)[:3], A[0]]:
        scale = np.sqrt(direction @ covariance @ direction * residual / (n - 2))
        assert_follows(draws @ direction, stats.t(n - 2, direction @ mean, scale).cdf)
    signal = ((X - X.mean(axis=0)) @ draws[:, 1:].T).var(axis=0)
    np.testing.assert_allclose(fit.draws("r2").ravel(), signal / (signal + fit.draws("sigma").ravel() ** 2))


def test_both_forms_give_the_same_evidence():
    rng = np.random.default_rng(0)
    X, y, precision, mean = (
        rng.normal(size=(7, 20)),
        rng.normal(size=7),
        rng.gamma(1, size=20),
        rng.normal(size=20),
    )
    exact = [
        stats.multivariate_normal(X @ mean, np.eye(7) + X / (k * precision) @ X.T).logpdf(y) for k in (1, 9)
    ]
    with jax.enable_x64(True):
        for working in (Wide.of(X, y).shifted(mean), Tall.at_zero(X.T @ X, X.T @ y).shifted(mean)):
            first, second = (float(working.log_evidence(working.along(precision)(k))) for k in (1.0, 9.0))
            assert first - second == pytest.approx(exact[0] - exact[1])


class HorseshoeFromGram(blz.priors.Horseshoe):
    diagonal = False


@pytest.mark.portable
@pytest.mark.exhaustive
@pytest.mark.exhaustive
def test_the_two_local_moves_agree_on_a_wide_problem():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(10, 14))
    y = 2 * X[:, 0] - X[:, 1] + rng.normal(size=10)
    options = {"family": blz.families.Gaussian(sigma2_prior=(2, 1)), "draws": 10_000}
    assert_same_posterior(
        *(quiet_fit(X, y, prior=cls(), **options) for cls in (blz.priors.Horseshoe, HorseshoeFromGram))
    )
