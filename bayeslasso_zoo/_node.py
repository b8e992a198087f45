"""Objects that pass through ``jax.jit``: numbers are traced, everything else is structure."""

from collections.abc import Iterable
from typing import Any, Self, TypeVar

import jax

_T = TypeVar("_T")


def _is_structure(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_structure, value))
    return value is None or isinstance(value, str | int)


class Node:
    """A pytree of its attributes.

    Floats, arrays and nested nodes are traced, so a new value never compiles again. None, strings,
    integers, booleans and tuples of them are static, and may steer Python control flow.
    """

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[Any], Any]:
        attributes = sorted(vars(self).items())
        static = tuple(item for item in attributes if _is_structure(item[1]))
        traced = {name: value for name, value in attributes if not _is_structure(value)}
        return list(traced.values()), (tuple(traced), static)

    @classmethod
    def _unflatten(cls, structure: Any, leaves: Iterable[Any]) -> Self:
        names, static = structure
        node = object.__new__(cls)
        vars(node).update(static, **dict(zip(names, leaves, strict=True)))
        return node

    def _set(self, **attributes: Any) -> None:
        """Store attributes on a frozen node while it is being built."""
        vars(self).update(attributes)

    def evolve(self, **changes: Any) -> Self:
        """A copy with attributes replaced or added, skipping validation."""
        return self.evolve_into(type(self), **changes)

    def evolve_into(self, cls: type[_T], **changes: Any) -> _T:
        """Like `evolve`, but the copy is an instance of `cls`."""
        node = object.__new__(cls)
        vars(node).update(vars(self), **changes)
        return node
