"""Bayesian shrinkage regression with fast, exact samplers."""

import warnings as _warnings
from importlib import metadata as _metadata

with _warnings.catch_warnings():
    # Without ipywidgets, Jupyter gets a text progress bar, which needs no apology.
    _warnings.filterwarnings("ignore", "IProgress not found")
    from tqdm import auto as _auto  # noqa: F401

from . import datasets, distributions, elicit, families, priors, rankings, tournament
from ._batch.entry import fit_batch
from ._batch.result import Batch
from ._errors import ConvergenceWarning, DataWarning, SamplingError
from ._fit import fit
from ._fit_estimate import fit_estimate
from ._model import Model, model
from ._penalized.mode import mode
from ._penalized.path import path
from ._penalized.results import Mode, Path
from ._results.fit import Fit
from ._results.validation import CrossValidation, compare
from ._storage import load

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
