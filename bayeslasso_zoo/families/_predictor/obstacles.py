"""Signs in the draws that the data do not hold the posterior in place."""

import numpy as np

from ..._core.likelihood import Likelihood, linear_predictor
from ..._core.obstacle import Obstacle
from ..._data.annex import annex_of
from ..._data.design import Design
from ..._data.rows import Rows
from ..._sampling.kernel import Draws

_TRIED, _LEAST_PREDICTOR_SD, _MAGNIFICATION = 8, 3.0, 16.0
# The 99% quantile over the median is 3.8 for a half-normal, 6.6 for an exponential and 64 for a half-Cauchy.
_RUNAWAY = 8.0


def separation(family: Likelihood, design: Design, rows: Rows, draws: Draws, verb: str) -> Obstacle | None:
    """The likelihood still rises when the largest draws are magnified. `verb` is what the predictors do."""
    if not family.has_rows:
        return None
    sizes = np.sqrt(np.einsum("ij,ij,j->i", draws["beta"], draws["beta"], design.scale**2))
    largest = {name: values[np.argsort(sizes)[-_TRIED:]] for name, values in draws.items()}
    if linear_predictor(largest, rows.X).std(axis=1).max() < _LEAST_PREDICTOR_SD:
        return None
    scaled = {"beta", "intercept", "group_effect"} & largest.keys()
    magnified = {name: _MAGNIFICATION * largest[name] for name in scaled}
    with np.errstate(all="ignore"):
        near, far = (family.log_likelihood(at, rows).sum(axis=1) for at in (largest, largest | magnified))
    if not (np.isfinite(far) & (far >= near)).any():
        return None
    middle, high = np.quantile(sizes, [0.5, 0.99])
    runaway = bool(high > _RUNAWAY * middle)
    effect = (
        "Their draws are so heavy-tailed that the posterior mean may not exist, and a longer run cannot help."
        if runaway
        else "Their common scale then mixes slowly."
    )
    return Obstacle(
        f"The data are separated: the predictors {verb}, so only the prior limits the size of the "
        f"coefficients. {effect} Use a prior with light tails and a fixed scale, such as "
        "priors.Horseshoe(slab=2.5) or priors.Lasso(lam=1).",
        runaway,
    )


def require_shared_groups(design: Design, rows: Rows) -> None:
    """For a family with a sigma."""
    for term, member in zip(annex_of(design.encoder).groups, rows.groups, strict=True):
        if term.encoder.intercept and np.bincount(member.codes).max() <= 1:
            raise ValueError(
                f"every row has its own {term.grouping.name!r}, so those group effects cannot be told "
                "from the errors"
            )


def collapse_of_sigma(design: Design, rows: Rows, draws: Draws) -> Obstacle | None:
    """Columns that can fit a Gaussian response exactly leave sigma free to sink towards zero."""
    if len(design.active) + design.intercept < len(rows):
        return None
    low, middle, high = np.quantile(draws["sigma"], [0.05, 0.5, 0.95]) / rows.y.std()
    sunk = bool(middle < 1e-4)
    # A small sigma that the data pin down is an answer, not a collapse.
    if not sunk and (low > 0.05 or high < 10 * low):
        return None
    return Obstacle(
        f"Sigma collapses towards zero, to {low:.1g} of the response's standard deviation, because "
        f"{len(design.active):,} columns can fit {len(rows):,} rows exactly"
        f"{', and a longer run cannot help' if sunk else ''}. Say what noise is plausible with "
        "family=Gaussian(sigma2_prior=(shape, rate)), such as (2, the noise variance that you expect).",
        sunk,
    )
