"""Models and kernels inside the user's own NumPyro code, in its default single precision."""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.proofs import largest_difference

from ..support import LARGEST_Z


def run(kernel, **options):
    mcmc = MCMC(kernel, **{"num_warmup": 500, "num_samples": 2000, "progress_bar": False} | options)
    mcmc.run(jax.random.key(0))
    return jax.tree.map(np.asarray, mcmc.get_samples(group_by_chain=True))


def assert_matches_fit(samples, fit):
    for name in ("beta", "intercept", "sigma", "lam"):
        assert largest_difference(samples[name], fit.draws(name)) < LARGEST_Z


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, marks=pytest.mark.portable),
        {"progress_bar": True},
        pytest.param({"num_chains": 2, "chain_method": "vectorized"}, marks=pytest.mark.portable),
        {"num_chains": 2, "chain_method": "sequential"},
    ],
    ids=["plain", "progress", "vectorized", "sequential"],
)
def test_the_gibbs_kernel_runs_in_mcmc(diabetes, options):
    assert_matches_fit(run(blz.model("y ~ .", diabetes).kernel(), **options), blz.fit("y ~ .", diabetes))
    assert not jax.config.jax_enable_x64


@pytest.mark.exhaustive
@pytest.mark.parametrize("sampler", ["auto", "uniform-mixture"])
def test_both_hierarchies_run_under_the_users_nuts(diabetes, sampler):
    model = blz.model("y ~ bmi + age", diabetes[:40], sampler=sampler)
    assert_matches_fit(run(NUTS(model, target_accept_prob=0.9)), blz.fit("y ~ bmi + age", diabetes[:40]))


@pytest.mark.exhaustive
def test_a_prior_serves_a_likelihood_of_the_users_own():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    base = blz.model(X, rng.poisson(np.exp(X[:, 0] / 2)), prior="ridge")

    def poisson():
        beta = numpyro.deterministic("beta", base.coefficients())
        numpyro.sample("y", dist.Poisson(jax.numpy.exp(base.X @ beta)), obs=base.y)

    assert base.terms == ["x0", "x1", "x2"]
    np.testing.assert_allclose(run(NUTS(poisson))["beta"].mean(axis=(0, 1)), [0.5, 0, 0], atol=0.15)
