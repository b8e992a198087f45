"""`fit`: from data to posterior draws."""

from collections.abc import Iterable
from typing import Any, Literal

from .. import _checks
from .._errors import ConvergenceWarning, warn
from .._results.fit import Fit, view_of
from .._results.record import Record
from .._sampling.driver import Schedule
from ..families import Family
from ..priors import Prior
from .options import ModelOptions


def fit(
    formula: Any,
    data: Any,
    *,
    prior: str | Prior | None = None,
    family: str | Family = "gaussian",
    sampler: str = "auto",
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    thin: int = 1,
    seed: int = 0,
    unpenalized: Iterable[str | int] | None = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: Literal["drop", "raise"] = "drop",
    progress: bool | None = None,
    until_converged: bool | None = None,
    weights: Any = None,
    offset: Any = None,
    local_scales: bool = True,
    device: Any = None,
) -> Fit:
    """Sample the posterior of a shrinkage regression.

    Args:
        formula: A formula such as ``"y ~ ."``, or the predictors X as an array or data frame.
        data: The table that the formula refers to, or the response y.
        prior: A name or an instance from `priors`. None takes the family's default, the lasso.
        family: A name or an instance from `families`.
        sampler: ``"auto"`` is the fastest exact sampler for the model, and ``"nuts"`` runs NUTS on
            its NumPyro form. ``"svi"`` is approximate: it fits a normal to that form during warm-up.
            Some priors and families offer their paper's own sampler too.
        chains: Independent chains, spread over the cores.
        draws: Draws kept per chain.
        warmup: Iterations discarded at the start of each chain.
        thin: Iterations per kept draw.
        seed: The same seed gives the same draws.
        unpenalized: Terms or columns, by name or position, that the prior leaves alone.
        standardize: Whether the prior applies to columns scaled to unit standard deviation.
            Results are in the user's units either way.
        intercept: False fits none, as ``- 1`` in a formula does.
        missing: Whether rows with a missing value are dropped, with a warning, or refused.
        progress: Whether to show a progress bar. None shows one in a terminal or notebook.
        until_converged: Whether chains that fail the diagnostics run on, doubling their length and thinning
            to as many draws, until they pass or a budget of work is spent. None means yes if `draws`,
            `warmup` and `thin` all hold their defaults.
        weights: A column's name, or a number for each row. A weight of 2 gives the likelihood of that
            row twice, and a row with a weight of 0 is left out.
        offset: A column's name, or a number for each row, that is added to the linear predictor.
        local_scales: False drops the prior's scale of each coefficient, which halves the memory of a
            wide fit. The other draws stay the same, and the diagnostics then cover only those.
        device: A platform such as ``"gpu"``, or a JAX device. None follows ``jax.default_device``, and
            otherwise takes the CPU unless the problem is large.

    Raises:
        ValueError: For bad data or options, naming the cause.
        SamplingError: If a draw is not finite.

    Example:
        >>> import bayeslasso_zoo as blz
        >>> result = blz.fit("y ~ .", blz.datasets.load("diabetes"), prior="lasso")
        >>> result.draws("beta").shape
        (4, 1000, 10)
    """
    schedule = Schedule(chains, draws, warmup, thin, seed, until_converged)
    local_scales = _checks.flag("local_scales", local_scales)
    problem = ModelOptions.among(locals()).problem(formula, data)
    return checked(
        Record.sample(problem, sampler, schedule, progress, device=device, local_scales=local_scales)
    )


def checked(record: Record) -> Fit:
    if trouble := record.convergence_problem():
        warn(trouble, ConvergenceWarning)
    return view_of(record)
