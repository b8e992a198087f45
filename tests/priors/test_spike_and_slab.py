"""The spike and slab against an enumeration of every subset of the columns."""

import itertools

import numpy as np
import pytest
from scipy import special

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo.priors import SpikeAndSlab

from ..support import LARGEST_Z, quiet_fit

SUBSETS = np.array(list(itertools.product([False, True], repeat=5)))


def data(linked=False):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 5)) + rng.standard_normal((30, 1))
    if linked:
        X[:, 1:3] = X[:, :1] + rng.standard_normal((30, 2)) * [0.3, 1.5]
    return (X - X.mean(axis=0)) / X.std(axis=0, ddof=1), X @ [0.8, -0.4, 0.2, 0, 0] + rng.standard_normal(30)


def enumerated(X, y):
    """Each subset's probability, and the mean of beta. Tau is summed over its prior's quantiles."""
    y, (n, p) = y - y.mean(), X.shape
    taus = np.tan(np.pi / 2 * (np.arange(1000) + 0.5) / 1000)[:, None]
    logs, means = np.zeros((len(SUBSETS), len(taus))), np.zeros((len(SUBSETS), len(taus), p))
    for index, subset in enumerate(SUBSETS):
        values, vectors = np.linalg.eigh(X[:, subset].T @ X[:, subset])
        moment = y @ X[:, subset] @ vectors
        solved, k = moment / (values + taus**-2), subset.sum()
        logs[index] = -np.log1p(taus**2 * values).sum(axis=1) / 2 - (n - 1) / 2 * np.log(
            y @ y - solved @ moment
        )
        logs[index] += special.betaln(k + 1, p - k + 1)
        means[index][:, subset] = solved @ vectors.T
    weights = special.softmax(logs)
    return weights.sum(axis=1), np.tensordot(weights, means)


@pytest.mark.parametrize(("sampler", "linked"), [("factorized", False), ("sweep", True)])
def test_draws_match_the_enumeration(sampler, linked):
    X, y = data(linked)
    chances, mean = enumerated(X, y)
    beta = quiet_fit(X, y, prior="spike-and-slab", sampler=sampler, chains=2, draws=20_000).draws("beta")
    visited, likely = ((beta != 0)[:, :, None] == SUBSETS).all(axis=3), chances > 0.002
    for draws, expected in [
        (beta, mean),
        (beta != 0, chances @ SUBSETS),
        (visited[..., likely], chances[likely]),
    ]:
        found, error = mean_and_error(draws)
        assert (np.abs(found - expected) < LARGEST_Z * error).all()


@pytest.mark.exhaustive
def test_a_saved_fit_keeps_its_zeros_and_its_prior(tmp_path):
    fit = quiet_fit(*data(), prior=SpikeAndSlab(inclusion=0.3), draws=200)
    fit.save(tmp_path / "fit.nc")
    loaded = blz.load(tmp_path / "fit.nc")
    assert loaded.prior == SpikeAndSlab(inclusion=0.3) and (loaded.draws("inclusion") == 0.3).all()
    np.testing.assert_array_equal(loaded.draws("beta"), fit.draws("beta"))
    assert (loaded.draws("beta") == 0).any()


def test_refusals_give_their_reason():
    X, y = data()
    with pytest.raises(ValueError, match="inclusion must be a number between 0 and 1"):
        SpikeAndSlab(inclusion=1)
    with pytest.raises(ValueError, match="needs a family with one linear predictor"):
        blz.fit(X, np.c_[y > 0, y > 1], prior="spike-and-slab", family="multivariate-bernoulli")
    with pytest.raises(ValueError, match="only sweeps can reach the zeros"):
        blz.fit(X, np.c_[np.exp(y), y > -1], prior="spike-and-slab", family="cox", sampler="factorized")
    with pytest.raises(ValueError, match="variational normal cannot hold"):
        blz.fit(X, y, prior="spike-and-slab", sampler="svi")
