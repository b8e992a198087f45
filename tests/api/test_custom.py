"""A family and a prior that use public names only work throughout."""

import inspect
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
import statsmodels.api as sm
from jax.scipy.special import gammaln

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import MODEL_OPTIONS, ModelOptions

from ..support import LARGEST_Z, short_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayeslasso_zoo.ConvergenceWarning")


@blz.custom.savable
@dataclass(frozen=True, kw_only=True)
class Counts(blz.custom.Family):
    name = "counts"

    def log_density(self, y, predictor, parameters):
        return y * predictor - jnp.exp(predictor) - gammaln(y + 1)

    def expected(self, predictor, parameters):
        return np.exp(predictor)

    def draw(self, predictor, parameters, rng):
        return rng.poisson(np.exp(predictor))


class Logistic(blz.custom.Family):
    name = "logistic-errors"

    def parameters(self):
        return {"width": dist.Gamma(4.0, 4.0)}

    def log_density(self, y, predictor, parameters):
        return dist.Logistic(predictor, parameters["width"]).log_prob(y)

    def expected(self, predictor, parameters):
        return predictor

    def draw(self, predictor, parameters, rng):
        return rng.logistic(predictor, parameters["width"])


def counts(level=1.0):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 3))
    return X, rng.poisson(np.exp(level + X[:, 0] / 2))


@pytest.mark.parametrize("level", [1.0, 9.0])
def test_a_flat_fit_and_mode_agree_with_statsmodels(level):
    X, y = counts(level)
    peer = sm.GLM(y, sm.add_constant(X), sm.families.Poisson()).fit(tol=1e-12)
    mode, fit = (method(X, y, family=Counts(), prior="flat") for method in (blz.mode, blz.fit))
    np.testing.assert_allclose(mode.summary()[["estimate", "se"]].T, [peer.params, peer.bse], rtol=1e-5)
    assert mode.log_likelihood == pytest.approx(peer.llf)
    np.testing.assert_allclose((fit.summary()["mean"] - peer.params) / peer.bse, 0, atol=0.2)
    np.testing.assert_allclose(fit.summary()["sd"], peer.bse, rtol=0.1)


@pytest.mark.exhaustive
def test_every_view_works(tmp_path):
    X, y = counts()
    fit = blz.fit(X, y, family=Counts())
    assert fit.select("lasso").iloc[0] and fit.select().tolist() == [True, False, False]
    assert fit.kfold(2).elpd == pytest.approx(fit.loo().elpd, abs=8)
    assert fit.plot("predictive").axes[0].get_xlabel() == "y"
    fit.report(tmp_path / "report.html")
    assert "Not available" not in (tmp_path / "report.html").read_text("utf-8")
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(blz.load(tmp_path / "fit.nc").predict(X), fit.predict(X))
    np.testing.assert_allclose(blz.path(X, y, family=Counts()).coef, fit.coef, atol=0.1)
    np.testing.assert_allclose(blz.fit_batch([(X, y)], family=Counts())[0].coef, fit.coef, atol=0.02)


def test_counts_that_are_all_zero_in_a_group_are_separated():
    X, y = counts()
    with pytest.raises(ValueError, match="separation"):
        blz.mode(np.column_stack([X, y == 0]), y, family=Counts(), prior="flat")


@pytest.mark.exhaustive
def test_a_family_with_a_parameter_of_its_own_passes_both_checks():
    X, y = (part[:12] for part in counts())
    model = {"prior": blz.priors.Ridge(tau=0.5), "family": Logistic(intercept_prior=(0, 1))}
    scores = blz.custom.check_joint_distribution(X, y, replicates=400, iterations=50, **model)
    assert "spread of width" in scores and scores.max() < LARGEST_Z, scores
    assert blz.custom.check_against_nuts(X, y, **model).max() < LARGEST_Z


class Tight(blz.priors.Ridge):
    def precision(self, scales):
        return jnp.full(self.size, 1e8)


class TightWithMode(Tight):
    def penalty(self, values):
        return blz.custom.penalty(l2=1e8)


def test_a_subclass_never_gets_the_mode_of_its_parent(tmp_path):
    X, y = counts()
    fit = short_fit(X, y, prior=Tight())
    assert fit.coef.abs().max() < 1e-3
    with pytest.raises(ValueError, match="define penalty"):
        blz.mode(X, y, prior=Tight(tau=1))
    assert blz.mode(X, y, prior=TightWithMode(tau=1)).coef.abs().max() < 1e-3
    with pytest.raises(ValueError, match="savable"):
        fit.save(tmp_path / "fit.nc")


def test_every_entry_point_takes_the_options_of_a_model_with_their_defaults():
    for entry in (blz.fit, blz.mode, blz.model, blz.fit_batch):
        parameters = inspect.signature(entry).parameters
        assert ModelOptions(**{name: parameters[name].default for name in MODEL_OPTIONS}) == ModelOptions()
