"""Out-of-sample fit: leave-one-out by Pareto-smoothed importance sampling."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._data.matrix import row_chunks
from . import arviz_bridge
from .diagnostics import diagnose
from .posterior import Posterior

_LEAST_SAMPLES = 100
_LEAST_RANGE = 1e-6


@dataclass(frozen=True)
class CrossValidation:
    """The expected log predictive density (elpd) of a fit; higher is better.

    Attributes:
        method: ``"loo"`` or ``"kfold"``.
        pointwise: Each row's log predictive density when it is left out.
        p: The effective number of parameters.
        pareto_k: For ``"loo"``, each row's reliability; its estimate is poor above 0.7, or
            above 1 - 1 / log10(draws) if that is lower.
    """

    method: str
    pointwise: pd.Series
    p: float
    pareto_k: pd.Series | None
    _y: np.ndarray = field(repr=False)
    _largest_k: float = field(default=0.7, repr=False)

    @property
    def elpd(self) -> float:
        return float(self.pointwise.sum())

    @property
    def se(self) -> float:
        """The standard error of `elpd`."""
        return error_of_sum(self.pointwise.to_numpy())

    def __repr__(self) -> str:
        line = f"{self.method}: elpd {self.elpd:.1f} (se {self.se:.1f}), {self.p:.1f} effective parameters"
        return "\n".join(filter(None, [line, caveat_on(self)]))


def unreliable_rows(result: CrossValidation) -> int:
    return 0 if result.pareto_k is None else int((result.pareto_k > _limit_of(result)).sum())


def _limit_of(result: CrossValidation) -> float:
    return result._largest_k  # noqa: SLF001


def caveat_on(result: CrossValidation) -> str | None:
    if not (count := unreliable_rows(result)):
        return None
    return (
        f"LOO is unreliable for {count} of {len(result.pointwise)} rows (Pareto k above "
        f"{_limit_of(result):.2g}): use kfold()."
    )


def same_responses(first: CrossValidation, second: CrossValidation) -> bool:
    return np.array_equal(first._y, second._y, equal_nan=True)  # noqa: SLF001


def error_of_sum(values: np.ndarray) -> float:
    return float(np.sqrt(len(values) * values.var()))


def log_mean_exp(values: np.ndarray) -> np.ndarray:
    """Over the first axis."""
    top = values.max(axis=0)
    return top + np.log(np.exp(values - top).mean(axis=0))


def leave_one_out(
    log_likelihood: Callable[[slice], np.ndarray], posterior: Posterior, rows: pd.Index, y: np.ndarray
) -> CrossValidation:
    """`log_likelihood(rows)` is (sample, row). It is asked for a few rows at a time."""
    chains, length = posterior.draws["beta"].shape[:2]
    if (samples := chains * length) < _LEAST_SAMPLES:
        raise ValueError(f"LOO needs at least {_LEAST_SAMPLES} draws, and this fit has {samples}")
    ess = np.concatenate([diagnose(posterior.flat(name)[:, :, :20]).ess_bulk for name in posterior.draws])
    efficiency = float(np.clip(np.nanmean(ess) / samples, 0.01, 1)) if np.isfinite(ess).any() else 1.0
    elpd, pareto_k, fitted = np.empty((3, len(rows)))
    for part in row_chunks(len(rows), samples):
        values = log_likelihood(part)
        fitted[part], elpd[part], pareto_k[part] = log_mean_exp(values), -log_mean_exp(-values), 0.0
        # A likelihood that hardly varies has no tail to smooth, and needs none.
        if (varying := ~(np.ptp(values, axis=0) < _LEAST_RANGE)).any():
            elpd[part][varying], pareto_k[part][varying] = arviz_bridge.pointwise_loo(
                values[:, varying], efficiency
            )
    pointwise, reliability = pd.Series(elpd, rows, name="elpd"), pd.Series(pareto_k, rows, name="pareto_k")
    largest_k = min(1 - 1 / float(np.log10(samples)), 0.7)  # Vehtari et al. (2024), as in ArviZ
    return CrossValidation("loo", pointwise, float((fitted - elpd).sum()), reliability, y, largest_k)
