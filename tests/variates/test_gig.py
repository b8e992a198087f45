import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from bayeslasso_zoo._variates.gig import log_gig

from ..support import assert_follows, variates


def cdf_by_quadrature(order, log_a, log_b, sample):
    """The CDF of log x, on a grid that reaches well past the sample."""
    margin = np.ptp(sample)
    t = np.linspace(sample.min() - margin, sample.max() + margin, 200_001)
    with np.errstate(over="ignore"):
        log_density = order * t - (np.exp(log_a + t) + np.exp(log_b - t)) / 2
    mass = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), t, initial=0)
    return lambda value: np.interp(value, t, mass / mass[-1])


@pytest.mark.portable
def test_matches_scipy():
    sample = np.exp(variates(log_gig, -0.7, np.log(2), np.log(0.5), count=2000))
    assert_follows(sample, stats.geninvgauss(-0.7, 1, scale=0.5).cdf)


@pytest.mark.parametrize("order", [-2000, -0.49, 0, 1e-3, 1, 40])
def test_any_order_and_scale(order):
    pairs = [*itertools.product([-1500, -8, 0, 12], repeat=2), (700, -1500), (-700, 700)]
    for log_a, log_b in pairs:
        sample = variates(log_gig, order, log_a, log_b, count=20_000)
        assert_follows(sample, cdf_by_quadrature(order, log_a, log_b, sample))


def test_huge_parameters_give_the_normal_limit():
    assert_follows(variates(log_gig, 2, 40, 40, count=20_000) * np.exp(20), stats.norm.cdf)
    np.testing.assert_allclose(variates(log_gig, 2, 700, 690, count=20_000), -5)


def test_a_zero_parameter_gives_the_gamma_limits():
    assert_follows(variates(log_gig, 0.01, np.log(2), -np.inf, count=20_000), stats.loggamma(0.01).cdf)
    assert_follows(-variates(log_gig, -3, -np.inf, np.log(2), count=20_000), stats.loggamma(3).cdf)


def test_bad_parameters_give_nan():
    for parameters in [(np.nan, 0, 0), (1, np.nan, 0), (1, 0, np.nan), (0, -np.inf, 0)]:
        assert np.isnan(variates(log_gig, *parameters, count=20_000)).all()
