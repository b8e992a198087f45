"""The gamma mixtures against their papers' definitions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._api.proofs import forward_draws
from bayeslasso_zoo._fusion import without_hints
from bayeslasso_zoo._runtime import float64, to_device
from bayeslasso_zoo._variates.noise import Noise, keys_from_seed
from bayeslasso_zoo.priors import R2D2, Cauchy, DirichletLaplace, NormalGamma

from ..support import assert_follows, short_fit

COUNT = 20_000


def problem(prior):
    family = blz.families.Gaussian(sigma2_prior=(3, 2))
    rng = np.random.default_rng(0)
    return build_problem(
        rng.normal(size=(40, 4)), rng.normal(size=40), prior=prior, family=family, standardize=False
    )


def printed_r2d2(rng):
    r2 = rng.beta(2, 3, (COUNT, 1))
    return rng.laplace(0, np.sqrt(rng.dirichlet([2 / 4] * 4, COUNT) * r2 / (1 - r2) / 2))


def printed_dirichlet_laplace(rng):
    return rng.laplace(0, rng.dirichlet([0.3] * 4, COUNT) * rng.gamma(4 * 0.3, 2, (COUNT, 1)))


def printed_normal_gamma(rng):
    return rng.normal(0, np.sqrt(rng.gamma(0.3, 2**2 / 0.3, (COUNT, 4))))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("prior", "printed"),
    [
        (R2D2(a=2, b=3), printed_r2d2),
        (DirichletLaplace(a=0.3), printed_dirichlet_laplace),
        (NormalGamma(shape=0.3, tau=2), printed_normal_gamma),
    ],
)
def test_the_model_is_the_papers_hierarchy(prior, printed):
    draws = forward_draws(problem(prior).hierarchy("auto"), COUNT)
    ours, theirs = abs(draws["beta"] / draws["sigma"][:, None]), abs(printed(np.random.default_rng(0)))
    for statistic in (np.min, np.sum):
        assert stats.ks_2samp(statistic(ours, axis=1), statistic(theirs, axis=1)).pvalue > 1e-4


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "prior", [R2D2(a=0.02, b=2), DirichletLaplace(a=0.01), NormalGamma(shape=0.005, tau=2)]
)
def test_update_alone_keeps_the_prior_across_the_floor(prior):
    """A third of these variances lie under the floor, where beta says nothing about them."""
    bound = problem(prior).bound_prior("auto")

    def chain(bound, key):
        noise = Noise(key)
        scales, rounds = bound.start(noise), noise.rounds()
        if isinstance(bound, R2D2):
            scales["log_global"] = -jnp.log(noise.exponential(2).sum())
        scales["log_variance"] = bound._fresh_log_variance(scales, noise)

        def sweep(index, scales):
            noise = rounds(index)
            return bound.update(scales, noise.normal(4) / jnp.sqrt(bound.precision(scales)), 1.0, noise)

        scales = jax.lax.fori_loop(0, 20, sweep, scales)
        return bound._log_gammas(scales)[0], scales["log_mixing"][0], scales["shape"]

    with float64():
        run = without_hints(jax.jit(jax.vmap(chain, (None, 0))))
        log_gammas, log_mixing, shape = map(np.asarray, run(to_device(bound), keys_from_seed(0, COUNT)))
    assert_follows(log_gammas, stats.loggamma(shape[0]).cdf)
    if bound._laplace:
        assert_follows(np.exp(log_mixing), stats.expon.cdf)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "response"), [("cereal", "starch"), ("cookie", "fat"), ("multidrug", "abca3")]
)
def test_r2d2_on_wide_real_data(reference, name, response):
    table = reference(f"{name}/{name}.csv")
    X, y = table.filter(regex="^(nm|nsc)"), table[response]
    fit = short_fit(X, y, prior="r2d2", draws=300, warmup=200)
    assert np.std(y - fit.predict()) < 0.9 * np.std(y)
    assert (np.ptp(fit.draws("log_variance"), axis=1) > 0).all()


@pytest.mark.parametrize(
    ("prior", "options", "message"),
    [
        (R2D2, {"a": 0}, "a must be a positive number"),
        (R2D2, {"b": np.inf}, "b must be a positive number"),
        (DirichletLaplace, {"a": -1}, "a must be a positive number"),
        (NormalGamma, {"shape": 0}, "shape must be a positive number"),
        (NormalGamma, {"shape": 1, "shape_prior": (2, 2)}, "only one of shape and shape_prior"),
        (NormalGamma, {"tau": 1, "tau_scale": 2}, "only one of tau and tau_scale"),
        (Cauchy, {"scale": np.nan}, "scale must be a positive number"),
    ],
)
def test_bad_parameters_are_refused(prior, options, message):
    with pytest.raises(ValueError, match=message):
        prior(**options)
