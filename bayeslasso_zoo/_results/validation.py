"""Out-of-sample fit: leave-one-out by Pareto-smoothed importance sampling, and its comparison."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .._data.design import row_chunks
from .._errors import ConvergenceWarning, listing, warn
from . import arviz_bridge
from .diagnostics import diagnose
from .posterior import Posterior

LARGEST_PARETO_K = 0.7
_LEAST_SAMPLES = 100
_LEAST_RANGE = 1e-6


@dataclass(frozen=True)
class CrossValidation:
    """The expected log predictive density (elpd) of a fit; higher is better.

    Attributes:
        method: ``"loo"`` or ``"kfold"``.
        pointwise: Each row's log predictive density when it is left out.
        p: The effective number of parameters.
        pareto_k: For ``"loo"``, each row's reliability; above 0.7 its estimate is poor.
    """

    method: str
    pointwise: pd.Series
    p: float
    pareto_k: pd.Series | None
    _y: np.ndarray = field(repr=False)

    @property
    def elpd(self) -> float:
        return float(self.pointwise.sum())

    @property
    def se(self) -> float:
        """The standard error of `elpd`."""
        return _error_of_sum(self.pointwise.to_numpy())

    @property
    def _unreliable(self) -> int:
        return 0 if self.pareto_k is None else int((self.pareto_k > LARGEST_PARETO_K).sum())

    def _caveat(self) -> str | None:
        if not self._unreliable:
            return None
        return (
            f"LOO is unreliable for {self._unreliable} of {len(self.pointwise)} rows (Pareto k above "
            f"{LARGEST_PARETO_K}): use kfold()."
        )

    def __repr__(self) -> str:
        line = f"{self.method}: elpd {self.elpd:.1f} (se {self.se:.1f}), {self.p:.1f} effective parameters"
        return "\n".join(filter(None, [line, self._caveat()]))


def _error_of_sum(values: np.ndarray) -> float:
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
    return CrossValidation("loo", pointwise, float((fitted - elpd).sum()), reliability, y)


def compare(fits: Mapping[str, Any]) -> pd.DataFrame:
    """Rank models of the same observations by their expected log predictive density, best first.

    Args:
        fits: Fits by name, compared by `Fit.loo`; or their results from `loo` or `kfold`.

    Returns:
        Columns ``elpd``, ``se``, ``p``, the ``difference`` from the best with its ``difference_se``,
        and the count of rows whose LOO estimate is ``unreliable``.
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError("compare takes a dict of fits by name, such as {'lasso': fit1, 'ridge': fit2}")
    if other := [
        name
        for name, f in fits.items()
        if not (isinstance(f, CrossValidation) or hasattr(f, "_leave_one_out"))
    ]:
        raise ValueError(f"{listing(other)} is neither a sampled fit nor a result of loo() or kfold()")
    results = {
        name: fit if isinstance(fit, CrossValidation) else fit._leave_one_out() for name, fit in fits.items()
    }
    if doubtful := [
        name for name, fit in fits.items() if results[name]._unreliable and results[name] is not fit
    ]:
        warn(
            f"LOO is unreliable for some rows of {listing(doubtful)}, as the table counts: use kfold().",
            ConvergenceWarning,
        )
    names = sorted(results, key=lambda name: -results[name].elpd)
    best, table = results[names[0]], {}
    for name in names:
        result = results[name]
        if not np.array_equal(result._y, best._y, equal_nan=True):
            raise ValueError(
                f"{name!r} and {names[0]!r} were not fitted to the same responses: drop incomplete rows "
                "beforehand, and do not transform the response differently"
            )
        gaps = result.pointwise.to_numpy() - best.pointwise.to_numpy()
        table[name] = [result.elpd, result.se, result.p, gaps.sum(), _error_of_sum(gaps), result._unreliable]
    columns = ["elpd", "se", "p", "difference", "difference_se", "unreliable"]
    return pd.DataFrame.from_dict(table, orient="index", columns=columns)
