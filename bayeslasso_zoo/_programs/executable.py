"""Get one executable: from the store if it is there, and otherwise from the compiler."""

import contextlib
import hashlib
import pickle
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
from jax import lax
from jax.experimental import serialize_executable

from .._runtime import self_contained, with_value
from . import setting
from .code import Code
from .store import Store

LOADED = "/bayeslasso_zoo/program_loaded"
"""The event that `jax.monitoring` hears when a stored program takes the place of a compilation."""

SELF_CONTAINED = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
"""JAX 0.10's older emitters, with a library only for products of matrices. They compile faster."""

_thread = threading.local()


def _listen(event: str, **details: Any) -> None:
    if event == "/jax/compilation_cache/cache_hits":
        _thread.compiled_afresh = False


jax.monitoring.register_event_listener(_listen)


@dataclass(frozen=True)
class Executable:
    run: Callable[..., Any]
    """From flat arguments to flat results."""
    results: Any
    """The tree of the results."""
    operations: int
    code: Code


@dataclass(frozen=True)
class Request:
    """A function, with all that selects one compiled form of it."""

    function: Callable[..., Any]
    static: tuple[tuple[str, Any], ...]
    arguments: Any
    """The tree of the other arguments, by name."""
    types: tuple[tuple[tuple[int, ...], Any, bool], ...]
    """Each leaf's shape and dtype, and whether it is weakly typed."""
    device: Any
    options: tuple[Any, ...]
    """JAX's settings."""
    compiler_options: tuple[tuple[str, Any], ...]

    def fulfil(self) -> Executable:
        store = Store.chosen() if setting.INSTALLED else None
        code = self._code()
        key = self._key(code.digest)
        if store and code.is_known and (kept := _load(store, key, self.device)):
            return Executable(kept.run, kept.results, kept.operations, code)
        lowered, results = self._lower()
        text = lowered.as_text()
        operations = text.count("\n")
        if "callback" in text:  # it points into this process
            store = None
        if not code.is_known:
            # Only tracing shows what a user's code computes. It may also have changed that code's variables.
            key, code = self._key(text), self._code()
            if "jax.const" in text:  # it holds an array whose values the text leaves out
                store = None
            if store and (kept := _load(store, key, self.device)):
                return Executable(kept.run, results, operations, code)
        _thread.compiled_afresh = True
        compiled = lowered.compile(dict(self.compiler_options))
        # One that came from JAX's own cache would be serialised without its machine code, and fail when run.
        if store and _thread.compiled_afresh and code.is_current() and setting.is_as_imported():
            factorises = bool(re.search(r"custom_call @\w*(lapack|solver)", text))
            _save(store, key, _Kept(compiled, results if code.is_known else None, operations, factorises))
        return Executable(compiled, results, operations, code)

    def _code(self) -> Code:
        return Code(self.function, (self.static, self.arguments))

    def _key(self, code: str) -> str:
        parts = code, self.types, self.compiler_options, setting.describe(self.device)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def _lower(self) -> tuple[Any, Any]:
        trees = []

        # JAX holds a program for as long as its function lives, so each gets a function of its own.
        def flat(*leaves: Any) -> list[Any]:
            results = self.function(**self.arguments.unflatten(leaves), **dict(self.static))
            trees.append(jax.tree.structure(results))
            return jax.tree.leaves(results)

        flat.__name__ = self.function.__name__
        place = jax.sharding.make_single_device_sharding(self.device)
        leaves = [jax.ShapeDtypeStruct(*kind, weak_type=weak, sharding=place) for *kind, weak in self.types]
        is_contained = SELF_CONTAINED.items() <= dict(self.compiler_options).items()
        with jax.default_device(self.device):
            return with_value(self_contained, is_contained, jax.jit(flat).lower)(*leaves), trees[0]


@dataclass(frozen=True)
class _Kept:
    run: Any
    results: Any
    operations: int
    factorises: bool


def _save(store: Store, key: str, kept: _Kept) -> None:
    with contextlib.suppress(Exception):  # some backends and trees cannot be serialised
        parts = serialize_executable.serialize(kept.run), kept.results, kept.operations, kept.factorises
        store.write(key, pickle.dumps(parts))


def _load(store: Store, key: str, device: Any) -> _Kept | None:
    content = store.read(key)
    if content is None:
        return None
    try:
        (serialised, arguments, flat_results), results, operations, factorises = pickle.loads(content)
        if factorises:
            _link_lapack(device)
        run = serialize_executable.deserialize_and_load(
            serialised, arguments, flat_results, device.client, [device]
        )
    except Exception:  # whatever is wrong with it, compiling replaces it
        return None
    jax.monitoring.record_event(LOADED)
    return _Kept(run, results, operations, factorises)


def _link_lapack(device: Any) -> None:
    """JAX finds the routines when it first lowers a call to one. Before that, a call would crash."""
    matrix = jax.ShapeDtypeStruct(
        (2, 2), "float32", sharding=jax.sharding.make_single_device_sharding(device)
    )
    jax.jit(lax.linalg.cholesky).lower(matrix)
