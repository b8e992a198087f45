"""Start-stop times and strata in the Cox family."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import bayeslasso_zoo as blz
from bayeslasso_zoo._data.rows import Rows
from bayeslasso_zoo.families import Cox
from bayeslasso_zoo.families._cox.concordance import concordance
from bayeslasso_zoo.families._cox.loss import cox_loss

from ..real import assert_near_the_estimate, real

HEART = "start + stop + event ~ age + year + surgery + transplant"
# From coxph() in R's survival package: the estimates, their errors, and the log likelihood.
HEART_IN_R = [[0.02717, -0.14635, -0.63721, -0.01025], [0.01371, 0.07047, 0.36723, 0.31375]], -290.5656


def spells(count=70):
    """Tied times, late entry, and four strata of which one has no event."""
    rng = np.random.default_rng(0)
    start, strata = rng.integers(0, 6, count), rng.integers(0, 4, count)
    y = np.column_stack([start + rng.integers(1, 8, count), (rng.random(count) < 0.7) & (strata != 2), start])
    return Rows(rng.normal(size=(count, 2)), pd.RangeIndex(count), y.astype(float), {"strata": strata})


def by_definition(rows, predictor):
    (stop, event, start), strata, total = rows.y.T, rows.extras["strata"], 0.0
    for time, stratum in set(zip(stop[event > 0], strata[event > 0], strict=True)):
        at_risk = (start < time) & (time <= stop) & (strata == stratum)
        failed = at_risk & (stop == time) & (event > 0)
        for share in np.arange(failed.sum()) / failed.sum():
            total -= np.logaddexp.reduce((predictor + np.log1p(-share * failed))[at_risk])
        total += predictor[failed].sum()
    return total


@pytest.mark.parametrize("size", [1, 500])
def test_every_form_of_the_likelihood_meets_the_definition(size):
    rows, beta, steps = spells(), size * np.array([0.6, -0.4]), 1e-5 * np.eye(2)
    loss, expected = cox_loss(rows.X.T, rows), by_definition(rows, rows.X @ beta)
    slopes = [
        (by_definition(rows, rows.X @ (beta + step)) - by_definition(rows, rows.X @ (beta - step))) / 2e-5
        for step in steps
    ]
    with jax.enable_x64(True):
        value, gradient = jax.jit(lambda f, at: jax.value_and_grad(lambda at: f(at))(at))(
            Cox().objective(rows), rows.X @ beta
        )
    shares = Cox().log_likelihood({"beta": beta[None]}, rows)
    np.testing.assert_allclose([-len(rows) * loss.value(beta), float(value), shares.sum()], expected)
    np.testing.assert_allclose(
        [len(rows) * loss.score(beta), np.asarray(gradient) @ rows.X], [slopes] * 2, 1e-6
    )
    curvature = [(loss.score(beta - step) - loss.score(beta + step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(loss.expand(beta).dense(), curvature, atol=1e-7)


def test_concordance_compares_only_rows_at_risk_together():
    rows = spells()
    assert (
        concordance(rows, 100 * rows.extras["strata"] - rows.y[:, 0])
        == concordance(rows, -rows.y[:, 0])
        > 0.9
    )
    pair = replace(rows.take([0, 1]), y=np.array([[1.0, 1, 0], [3, 1, 2]]), extras={})
    assert np.isnan(concordance(pair, np.array([1.0, 0])))


def test_start_stop_times_agree_with_r():
    mode = blz.mode(HEART, real("survival", "heart"), family="cox", prior="flat")
    np.testing.assert_allclose([mode.coef, mode.se], HEART_IN_R[0], atol=1e-5)
    assert mode.log_likelihood == pytest.approx(HEART_IN_R[1], abs=1e-4)


def test_cutting_a_spell_in_two_changes_nothing():
    whole = real("survival", "veteran").assign(start=0.0)
    cut = pd.concat([whole.assign(time=whole.time / 2, status=0), whole.assign(start=whole.time / 2)])
    options = {"family": "cox", "standardize": False, "folds": np.arange(len(whole)) % 3}
    plain = blz.path("time + status ~ karno + age", whole, lambdas=[0.4, 0], **options)
    options["folds"] = np.tile(options["folds"], 2)
    split = blz.path("start + time + status ~ karno + age", cut, lambdas=[0.2, 0], **options)
    np.testing.assert_allclose(split.betas, plain.betas, atol=1e-7)
    assert 2 * split.scores[1] == pytest.approx(plain.scores[1])


def test_a_start_must_come_before_its_stop():
    data = real("survival", "heart")
    data.loc[7, "start"] = data.loc[7, "stop"]
    with pytest.raises(ValueError, match=r"start 'start' must be before the stop 'stop'.* row 7"):
        blz.fit(HEART, data, family="cox")


@pytest.mark.exhaustive
def test_a_fit_to_start_stop_times(tmp_path):
    fit = blz.fit(HEART, data := real("survival", "heart"), family="cox", prior="flat")
    assert fit._record.convergence_problem() is None
    assert_near_the_estimate(fit.summary("beta"), *HEART_IN_R[0])
    assert fit.score(data)["concordance"] > 0.6 and fit.predict_draws(data[:2], predictive=True).shape[
        2:
    ] == (2, 2)
    for kind in ("predictive", "residuals", "survival"):
        assert fit.plot(kind)._repr_png_().startswith(b"\x89PNG")
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(blz.load(tmp_path / "fit.nc").survival(data[:2]), fit.survival(data[:2]))


LUNG = "time + status ~ karno + age + strata(celltype)"


def test_strata_agree_with_statsmodels():
    data = real("survival", "veteran")
    mode = blz.mode(LUNG, data, family="cox", prior="flat")
    expected = PHReg(data.time, data[["karno", "age"]], data.status, strata=data.celltype, ties="efron").fit()
    np.testing.assert_allclose([mode.coef, mode.se], [expected.params, expected.bse], 1e-6)
    assert blz.path(LUNG, data, family="cox", count=5).coef["karno"] < 0


@pytest.mark.exhaustive
def test_each_stratum_has_its_own_curve(tmp_path):
    data = real("survival", "veteran")
    blz.fit(LUNG, data, family="cox", prior=blz.priors.Ridge(tau=1e-6)).save(tmp_path / "fit.nc")
    fit, patients = blz.load(tmp_path / "fit.nc"), data.drop_duplicates("celltype")
    curves = fit.survival(patients, times=[30, 100, 500])
    for row, celltype in patients.celltype.items():
        stratum = data[data.celltype == celltype]
        observed = SurvfuncRight(stratum.time, stratum.status)
        steps = np.searchsorted(observed.surv_times, [30, 100], side="right") - 1
        np.testing.assert_allclose(curves[row].iloc[:2], observed.surv_prob[steps], atol=0.05)
        assert np.isnan(curves.loc[500, row]) == (stratum.time.max() < 500)
    with pytest.raises(ValueError, match="need the column in strata"):
        fit.survival(patients.drop(columns="celltype"))
