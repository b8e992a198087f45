import itertools

import jax
import numpy as np
import numpyro
import pytest
import scipy.stats

from bayeslasso_zoo.distributions import MultivariateBernoulli
from bayeslasso_zoo.families._multivariate.cliques import Cliques


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def by_definition(natural, size, order):
    """The table of probabilities, with one axis per outcome."""
    cliques = [c for r in range(1, order + 1) for c in itertools.combinations(range(size), r)]
    weights = [
        np.exp(sum(f for f, clique in zip(natural, cliques, strict=True) if all(y[k] for k in clique)))
        for y in itertools.product([0, 1], repeat=size)
    ]
    return np.reshape(weights, [2] * size) / sum(weights)


def example(size=4, order=2):
    natural = np.random.default_rng(0).normal(size=len(Cliques(size, order)))
    return MultivariateBernoulli(natural, order=order), by_definition(natural, size, order)


@pytest.mark.parametrize(("size", "order"), [(1, 1), (4, 1), (4, 2), (4, 4)])
def test_probabilities_follow_the_definition(size, order):
    law, table = example(size, order)
    assert law.event_shape == (size,)
    np.testing.assert_allclose(law.probs, table.ravel())
    np.testing.assert_allclose(law.log_prob(law.patterns), np.log(table.ravel()))
    in_numpy, _ = Cliques(size, order).probabilities(np.asarray(law.natural)[:, None])
    np.testing.assert_allclose(in_numpy[:, 0], table.ravel())


def test_probabilities_give_back_the_natural_parameters():
    law, table = example()
    natural = MultivariateBernoulli.from_probs(table.ravel()).natural
    np.testing.assert_allclose(natural, [*law.natural, *[0] * 5], atol=1e-12)


def test_moments():
    law, table = example()
    y, weights = law.patterns, table.ravel()
    covariance = np.cov(y.T, aweights=weights, ddof=0)
    np.testing.assert_allclose(law.mean, weights @ y)
    np.testing.assert_allclose(law.covariance_matrix, covariance)
    np.testing.assert_allclose(law.variance, np.diag(covariance))
    np.testing.assert_allclose(law.moments, [weights @ y[:, clique].prod(axis=1) for clique in law.cliques])
    np.testing.assert_allclose(law.entropy(), scipy.stats.entropy(weights))


def test_marginals_and_conditionals():
    law, table = example()
    np.testing.assert_allclose(law.marginal([3, 1]).probs, table.sum(axis=(0, 2)).T.ravel())
    given = law.conditional({1: 1})
    assert given.order == 2
    np.testing.assert_allclose(given.probs, table[:, 1].ravel() / table[:, 1].sum())


def test_independence_of_groups():
    chain = MultivariateBernoulli([0.3, -0.2, 0.1, 0.5, 1, 0, 0, -1, 0, 0], order=2)  # 0 - 1 - 2, and 3
    assert chain.independent([0, 1, 2], [3])
    assert not chain.independent([0], [2])
    assert chain.independent([0], [2], given=[1])


def test_zero_correlations_are_not_independence():
    parity = MultivariateBernoulli.from_probs(np.array([3, 1, 1, 3, 1, 3, 3, 1]) / 16)
    np.testing.assert_allclose(parity.covariance_matrix, np.eye(3) / 4, atol=1e-15)
    assert parity.independent([0], [1])
    assert not parity.independent([0], [1, 2])


def test_samples_follow_the_probabilities():
    law, table = example()
    cliques, count = Cliques(4, 2), 20_000
    repeated = np.repeat(np.asarray(law.natural)[:, None], count, axis=1)
    for y in law.sample(jax.random.key(0), (count,)), cliques.simulate(repeated, np.random.default_rng(0)):
        seen = np.bincount(cliques.codes(np.asarray(y)), minlength=16)
        assert scipy.stats.chisquare(seen, count * table.ravel()).pvalue > 1e-4


def test_extreme_parameters_and_impossible_values():
    law = MultivariateBernoulli([800.0, -800.0, 0.0])
    np.testing.assert_allclose(law.log_prob(np.array([[1, 0], [0, 1]])), [0, -1600])
    assert MultivariateBernoulli(law.natural, validate_args=False).log_prob(np.array([2, 0])) == -np.inf


@pytest.mark.portable
def test_batches_plates_and_gradients():
    natural = np.random.default_rng(0).normal(size=(5, 6))

    @jax.jit
    def run(law):
        with numpyro.handlers.seed(rng_seed=0), numpyro.plate("copy", 2, dim=-2):
            y = numpyro.sample("y", law)
        score = jax.grad(lambda f: MultivariateBernoulli(f, order=2).log_prob(y[0]).sum())(law.natural)
        return y, score, law.moments, law.marginal([2]).mean[:, 0] - law.mean[:, 2]

    y, score, moments, gap = run(MultivariateBernoulli(natural, order=2))
    assert y.shape == (2, 5, 3)
    cliques = Cliques(3, 2)
    np.testing.assert_allclose(score, cliques.statistics(cliques.codes(np.asarray(y[0]))).T - moments)
    np.testing.assert_allclose(gap, 0, atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MultivariateBernoulli(np.zeros(4)), "fits no number of outcomes"),
        (lambda: MultivariateBernoulli(np.zeros(30), order=1), "limit is 16 outcomes"),
        (lambda: MultivariateBernoulli(np.zeros(3), order=0), "order must be"),
        (lambda: MultivariateBernoulli.from_probs([0.5, 0.25, 0.25]), r"2\^K values"),
        (lambda: MultivariateBernoulli.from_probs([0.5, 0.5, 0, 0]), "positive"),
        (lambda: MultivariateBernoulli.from_probs([0.5, 0.7]), "sum to 1"),
        (lambda: example()[0].marginal([0, 0]), "different whole numbers"),
        (lambda: example()[0].conditional({0: 2}), "0 or 1"),
        (lambda: example()[0].conditional(dict.fromkeys(range(4), 1)), "at least one"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()
