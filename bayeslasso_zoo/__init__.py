"""Bayesian shrinkage regression with fast, exact samplers."""

import importlib as _importlib
import sys as _sys
import typing as _typing
import warnings as _warnings
from importlib import metadata as _metadata

if "ipykernel" in _sys.modules:
    with _warnings.catch_warnings():
        # Without ipywidgets, Jupyter gets a text progress bar, which needs no apology.
        _warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm import auto as _auto  # noqa: F401

from . import datasets, families, priors
from ._api.batch.entry import fit_batch
from ._api.batch.result import Batch
from ._api.estimate import fit_estimate
from ._api.fit import fit
from ._api.load import load
from ._api.mode import mode
from ._api.model import Model, model
from ._api.path import path
from ._errors import ConvergenceWarning, DataWarning, SamplingError
from ._results.comparison import compare
from ._results.estimates import Mode, Path
from ._results.fit import Fit
from ._results.validation import CrossValidation

__version__ = _metadata.version("bayeslasso-zoo")

__all__ = [
    "Batch",
    "ConvergenceWarning",
    "CrossValidation",
    "DataWarning",
    "Fit",
    "Mode",
    "Model",
    "Path",
    "SamplingError",
    "compare",
    "custom",
    "datasets",
    "distributions",
    "elicit",
    "families",
    "fit",
    "fit_batch",
    "fit_estimate",
    "load",
    "mode",
    "model",
    "path",
    "priors",
    "rankings",
    "tournament",
]

if _typing.TYPE_CHECKING:
    from . import custom, distributions, elicit, rankings, tournament
else:

    def __getattr__(name: str) -> object:
        if name in __all__:  # a module that a plain fit does not need
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
