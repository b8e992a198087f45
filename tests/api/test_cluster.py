import contextlib
import os
import threading

import dask
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayeslasso_zoo as blz
from bayeslasso_zoo import _limits
from bayeslasso_zoo._api.batch import cluster, local

from .test_batch import SHORT, problem

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@contextlib.contextmanager
def client_of(**options):
    local_only = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(
            **options, **local_only, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}
        ) as workers,
        Client(workers) as client,
    ):
        yield client


@pytest.fixture
def tasks(monkeypatch):
    """What each task on a worker in this process was given."""
    seen, run = [], local.run

    def watched(items, *rest):
        seen.append(
            (len(items), _limits.cores(), _limits.memory(), os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"])
        )
        return run(items, *rest)

    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if "PREALLOCATE" not in k})
    monkeypatch.setattr(local, "run", watched)
    return seen


def test_threads_of_a_worker_share_a_short_batch_and_keep_their_own_warnings(tasks):
    problems = []
    for position in range(12):
        X, y = problem(position, (50, 3))
        y[: position + 1] = np.nan
        problems.append((X, y))
    with client_of(n_workers=1, threads_per_worker=2, processes=False, memory_limit=3e9) as client:
        batch = blz.fit_batch(problems, **SHORT, client=client)
    assert tasks == [(3, 1, min(3e9, _limits.memory()), "false")] * 4
    for position in range(12):
        (said,) = (str(w) for w in batch.warnings[position] if isinstance(w, blz.DataWarning))
        assert f"{position + 1} of 50" in said


def test_a_problem_that_cannot_be_pickled_costs_no_other():
    problems = [problem(seed) for seed in range(6)]
    problems[1] = (threading.Lock(), problems[1][1])
    with client_of(n_workers=1, threads_per_worker=1, processes=False) as client:
        batch = blz.fit_batch(problems, **SHORT, client=client)
    assert list(batch.errors) == [1]
    pd.testing.assert_frame_equal(batch.summary(), blz.fit_batch(problems, **SHORT).summary())


def test_an_empty_cluster_is_shown_enough_tasks_to_grow(monkeypatch):
    class Waiting(Exception):
        pass

    def wait(futures, **options):
        raise Waiting(len(futures))

    monkeypatch.setattr("distributed.wait", wait)
    with client_of(n_workers=0, processes=False) as client, pytest.raises(Waiting, match="32"):
        blz.fit_batch([problem(0)] * 40, client=client)


@pytest.mark.parametrize(
    ("total", "threads", "size"), [(10, 8, 1), (64, 4, 16), (10_000, 4, 64), (None, 4, 16)]
)
def test_tasks_hold_whole_chunks(total, threads, size):
    assert (
        cluster._task_size(local.Job(None, "auto", local.Schedule(), "fits", None, None, total), threads)
        == size
    )


class EndsItsWorker:
    """Predictors whose reading stops the process, as a crash would."""

    def __array__(self, dtype=None, copy=None):
        os._exit(1)


@pytest.mark.exhaustive
def test_a_problem_that_kills_its_worker_costs_no_other():
    problems = [problem(seed) for seed in range(6)]
    expected = blz.fit_batch(problems, **SHORT).summary().drop(index=1)
    problems[1] = (EndsItsWorker(), problems[1][1])
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        client_of(n_workers=1, threads_per_worker=1) as client,
    ):
        batch = blz.fit_batch(problems, **SHORT, client=client)
    assert list(batch.errors) == [1]
    pd.testing.assert_frame_equal(batch.summary(), expected)
