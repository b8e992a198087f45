"""Read a config's TOML, and take checked values from its tables."""

import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import _checks
from .._errors import listing

VERSION = 1
_REQUIRED: Any = object()
_WORDS = {
    str: "text in quotes",
    int: "a whole number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}

Types = type | tuple[type, ...]


@dataclass(frozen=True)
class Section:
    """One TOML table. Its messages name each key in full, as in ``fit.prior.lam``."""

    values: dict[str, Any]
    prefix: str = ""

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def name(self, key: str) -> str:
        return self.prefix + key

    def allow(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                valid = f"; the keys here are {listing(keys, 30)}" if keys else "; no key is valid here"
                raise ValueError(f"unknown key {self.name(key)!r}{_checks.suggestion(key, keys) or valid}")

    def get(self, key: str, types: Types, default: Any = _REQUIRED) -> Any:
        if key in self:
            return _typed(self.name(key), self.values[key], types)
        if default is _REQUIRED:
            raise ValueError(f"the key {self.name(key)!r} is missing")
        return default

    def several(self, key: str, types: Types, default: Any = _REQUIRED) -> Any:
        """A list of values, of which a single one needs no brackets."""
        items = self.values.get(key)
        if not isinstance(items, list):
            return [self.get(key, types)] if key in self or default is _REQUIRED else default
        if not items:
            raise ValueError(f"{self.name(key)} must not be an empty list")
        return [_typed(f"each item of {self.name(key)}", item, types) for item in items]

    def whole(self, key: str, least: int, default: int | None) -> Any:
        return _checks.whole(self.name(key), self.get(key, int), least) if key in self else default

    def choice(self, key: str, choices: Collection[str], default: Any = _REQUIRED) -> str:
        return _checks.one_of(self.name(key), self.get(key, str, default), choices)

    def table(self, key: str) -> "Section":
        return Section(self.get(key, dict, {}), f"{self.name(key)}.")


def _typed(name: str, value: Any, types: Types) -> Any:
    allowed = types if isinstance(types, tuple) else (types,)
    if type(value) not in allowed:
        shown = str(value).lower() if isinstance(value, bool) else repr(value)
        raise ValueError(f"{name} must be {' or '.join(_WORDS[kind] for kind in allowed)}, not {shown}")
    return value


def read_document(path: Path, keys: Collection[str]) -> Section:
    """The top level of a config, which may hold `keys` besides its version."""
    try:
        document = Section(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise ValueError(f"cannot read it: {error.strerror}") from None
    except UnicodeDecodeError:
        raise ValueError("a config must be text saved as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        about_escapes = "\\" in str(error) or "hex" in str(error)
        advice = "; write a Windows path with / or in single quotes" if about_escapes else ""
        raise ValueError(f"it is not valid TOML: {error}{advice}") from None
    # The version comes first, because a newer one may have keys that are unknown here.
    if (version := document.whole("version", 1, VERSION)) > VERSION:
        raise ValueError(
            f"it has version {version}, and this release reads {VERSION}: upgrade bayeslasso-zoo"
        )
    document.allow(("version", *keys))
    if "version" not in document:
        raise ValueError(f"it needs the line 'version = {VERSION}' above its first table")
    return document
