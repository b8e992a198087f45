"""Modules that are slow to import and that a Gibbs fit does not need. Each loads when it is first used.

SciPy does this itself: after ``import scipy``, the first use of ``scipy.optimize`` loads it.
"""

import importlib
import sys
from types import ModuleType
from typing import TYPE_CHECKING, Any

__all__ = ["dist", "is_sparse", "narwhals", "numpyro"]


class _Deferred(ModuleType):
    # Unlike importlib's LazyLoader, this is safe among threads and leaves sys.modules alone.
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(self.__name__), name)


if TYPE_CHECKING:
    import narwhals
    import numpyro
    import numpyro.distributions as dist
else:
    narwhals = _Deferred("narwhals")
    numpyro = _Deferred("numpyro")
    dist = _Deferred("numpyro.distributions")


def is_sparse(value: Any) -> bool:
    """Nothing can be a sparse matrix until its module has been imported."""
    return "scipy.sparse" in sys.modules and importlib.import_module("scipy.sparse").issparse(value)
