"""Variates on the sphere and the Bingham constant, against closed forms and quadrature."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, special, stats

from bayeslasso_zoo._fusion import without_hints
from bayeslasso_zoo._runtime import accelerated, with_value
from bayeslasso_zoo._variates.bingham_constant import log_bingham_constant, saddle_point
from bayeslasso_zoo._variates.noise import Noise
from bayeslasso_zoo._variates.spherical import bingham, fisher_bingham, von_mises_fisher

from ..support import assert_follows


@jax.jit(static_argnums=0)
def _many(draw, parameters):
    rounds = Noise(np.uint64(1)).rounds()
    return jax.lax.map(lambda index: without_hints(draw)(*parameters, rounds(index)), jnp.arange(5000))


def unit_vectors(draw, *parameters):
    with jax.enable_x64(True):
        z = np.asarray(_many(draw, [np.asarray(values, float) for values in parameters]))
    np.testing.assert_allclose(np.linalg.norm(z, axis=1), 1)
    return z


def assert_angles_follow(angles, log_density, low=0.0):
    """The grid is fine wherever the sample is, and covers every other angle too."""
    near = np.linspace(angles.min(), angles.max(), 50_000)
    wider = np.clip(near.mean() + 3 * (near - near.mean()), low, np.pi)
    grid = np.unique(np.concatenate([near, wider, np.linspace(low, np.pi, 50_000)]))
    heights = log_density(grid)
    cdf = integrate.cumulative_trapezoid(np.exp(heights - heights.max()), grid, initial=0)
    assert_follows(angles, lambda x: np.interp(x, grid, cdf / cdf[-1]))


def polar_angle(z):
    return np.arctan2(np.linalg.norm(z[:, 1:], axis=1), z[:, 0])


def polar_density(size, gap, concentration):
    """Of the angle from the first axis, when the other axes share one gap."""
    return lambda angle: (
        special.xlogy(size - 2, np.sin(angle))
        - gap * np.sin(angle) ** 2
        - 2 * concentration * np.sin(angle / 2) ** 2
    )


@pytest.mark.parametrize("size", [2, 60])
@pytest.mark.parametrize("gap", [0, 5, 40, 1e12, -1e4])
def test_bingham(size, gap):
    z = unit_vectors(bingham, gap * (np.arange(size) > 0))
    assert stats.binomtest(int((z[:, 0] > 0).sum()), len(z)).pvalue > 1e-4
    density = polar_density(size, gap, 0)
    folded = polar_angle(np.abs(z))
    assert_angles_follow(folded, lambda angle: np.where(angle <= np.pi / 2, density(angle), -np.inf))


@pytest.mark.parametrize("size", [2, 60])
@pytest.mark.parametrize(
    ("gap", "concentration"), [(0, 0), (3, 0.5), (30, 20), (-200, 150), (-1e4, 1e4), (1, 1e10)]
)
def test_fisher_bingham(size, gap, concentration):
    others = np.arange(size) > 0
    z = unit_vectors(fisher_bingham, gap * others, concentration * ~others)
    assert_angles_follow(polar_angle(z), polar_density(size, gap, concentration))


@pytest.mark.parametrize("size", [3, 24])
def test_an_accelerator_accepts_a_vector_whole(size):
    """It proposes 24 candidates at once, so at that size a mistaken axis would raise no error."""
    others = np.arange(size) > 0
    z = unit_vectors(with_value(accelerated, True, fisher_bingham), 30 * others, 20 * ~others)
    assert_angles_follow(polar_angle(z), polar_density(size, 30, 20))


def test_a_draw_that_runs_out_of_rounds_is_nan_and_biases_no_other():
    with jax.enable_x64(True):
        z = np.asarray(
            _many(partial(fisher_bingham, most_rounds=1), (np.array([0, 30.0]), np.array([20.0, 0])))
        )
    found = z[~np.isnan(z).any(axis=1)]
    assert 100 < len(found) < len(z)
    assert_angles_follow(polar_angle(found), polar_density(2, 30, 20))


@pytest.mark.parametrize(("gap", "linear"), [(4, (0.5, 2)), (100, (1, 80)), (1e9, (-3e5, 1e9))])
def test_fisher_bingham_off_its_axes(gap, linear):
    z = unit_vectors(fisher_bingham, [0, gap], linear)
    assert_angles_follow(
        np.arctan2(z[:, 1], z[:, 0]),
        lambda angle: linear[0] * np.cos(angle) + linear[1] * np.sin(angle) - gap * np.sin(angle) ** 2,
        low=-np.pi,
    )


@pytest.mark.parametrize("size", [2, 60])
@pytest.mark.parametrize("concentration", [0, 1e-8, 2, 100, 1e18])
def test_von_mises_fisher(size, concentration):
    z = unit_vectors(von_mises_fisher, concentration * (np.arange(size) == 0))
    assert_angles_follow(polar_angle(z), polar_density(size, 0, concentration))
    assert stats.binomtest(int((z[:, 1] > 0).sum()), len(z)).pvalue > 1e-4


@pytest.mark.parametrize(("draw", "gaps"), [(von_mises_fisher, []), (fisher_bingham, [[3.0]])])
def test_one_dimension_is_a_sign(draw, gaps):
    z = unit_vectors(draw, *gaps, [0.4])
    assert stats.binomtest(int((z > 0).sum()), len(z), special.expit(0.8)).pvalue > 1e-4


_constant = jax.jit(lambda gaps: log_bingham_constant(gaps, saddle_point(gaps)))


@pytest.mark.portable
@pytest.mark.parametrize(("free", "held"), [(1, 0), (1, 1), (2, 1), (1, 499), (30, 470), (500, 0)])
@pytest.mark.parametrize("gap", [0.01, 3, 100, 250, 300, 1e4, 1e14])
def test_the_constant_with_two_gaps_is_kummers_function(free, held, gap):
    size = free + held
    if gap < 1e4:
        # Kummer's transformation leaves a series of positive terms.
        k = np.arange(2000)
        terms = special.gammaln(free / 2 + k) - special.gammaln(size / 2 + k) - special.gammaln(k + 1)
        expected = special.logsumexp(terms + k * np.log(gap)) - gap - special.gammaln(free / 2)
    else:
        k = np.arange(40)
        terms = np.cumprod((held / 2 + k) * (1 - free / 2 + k) / ((k + 1) * gap))
        expected = np.log1p(terms.sum()) - held / 2 * np.log(gap) - special.gammaln(free / 2)
    with jax.enable_x64(True):
        assert float(_constant(np.repeat([0.0, gap], [free, held]))) == pytest.approx(expected, abs=1e-7)
