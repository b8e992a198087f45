"""The moves of latent utilities, against exact distributions."""

import jax
import numpy as np
import pytest
from scipy import special, stats

from bayeslasso_zoo._runtime import float64, to_device
from bayeslasso_zoo._variates.noise import Noise
from bayeslasso_zoo._variates.normal_inversion import inverted_normal, normal_quantile
from bayeslasso_zoo.families._rankings import latent_utilities
from bayeslasso_zoo.families._rankings.probabilities import log_probabilities

from ..support import assert_follows, variates

SIGMA = np.array([[1.0, 0.7, -0.2], [0.7, 1.5, 0.1], [-0.2, 0.1, 0.5]])
MEAN = np.array([0.3, -0.4, 0.1])
RANKINGS = np.array([[2, 4, 1, 3], [1, 3, 1, 3], [2, 1, 2, 2], [np.nan, 1, 3, 2], [2, 1, 3, np.nan]])


def obeying(ranks, Sigma):
    """Those of 400,000 free draws of the utilities that the ranks allow."""
    draws = np.random.default_rng(0).multivariate_normal(MEAN, Sigma, 400_000)
    padded, (better, worse) = np.pad(draws, ((0, 0), (0, 1))), np.nonzero(ranks[:, None] < ranks)
    return draws[(padded[:, better] > padded[:, worse]).all(axis=1)]


@pytest.mark.portable
def test_the_quantile_function():
    p = np.concatenate([10.0 ** -np.linspace(0.3, 290, 5000), np.linspace(1e-9, 1 - 1e-9, 5000)])
    with float64():
        np.testing.assert_allclose(jax.jit(normal_quantile)(p), special.ndtri(p), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(
    "bounds",
    [(-np.inf, np.inf), (-1, 0.2), (1, 1 + 1e-7), (8, np.inf), (29, 29.1), (-np.inf, -31), (500, np.inf)],
)
def test_inversion_follows_the_truncated_normal(bounds):
    assert_follows(variates(inverted_normal, *bounds), stats.truncnorm(*bounds).cdf)


@jax.jit
def settle(sweep, start, *given):
    rounds = Noise(np.uint64(0)).rounds()
    return jax.lax.fori_loop(0, 60, lambda index, state: sweep(state, *given, rounds(index)), start)


@pytest.mark.parametrize("kind", ["univariate", "whitened", "overrelaxed", "stretched", "independent"])
def test_sweeps_settle_on_the_truncated_distribution(kind):
    copies = 2000
    ranks = np.repeat(RANKINGS, copies, axis=0)
    start, judges = latent_utilities.starting_utilities(ranks), np.arange(len(ranks))
    with float64():
        if kind == "independent":
            sweep, Sigma = latent_utilities.Independent.of(ranks), np.eye(3)
            slots = settle(*to_device((sweep, start[sweep.item, judges], np.append(MEAN, 0)[sweep.item])))
            draws = np.zeros(start.shape)
            draws[sweep.item, judges] = slots
        else:
            sweep, Sigma = latent_utilities.Univariate(ranks.T, moves_base=kind == "stretched"), SIGMA
            sweep = {
                "whitened": latent_utilities.Whitened.of(ranks),
                "overrelaxed": latent_utilities.Whitened.of(ranks, overrelaxed=True),
                "stretched": latent_utilities.Stretched(sweep),
            }.get(kind, sweep)
            covariance = latent_utilities.Covariance(np.linalg.cholesky(Sigma), np.linalg.inv(Sigma))
            draws = np.asarray(
                settle(*to_device((sweep, start[:-1], MEAN[:, None] + 0 * judges, covariance)))
            )
    for ranking, sample in zip(RANKINGS, np.split(draws[:3].T, len(RANKINGS)), strict=True):
        exact, offered = obeying(ranking, Sigma)[:20_000], np.isfinite(ranking[:3])
        for direction in np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1], [1, -1, 0]]) * offered:
            assert stats.ks_2samp(sample @ direction, exact @ direction, method="asymp").pvalue > 1e-4


@pytest.mark.parametrize("Sigma", [SIGMA, None], ids=["full", "independent"])
def test_ranking_probabilities_match_frequencies(Sigma):
    means = np.tile(np.append(MEAN, 0), (1, len(RANKINGS), 1))
    found = np.exp(log_probabilities(means, None if Sigma is None else Sigma[None], RANKINGS)[0])
    expected = [len(obeying(ranks, np.eye(3) if Sigma is None else Sigma)) / 400_000 for ranks in RANKINGS]
    np.testing.assert_allclose(found, expected, rtol=0.05)


def test_an_absurd_ranking_has_the_right_log_probability():
    gaps = np.array([3.0, 15.0, 60.0])
    means = np.column_stack([gaps, 0 * gaps])[None]
    found = log_probabilities(means, None, np.tile([2.0, 1.0], (3, 1)))[0]
    np.testing.assert_allclose(found, special.log_ndtr(-gaps), atol=0.1)
