"""Everything that differs between ArviZ 0.23 and 1.x."""

import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np

ROW_DIMS = ("row", "response")


def arviz() -> ModuleType:
    """ArviZ, imported on first use because that takes over a second."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def is_legacy() -> bool:
    return arviz().__version__.startswith("0.")


def container(groups: Mapping[str, Any]) -> Any:
    """xarray Datasets as InferenceData on ArviZ 0.23, or as a DataTree on 1.x."""
    if is_legacy():
        return arviz().InferenceData(**groups)
    import xarray

    return xarray.DataTree.from_dict(dict(groups))


def by_row(values: np.ndarray) -> Any:
    """A Dataset of one array (chain, draw, row, ...), named like the observed response."""
    import xarray

    lead = {"chain": np.arange(values.shape[0]), "draw": np.arange(values.shape[1])}
    return xarray.Dataset({"y": ((*lead, *ROW_DIMS)[: values.ndim], values)}, lead)


def pointwise_loo(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each row's PSIS-LOO density and Pareto k, from (sample, row) and the draws' relative efficiency."""
    values = by_row(log_likelihood[None])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the caller warns once, for all its chunks
        result = arviz().loo(container({"log_likelihood": values}), pointwise=True, reff=efficiency)
    return np.asarray(result.loo_i if is_legacy() else result.elpd_i), np.asarray(result.pareto_k)
