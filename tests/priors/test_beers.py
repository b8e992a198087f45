"""The BEERS priors: reference values, hard cases and awkward input."""

import json
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayeslasso_zoo as blz
from bayeslasso_zoo import elicit
from bayeslasso_zoo._api.proofs import forward_draws
from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo.priors import BEERS, BEERSUniform

from ..support import LARGEST_Z, assert_follows, assert_same_posterior, quiet_fit, short_fit

TALL, WIDE = (12, 3), (6, 9)
PROPER = blz.families.Gaussian(sigma2_prior=(3, 2))
both_priors = pytest.mark.parametrize("prior", ["beers", "beers-uniform"])


def arrays(shape=TALL):
    rng = np.random.default_rng(0)
    X = rng.normal(size=shape)
    return X, 1 + 2 * X[:, 0] + rng.normal(size=len(X))


@pytest.mark.parametrize(("sampler", "thin"), [("auto", 1), ("exchange", 4)])
def test_the_importance_sampling_reference(sampler, thin):
    """The reference weights draws from the thesis's own hierarchy, and is good to about 0.01."""
    X = np.array([range(1, 9), [2, 1, 4, 3, 6, 4, 8, 7], [0, 1, 0, 2, 1, 3, 0, 1]]).T
    prior = BEERS(a=1, b=1, nu=0.4, mu=0.5)
    fit = blz.fit(X, [2, 1, 4, 3, 7, 4, 9, 6], prior=prior, sampler=sampler, draws=6000, thin=thin)
    np.testing.assert_allclose(fit.coef, [-0.078, 1.058, -0.003], atol=0.02)
    np.testing.assert_allclose(fit.summary("beta")["sd"], [0.325, 0.365, 0.363], atol=0.02)
    np.testing.assert_allclose(fit.summary(["r2", "sigma"])["mean"], [0.829, 0.975], atol=0.02)


@pytest.mark.parametrize(("a", "b"), [(0.1, 0.5), (1.5, 1), (400, 10), (5, 300)])
def test_the_uniform_prior_matches_quadrature_for_any_shapes(a, b):
    """The last two priors are sharp and far from the data. With p = 3 the direction integrates to a sinh."""
    X, y = arrays()
    n, y = len(y), y - y.mean()
    explained = np.linalg.norm(np.linalg.qr(X - X.mean(axis=0))[0].T @ y)
    log_odds, log_sigma = np.meshgrid(np.linspace(-150, 12, 6000), np.linspace(-3, 3, 500))
    odds, sigma = np.exp(log_odds), np.exp(log_sigma)
    pull = np.sqrt(n * odds) * explained / sigma
    height = a * log_odds - (a + b) * np.log1p(odds) - (n - 1) * log_sigma - (y @ y / sigma**2 + n * odds) / 2
    weights = special.softmax(height + pull + np.log(-np.expm1(-2 * pull) / pull))
    fit = blz.fit(X, y, prior=BEERSUniform(a, b), draws=3000)
    for name, values in {"r2": odds / (1 + odds), "sigma": sigma}.items():
        mean, error = mean_and_error(fit.draws(name))
        assert abs(mean - (weights * values).sum()) < LARGEST_Z * error


@pytest.mark.exhaustive
def test_one_coefficient_makes_the_priors_the_same():
    X, y = arrays((12, 1))
    local, uniform = (quiet_fit(X, y, prior=prior, draws=2000) for prior in ("beers", "beers-uniform"))
    assert local.draws("log_local").shape == (4, 2000, 1)
    del local._posterior.draws["log_local"], local._posterior.draws["mu"]
    assert_same_posterior(local, uniform)


@pytest.mark.parametrize(("family", "variance"), [(PROPER, None), ("probit", 1), ("logit", np.pi**2 / 3)])
def test_r2_has_its_beta_prior(family, variance):
    X, y = arrays()
    draws = forward_draws(blz.model(X, y > 1, prior=BEERSUniform(2, 5), family=family)._hierarchy, 5000)
    signal = (draws["beta"] @ X.T).var(axis=1)
    assert_follows(signal / (signal + (variance or draws["sigma"] ** 2)), stats.beta(2, 5).cdf)


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_the_prior_of_mu_matches_the_constraint_in_any_units(family):
    X, y = arrays()
    X = X * [1, 10, 0.1]
    model = blz.model(
        X, y > 1, prior=BEERS(nu=0.5), family=PROPER if family == "gaussian" else family, standardize=False
    )
    mu = forward_draws(model._hierarchy, 5000)["mu"]
    assert_follows(mu, stats.gamma(2, scale=0.5 * X.var(axis=0).sum()).cdf)


def test_signals_beside_nu_is_said_to_do_nothing():
    with pytest.warns(UserWarning, match="signals has no effect"):
        BEERS(nu=1, signals=2)


def test_a_fit_of_the_first_release_keeps_its_rule_for_mu():
    folder = Path(__file__).parents[1] / "saved" / "1-beers"
    fit, expected = blz.load(folder / "default.nc"), json.loads((folder / "predictions.json").read_text())
    assert "mu" not in fit.summary().index and "beers" in repr(fit)
    np.testing.assert_allclose(fit.predict(arrays()[0]), expected["default"])
    assert blz.model(*arrays(), prior=fit.prior)._hierarchy.prior.rate.mean == elicit.sparsity(3).mu


def test_a_learned_mu_is_reported_and_saved(tmp_path):
    short_fit(*arrays(), prior="beers").save(tmp_path / "fit.nc")
    fit = blz.load(tmp_path / "fit.nc")
    assert fit.summary().loc["mu", "sd"] > 0 and fit.prior.learns_mu


def test_a_sharp_prior_far_from_the_data_still_mixes():
    fit = blz.fit(*arrays(), prior=BEERS(a=400, b=10), draws=2000)
    assert fit.summary("log_local").ess_bulk.min() > 400


def test_frozen_local_variances_are_exposed():
    class Frozen(BEERS):
        def step(self, state, working, noise):
            beta, sigma = working.draw(working.factor(self.precision(state.scales)), noise)
            return state._replace(beta=beta, sigma=sigma)

    with pytest.warns(blz.ConvergenceWarning, match=r"log_local\[x.\].*stuck"):
        blz.fit(*arrays(), prior=Frozen(), chains=1)


@pytest.mark.exhaustive
@both_priors
def test_many_rows_do_not_trap_the_start(prior):
    X, y = arrays((200_000, 3))
    np.testing.assert_allclose(blz.fit(X, y, prior=prior).coef, [2, 0, 0], atol=0.01)


@pytest.mark.exhaustive
def test_the_model_runs_in_single_precision():
    from numpyro.infer import MCMC, NUTS

    mcmc = MCMC(
        NUTS(blz.model(*arrays(), prior="beers")), num_warmup=200, num_samples=300, progress_bar=False
    )
    mcmc.run(jax.random.key(0))
    expected = quiet_fit(*arrays(), prior="beers").coef
    np.testing.assert_allclose(mcmc.get_samples()["beta"].mean(axis=0), expected, atol=0.2)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "response", "prefix"),
    [("cereal", "starch", "nm"), ("cookie", "fat", "nm"), ("multidrug", "abca3", "nsc")],
)
def test_the_thesis_data_sets(reference, name, response, prefix):
    table = reference(f"{name}/{name}.csv")
    fit = quiet_fit(table.filter(regex=f"^{prefix}"), table[response], prior="beers", chains=2, warmup=200)
    assert fit.summary(["beta", "sigma", "r2", "log_local"]).r_hat.max() < 1.1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BEERS(a=0), "a must be a positive"),
        (lambda: BEERSUniform(b=-1), "b must be a positive"),
        (lambda: BEERS(nu=np.nan), "nu must be a positive"),
        (lambda: BEERS(nu=1, mu=1, signals=2), "not all three"),
        (lambda: blz.fit(*arrays(), prior=BEERS(signals=3)), "fewer than 95% of the 3"),
        (lambda: blz.fit(*arrays(), prior=BEERS(nu=1e-3, mu=1)), "nu must be at least 0.0067"),
        (lambda: blz.fit(*arrays(WIDE), prior="beers-uniform"), "9 penalised columns have rank 5.*'beers'"),
        (lambda: blz.fit(arrays()[0][:, [0, 0]], arrays()[1], prior="beers-uniform"), "full rank"),
        (lambda: blz.fit(arrays()[0][:, [0, 0]], arrays()[1], prior="beers", unpenalized=[0]), "no R\\^2"),
        (lambda: blz.fit(*arrays(), prior="beers-uniform", sampler="exchange"), "must be one of"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.exhaustive
@pytest.mark.portable
def test_column_names_label_the_local_variances():
    X, y = arrays()
    X = pd.DataFrame(np.insert(X, 1, 7.0, axis=1), columns=["mg/dl", "k", "größe", "sigma"])
    with pytest.warns(blz.DataWarning, match="constant column 'k'"):
        fit = short_fit(X, y, prior="beers")
    assert list(fit.idata["posterior"]["log_local"].coords["penalized"].values) == ["mg/dl", "größe", "sigma"]
