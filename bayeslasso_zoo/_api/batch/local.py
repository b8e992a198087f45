"""Run a batch on this machine's devices, a bounded number of problems at a time."""

import contextvars
import itertools
import math
import queue
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ... import _checks
from ..._core.problem import Problem
from ..._errors import ConvergenceWarning, held_warnings
from ..._limits import cores
from ..._results.fit import view_of
from ..._results.record import Record
from ..._runtime import single_threaded_blas
from ..._sampling import lanes
from ..._sampling.across_lanes import LANES
from ..._sampling.devices import devices_of
from ..._sampling.driver import Chains, Schedule
from ..._sampling.kernel import Kernel
from ..._sampling.work import data_size, signature
from ..._variates.noise import keys_from_seed
from ..options import MODEL_OPTIONS, ModelOptions
from .result import Outcome

_MOST_LANES, _DOUBLES_PER_CHUNK = 1024, 2**26
_LEAST_VECTORISED_ON_CPU = 64


@dataclass(frozen=True)
class Job:
    """The settings of a batch."""

    model: ModelOptions
    sampler: str
    schedule: Schedule
    keep: str
    chunk_size: int | None
    device: Any
    total: int | None
    """The number of problems in the whole batch, if it is known."""

    @property
    def cpu_chunk(self) -> int:
        """The problems that fill a CPU's lanes, or 1 if the batch is too short to repay that program."""
        long = self.total is None or self.total >= _LEAST_VECTORISED_ON_CPU
        return -(-LANES // self.schedule.chains) if long else 1


class _Task(NamedTuple):
    outcome: Outcome
    problem: Problem[Any]
    kernel: Kernel
    schedule: Schedule


def seed_of(seed: int, position: int) -> int:
    return int(keys_from_seed(seed, 1, (position,))[0] >> np.uint64(1))


def _prepare(item: Any, outcome: Outcome, job: Job, previous: Problem[Any] | None) -> _Task:
    if isinstance(item, Exception):
        raise item
    if not isinstance(item, tuple | list) or len(item) not in (2, 3):
        raise ValueError("a problem must be (X, y) or (formula, data), and optionally a dict of options")
    own = item[2] if len(item) == 3 else {}
    if not isinstance(own, Mapping):
        raise ValueError(f"a problem's third item must be a dict of options, not {type(own).__name__}")
    for name in own:
        _checks.one_of("a problem's own option", name, MODEL_OPTIONS)
    problem = replace(job.model, **own).problem(item[0], item[1])
    if previous is not None and previous.design.same_as(problem.design):
        # One copy of X, and one X'X, then serve a run of problems.
        problem = replace(problem, design=previous.design, rows=replace(problem.rows, X=previous.design.X))
    schedule = replace(job.schedule, seed=outcome.seed)
    return _Task(outcome, problem, problem.kernel_for(job.sampler, schedule), schedule)


def _lane_count(task: _Task, job: Job, on_cpu: bool) -> int:
    """Follows from the problem's shape and the job, never from which problems are its neighbours."""
    chains, per_chain = job.schedule.chains, job.schedule.draws * (2 * task.problem.layout.size + 4)
    if not on_cpu:
        per_problem = chains * (per_chain + data_size(task.kernel))
        return job.chunk_size or max(min(_DOUBLES_PER_CHUNK // per_problem, _MOST_LANES), 1)
    count, filling = job.chunk_size or 1, job.cpu_chunk
    has_room = filling * (chains * per_chain + math.prod(task.problem.design.X.shape)) <= _DOUBLES_PER_CHUNK
    if job.chunk_size is None and has_room and task.kernel.suits_cpu_lanes():
        count = filling
    return count if count > 1 and lanes.lockstep_is_safe_on_cpu(task.kernel) else 1


def _padded(problems: int, capacity: int, on_cpu: bool) -> int:
    """An accelerator's lanes are more than half full. A CPU's few lanes are cheaper than another program."""
    return capacity if on_cpu else min(1 << (problems - 1).bit_length(), capacity)


def _sample(
    tasks: list[_Task], count: int, job: Job, devices: queue.Queue[Any], stopped: threading.Event
) -> int:
    device, unfinished = devices.get(), set(range(len(tasks)))
    borrowed = [device]

    def give_back() -> None:
        while borrowed:
            devices.put(borrowed.pop())

    def runs_on(index: int, values: Chains | Exception, schedule: Schedule) -> bool:
        give_back()  # the next chunk starts while this one is diagnosed
        task = tasks[index]
        if isinstance(values, Exception):
            task.outcome.error = values.with_traceback(None)
        elif (record := Record(task.problem, values, job.sampler, schedule)).runs_on(task.kernel):
            return True
        else:
            _keep(record, task.outcome, job)
        unfinished.remove(index)
        return False

    try:
        lanes.run_lanes(
            [t.kernel for t in tasks], [t.schedule for t in tasks], count, device, stopped, runs_on
        )
    except (ValueError, MemoryError, RuntimeError) as error:
        for index in sorted(unfinished):
            runs_on(index, error, job.schedule)
    finally:
        give_back()
    return len(tasks)


def _keep(record: Record, outcome: Outcome, job: Job) -> None:
    if trouble := record.convergence_problem():
        outcome.warnings.append(ConvergenceWarning(trouble))
    if job.keep == "fits":
        outcome.fit = view_of(record)
    else:
        outcome.summary = view_of(record).summary()


def run(
    items: Iterable[Any], first: int, job: Job, on_done: Callable[[int], object] = lambda count: None
) -> list[Outcome]:
    """Fit the problems at positions first, first + 1, ..., reading them only as there is room.

    An exception among the items stands for a problem that could not be read, and holds its position.
    """
    devices = devices_of(job.device)
    on_cpu = devices[0].platform == "cpu"
    workers = max(len(devices), cores() if on_cpu else 1)
    free: queue.Queue[Any] = queue.Queue()
    for device in itertools.islice(itertools.cycle(devices), workers):
        free.put(device)
    outcomes: list[Outcome] = []
    waiting: dict[Hashable, list[_Task]] = {}
    counts: dict[Hashable, int] = {}
    running: set[Future[int]] = set()
    stopped, previous = threading.Event(), None

    def drain(until: int) -> None:
        while len(running) > until:
            for future in wait(running, 0.1, FIRST_COMPLETED).done:
                running.remove(future)
                on_done(future.result())

    # The spare thread takes over a device while the last chunk on it is being diagnosed.
    with single_threaded_blas(), ThreadPoolExecutor(workers + 1) as pool:

        def submit(shape: Hashable) -> None:
            tasks = waiting.pop(shape)
            count = _padded(len(tasks), counts[shape], on_cpu)
            running.add(
                pool.submit(contextvars.copy_context().run, _sample, tasks, count, job, free, stopped)
            )
            drain(workers)

        try:
            for position, item in enumerate(items, first):
                outcomes.append(outcome := Outcome(seed_of(job.schedule.seed, position)))
                try:
                    with held_warnings() as held:
                        task = _prepare(item, outcome, job, previous)
                except Exception as error:  # such as running out of memory; the others still run
                    outcome.error = error.with_traceback(None)
                    on_done(1)
                    continue
                outcome.warnings += held
                outcome.lost = task.problem.lost
                previous, shape = task.problem, signature(task.kernel)
                waiting.setdefault(shape, []).append(task)
                if shape not in counts:
                    counts[shape] = _lane_count(task, job, on_cpu)
                if len(waiting[shape]) >= counts[shape]:
                    submit(shape)
            for shape in list(waiting):
                submit(shape)
            drain(0)
        finally:
            stopped.set()
    return outcomes
