"""`program`: like ``jax.jit``, but bounded in memory and kept between processes."""

import functools
import inspect
import math
import threading
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax

from . import setting
from .executable import SELF_CONTAINED, Executable, Request

# Linux ends a process at about 65,000 memory mappings, and a program takes one for every ten operations.
_MOST_OPERATIONS = 150_000
_LEAST_OPERATIONS = 500
# On more numbers than this, even a single pass repays optimisation.
_LARGEST_BRIEF = 100_000
# On fewer numbers than this, the wait is for the compiler and for dispatch, and not for arithmetic.
_LARGEST_SMALL = 65_000


@dataclass
class _Slot:
    lock: Any = field(default_factory=threading.RLock)
    executable: Executable | None = None

    @property
    def weight(self) -> int:
        return max(self.executable.operations if self.executable else 0, _LEAST_OPERATIONS)


class _Memory:
    """The programs last used. One that is dropped while it runs lives until that call returns."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._slots: OrderedDict[Request, _Slot] = OrderedDict()

    def get(self, request: Request) -> Executable:
        with self._lock:
            slot = self._slots.setdefault(request, _Slot())
            self._slots.move_to_end(request)
        with slot.lock:  # threads that want the same program wait for one compilation
            if slot.executable is None or not slot.executable.code.is_current():
                self.shrink(_MOST_OPERATIONS)
                slot.executable = request.fulfil()
            return slot.executable

    def shrink(self, most_operations: int) -> None:
        with self._lock:
            total = sum(slot.weight for slot in self._slots.values())
            while total > most_operations and self._slots:
                total -= self._slots.popitem(last=False)[1].weight


memory = _Memory()


def _cpu_options(brief: bool, size: int) -> dict[str, Any]:
    # The default order spreads a step's small operations over threads, which costs more than it saves.
    options: dict[str, Any] = {"xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED"}
    if size > (_LARGEST_BRIEF if brief else _LARGEST_SMALL):
        return options
    options["xla_backend_optimization_level"] = 0 if brief else 1
    return options | SELF_CONTAINED if jax.__version_info__ < (0, 11) else options


def _devices(leaves: list[Any]) -> set[Any]:
    """Where ``jax.jit`` would run: where the arguments were put, or else on the default device."""
    shardings = {leaf.sharding for leaf in leaves if isinstance(leaf, jax.Array) and leaf.committed}
    if shardings:
        return {device for sharding in shardings for device in sharding.device_set}
    default = jax.config.values["jax_default_device"]
    return {jax.local_devices(backend=default)[0] if isinstance(default, str | None) else default}


class Program:
    """A function that is compiled for each structure and shape of its arguments."""

    def __init__(self, function: Callable[..., Any], static_argnames: tuple[str, ...], brief: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static, self._brief = function, static_argnames, brief
        self._signature = inspect.signature(function)
        self._jitted = jax.jit(function, static_argnames=static_argnames)
        self.trace, self.lower = self._jitted.trace, self._jitted.lower

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        leaves, executable = self._find(args, kwargs)
        if executable is None:
            return self._jitted(*args, **kwargs)
        return executable.results.unflatten(executable.run(*leaves))

    def flat(self, *args: Any) -> Callable[..., list[Any]]:
        """The program for such arguments, from leaves to leaves. To find it can take longer than a call."""
        executable = self._find(args, {})[1]
        assert executable is not None
        return executable.run

    def _find(self, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[list[Any], Executable | None]:
        given = self._signature.bind(*args, **kwargs).arguments
        static = tuple((name, given.pop(name)) for name in self._static if name in given)
        leaves, arguments = jax.tree.flatten(OrderedDict(given))
        is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        if is_traced or jax.config.values["jax_disable_jit"] or len(devices := _devices(leaves)) > 1:
            return leaves, None
        types = tuple((kind.shape, kind.dtype, kind.weak_type) for kind in map(jax.typeof, leaves))
        (device,), size = devices, sum(math.prod(shape) for shape, _, _ in types)
        options = tuple(_cpu_options(self._brief, size).items()) if device.platform == "cpu" else ()
        request = Request(self._function, static, arguments, types, device, setting.options(), options)
        return leaves, memory.get(request)


def program(
    function: Callable[..., Any] | None = None,
    *,
    static_argnames: str | tuple[str, ...] = (),
    brief: bool = False,
) -> Any:
    """Decorate a module-level function with named parameters, as with ``jax.jit``.

    A `brief` one runs only a few times, so on small arrays it is compiled without optimisation.
    """
    static = (static_argnames,) if isinstance(static_argnames, str) else static_argnames
    decorate = functools.partial(Program, static_argnames=static, brief=brief)
    return decorate if function is None else decorate(function)
