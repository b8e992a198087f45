"""Rules that turn a continuous posterior into a set of terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._data.design import row_chunks
from .._errors import listing
from .._penalized.least_squares import lasso
from .._penalized.likelihoods import WithFreePrior
from .._penalized.posterior_mode import Shrinkage, without_sigma
from .._penalized.regression import Regression
from .._problem import Problem
from ..families._base import Draws
from .posterior import equal_tails

_OPTION_OF = {"interval": "level", "neighborhood": "threshold", "lasso": "estimate"}
_LASSOS = ("lasso", "adaptive-lasso")


def selected(problem: Problem, draws: Draws, method: str, **options: object) -> np.ndarray:
    """Whether each coefficient is kept, in the shape of one draw of beta."""
    own = _OPTION_OF[_checks.one_of("method", method, _OPTION_OF)]
    for other, name in _OPTION_OF.items():
        if name != own and options[name] is not None:
            raise ValueError(f"{name} belongs to method={other!r}; method={method!r} takes {own}")
    value = options[own]
    if method == "lasso":
        estimate = _checks.one_of(own, "median" if value is None else value, ("median", "mean"))
        return _kept_by_lasso(problem, draws, estimate)
    rule, default = (_excludes_zero, 0.95) if method == "interval" else (_leaves_neighborhood, 0.5)
    probability = _checks.fraction(own, default if value is None else value)
    beta = draws["beta"]
    if len(beta) < 2:
        raise ValueError(f"method={method!r} needs more than one draw")
    flat = beta.reshape(len(beta), beta[0].size)
    kept = np.empty(flat.shape[1], bool)
    for part in row_chunks(len(kept), len(flat)):
        kept[part] = rule(flat[:, part], probability)
    return kept.reshape(beta.shape[1:])


def _excludes_zero(beta: np.ndarray, level: float) -> np.ndarray:
    lower, upper = equal_tails(beta, level)
    return (lower > 0) | (upper < 0)


def _leaves_neighborhood(beta: np.ndarray, threshold: float) -> np.ndarray:
    """The scaled neighbourhood criterion of Li and Lin (2010)."""
    return (np.abs(beta) > beta.std(axis=0, ddof=1)).mean(axis=0) > threshold


def _kept_by_lasso(problem: Problem, draws: Draws, estimate: str) -> np.ndarray:
    """By the mode of beta at point estimates of lambda and sigma (Mallick and Yi 2014, section 4.2)."""
    family: Any = problem.family
    if problem.prior.name not in _LASSOS:
        raise ValueError(
            f"method='lasso' needs one of the priors {listing(_LASSOS)}, not {problem.prior.name!r}: "
            "use 'interval' or 'neighborhood'"
        )
    centre = np.median if estimate == "median" else np.mean
    lam = centre(draws["lam"], axis=0) if "lam" in draws else 1.0
    if problem.layout.outcomes:
        return _among_outcomes(problem, draws, lam)
    # Dividing a column by its lambda leaves a lasso whose lambda is 1.
    scale = problem.design.scale.copy()
    scale[problem.design.penalized] *= lam
    design = replace(problem.design, scale=scale)
    if family.name in ("gaussian", "estimate"):
        sigma = float(centre(draws["sigma"])) if "sigma" in draws else 1.0
        return lasso(design, problem.y, 2 * sigma)[1] != 0
    regression, free = Regression.of(design, problem.y, family), family._free_prior(design)
    loss = WithFreePrior(regression.loss, free.mean, free.width, free.normals, len(problem.y))
    return regression.restore(without_sigma(regression, loss, Shrinkage(l1=1.0)))[1] != 0


def _among_outcomes(problem: Problem, draws: Draws, lam: Any) -> np.ndarray:
    from .joint_lasso import joint_lasso  # scipy's optimisers are slow to import

    design, kept = problem.design, np.zeros(draws["beta"].shape[1:], bool)
    kept[design.free] = True
    if problem.layout.size:
        kept[design.penalized] = joint_lasso(problem, draws, lam).reshape(len(design.penalized), -1) != 0
    return kept
