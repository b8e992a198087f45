"""The papers' simulations and data analyses. Each paper's module lists its own in `STUDIES`."""

import importlib
import pkgutil

from .study import Study


def studies() -> dict[str, Study]:
    """Every study, by name."""
    modules = (
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    )
    return {study.name: study for module in modules for study in getattr(module, "STUDIES", ())}
