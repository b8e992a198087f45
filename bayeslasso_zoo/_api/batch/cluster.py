"""Share a batch among the workers of a Dask cluster."""

import contextvars
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ... import _limits
from . import local
from .result import Outcome

_MOST_PER_TASK = 64
# An adaptive cluster grows with the tasks that wait, so even an empty one is shown this many.
_LEAST_PENDING = 32


class _Slice:
    """Consecutive problems, opaque to Dask, which would otherwise search tuples for tasks of its own."""

    def __init__(self, items: list[Any], first: int, job: local.Job) -> None:
        self.items, self.first, self.job = items, first, job

    def __call__(self) -> list[Outcome]:
        return contextvars.copy_context().run(self._on_worker)

    def _on_worker(self) -> list[Outcome]:
        from distributed import get_worker

        # Read when JAX first meets a GPU, of which each worker would otherwise claim three quarters.
        os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
        # A worker runs a task on each of its threads, so one core is a task's share.
        _limits.allotment.set(_limits.Limits(1, get_worker().memory_manager.memory_limit or _limits.memory()))
        return local.run(self.items, self.first, self.job)

    def singly(self) -> list["_Slice"]:
        return [_Slice([item], position, self.job) for position, item in enumerate(self.items, self.first)]

    def failed(self, error: Exception) -> list[Outcome]:
        return [Outcome(local.seed_of(self.job.schedule.seed, self.first), error=error.with_traceback(None))]


def _task_size(job: local.Job, threads: int) -> int:
    """Whole chunks, in tasks small enough that each thread gets two."""
    chunk = job.chunk_size or job.cpu_chunk
    share = 0 if job.total is None else job.total // (2 * threads or _LEAST_PENDING)
    return chunk * max(min(share, _MOST_PER_TASK) // chunk, 1)


def run(
    client: Any, problems: Iterable[Any], job: local.Job, on_done: Callable[[int], object]
) -> list[Outcome]:
    """A task that fails is run again one problem at a time, so that only the guilty problem is lost."""
    if not hasattr(client, "submit"):
        raise ValueError(f"client must be a distributed.Client, not {type(client).__name__}")
    if not (job.device is None or isinstance(job.device, str)):
        raise ValueError("with a client, device must be the name of a platform, which each worker looks up")
    from distributed import KilledWorker, wait

    def threads() -> int:
        return sum(client.nthreads().values())

    size, remaining = _task_size(job, threads()), iter(problems)
    pieces = iter(lambda: list(itertools.islice(remaining, size)), [])
    fresh = (_Slice(items, size * index, job) for index, items in enumerate(pieces))
    again, suspects = deque[_Slice](), list[_Slice]()
    pending: dict[Any, _Slice] = {}
    outcomes: dict[int, Outcome] = {}

    def finish(part: _Slice, results: list[Outcome]) -> None:
        outcomes.update(enumerate(results, part.first))
        on_done(len(results))

    def recover(part: _Slice, error: Exception, alone: bool) -> None:
        if len(part.items) > 1:
            again.extend(part.singly())
        elif isinstance(error, KilledWorker) and not alone:
            suspects.append(part)  # it may only have shared a worker with the guilty one
        else:
            finish(part, part.failed(error))

    def submit(part: _Slice) -> None:
        try:
            # The data travel inside the task, so the scheduler can run it again if its worker dies.
            pending[client.submit(part, pure=False)] = part
        except Exception as error:  # such as a problem that cannot be pickled
            recover(part, error, alone=True)

    def collect(alone: bool) -> None:
        for future in wait(list(pending), return_when="FIRST_COMPLETED").done:
            part = pending.pop(future)
            try:
                results = future.result()
            except Exception as error:
                recover(part, error, alone)
            else:
                finish(part, results)

    try:
        while True:
            most = max(2 * threads(), _LEAST_PENDING)
            while len(pending) < most and (part := again.popleft() if again else next(fresh, None)):
                submit(part)
            if not pending:
                break
            collect(alone=False)
        for part in suspects:
            submit(part)
            while pending:
                collect(alone=True)
    finally:
        for future in pending:
            future.cancel()
    return [outcomes[position] for position in range(len(outcomes))]
