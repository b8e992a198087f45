import time
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.signal
from jax import lax

import bayeslasso_zoo as blz
from bayeslasso_zoo import _cli
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._results import extension
from bayeslasso_zoo._results.fit import record_of
from bayeslasso_zoo._results.record import Record
from bayeslasso_zoo._sampling import driver
from bayeslasso_zoo._sampling.driver import Schedule
from bayeslasso_zoo._sampling.kernel import Kernel
from bayeslasso_zoo._sampling.work import work_of
from bayeslasso_zoo._studies.study import Replicate

from ..support import no_compilation, quiet_fit, short_fit

pytestmark = pytest.mark.filterwarnings("error::bayeslasso_zoo.ConvergenceWarning")


class Sticky(blz.custom.Prior):
    """A ridge beside an autoregression that mixes as slowly as it is told to."""

    name = "sticky"

    def __init__(self, correlation):
        self.correlation = correlation

    def start(self, noise):
        return {"drift": noise.normal()}

    def precision(self, scales):
        return jnp.ones(self.size)

    def update(self, scales, beta, sigma, noise):
        kept = self.correlation
        return {"drift": kept * scales["drift"] + jnp.sqrt(1 - kept**2) * noise.normal()}

    def report(self, scales):
        return scales


def table(rows=30, columns=3):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(rows, columns))
    return X, X[:, 0] + rng.normal(size=rows)


def thin_of(fit):
    return record_of(fit).schedule.thin


@pytest.mark.parametrize("options", [{}, {"draws": 501, "warmup": 7, "thin": 3, "until_converged": True}])
def test_an_extended_fit_is_the_thinned_fit_of_its_seed(options, capsys):
    fit = blz.fit(*table(), prior=Sticky(0.98), progress=True, **options)
    schedule = record_of(fit).schedule
    assert schedule.doublings >= 2 and fit.draws().shape == (4, options.get("draws", 1000), 3)
    assert f"extended to {schedule.iterations:,} iterations a chain" in repr(fit)
    assert f"{4 * schedule.iterations}/{4 * schedule.iterations}" in capsys.readouterr().err
    with no_compilation():
        direct = blz.fit(*table(), prior=Sticky(0.98), **options | {"thin": schedule.thin})
    for name in ("beta", "drift"):
        np.testing.assert_array_equal(fit.draws(name), direct.draws(name))


@pytest.mark.parametrize(
    "options",
    [
        {"draws": 999},
        {"warmup": 400},
        {"thin": 2},
        {"until_converged": False},
        {"draws": 50, "until_converged": True},
    ],
)
def test_a_length_that_is_set_or_too_few_draws_run_as_asked(options):
    with pytest.warns(blz.ConvergenceWarning, match="Run longer: try draws="):
        assert thin_of(blz.fit(*table(), prior=Sticky(0.95), **options)) == options.get("thin", 1)


def test_the_budget_counts_work(monkeypatch):
    work = work_of(build_problem(*table(), prior=Sticky(0.5)).kernel("auto"))
    monkeypatch.setattr(extension, "WORK_PER_CELL", 0)
    for iterations, thin in [(0, 2), (8499, 4), (8501, 8)]:
        monkeypatch.setattr(extension, "WORK_PER_CHAIN", iterations * work)
        with pytest.warns(blz.ConvergenceWarning, match=f"It ran {500 + 1000 * thin:,} iterations.*budget"):
            assert thin_of(blz.fit(*table(), prior=Sticky(0.9999))) == thin


@dataclass(frozen=True)
class Products(Kernel):
    matrix: np.ndarray
    repeats: int
    stated: int | None = None

    def start(self, noise):
        return noise.normal(len(self.matrix))

    def step(self, state, noise, clock):
        return lax.fori_loop(0, self.repeats, lambda _, state: self.matrix @ state, state)

    def report(self, state, noise):
        return {"state": state}

    def work(self):
        return self.stated


def test_work_follows_sizes_and_loops_unless_the_kernel_states_it():
    one = work_of(Products(np.eye(100), 2))
    assert work_of(Products(np.eye(100), 20)) == pytest.approx(10 * one, rel=0.05)
    assert work_of(Products(np.eye(300), 2)) == pytest.approx(9 * one, rel=0.05)
    assert work_of(Products(np.eye(100), 2, stated=7)) == 7


@pytest.mark.parametrize("chunk_size", [1, 3])
def test_each_problem_of_a_batch_stops_as_its_own_fit_does(chunk_size):
    priors = [Sticky(0.95), Sticky(0.0), Sticky(0.99)]
    batch = blz.fit_batch([(*table(), {"prior": prior}) for prior in priors], chunk_size=chunk_size)
    assert 1 == thin_of(batch[1]) < thin_of(batch[0]) < thin_of(batch[2])
    for fit, prior, seed in zip(batch, priors, batch.seeds, strict=True):
        single = blz.fit(*table(), prior=prior, seed=seed)
        np.testing.assert_allclose(fit.draws("drift"), single.draws("drift"), atol=1e-8)


def test_an_estimate_runs_on_too():
    assert thin_of(blz.fit_estimate([30.0, -50.0, 0.0], np.eye(3), prior=Sticky(0.95))) > 1


def test_folds_start_from_the_length_that_was_asked(monkeypatch):
    fit, asked, sample = blz.fit(*table(), prior=Sticky(0.95)), [], Record.sample
    monkeypatch.setattr(
        Record, "sample", lambda *given, **more: asked.append(given[2]) or sample(*given, **more)
    )
    assert np.isfinite(fit.kfold(2).elpd)
    assert thin_of(fit) > 1 and asked == [Schedule()] * 2


def test_commands_configs_and_files_say_how_long_it_ran(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        Record, "runs_on", lambda self, kernel: self.schedule.extends and self.schedule.thin < 4
    )
    said = "extended to 4,500 iterations a chain (thin=4)"
    for flags, key, extended in [
        ([], "", True),
        (["--no-until-converged"], "until_converged = false", False),
    ]:
        config = tmp_path / f"{extended}.toml"
        config.write_text(f'version = 1\n[fit]\ndata = "diabetes"\n{key}')
        monkeypatch.setattr(blz.Fit, "report", lambda self, path: None)
        for command in (["fit", "diabetes", *flags], ["run", str(config)]):
            assert not _cli.main(command)
            assert (said in capsys.readouterr().out) == extended
    loaded = blz.load(tmp_path / "True-results" / "fit.nc")
    assert said in repr(loaded) and loaded.idata.posterior.attrs["thin"] == 4


def test_studies_keep_their_lengths():
    assert Replicate(0, False, None).sampling(1000, 500)["until_converged"] is False


def test_the_bar_says_when_it_compiles(monkeypatch, capsys):
    start = driver.start
    monkeypatch.setattr(driver, "start", lambda *arguments: time.sleep(0.15) or start(*arguments))
    blz.fit(*table(), prior=Sticky(0.0), progress=True)
    shown = capsys.readouterr().err
    assert shown.count("Compiling") > 1 and shown.rindex("Compiling") < shown.index("Sampling")


def test_dropping_local_scales_leaves_the_other_draws():
    whole, lean = (short_fit(*table(), prior="adaptive-lasso", local_scales=keep) for keep in (True, False))
    assert record_of(whole).values.keys() - record_of(lean).values.keys() == {"lam"}
    np.testing.assert_array_equal(whole.draws(), lean.draws())


def record_with(problem, **values):
    return Record(problem, values, "auto", Schedule())


def slow_normals(correlation):
    noise = np.random.default_rng(1).normal(size=(4, 1000)) * np.sqrt(1 - correlation**2)
    return scipy.signal.lfilter([1], [1, -correlation], noise)


def test_exact_zeros_pass_only_under_a_point_mass_and_hide_no_stuck_chain():
    class Spiked(Sticky):
        has_point_mass = True

    rng = np.random.default_rng(0)
    shares = np.r_[np.zeros(20), np.full(20, 0.002), np.linspace(0.02, 1, 160)]
    beta = -rng.exponential(size=(4, 1000, 200)) * (rng.random((4, 1000, 200)) < shares)
    plain, spiked = (build_problem(*table(300, 200), prior=cls(0.0)) for cls in (Sticky, Spiked))
    assert "R-hat is inf" in record_with(plain, beta=beta.copy()).convergence_problem()
    assert record_with(spiked, beta=beta.copy()).convergence_problem() is None
    beta[2, :, 5] = rng.normal(1, 0.1, 1000)
    assert "beta[x5]" in record_with(spiked, beta=beta).convergence_problem()


@pytest.mark.parametrize(
    ("separated", "spread", "correlation", "words", "runs_on"),
    [
        (True, 2.0, 0.99, "separated.*longer run cannot help.*slab", False),
        (True, 2.0, 0.0, "^The data are separated", False),
        (True, 0.2, 0.99, "separated.*mixes slowly", True),
        (False, 2.0, 0.99, "^(?!.*separated)", True),
    ],
)
def test_separation_is_named(separated, spread, correlation, words, runs_on):
    X, y = table(60, 1)
    problem = build_problem(X, (X[:, 0] if separated else y) > 0, family="logit", intercept=False)
    record = record_with(problem, beta=20 * np.exp(spread * slow_normals(correlation))[..., None])
    assert record.runs_on(None) == runs_on
    with pytest.warns(blz.ConvergenceWarning, match=words):
        blz._api.fit.checked(record)
    assert runs_on or "Run longer" not in record.convergence_problem()


@pytest.mark.parametrize(
    ("columns", "level", "spread", "named", "runs_on"),
    [
        (40, 1e-6, 0.1, True, False),
        (40, 0.05, 2.0, True, True),
        (40, 0.01, 0.1, False, True),
        (3, 0.05, 2, False, True),
    ],
)
def test_a_collapse_of_sigma_is_named(columns, level, spread, named, runs_on):
    beta, sigma = (
        np.random.default_rng(0).normal(size=(4, 1000, columns)),
        level * np.exp(spread * slow_normals(0.99)),
    )
    record = record_with(build_problem(*table(30, columns)), beta=beta, sigma=sigma)
    assert ("sigma2_prior" in record.convergence_problem()) == named
    assert record.runs_on(None) == runs_on


@pytest.mark.exhaustive
def test_a_separated_horseshoe_stops_early_and_its_remedy_works():
    X = table(60)[0]
    with pytest.warns(blz.ConvergenceWarning, match="separated.*longer run cannot help"):
        assert thin_of(blz.fit(X, X[:, 0] > 0, family="logit", prior="horseshoe")) <= 2
    remedied = quiet_fit(X, X[:, 0] > 0, family="logit", prior=blz.priors.Horseshoe(slab=2.5))
    assert record_of(remedied).convergence_problem() is None
