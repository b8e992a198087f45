"""Run a kernel's chains in compiled blocks, one thread per core.

Blocks give the progress bar and Ctrl-C their turn.
"""

import math
import threading
import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import numpy as np

from .. import _checks
from .._errors import SamplingError
from .._limits import cores
from .._runtime import float64, single_threaded_blas, to_device
from .._storage.schema import saved
from .._variates.noise import keys_from_seed
from .accelerator import suited_to
from .blocks import advance, capacity, start
from .devices import device_for
from .kernel import Kernel
from .progress import progress_bar, relabel, ticking

LEAST_IN_SCHEDULE = {"chains": 1, "draws": 1, "warmup": 0, "thin": 1, "seed": 0}
_BLOCK_SECONDS = 0.1


@saved("schedule", "chains draws warmup thin seed", added={"until_converged": None, "doublings": 0})
@dataclass(frozen=True)
class Schedule:
    chains: int = 4
    draws: int = 1000
    warmup: int = 500
    thin: int = 1
    seed: int = 0
    until_converged: bool | None = None
    doublings: int = 0
    """How often the run has been doubled to converge. `thin` includes them."""

    def __post_init__(self) -> None:
        for name, least in LEAST_IN_SCHEDULE.items():
            object.__setattr__(self, name, _checks.whole(name, getattr(self, name), least))
        if self.until_converged is not None:
            object.__setattr__(self, "until_converged", _checks.flag("until_converged", self.until_converged))

    @property
    def iterations(self) -> int:
        return self.warmup + self.draws * self.thin

    @property
    def extends(self) -> bool:
        """Whether chains that have not converged run on. A length that the user set is kept."""
        if self.until_converged is not None:
            return self.until_converged
        asked = self.as_asked()
        return (asked.draws, asked.warmup, asked.thin) == (Schedule.draws, Schedule.warmup, Schedule.thin)

    def doubled(self) -> Self:
        """The run whose first half of draws is every second draw of this one."""
        return replace(self, thin=2 * self.thin, doublings=self.doublings + 1)

    def as_asked(self) -> Self:
        return replace(self, thin=self.thin >> self.doublings, doublings=0)


Chains = dict[str, np.ndarray]
"""Each reported value as an array (chain, draw, ...)."""


def make_room(draws: np.ndarray) -> None:
    """Move every second draw of (chain, draw, ...) to the front, where the doubled schedule has it."""
    for chain in draws:
        chain[: len(chain) // 2] = chain[1::2]


class Pacer:
    """Cuts a run into blocks that take about a tenth of a second, and finds their draws."""

    def __init__(self, schedule: Schedule, row_size: int) -> None:
        self._schedule, self._length = schedule, 4
        self._longest = (capacity(row_size) - 1) * schedule.thin

    def plan(self, first: int, last: int) -> np.ndarray:
        return np.array([first, last, self._schedule.warmup, self._schedule.thin], np.int64)

    def blocks(self, first: int, until: int) -> Iterator[tuple[int, int, slice]]:
        """Each block's first and last iteration, and the draws that it completes."""
        warmup, thin = self._schedule.warmup, self._schedule.thin
        while first < until:
            last, began = min(until, first + min(self._length, self._longest)), time.perf_counter()
            yield first, last, slice(max(first - warmup, 0) // thin, max(last - warmup, 0) // thin)
            self._length = math.ceil(_BLOCK_SECONDS * (last - first) / max(time.perf_counter() - began, 1e-6))
            first = last


def named(rows: np.ndarray, shapes: dict[str, tuple[int, ...]]) -> dict[str, np.ndarray]:
    """Cut the last axis of flat rows into the values that they hold."""
    parts, column = {}, 0
    for name in sorted(shapes):
        size = math.prod(shapes[name])
        parts[name] = rows[..., column : column + size].reshape(rows.shape[:-1] + shapes[name])
        column += size
    return parts


def not_finite(parts: dict[str, np.ndarray], where: str) -> SamplingError:
    names = ", ".join(name for name, part in parts.items() if not np.isfinite(part).all())
    return SamplingError(
        f"{where} gave draws of {names} that are not finite. The posterior may be improper, or the data or "
        "prior parameters too extreme for double precision: try standardize=True or a more informative prior."
    )


def require_room(chains: int, draws: int, width: int) -> None:
    _checks.fits_in_memory(
        f"{chains:,} chains of {draws:,} draws of {width:,} values",
        chains * draws * width,
        "ask for fewer draws or chains, and use thin to keep the run as long",
    )


class _Run:
    """The chains of one fit, with the arrays that their draws are written to."""

    def __init__(
        self, kernel: Kernel, schedule: Schedule, device: Any = None, omit: Collection[str] = ()
    ) -> None:
        self.device = device_for(kernel, device)
        self.kernel, self.schedule = to_device(suited_to(self.device, kernel), self.device), schedule
        self.trimmed = kernel.trimmed
        self.keys = keys_from_seed(schedule.seed, schedule.chains)
        state, template = start(self.kernel, self.keys[0])
        self.shapes = {name: template[name].shape for name in sorted(template)}
        self.width = sum(value.size for value in template.values())
        one_draw = self.trimmed(named(np.empty(self.width), self.shapes))
        kept = {name: value.shape for name, value in one_draw.items() if name not in omit}
        require_room(schedule.chains, schedule.draws, sum(map(math.prod, kept.values())))
        self.states = [state] + [start(self.kernel, key)[0] for key in self.keys[1:]]
        self.draws = {
            name: np.empty((schedule.chains, schedule.draws, *shape)) for name, shape in kept.items()
        }
        self.pacer = Pacer(schedule, self.width)
        self.done = [0] * schedule.chains
        self.stopped = threading.Event()
        self._block(0, 0, 0)  # compiles once, before the threads race to do so

    def _block(self, chain: int, first: int, last: int) -> np.ndarray:
        plan = self.pacer.plan(first, last)
        self.states[chain], rows = advance(self.kernel, self.states[chain], self.keys[chain], plan)
        return np.asarray(rows)

    def run_chain(self, chain: int, until: int) -> None:
        with float64():
            for first, last, kept in self.pacer.blocks(self.done[chain], until):
                if self.stopped.is_set():
                    return
                count = kept.stop - kept.start
                rows = self._block(chain, first, last)[: max(count, 1)]
                parts = self.trimmed(named(rows, self.shapes))
                if not np.isfinite(rows).all():
                    raise not_finite(parts, f"within {last} iterations, chain {chain}")
                for name, draws in self.draws.items():
                    draws[chain, kept] = parts[name][:count]
                self.done[chain] = last

    def pool(self) -> None:
        self.states = jax.device_put(self.kernel.pool(self.states), self.device)

    def double(self) -> None:
        self.schedule = self.schedule.doubled()
        self.pacer = Pacer(self.schedule, self.width)
        for draws in self.draws.values():
            make_room(draws)

    def run_all(self, pool: ThreadPoolExecutor, until: int, on_tick: Callable[[], object]) -> None:
        pending = {pool.submit(self.run_chain, chain, until) for chain in range(self.schedule.chains)}
        while pending:
            finished, pending = wait(pending, _BLOCK_SECONDS, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            on_tick()


def run_chains(
    kernel: Kernel,
    schedule: Schedule,
    progress: bool | None,
    *,
    runs_on: Callable[[Chains, Schedule], bool] = lambda draws, schedule: False,
    device: Any = None,
    omit: Collection[str] = (),
) -> Chains:
    """Sample all but the values in `omit`, and double the run for as long as `runs_on` says so."""
    with (
        float64(),
        progress_bar(schedule.chains * schedule.iterations, progress, "Compiling") as bar,
        ExitStack() as later,
    ):
        with ticking(bar):
            run = _Run(kernel, schedule, device, omit)
        relabel(bar, "Sampling")
        # A program that needs LAPACK has loaded it by now, and the others are spared its slow import.
        later.enter_context(single_threaded_blas(may_load_lapack=False))
        pool = later.enter_context(ThreadPoolExecutor(min(cores(), schedule.chains)))

        def show() -> None:
            bar.update(sum(run.done) - bar.n)

        try:
            run.run_all(pool, schedule.warmup, show)
            run.pool()
            run.run_all(pool, schedule.iterations, show)
            while runs_on(run.draws, run.schedule):
                run.double()
                bar.total = schedule.chains * run.schedule.iterations
                relabel(bar, f"Sampling {2**run.schedule.doublings}x as long to converge")
                run.run_all(pool, run.schedule.iterations, show)
        finally:
            run.stopped.set()
    return run.draws
