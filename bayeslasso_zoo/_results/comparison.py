"""Rank fits by how well they predict."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .._errors import ConvergenceWarning, listing, warn
from .fit import Fit, record_of
from .tables import Table
from .validation import CrossValidation, error_of_sum, same_responses, unreliable_rows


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
    if other := [name for name, f in fits.items() if not isinstance(f, CrossValidation | Fit)]:
        raise ValueError(f"{listing(other)} is neither a sampled fit nor a result of loo() or kfold()")
    results = {
        name: fit if isinstance(fit, CrossValidation) else record_of(fit).leave_one_out()
        for name, fit in fits.items()
    }
    if doubtful := [
        name for name, fit in fits.items() if unreliable_rows(results[name]) and results[name] is not fit
    ]:
        warn(
            f"LOO is unreliable for some rows of {listing(doubtful)}, as the table counts: use kfold().",
            ConvergenceWarning,
        )
    names = sorted(results, key=lambda name: -results[name].elpd)
    best, table = results[names[0]], {}
    for name in names:
        result = results[name]
        if not same_responses(result, best):
            raise ValueError(
                f"{name!r} and {names[0]!r} were not fitted to the same responses: drop incomplete rows "
                "beforehand, and do not transform the response differently"
            )
        gaps = result.pointwise.to_numpy() - best.pointwise.to_numpy()
        table[name] = [
            result.elpd,
            result.se,
            result.p,
            gaps.sum(),
            error_of_sum(gaps),
            unreliable_rows(result),
        ]
    columns = ["elpd", "se", "p", "difference", "difference_se", "unreliable"]
    return Table(pd.DataFrame.from_dict(table, orient="index", columns=columns))
