"""The collapsed moves on their own, where no other move can hide an error, and the choice of partners."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import linalg

from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo._sampling.driver import Schedule
from bayeslasso_zoo._sampling.least_squares import Tall
from bayeslasso_zoo._sampling.moves.collapsed import _move_pair, _Posterior, move_scales
from bayeslasso_zoo._sampling.moves.partners import find_partners
from bayeslasso_zoo._variates.noise import Noise
from bayeslasso_zoo.priors import NormalGamma

from ..support import LARGEST_Z

SHAPE, SIGMA = 0.03, 1.5


def alike_columns(rng, rows=20, size=4):
    return np.cumsum(rng.standard_normal((rows, size)) * np.r_[1, [0.2] * (size - 1)], axis=1)


@jax.jit
def run(prior, working, partners):
    def step(scales, iteration):
        noise = Noise(np.uint64(0)).rounds()(iteration)
        scales = move_scales(prior, scales, working, SIGMA, partners, 3, noise)
        return scales, jnp.append(scales["log_variance"], scales["log_global"])

    return lax.scan(step, prior.start(Noise(np.uint64(1))), jnp.arange(30_000))[1]


@pytest.mark.portable
def test_the_scales_follow_their_marginal_posterior():
    """Against importance sampling from a prior so spiked that variances span a hundred powers of ten."""
    rng, count = np.random.default_rng(0), 400_000
    X = alike_columns(rng)
    gram, moment = X.T @ X, X.T @ (1.5 * X[:, 1] + SIGMA * rng.standard_normal(len(X)))
    with jax.enable_x64(True):
        prior = NormalGamma(shape=SHAPE).evolve(size=4)
        chain = np.asarray(run(prior, Tall.at_zero(gram, moment), find_partners(gram).everywhere()))[500:]

    log_global = np.log(rng.standard_cauchy((count, 1)) ** 2)
    log_gammas = np.log(rng.gamma(SHAPE + 1, size=(count, 4))) - rng.exponential(size=(count, 4)) / SHAPE
    sample = np.hstack([log_global + log_gammas - np.log(SHAPE), log_global])
    roots = np.exp(sample[:, :4, None] / 2)
    inner, score = np.eye(4) + roots * gram * roots.mT, roots * moment[:, None] / SIGMA
    log_weights = ((score * np.linalg.solve(inner, score)).sum(axis=(1, 2)) - np.linalg.slogdet(inner)[1]) / 2
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    for cuts in np.quantile(chain, [0.1, 0.5, 0.75, 0.95], axis=0):
        (share, error), expected = mean_and_error(chain[None] < cuts), weights @ (sample < cuts)
        error = np.hypot(error, np.sqrt(weights**2 @ ((sample < cuts) - expected) ** 2))
        assert (abs(share - expected) < LARGEST_Z * error).all()
        assert error.max() < 0.01


def test_rounding_does_not_build_up_over_a_sweep_of_spectra():
    rng, size = np.random.default_rng(0), 60
    X = rng.standard_normal((100, 12)) * 0.4 ** np.arange(12) @ np.cos(np.outer(range(12), range(size)) / 20)
    gram, moment = X.T @ X * (1 + 1e-13 * np.eye(size)), X.T @ (1e4 * X[:, 29:32] @ [1, -2, 1])
    prior = NormalGamma(shape=SHAPE, tau=300).evolve(size=size)

    def afresh(log_variance):
        factor = linalg.cho_factor(gram + np.diag(np.exp(-np.maximum(log_variance, -200))))
        return linalg.cho_solve(factor, moment), linalg.cho_solve(factor, np.eye(size))

    @jax.jit
    def visit(j, posterior):
        noise = Noise(np.uint64(0)).rounds()(j)
        variances = prior.local_variances(prior.start(noise), noise)
        return _move_pair(j, j - 1, posterior, jnp.asarray(gram), variances, variances.from_prior[:4], noise)

    start = np.where(np.arange(size) % 4, -50.0, 13.0)
    with jax.enable_x64(True):
        posterior = _Posterior(start, *afresh(start), (np.zeros(size),) * 4)
        for j in range(1, size):
            posterior = visit(j, posterior)
        found = np.asarray(posterior.settled())
    mean, covariance = afresh(np.asarray(posterior.log_variance))
    errors = np.sqrt(np.diag(covariance))
    assert (np.asarray(posterior.log_variance) != start).mean() > 0.5
    assert np.abs((np.asarray(posterior.mean) - mean) / errors).max() < 1e-3
    assert np.abs((found - covariance) / errors / errors[:, None]).max() < 1e-3


def test_only_columns_that_can_stand_in_for_another_are_visited():
    X = np.random.default_rng(0).standard_normal((200, 6))
    assert find_partners(X.T @ X).need == 0
    X[:, 4], X[:, 5] = X[:, 1], 0
    partners = find_partners(X.T @ X)
    assert partners.need == 1
    np.testing.assert_array_equal(partners.shares, [0, 1, 0, 0, 1, 0])
    assert (partners.choices[1] == 4).all()
    assert (partners.choices != np.arange(6)[:, None]).all()


@pytest.mark.parametrize(
    ("rows", "options", "proposes"),
    [
        (3000, {"family": "logit"}, True),
        (300, {"family": "logit"}, False),
        (3000, {"family": "probit", "sampler": "albert-chib"}, False),
        (3000, {"family": "logit", "prior": "beers-uniform"}, False),
    ],
)
def test_long_tables_take_the_quadratic_proposal(rows, options, proposes):
    rng, options = np.random.default_rng(0), {"prior": "lasso", "sampler": "auto"} | options
    sampler = options.pop("sampler")
    problem = build_problem(alike_columns(rng, rows), rng.integers(2, size=rows), **options)
    assert (problem.kernel_for(sampler, Schedule()).proposal is not None) == proposes
