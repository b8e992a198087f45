"""The awkward input that can reach `fit_estimate`, which has no rows."""

import jax
import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz

from ..support import no_compilation
from .entries import FIRST_STEPS, SHORT, assert_same, saved_again

pytestmark = pytest.mark.xdist_group("awkward-estimate")

NAMES = ["mg/dl", "2nd dose", "<b>", "sigma"]
ESTIMATE, COVARIANCE = pd.Series([2, -1, 0.1, 0], NAMES), (np.eye(4) + 0.5) / 25


def shrunk(estimate=ESTIMATE, covariance=COVARIANCE, **options):
    return blz.fit_estimate(estimate, covariance, **SHORT | options)


def test_units_do_not_matter():
    scale = np.array([1e6, 1e-6, 1, 1])
    changed = shrunk(ESTIMATE / scale, COVARIANCE / np.outer(scale, scale), scale=scale, **FIRST_STEPS)
    assert_same(changed.draws() * scale, shrunk(**FIRST_STEPS).draws(), atol=1e-6)


@pytest.mark.parametrize(
    ("estimate", "covariance", "message"),
    [
        (ESTIMATE.replace(-1, np.nan), COVARIANCE, "'2nd dose' is not finite"),
        (ESTIMATE.replace(-1, np.inf), COVARIANCE, "'2nd dose' is not finite"),
        (ESTIMATE.astype(object).replace(-1, "n.d."), COVARIANCE, "estimate must hold numbers"),
        (ESTIMATE, np.diag([1, 0, 1, 1]), "positive variance, unlike row '2nd dose'"),
        (ESTIMATE, np.ones((4, 4)), "leave out aliased terms"),
        (ESTIMATE[:0], COVARIANCE[:0, :0], "estimate must be a vector"),
    ],
    ids=["missing", "infinite", "word", "constant", "twins", "empty"],
)
def test_unusable_estimates_are_named(estimate, covariance, message):
    with pytest.raises(ValueError, match=message):
        shrunk(estimate, covariance)


def test_names_and_predictions_survive_saving():
    result, new = saved_again(shrunk()), pd.DataFrame(np.eye(4), columns=NAMES)
    assert list(result.select().index) == NAMES and "beta[&lt;b&gt;]" in result._repr_html_()
    assert_same(result.predict(new[NAMES[::-1]].assign(extra="?")), result.coef)
    assert_same(result.predict(new[1:2]), result.coef[1:2])
    assert np.isnan(result.predict(new.replace(1, np.nan))).all()


@pytest.mark.exhaustive
@pytest.mark.parametrize("unpenalized", [None, [0]])
def test_one_term_and_one_chain(unpenalized):
    draws = shrunk(2.0, 0.01, chains=1, unpenalized=unpenalized).draws()
    assert draws.shape == (1, 100, 1) and draws.mean() == pytest.approx(2, abs=0.05)


def test_a_second_fit_sees_a_change_in_place_and_does_not_compile():
    estimate = ESTIMATE.to_numpy(copy=True)
    first = shrunk(estimate)
    with jax.enable_x64(True):
        np.testing.assert_array_equal(shrunk(estimate).draws(), first.draws())
    estimate *= -1
    with no_compilation():
        assert shrunk(estimate).coef["x0"] < -1 < 1 < first.coef["x0"]


def test_draws_that_cannot_fit_in_memory_are_refused():
    with pytest.raises(ValueError, match=r"GB of memory.*fewer draws"):
        shrunk(draws=10**12)
