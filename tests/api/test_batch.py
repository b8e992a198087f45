import os
import subprocess
import sys
import weakref

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.batch import local
from bayeslasso_zoo._api.catalogue import catalogue
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._data.matrix import Matrix

from ..support import no_compilation, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayeslasso_zoo.ConvergenceWarning")
SHORT = {"chains": 2, "draws": 50, "warmup": 60}


def problem(seed, shape=(30, 3)):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=shape)
    return X, X[:, 0] + rng.normal(size=len(X))


def test_a_batch_repeats_single_fits_of_any_shape():
    problems = [
        problem(0),
        problem(1, (40, 60)),
        problem(2, (50, 3)),
        (*problem(3), {"prior": blz.priors.Lasso(lam="em")}),
    ]
    batch = blz.fit_batch(problems, **SHORT, thin=2, chunk_size=2)
    assert len(set(batch.seeds)) == 4
    for (X, y, *own), fit, seed in zip(problems, batch, batch.seeds, strict=True):
        single = quiet_fit(X, y, **SHORT, thin=2, seed=seed, **(own[0] if own else {}))
        pd.testing.assert_frame_equal(fit.summary().iloc[:, :4], single.summary().iloc[:, :4], atol=1e-6)


def assert_lanes_repeat_single_fits(shape, **options):
    problems = [problem(seed, shape) for seed in range(3)]
    batch = blz.fit_batch(iter(problems), **SHORT, **options)
    assert not batch.errors
    for (X, y), fit, seed in zip(problems, batch, batch.seeds, strict=True):
        single = quiet_fit(X, y, **SHORT, seed=seed, **options)
        for name, draws in single._posterior.draws.items():
            np.testing.assert_allclose(fit.draws(name), draws, rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.portable
def test_a_long_batch_runs_across_vector_lanes(monkeypatch):
    widths, start = [], local.lanes.blocks.start_across
    monkeypatch.setattr(
        local.lanes.blocks,
        "start_across",
        lambda kernels, keys: widths.append(len(keys)) or start(kernels, keys),
    )
    assert_lanes_repeat_single_fits((40, 20), unpenalized=[0])
    assert widths == [64]


@pytest.mark.exhaustive
@pytest.mark.parametrize("size", [1, 24])
@pytest.mark.parametrize("prior", sorted(catalogue(blz.priors).keys() - {"multiple-shrinkage"}))
def test_every_prior_gives_its_own_draws_in_a_long_batch(prior, size):
    assert_lanes_repeat_single_fits((40, size), prior=prior)


def test_draws_depend_on_position_alone_and_chunks_compile_once():
    first = blz.fit_batch([problem(0), problem(1)], **SHORT)
    with no_compilation():
        second = blz.fit_batch([problem(9), problem(1), *map(problem, range(30))], **SHORT)
    np.testing.assert_array_equal(first[1].draws(), second[1].draws())


def test_failures_are_reported_by_position_and_lose_nothing():
    X, y = problem(0)
    overflows = (X, y, {"prior": blz.priors.Lasso(lam=1e200)})
    fixed = (X, y, {"prior": blz.priors.Lasso(lam=1)})
    with pytest.warns(
        blz.DataWarning, match="4 of 6 problems failed.*Problem 1: the response 'y' is constant"
    ):
        batch = blz.fit_batch(
            [(X, y), (X, 0 * y), overflows, "nonsense", (X, y, {"priorr": 1}), fixed], **SHORT, chunk_size=2
        )
    assert [fit is None for fit in batch] == [False, True, True, True, True, False]
    assert isinstance(batch.errors[2], blz.SamplingError)
    assert "did you mean 'prior'" in str(batch.errors[4])
    assert list(batch.summary().index.unique("problem")) == [0, 5]


def test_a_generator_that_fails_loses_none_of_the_problems_before():
    def read(good):
        yield from map(problem, range(good))
        raise FileNotFoundError("third.csv")

    with pytest.warns(blz.DataWarning, match="reading problem 2 failed, so the batch ends there.*third.csv"):
        batch = blz.fit_batch(read(2), **SHORT, chunk_size=1)
    assert [fit is None for fit in batch] == [False, False, True]
    assert list(batch.errors) == [2]
    with pytest.raises(FileNotFoundError):
        blz.fit_batch(read(0))


def test_a_failure_of_any_kind_costs_one_problem():
    class TooLarge:
        def __array__(self, *arguments, **options):
            raise MemoryError

    X, y = problem(0)
    with pytest.warns(blz.DataWarning, match="1 of 2 problems failed"):
        batch = blz.fit_batch([(TooLarge(), y), (X, y)], **SHORT)
    assert isinstance(batch.errors[0], MemoryError) and batch[1] is not None


@pytest.mark.parametrize("problems", [5, "y ~ .", {"first": problem(0)}])
def test_what_is_no_list_of_problems_is_refused(problems):
    with pytest.raises(ValueError, match="problems must be a list or a generator"):
        blz.fit_batch(problems)


def test_a_shared_design_has_one_gram_matrix(monkeypatch):
    X, y = problem(0)
    calls, gram = [], Matrix.gram
    monkeypatch.setattr(Matrix, "gram", lambda matrix, **how: calls.append(1) or gram(matrix, **how))
    batch = blz.fit_batch([(X, y * k) for k in (1, 10, 100)], **SHORT)
    assert len(calls) == 1
    assert batch[0].coef["x0"] < batch[1].coef["x0"] / 5 < batch[2].coef["x0"] / 25


def test_summaries_of_a_generator_hold_few_problems_at_once(monkeypatch):
    alive, most, build = [], [], local.ModelOptions.problem

    def tracked(*data, **options):
        alive.append(weakref.ref(built := build(*data, **options)))
        most.append(sum(reference() is not None for reference in alive))
        return built

    monkeypatch.setattr(local.ModelOptions, "problem", tracked)
    monkeypatch.setattr(local, "cores", lambda: 2)
    batch = blz.fit_batch(map(problem, range(150)), **SHORT, keep="summaries", chunk_size=2)
    # Two chunks are running, one waits for a core, and one is being read.
    assert max(most) <= 4 * 2 + 1
    pd.testing.assert_frame_equal(batch[0], blz.fit_batch([problem(0)], **SHORT, chunk_size=2)[0].summary())


@pytest.mark.parametrize("family", ["probit", "logit"])
@pytest.mark.exhaustive
def test_the_accelerators_program_repeats_single_fits(family):
    problems = [(X, y > 0) for X, y in map(problem, range(2))]
    options = {"chains": 2, "draws": 10, "warmup": 10, "family": family}
    batch = blz.fit_batch(problems, **options, chunk_size=2)
    single = quiet_fit(*problems[1], **options, seed=batch.seeds[1])
    np.testing.assert_allclose(batch[1].draws(), single.draws(), atol=1e-6)


@pytest.mark.exhaustive
def test_several_devices():
    script = """
import jax, numpy as np, warnings
import bayeslasso_zoo as blz
from bayeslasso_zoo._sampling import lanes
from tests.api.test_batch import SHORT, problem
warnings.simplefilter("ignore")
used, run = set(), lanes.run_lanes
lanes.run_lanes = lambda *arguments: used.add(arguments[3].id) or run(*arguments)
problems = [problem(seed) for seed in range(4)]
spread = blz.fit_batch(problems, **SHORT, chunk_size=2)
assert used == {0, 1}, used
used.clear()
single = blz.fit_batch(problems, **SHORT, chunk_size=2, device=jax.devices()[1])
assert used == {1}, used
assert all(np.array_equal(a.draws(), b.draws()) for a, b in zip(spread, single))
from bayeslasso_zoo._sampling import driver
used.clear()
block = driver._Run._block
driver._Run._block = lambda self, *given: [block(self, *given), used.add(self.states[0].beta.device.id)][0]
blz.fit(*problems[0], **SHORT, device=jax.devices()[1])
with jax.default_device(jax.devices()[1]):
    blz.fit(*problems[0], **SHORT)
    blz.fit_batch(problems, **SHORT, chunk_size=2)
assert used == {1}, used
"""
    run = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr


def test_an_absent_device_is_named():
    with pytest.raises(ValueError, match="no 'abacus' device"):
        blz.fit_batch([problem(0)], device="abacus")
    with pytest.raises(ValueError, match="no 'abacus' device"):
        blz.fit(*problem(0), device="abacus")


@pytest.mark.parametrize(
    ("total", "draws", "expected"), [(64, 1000, 16), (None, 1000, 16), (63, 1000, 1), (64, 10**6, 1)]
)
def test_a_cpu_vectorises_only_long_batches_whose_chunks_are_small(total, draws, expected):
    built, schedule = build_problem(*problem(0)), local.Schedule(4, draws, 10, 1, 0)
    job = local.Job({}, "auto", schedule, "fits", None, None, total)
    assert local._lane_count(local._Task(None, built, built.kernel("auto"), schedule), job, True) == expected


def test_lapack_is_never_batched_on_a_cpu():
    small, large = (build_problem(*problem(0, (60, p))).kernel("auto") for p in (20, 40))
    assert local.lanes.lockstep_is_safe_on_cpu(small)
    assert not local.lanes.lockstep_is_safe_on_cpu(large)
