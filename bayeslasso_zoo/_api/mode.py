"""`mode`: maximum likelihood, and posterior modes."""

from collections.abc import Iterable
from typing import Any, Literal

from .. import _checks, priors
from .._errors import listing
from .._estimates.modes import ModeRequest
from .._results.estimates import Mode
from .._sampling.progress import waiting
from ..families import Family
from ..priors import Prior
from .catalogue import names_where
from .options import ModelOptions


def mode(
    formula: Any,
    data: Any,
    *,
    prior: str | Prior | None = None,
    family: str | Family = "gaussian",
    search: Literal["forward", "backward"] | None = None,
    seed: int = 0,
    unpenalized: Iterable[str | int] | None = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: Literal["drop", "raise"] = "drop",
    weights: Any = None,
    offset: Any = None,
    progress: bool | None = None,
) -> Mode:
    """Maximise the posterior that `fit` samples, or under ``prior="flat"`` the likelihood.

    A posterior mode is joint in the coefficients and sigma^2, and conditional on the prior's
    hyperparameters. One that is left unset takes its posterior median from a default run of `fit`
    (Mallick and Yi 2014, section 4.2), because maximising over it too tends to empty the model.

    The arguments not listed are as in `fit`.

    Args:
        prior: The flat, lasso, ridge, elastic net or graph Laplacian prior, by name or as an instance.
            None takes the family's default, the lasso.
        search: For the multivariate Bernoulli family, a stepwise search by AIC.
        seed: Seeds the run that sets unset hyperparameters.

    Raises:
        ValueError: For bad data or options, and where separation or collinearity leaves the
            likelihood without a single maximum.

    Example:
        >>> import bayeslasso_zoo as blz
        >>> result = blz.mode("y ~ bmi + map", blz.datasets.load("diabetes"), prior="flat")
        >>> result.se.round(2).tolist()
        [0.7, 0.23]
    """
    seed = _checks.whole("seed", seed, 0)
    progress = None if progress is None else _checks.flag("progress", progress)
    if search is not None:
        _checks.one_of("search", search, ("forward", "backward"))
    problem = ModelOptions.among(locals()).problem(formula, data)
    if not problem.prior.has_mode():
        offered = names_where(priors, lambda cls: cls.has_mode())
        raise ValueError(
            f"mode takes the priors {listing(offered)}, and those of your own that define penalty(), not "
            f"{problem.prior.name!r}: use fit(), and its select() for a sparse estimate"
        )
    with waiting("Finding the mode", progress):
        return problem.family.mode(problem, ModeRequest(search, seed, progress))
