"""The Poisson and negative binomial families."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.formula.api as smf

import bayeslasso_zoo as blz
from bayeslasso_zoo.families import NegativeBinomial

from ..real import assert_near_the_estimate, assert_readable, real

ABSENCE = "Days ~ Eth + Sex + Age + Lrn"
PEERS = {"poisson": smf.poisson, "negative-binomial": smf.negativebinomial}


def peer(family):
    return PEERS[family](ABSENCE, real("MASS", "quine")).fit(method="newton", maxiter=100, disp=0)


@pytest.mark.parametrize("family", PEERS)
def test_maximum_likelihood_agrees_with_statsmodels(family):
    mode, expected = blz.mode(ABSENCE, real("MASS", "quine"), family=family, prior="flat"), peer(family)
    np.testing.assert_allclose(
        mode.summary()[["estimate", "se"]].T, [expected.params[:7], expected.bse[:7]], 1e-5
    )
    assert mode.log_likelihood == pytest.approx(expected.llf)
    assert mode.parameters == (
        {"shape": pytest.approx(1 / expected.params["alpha"])} if family != "poisson" else {}
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("family", PEERS)
def test_the_posterior_agrees_with_statsmodels(family, tmp_path):
    data, expected = real("MASS", "quine"), peer(family)
    fit = blz.fit(ABSENCE, data, family=family, prior="flat")
    assert_near_the_estimate(fit.summary(["intercept", "beta"]), expected.params[:7], expected.bse[:7])
    np.testing.assert_allclose(fit.rate_ratios()["median"], np.exp(np.median(fit.draws(), axis=(0, 1))))
    assert_readable(blz.fit(ABSENCE, data, family=family), data, tmp_path)


@pytest.mark.parametrize("shape", [1e-3, 0.7, 40.0, 1e12])
def test_the_density_holds_up_to_the_poisson_limit(shape):
    y, mean = np.array([0.0, 1, 7, 300, 1e5]), np.array([0.2, 3, 3, 500, 1e5])
    law = scipy.stats.nbinom(shape, shape / (shape + mean)) if shape < 1e6 else scipy.stats.poisson(mean)
    with jax.enable_x64(True):
        found = NegativeBinomial().log_density(y, np.log(mean), {"shape": shape})
    np.testing.assert_allclose(found, law.logpmf(y), rtol=1e-7)


def test_counts_with_too_little_spread_give_the_poisson_estimate():
    data = real("MASS", "quine").assign(Days=lambda rows: 5 + (rows.Eth == "A") + np.arange(len(rows)) % 2)
    wide, narrow = (blz.mode(ABSENCE, data, family=family, prior="flat") for family in reversed(PEERS))
    assert wide.parameters["shape"] > 1e6
    np.testing.assert_allclose(wide.beta, narrow.beta, atol=1e-6)


def test_a_path_estimates_the_shape_at_each_lambda():
    data = real("MASS", "quine")
    path = blz.path(ABSENCE, data, family="negative-binomial", lambdas=[1, 0.05, 0], criterion="bic")
    null = smf.negativebinomial("Days ~ 1", data).fit(method="newton", disp=0)
    expected = [1 / fit.params["alpha"] for fit in (null, peer("negative-binomial"))]
    np.testing.assert_allclose(path.parameters["shape"][[0, 2]], expected, 1e-5)


@pytest.mark.parametrize("value", [-1, 2.5, 1e17])
@pytest.mark.parametrize("family", PEERS)
def test_what_is_not_a_count_is_refused(family, value):
    data = pd.DataFrame({"n": [1, 0, value, 4], "x": [1.0, 2, 3, 5]}, list("abcd"))
    with pytest.raises(ValueError, match=r"needs counts.*'n' is .* in row c"):
        blz.fit("n ~ x", data, family=family)


@pytest.mark.parametrize("family", PEERS)
def test_the_flat_prior_refuses_a_level_without_counts(family):
    data = real("MASS", "quine").assign(Days=lambda rows: rows.Days * (rows.Age != "F2"))
    with pytest.raises(ValueError, match="counts are all zero"):
        blz.fit(ABSENCE, data, family=family, prior="flat")
