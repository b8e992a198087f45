"""Rules that turn a continuous posterior into a set of terms."""

from typing import Any

import numpy as np

from .. import _checks
from .._core.problem import Problem
from .._data.matrix import row_chunks
from .._sampling.kernel import Draws
from .posterior import equal_tails

_OPTION_OF = {"interval": "level", "neighborhood": "threshold", "lasso": "estimate", "projection": "size"}


def option_of(method: str, options: dict[str, Any]) -> Any:
    """The value of the method's own option, after refusing those of the others."""
    own = _OPTION_OF[_checks.one_of("method", method, _OPTION_OF)]
    for other, name in _OPTION_OF.items():
        if name != own and options.get(name) is not None:
            raise ValueError(f"{name} belongs to method={other!r}; method={method!r} takes {own}")
    return options.get(own)


def selected(problem: Problem[Any], draws: Draws, method: str, **options: object) -> np.ndarray:
    """Whether each coefficient is kept, in the shape of one draw of beta, by a rule on the draws alone."""
    value, own = option_of(method, options), _OPTION_OF[method]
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


def _kept_by_lasso(problem: Problem[Any], draws: Draws, estimate: str) -> np.ndarray:
    """By the mode of beta at point estimates of lambda and sigma (Mallick and Yi 2014, section 4.2)."""
    if (rates := problem.prior.lasso_rates(draws)) is None:
        raise ValueError(
            f"method='lasso' needs one of the priors 'lasso', 'adaptive-lasso', not {problem.prior.name!r}: "
            "use 'interval' or 'neighborhood'"
        )
    if problem.prior.dims.keys() - draws.keys() and problem.layout.size:
        raise ValueError("method='lasso' needs the prior's local scales: fit again with local_scales=True")
    centre: Any = np.median if estimate == "median" else np.mean
    sigma = float(centre(draws["sigma"])) if "sigma" in draws else 1.0
    return (
        problem.family.lasso_estimate(problem.design, problem.rows, draws, centre(rates, axis=0), sigma) != 0
    )
