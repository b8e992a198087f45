import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special, stats

from bayeslasso_zoo._variates.gamma import gamma, gamma_below, log_gamma
from bayeslasso_zoo._variates.inverse_gaussian import inverse_gaussian
from bayeslasso_zoo._variates.noise import _hash
from bayeslasso_zoo._variates.truncated_normal import truncated_normal

from ..support import LARGEST_Z, assert_follows, variates


def test_the_generator_is_splitmix64():
    with jax.enable_x64(True):
        outputs = np.asarray(_hash(np.uint64(0), jnp.arange(1, 3)))
    assert outputs.tolist() == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


@pytest.mark.parametrize(
    ("name", "law"), [("uniform", stats.uniform), ("normal", stats.norm), ("exponential", stats.expon)]
)
def test_standard_noise(name, law):
    assert_follows(variates(lambda x, noise: getattr(noise, name)(x.shape), 0, count=10**6), law.cdf)


def test_calls_rounds_and_neighbours_are_uncorrelated():
    def draw(index, noise):
        rounds = noise.rounds()
        return jax.vmap(lambda i: jnp.append((n := rounds(i)).normal(3), n.normal(3)))(jnp.arange(len(index)))

    sample = variates(draw, 0)
    correlation = np.corrcoef(np.hstack([sample[1:], sample[:-1]]).T) - np.eye(12)
    assert np.abs(correlation).max() * np.sqrt(len(sample)) < LARGEST_Z


@pytest.mark.parametrize("shape", [0.3, 1, 4.5, 1e6, 1e12])
def test_gamma(shape):
    assert_follows(variates(gamma, shape), stats.gamma(shape).cdf)


@pytest.mark.parametrize("shape", [1e-4, 0.01, 2])
def test_log_gamma(shape):
    assert_follows(variates(log_gamma, shape), stats.loggamma(shape).cdf)


@pytest.mark.parametrize(
    ("shape", "upper"), [(1, 1e-9), (1, 0.6), (5, 3.8), (5, 4), (5, np.inf), (200, 60), (1e4, 9900)]
)
def test_truncated_gamma(shape, upper):
    assert_follows(
        variates(gamma_below, shape, upper),
        lambda x: special.gammainc(shape, x) / special.gammainc(shape, upper),
    )


@pytest.mark.parametrize(
    ("mean", "shape"), [(1, 1), (1e-6, 1), (1e8, 1), (1e150, 25), (np.inf, 2), (3, 1e-8)]
)
def test_inverse_gaussian(mean, shape):
    def cdf(x):
        root = np.sqrt(shape / x)
        return special.ndtr(root * (x / mean - 1)) + np.exp(
            2 * shape / mean + special.log_ndtr(-root * (x / mean + 1))
        )

    assert_follows(variates(inverse_gaussian, 1 / mean, shape), cdf)


@pytest.mark.parametrize(
    "bounds",
    [
        (-np.inf, np.inf),
        (0, np.inf),
        (-0.4, 9),
        (-0.6, 1.5),
        (-0.9, 0.9),
        (-1e-9, 1e-9),
        (8, np.inf),
        (40, 40.01),
        (-np.inf, -1000),
        (-3, -2),
    ],
)
def test_truncated_normal(bounds):
    sample = variates(truncated_normal, *bounds)
    assert bounds[0] <= sample.min() and sample.max() <= bounds[1]
    assert_follows(sample, stats.truncnorm(*bounds).cdf)


def test_bad_parameters_give_nan_and_do_not_hang():
    assert np.isnan(variates(truncated_normal, np.nan, 1)).all()
    assert np.isnan(variates(gamma, np.nan)).all()
    assert np.isnan(variates(gamma_below, 2, np.nan)).all()
