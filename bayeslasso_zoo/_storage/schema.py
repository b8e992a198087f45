"""What a saved file may hold. Each class declares its keys with `saved`, and nothing else is stored.

Keys belong to the format and never change. Attributes belong to the code, and can be renamed freely.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

_C = TypeVar("_C", bound=type)
Attributes = dict[str, Any]

NEWEST_FORMAT = 2


@dataclass(frozen=True)
class Entry:
    tag: str
    cls: type
    attributes: Mapping[str, str]
    """By key."""
    added: Mapping[str, Any]
    since: int
    flatten: Callable[[Any], Attributes]
    rebuild: Callable[[Attributes], Attributes]

    def stored(self, value: Any) -> Attributes:
        """An object's contents by key, without the added keys that it has no use for."""
        own = self.flatten(value)
        contents = {
            key: own[name] if name in own else getattr(value, name) for key, name in self.attributes.items()
        }
        return {key: item for key, item in contents.items() if not self._is_unused(key, item)}

    def _is_unused(self, key: str, item: Any) -> bool:
        return key in self.added and type(item) is type(self.added[key]) and item == self.added[key]

    def format_of(self, stored: Attributes) -> int:
        """The oldest format that can hold these contents, so that no release misreads a file."""
        return NEWEST_FORMAT if stored.keys() & self.added.keys() else self.since

    def build(self, stored: Attributes) -> Any:
        """Set the attributes of a blank object, which runs none of its code."""
        stored = copy.deepcopy(dict(self.added)) | stored
        attributes = self.rebuild({name: stored[key] for key, name in self.attributes.items()})
        if issubclass(self.cls, tuple):
            return self.cls(**attributes)
        blank: Any = object.__new__(self.cls)
        vars(blank).update(attributes)
        return blank


ENTRIES: dict[str, Entry] = {}


def saved(
    tag: str,
    keys: str = "",
    *,
    renamed: Mapping[str, str] | None = None,
    added: Mapping[str, Any] | None = None,
    since: int = 1,
    flatten: Callable[[Any], Attributes] = lambda value: {},
    rebuild: Callable[[Attributes], Attributes] = lambda attributes: attributes,
) -> Callable[[_C], _C]:
    """A class decorator that lets instances, though not those of a subclass, be saved.

    Args:
        tag: The class's name in a file.
        keys: Keys, separated by spaces, that are also the names of their attributes.
        renamed: Further keys, each with its attribute.
        added: Keys that format 1 lacks, each with the value that its absence stands for.
        since: The first format that has the class.
        flatten: Gives the attributes that the file has and the object does not.
        rebuild: Turns the file's attributes back into the object's.
    """
    attributes = {key: key for key in [*keys.split(), *(added or ())]} | dict(renamed or {})

    def declare(cls: _C) -> _C:
        ENTRIES[tag] = Entry(tag, cls, attributes, added or {}, since, flatten, rebuild)
        return cls

    return declare
