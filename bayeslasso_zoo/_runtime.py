"""How kernels run: in float64, on one BLAS thread each, and never in a fork of a running JAX."""

import functools
import importlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar, TypeVar

import jax
import numpy as np
from jax._src.xla_bridge import backends_are_initialized  # no public call asks without starting one
from threadpoolctl import ThreadpoolController

_T = TypeVar("_T")

cpu_lanes = ContextVar("cpu_lanes", default=False)
"""Whether the step being traced will run on a CPU for many chains in lockstep."""
accelerated = ContextVar("accelerated", default=False)
"""Whether it will run on an accelerator, where a loop's every trip is dear and parallel work is cheap."""
self_contained = ContextVar("self_contained", default=False)
"""Whether XLA will write all of its arithmetic itself, but for factorisations and products of matrices."""


def with_value(variable: ContextVar[bool], value: bool, function: Callable[..., _T]) -> Callable[..., _T]:
    """`function`, with a context variable set while it runs."""

    def call(*args: Any) -> _T:
        token = variable.set(value)
        try:
            return function(*args)
        finally:
            variable.reset(token)

    return call


class _Fork:
    """A fork copies JAX's state but not its threads, so the child would wait on them for ever."""

    jax_started = False
    stranded = False

    @classmethod
    def before(cls) -> None:
        # Asked in the parent, because it takes a lock that the child may inherit closed.
        cls.jax_started = cls.stranded or backends_are_initialized()

    @classmethod
    def in_child(cls) -> None:
        cls.stranded = cls.jax_started


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_Fork.before, after_in_child=_Fork.in_child)


def refuse_after_fork() -> None:
    if _Fork.stranded:
        raise RuntimeError(
            "this process was forked after JAX had started, and would hang: start the workers with "
            "multiprocessing.get_context('spawn'), or call fit_batch in the main process"
        )


def float64() -> Any:
    """A context for double precision that leaves the user's setting alone. Enter it in each thread."""
    refuse_after_fork()
    return jax.enable_x64(True)


def to_device(tree: _T, device: Any = None) -> _T:
    """Copy a pytree's leaves to a device, or the default one, as strongly typed arrays."""
    with float64():
        return jax.device_put(jax.tree.map(np.asarray, tree), device)


@functools.cache
def _blas(with_lapack: bool) -> ThreadpoolController:
    """It knows the libraries that were loaded when it was made."""
    return ThreadpoolController()


class _BlasLimit:
    """The limit belongs to the process, so the first thread to come sets it and the last to go lifts it."""

    lock = threading.Lock()
    holders = 0
    limiters: ClassVar[dict[bool, Any]] = {}


@contextmanager
def single_threaded_blas(may_load_lapack: bool = True) -> Iterator[None]:
    """Chains take a core each; BLAS threads on top of them only get in the way.

    SciPy's BLAS, which JAX calls too, is loaded first unless the work is known not to load it.
    """
    if may_load_lapack:
        importlib.import_module("scipy.linalg")
    with _BlasLimit.lock:
        if (loaded := "scipy.linalg" in sys.modules) not in _BlasLimit.limiters:
            _BlasLimit.limiters[loaded] = _blas(loaded).limit(limits=1, user_api="blas")
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            while not _BlasLimit.holders and _BlasLimit.limiters:
                _BlasLimit.limiters.popitem()[1].restore_original_limits()


def rounding_ridge(size: int) -> float:
    """A relative load on a Gram matrix's diagonal, at the level of its own rounding error.

    It keeps the Cholesky factor real for aliased columns when the prior adds next to nothing.
    """
    return 1e-13 * (1 + size / 100)
