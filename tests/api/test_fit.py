"""`fit`, its result and the driver."""

import _thread
import doctest
import signal
import threading

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.arviz_bridge import arviz, is_legacy
from bayeslasso_zoo._results.diagnostics import diagnose
from bayeslasso_zoo._sampling import driver

from ..support import quiet_fit, short_fit


@pytest.mark.portable
def test_the_default_fit(diabetes, recwarn):
    fit = blz.fit("y ~ .", diabetes)
    assert not recwarn
    summary = fit.summary()
    assert list(summary.columns) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert list(summary.index) == [
        "intercept",
        *(f"beta[{c}]" for c in diabetes.columns[:-1]),
        "sigma",
        "lam",
        "r2",
    ]
    assert summary.loc["beta[bmi]", "mean"] == pytest.approx(fit.coef["bmi"])
    assert summary.loc["sigma", "lower"] == pytest.approx(np.quantile(fit.draws("sigma"), 0.025))
    assert "beta[bmi]" in repr(fit) and "442 rows" in repr(fit)
    assert type(fit.idata).__name__ == ("InferenceData" if is_legacy() else "DataTree")
    assert "beta[bmi]" in arviz().summary(fit.idata).index
    np.testing.assert_allclose(arviz().ess(fit.idata)["beta"], summary.ess_bulk.iloc[1:11])


def test_the_docstring_example():
    assert doctest.testmod(blz._api.fit) == (0, 3)


def test_arrays_frames_and_formulas_agree(diabetes):
    X, y = diabetes.drop(columns="y"), diabetes.y
    expected = short_fit("y ~ .", diabetes).coef
    pd.testing.assert_series_equal(short_fit(X, y).coef, expected)
    np.testing.assert_allclose(short_fit(X.to_numpy(), list(y)).coef, expected)
    with pytest.raises(ValueError, match="different order"):
        blz.fit(X, y[::-1])
    with pytest.raises(ValueError, match="442 rows but y has 5"):
        blz.fit(X, y[:5])


def test_intervals(diabetes):
    fit = blz.fit("y ~ .", diabetes)
    credible, predictive = (
        fit.predict(diabetes, interval=kind, level=0.9) for kind in ("credible", "predictive")
    )
    np.testing.assert_allclose(credible["mean"], fit.predict(diabetes))
    np.testing.assert_allclose(credible.lower, np.quantile(fit.predict_draws(diabetes), 0.05, axis=(0, 1)))
    assert (predictive.lower < credible.lower).all()
    assert diabetes.y.between(predictive.lower, predictive.upper).mean() == pytest.approx(0.9, abs=0.04)
    assert fit.predict_draws(diabetes[:7], predictive=True).shape == (4, 1000, 7)


@pytest.mark.portable
@pytest.mark.parametrize("shape", [(4, 500), (2, 101), (3, 12)])
def test_diagnostics_are_arviz_estimators(shape):
    noise = np.random.default_rng(0).normal(size=(*shape, 5))
    draws = np.stack(
        [
            noise[..., 0],
            noise[..., 1].cumsum(axis=1),
            noise[..., 2].round(),
            np.exp(5 * noise[..., 3]),
            noise[..., 4] + np.arange(shape[0])[:, None],
        ],
        axis=-1,
    )
    az = arviz()
    tails = {"prob": (0.05, 0.95)}
    expected = [
        [az.ess(x, method="bulk"), az.ess(x, method="tail", **tails), az.rhat(x)]
        for x in np.moveaxis(draws, -1, 0)
    ]
    np.testing.assert_allclose(np.transpose(diagnose(draws)), np.array(expected, float), rtol=1e-6)


def test_a_short_run_says_what_to_do(diabetes):
    with pytest.warns(blz.ConvergenceWarning, match=r"ESS is \d+ for .* try draws=\d+") as caught:
        blz.fit("y ~ .", diabetes, draws=40)
    assert caught[0].filename == __file__


class FrozenScale(blz.priors.Lasso):
    def start(self, noise):
        return super().start(noise) | {"stuck": noise.normal()}

    def update(self, scales, beta, sigma, noise):
        return scales | super().update(scales, beta, sigma, noise)

    def report(self, scales):
        return {"stuck": scales["stuck"]}


@pytest.mark.parametrize("chains", [1, 4])
def test_a_frozen_scale_is_exposed(diabetes, chains):
    with pytest.warns(blz.ConvergenceWarning, match="for stuck"):
        blz.fit("y ~ .", diabetes, prior=FrozenScale(), chains=chains, draws=4000)


class Broken(blz.priors.Lasso):
    def precision(self, scales):
        return jnp.full(self.size, -1e9)


def test_nan_draws_are_an_error(diabetes):
    with pytest.raises(blz.SamplingError, match=r"beta.*not finite"):
        blz.fit("y ~ .", diabetes, prior=Broken())


def test_draws_do_not_depend_on_blocks_threads_or_thinning(diabetes, monkeypatch):
    whole = quiet_fit("y ~ .", diabetes, draws=9000, warmup=50).draws("beta")
    monkeypatch.setattr(driver, "cores", lambda: 1)
    for seconds, draws in [(1e-2, 1000), (1e-6, 20)]:
        monkeypatch.setattr(driver, "_BLOCK_SECONDS", seconds)
        thinned = quiet_fit("y ~ .", diabetes, draws=draws, warmup=50, thin=9).draws("beta")
        np.testing.assert_array_equal(thinned, whole[:, 8::9][:, :draws])


def test_chains_start_apart(diabetes):
    first = quiet_fit("y ~ .", diabetes, sampler="uniform-mixture", chains=8, draws=1, warmup=0)
    assert first.draws("beta")[..., 2].std() > 2 * blz.fit("y ~ .", diabetes).draws("beta")[..., 2].std()


@pytest.fixture
def interruptible():
    """A shell's background jobs start with Ctrl-C ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_ctrl_c_stops_every_chain(diabetes, interruptible):
    short_fit("y ~ .", diabetes)
    before = set(threading.enumerate())
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        blz.fit("y ~ .", diabetes, warmup=10**7)
    assert not [
        thread
        for thread in set(threading.enumerate()) - before
        if thread.name.startswith("ThreadPoolExecutor")
    ]


def test_the_progress_bar(diabetes, capsys):
    short_fit("y ~ .", diabetes)
    assert capsys.readouterr().err == ""
    short_fit("y ~ .", diabetes, progress=True)
    assert "400/400" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "laso"}, "did you mean 'lasso'"),
        ({"family": "gausian"}, "did you mean 'gaussian'"),
        ({"prior": "ridge", "sampler": "uniform-mixture"}, "sampler for the gaussian ridge model"),
        ({"draws": 0}, "draws must be"),
        ({"chains": 1.5}, "chains must be"),
        ({"seed": -1}, "seed must be"),
        ({"missing": "ignore"}, "missing must be"),
        ({"unpenalized": ["bmii"]}, "did you mean 'bmi'"),
        ({"prior": blz.priors.Horseshoe(signals=10)}, "signals must be fewer"),
    ],
)
def test_bad_options_are_named(diabetes, options, message):
    with pytest.raises(ValueError, match=message):
        blz.fit("y ~ .", diabetes, **options)


@pytest.mark.parametrize(
    ("cls", "parameters", "message"),
    [
        (blz.priors.Lasso, {"lam": -1}, "lam must be"),
        (blz.priors.Lasso, {"lam": "ml"}, "lam must be"),
        (blz.priors.Lasso, {"lam_prior": (1, 0)}, "rate in lam_prior"),
        (blz.priors.Lasso, {"lam": 1, "lam2_prior": (1, 1)}, "only one of"),
        (blz.priors.Horseshoe, {"slab": np.nan}, "slab must be"),
        (blz.families.Gaussian, {"sigma2_prior": 1}, "must be a pair"),
    ],
)
def test_bad_parameters_are_named(cls, parameters, message):
    with pytest.raises(ValueError, match=message):
        cls(**parameters)
