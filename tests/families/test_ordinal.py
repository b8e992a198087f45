"""The ordinal family."""

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.special
from statsmodels.miscmodels.ordinal_model import OrderedModel

import bayeslasso_zoo as blz
from bayeslasso_zoo.families import Ordinal

from ..real import assert_near_the_estimate, assert_readable, real

LEVELS, POVERTY = ["Too Little", "About Right", "Too Much"], "poverty ~ age + male + religious"


@pytest.fixture(scope="module")
def survey():
    data = real("carData", "WVS")[::5]
    return data.assign(
        poverty=pd.Categorical(data.poverty, LEVELS, ordered=True),
        male=1.0 * (data.gender == "male"),
        religious=1.0 * (data.religion == "yes"),
    )


def peer(data, link):
    model = OrderedModel(data.poverty, data[["age", "male", "religious"]], distr=link)
    return model.fit(method="newton", disp=0)


@pytest.mark.parametrize("link", ["logit", pytest.param("probit", marks=pytest.mark.exhaustive)])
def test_maximum_likelihood_agrees_with_statsmodels(survey, link):
    mode, expected = blz.mode(POVERTY, survey, family=Ordinal(link=link), prior="flat"), peer(survey, link)
    np.testing.assert_allclose([mode.coef, mode.se], [expected.params[:3], expected.bse[:3]], 1e-4)
    np.testing.assert_allclose(mode.predict(), expected.predict(), atol=1e-6)
    assert mode.intercept is None and mode.log_likelihood == pytest.approx(expected.llf)


def test_a_path_runs_from_the_shares_of_the_classes_to_the_estimate(survey):
    path = blz.path(POVERTY, survey, family="ordinal", lambdas=[1, 0], criterion="bic")
    np.testing.assert_allclose(
        path.predict(lam=1)[0], survey.poverty.value_counts(normalize=True)[LEVELS], 1e-6
    )
    np.testing.assert_allclose(path.predict(lam=0), peer(survey, "logit").predict(), atol=1e-6)


@pytest.mark.exhaustive
def test_the_posterior_agrees_with_statsmodels(survey):
    fit, expected = blz.fit(POVERTY, survey, family="ordinal", prior="flat"), peer(survey, "logit")
    assert_near_the_estimate(fit.summary(["beta", "cutpoints"])[:4], expected.params[:4], expected.bse[:4])
    assert list(fit.summary("cutpoints").index) == [
        "cutpoints[Too Little|About Right]",
        "cutpoints[About Right|Too Much]",
    ]


@pytest.mark.exhaustive
def test_a_default_fit(survey, tmp_path):
    assert_readable(fit := blz.fit(POVERTY, survey, family="ordinal"), survey, tmp_path)
    assert list(fit.predict(survey[:2], interval="credible")["lower"].columns) == LEVELS
    assert fit.odds_ratios().loc["age", "lower"] > 1
    with pytest.raises(ValueError, match="interval='credible'"):
        fit.predict(interval="predictive")


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_the_classes_add_up_to_one_far_into_the_tails(link):
    family = Ordinal(link=link, levels=range(4)).evolve(anchor=1)
    y, predictor = np.meshgrid(np.arange(4.0), [-300, -9, 0.3, 9, 300])
    with jax.enable_x64(True):
        found = np.asarray(jax.jit(family.log_density)(y, predictor, {"gaps": np.array([0.01, 2.0])}))
    assert np.isfinite(found).all()
    np.testing.assert_allclose(scipy.special.logsumexp(found, axis=1), 0, atol=1e-12)


def read(values, **options):
    return Ordinal(**options).read(pd.DataFrame({"pain": values}, list("abcd")))


def test_numbers_and_levels_state_the_order():
    assert read(["10", "9", "2", "9"])[0].levels == ("2", "9", "10")
    assert read(["mild", "none", "bad", "none"], levels=["none", "mild", "bad"])[1].tolist() == [1, 0, 2, 0]
    with pytest.warns(blz.DataWarning, match="the class '2'"):
        assert read([1, 3, 3, 1], levels=[1, 2, 3])[1].tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["low", "high", "low", "mid"], {}, "'pain'.* row a.*nothing states the order"),
        (pd.Categorical(["low", "high", "low", "mid"]), {}, "nothing states the order"),
        (["low", "high", "lwo", "low"], {"levels": ["low", "high"]}, "'pain' is 'lwo' in row c"),
        ([1, 1, 1, 1], {}, "constant"),
        ([1, 2, 1, 2], {"levels": "12"}, "levels must list"),
        ([1, 2, 1, 2], {"link": "cloglog"}, "link must be one of"),
    ],
)
def test_refusals(values, options, message):
    with pytest.raises(ValueError, match=message):
        read(values, **options)


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_the_density_and_its_slope_hold_far_in_the_tails(link):
    family = blz.families.Ordinal(link, levels=[0, 1, 2]).evolve(anchor=0)
    y, predictor = (part.ravel() for part in np.meshgrid([0.0, 1, 2], [-60.0, -12, 0, 12, 60]))

    def density(at):
        return family.log_density(y, at, {"gaps": np.array([1.5])})

    with jax.enable_x64(True):
        values, slopes = map(
            np.asarray, jax.jit(lambda at: (density(at), jax.jacrev(density)(at)))(predictor)
        )
    assert np.isfinite([values, np.diag(slopes)]).all()
    np.testing.assert_allclose(np.exp(values).reshape(-1, 3).sum(axis=1), 1)
