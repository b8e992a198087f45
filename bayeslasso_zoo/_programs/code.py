"""The code that tracing can reach, as it stands in this process.

Files on disk do not show that a function or a constant was replaced after import, so this follows names
from a function and from the classes of its arguments, to whatever they mean now.
"""

import dis
import functools
import hashlib
import itertools
import operator
import sys
from collections import defaultdict, deque
from collections.abc import Mapping
from contextvars import ContextVar
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from jax.tree_util import PyTreeDef

from .setting import TRACED_PACKAGES

_LIBRARY = __name__.partition(".")[0]
_BESIDE_TRACING = ("pandas", "psutil", "narwhals", "pyarrow", "threadpoolctl")
# These are taken on trust. A mock is of the standard library, but does what a test tells it.
_TRUSTED = {*TRACED_PACKAGES, *_BESIDE_TRACING, *sys.stdlib_module_names} - {"unittest"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, type(...))
_NEVER_TRACED = {"__repr__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__init_subclass__"}
# Attributes through which a wrapper leads to its function.
_WRAPPERS: dict[type, tuple[str, ...]] = {
    property: ("fget",),
    staticmethod: ("__func__",),
    classmethod: ("__func__",),
    MethodType: ("__func__", "__self__"),
    functools.cached_property: ("func",),
    functools.partial: ("func", "args", "keywords"),
}


def _package(module: object) -> str:
    return str(module).partition(".")[0]


class Code:
    """A digest of a function, the structure of its arguments, and all that they name."""

    def __init__(self, function: Any, structure: Any) -> None:
        self.is_known = True
        """False if a user's code or object is reached, which may read anything at all while it is traced."""
        self._words: list[str] = []
        self._numbers: dict[int, tuple[int, Any]] = {}  # holds each object, so that no id is used twice
        self._queue: deque[Any] = deque()
        self._mentioned: set[str] = set()
        self._unmentioned: dict[str, list[Mapping[str, Any]]] = defaultdict(list)
        self._bindings: list[tuple[Any, Any, Any]] = []
        self._followed: set[tuple[int, str]] = set()
        try:
            self._add(structure, exactly=True)
            self._add(function)
            while self._queue:
                self._expand(self._queue.popleft())
        except Exception:  # such as a list that holds itself, or an object that resists inspection
            self.is_known = False
        self.digest = hashlib.sha256(repr(self._words).encode()).hexdigest()
        self._spaces, self._names, self._values = ([row[i] for row in self._bindings] for i in range(3))
        del self._words, self._numbers, self._mentioned, self._unmentioned, self._bindings, self._followed

    def is_current(self) -> bool:
        """Whether every name still means the same object."""
        try:
            return all(map(operator.is_, map(operator.getitem, self._spaces, self._names), self._values))
        except KeyError:
            return False

    def _add(self, value: Any, exactly: bool = False) -> None:
        """Describe a value. Unless `exactly`, an opaque one is taken to be what the source made it."""
        kind = type(value)
        if kind in _PLAIN or issubclass(kind, np.generic | np.dtype):
            self._words.append(repr(value))
        elif kind is np.ndarray:
            self._words.append(f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}")
        elif issubclass(kind, tuple | list | set | frozenset | dict):
            items = value.items() if isinstance(value, dict) else value
            self._add(kind)
            self._words.append(str(len(value)))
            for item in sorted(items, key=repr) if isinstance(value, set | frozenset) else items:
                self._add(item, exactly)
        elif kind is PyTreeDef:
            self._add((value.node_data(), value.children()), exactly)
        elif kind in _WRAPPERS:
            self._add([getattr(value, name) for name in _WRAPPERS[kind]], exactly)
        elif kind is ContextVar:
            self._add((value.name, now if type(now := value.get(None)) in _PLAIN else None))
        else:
            self.is_known &= not exactly or issubclass(kind, type | FunctionType) or _is_ours(kind)
            if id(value) not in self._numbers:
                self._numbers[id(value)] = len(self._numbers), value
                self._queue.append(value)
            self._words.append(f"#{self._numbers[id(value)][0]}")

    def _expand(self, value: Any) -> None:
        kind = type(value)
        if kind is FunctionType:
            self._expand_function(value)
        elif issubclass(kind, type):
            self._words.append(f"{value.__module__}.{value.__qualname__}")
            if _package(value.__module__) not in _TRUSTED:
                self.is_known &= _is_ours(value)
                self._add(value.__bases__)
                self._open(vars(value), special=True)
        elif issubclass(kind, ModuleType):
            self._words.append(value.__name__)
            if _package(value.__name__) not in _TRUSTED:
                self.is_known &= _package(value.__name__) == _LIBRARY
                self._open(vars(value), special=False)
        else:
            attributes = getattr(value, "__dict__", {})
            if "__wrapped__" in attributes:
                self._add((kind.__name__, attributes["__wrapped__"]))
                return
            self._add(kind)
            if _is_ours(kind):
                self._add(attributes)
            elif callable(value):
                self._words.append(str(getattr(value, "__name__", "")))

    def _expand_function(self, function: FunctionType) -> None:
        self._words.append(function.__qualname__)
        self._add(vars(function).get("__wrapped__"))
        package = _package(function.__globals__.get("__name__"))
        # The methods of a named tuple are generated in a namespace of their own.
        if package in _TRUSTED or package.startswith("namedtuple_"):
            self._words.append(package)
            return
        self.is_known &= package == _LIBRARY
        self._add((function.__defaults__, function.__kwdefaults__))
        for cell in function.__closure__ or ():
            try:
                self._add(cell.cell_contents)
            except ValueError:
                self._words.append("unset")
        self._expand_code(function.__code__, function.__globals__, package == _LIBRARY)

    def _expand_code(self, code: CodeType, space: dict[str, Any], is_ours: bool) -> None:
        self._words += [code.co_code.hex(), *code.co_names]
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                self._expand_code(constant, space, is_ours)
            else:
                self._add(constant)
        # In a notebook, `state.beta` must not be taken for a use of the variable `beta`.
        for name in code.co_names if is_ours else _globals_read(code):
            if name in space:
                self._bind(space, name)
        for name in itertools.filterfalse(self._mentioned.__contains__, code.co_names):
            self._mentioned.add(name)
            for owner in self._unmentioned.pop(name, ()):
                self._bind(owner, name)

    def _open(self, space: Mapping[str, Any], special: bool) -> None:
        """Follow the attributes of a class or module that any code names, and perhaps its special methods."""
        for name in sorted(space):
            if name.startswith("__"):
                if special and type(space[name]) is FunctionType and name not in _NEVER_TRACED:
                    self._bind(space, name)
            elif name in self._mentioned:
                self._bind(space, name)
            else:
                self._unmentioned[name].append(space)

    def _bind(self, space: Mapping[str, Any], name: str) -> None:
        value = space[name]
        if (place := (id(space), name)) not in self._followed:
            self._followed.add(place)
            self._bindings.append((space, name, value))
            self._words.append(name)
            self._add(value)


def _is_ours(cls: type) -> bool:
    return _package(cls.__module__) == _LIBRARY


def _globals_read(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"]
