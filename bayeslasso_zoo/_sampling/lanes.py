"""Run many problems of one shape as a single vectorised program on one device."""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from .._errors import SamplingError
from .._fusion import calls_lapack, without_hints
from .._runtime import cpu_lanes, float64, with_value
from .._variates.noise import Noise, keys_from_seed
from . import blocks
from .accelerator import suited_to
from .driver import Chains, Pacer, Schedule, make_room, named, not_finite, require_room
from .kernel import Clock, Kernel

_LEAST_SHARED = 4096


def _iteration(kernel: Kernel, key: Any, clock: Clock) -> Any:
    noise = Noise(key)
    return kernel.report(kernel.step(kernel.start(noise), noise, clock), noise)


# Being jitted, it is traced once per signature.
@functools.partial(jax.jit, static_argnames="across")
def _in_lockstep(kernel: Kernel, key: Any, clock: Clock, across: bool) -> Any:
    return with_value(cpu_lanes, across, without_hints(_iteration))(kernel, key, clock)


def lockstep_is_safe_on_cpu(kernel: Kernel) -> bool:
    """A batched LAPACK call waits on the thread pool that it runs in, so two at once can deadlock."""
    with float64():
        traced = _in_lockstep.trace(kernel, np.uint64(0), Clock(*np.zeros(2, int)), kernel.suits_cpu_lanes())
    return not calls_lapack(traced.jaxpr.jaxpr)


def stack(kernels: Sequence[Kernel]) -> tuple[Kernel, tuple[bool, ...]]:
    """One kernel with a leading problem axis, but for large arrays that all the problems share."""
    columns = list(zip(*map(jax.tree.leaves, kernels), strict=True))
    shared = tuple(
        np.size(first) >= _LEAST_SHARED and all(leaf is first or np.array_equal(leaf, first) for leaf in rest)
        for first, *rest in columns
    )
    leaves = [column[0] if flag else np.stack(column) for column, flag in zip(columns, shared, strict=True)]
    return jax.tree.unflatten(jax.tree.structure(kernels[0]), leaves), shared


class _Lockstep:
    """Every chain of every problem in one program."""

    _states: Any

    def __init__(self, kernels: Sequence[Kernel], keys: np.ndarray, device: Any) -> None:
        self._kernels, self._chains, self._device = kernels, keys.shape[1], device
        self.shapes = self._start(keys)
        self.width = sum(map(math.prod, self.shapes.values()))
        self.row_size = self.width * keys.size

    def _start(self, keys: np.ndarray) -> dict[str, tuple[int, ...]]:
        """Set the states, and return the shapes of one draw."""
        raise NotImplementedError

    def _lane(self, problem: int, chain: int) -> tuple[Any, ...]:
        """Where a chain lies in each leaf of the states."""
        raise NotImplementedError

    def advance(self, plan: np.ndarray) -> np.ndarray:
        """Run a block. Returns (problem, chain, draw, value)."""
        raise NotImplementedError

    def pool(self) -> None:
        leaves, structure = jax.tree.flatten(self._states)
        leaves = [leaf if _is_key(leaf) else np.array(leaf) for leaf in leaves]
        for problem, kernel in enumerate(self._kernels):
            lanes = [self._lane(problem, chain) for chain in range(self._chains)]
            chains = [jax.tree.unflatten(structure, [leaf[lane] for leaf in leaves]) for lane in lanes]
            for lane, before, after in zip(lanes, chains, kernel.pool(chains), strict=True):
                for leaf, old, new in zip(
                    leaves, jax.tree.leaves(before), jax.tree.leaves(after), strict=True
                ):
                    if new is not old:
                        leaf[lane] = new
        self._states = jax.device_put(jax.tree.unflatten(structure, leaves), self._device)


class _Together(_Lockstep):
    """For an accelerator: problems and chains lead each array, and large shared data is held once."""

    def _start(self, keys: np.ndarray) -> dict[str, tuple[int, ...]]:
        stacked, self._shared = stack(self._kernels)
        self._stacked, self._keys = jax.device_put((stacked, keys), self._device)
        self._states, template = blocks.start_many(self._stacked, self._keys, self._shared)
        return {name: value.shape[2:] for name, value in template.items()}

    def _lane(self, problem: int, chain: int) -> tuple[Any, ...]:
        return problem, chain

    def advance(self, plan: np.ndarray) -> np.ndarray:
        self._states, rows = blocks.advance_many(
            self._stacked, self._states, self._keys, plan, self._shared, self.width
        )
        return np.moveaxis(np.asarray(rows), 0, 2)


class _Across(_Lockstep):
    """For a CPU: chains end each array, so that one instruction serves several."""

    def _start(self, keys: np.ndarray) -> dict[str, tuple[int, ...]]:
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves, -1).repeat(self._chains, -1), *self._kernels)
        self._stacked, self._keys = jax.device_put((stacked, keys.ravel()), self._device)
        self._states, template = blocks.start_across(self._stacked, self._keys)
        return {name: value.shape[:-1] for name, value in template.items()}

    def _lane(self, problem: int, chain: int) -> tuple[Any, ...]:
        return ..., problem * self._chains + chain

    def advance(self, plan: np.ndarray) -> np.ndarray:
        self._states, rows = blocks.advance_across(self._stacked, self._states, self._keys, plan, self.width)
        return (
            np.asarray(rows).reshape(-1, self.width, len(self._kernels), self._chains).transpose(2, 3, 0, 1)
        )


def _is_key(leaf: Any) -> bool:
    return jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


class _InTurn:
    """One problem's chains one after another, by the program that `fit` runs."""

    def __init__(self, kernels: Sequence[Kernel], keys: np.ndarray, device: Any) -> None:
        self._device = device
        self._kernel, self._keys = jax.device_put(jax.tree.map(np.asarray, kernels[0]), device), keys[0]
        self._states, templates = map(
            list, zip(*(blocks.start(self._kernel, key) for key in self._keys), strict=True)
        )
        self.shapes = {name: value.shape for name, value in templates[0].items()}
        self.width = self.row_size = sum(value.size for value in templates[0].values())

    def advance(self, plan: np.ndarray) -> np.ndarray:
        results = [
            blocks.advance(self._kernel, *chain, plan) for chain in zip(self._states, self._keys, strict=True)
        ]
        self._states = [state for state, _ in results]
        return np.stack([rows for _, rows in results])[None]

    def pool(self) -> None:
        self._states = jax.device_put(self._kernel.pool(self._states), self._device)


def run_lanes(
    kernels: Sequence[Kernel],
    schedules: Sequence[Schedule],
    lanes: int,
    device: Any,
    stopped: threading.Event,
    runs_on: Callable[[int, Chains | SamplingError, Schedule], bool],
) -> None:
    """Sample problems that differ only in data and seed, padded to `lanes` so that one program serves.

    `runs_on` gets each problem's index, its draws or its error, and the schedule that it has run. Those
    for which it is true are doubled and shown to it again, while the others' draws stay as they are.
    """
    schedule, count = schedules[0], len(kernels)
    padded = [min(lane, count - 1) for lane in range(lanes)]
    keys = np.stack([keys_from_seed(schedules[index].seed, schedule.chains) for index in padded])
    lockstep = _Across if device.platform == "cpu" and kernels[0].suits_cpu_lanes() else _Together
    with float64():
        suited = [suited_to(device, kernels[index]) for index in padded]
        run = (_InTurn if lanes == 1 else lockstep)(suited, keys, device)
        require_room(count * schedule.chains, schedule.draws, run.width)
        draws = np.empty((count, schedule.chains, schedule.draws, run.width))

        def run_through(first: int, until: int, which: Any = slice(count)) -> None:
            pacer = Pacer(schedule, run.row_size)
            for begin, end, kept in pacer.blocks(first, until):
                if stopped.is_set():
                    raise CancelledError
                # One copy for all: each waits its turn for the interpreter lock while the device stands idle.
                draws[which, :, kept] = run.advance(pacer.plan(begin, end))[
                    which, :, : kept.stop - kept.start
                ]

        def unfinished(index: int) -> bool:
            values = kernels[index].trimmed(named(draws[index], run.shapes))
            result = values if np.isfinite(draws[index]).all() else not_finite(values, "a chain")
            return runs_on(index, result, replace(schedule, seed=schedules[index].seed))

        run_through(0, schedule.warmup)
        run.pool()
        run_through(schedule.warmup, schedule.iterations)
        pending = list(range(count))
        while pending := list(filter(unfinished, pending)):
            for index in pending:
                make_room(draws[index])
            done, schedule = schedule.iterations, schedule.doubled()
            run_through(done, schedule.iterations, pending)
