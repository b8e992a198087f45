"""Priors and families by their string names."""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from .. import _checks, families, priors
from .._core.prior import Prior
from ..families._base import Family
from .other_names import advice_on


def catalogue(module: ModuleType) -> dict[str, Any]:
    """The classes that `priors` or `families` exports, by their string names."""
    exported = (getattr(module, name) for name in module.__all__)
    return {cls.name: cls for cls in exported if "name" in vars(cls)}


def class_named(option: str, name: Any, module: ModuleType) -> Any:
    # A class is usually spelled like its name, and then no other need be imported.
    for export in module.__all__:
        is_alike = isinstance(name, str) and export.lower() == name.replace("-", "")
        if is_alike and vars(getattr(module, export)).get("name") == name:
            return getattr(module, export)
    classes = catalogue(module)
    return classes[_checks.one_of(option, name, classes, advice_on(name) if module is families else None)]


def _resolve(option: str, value: Any, base: type, module: ModuleType) -> Any:
    if isinstance(value, base):
        return value
    if isinstance(value, type) and issubclass(value, base):
        return value()
    return class_named(option, value, module)()


def resolve_prior(prior: Any) -> Prior:
    return _resolve("prior", prior, Prior, priors)


def resolve_family(family: Any) -> Family:
    return _resolve("family", family, Family, families)


def import_everything() -> None:
    """Each class declares how it is saved when it is imported."""
    catalogue(priors)
    catalogue(families)


def names_where(module: ModuleType, holds: Callable[[Any], Any]) -> list[str]:
    return [name for name, cls in catalogue(module).items() if holds(cls)]
