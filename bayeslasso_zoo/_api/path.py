"""`path`: penalised estimates along a grid of penalties, and the choice of one."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from .. import _checks
from .._core.problem import Problem
from .._data.design import positions
from .._estimates.paths import PathRequest
from .._optimize.shapes import SHAPES
from .._results.estimates import Path
from ..families import Family
from .options import ModelOptions


def path(
    formula: Any,
    data: Any,
    *,
    penalty: str = "lasso",
    family: str | Family = "gaussian",
    lambdas: Any = None,
    count: int = 100,
    criterion: str | None = None,
    folds: Any = 5,
    seed: int = 0,
    l1_ratio: float | None = None,
    gamma: float | None = None,
    c: float | None = None,
    penalty_factors: Any = None,
    per_clique: bool = False,
    unpenalized: Iterable[str | int] | None = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: Literal["drop", "raise"] = "drop",
    progress: bool | None = None,
    weights: Any = None,
    offset: Any = None,
) -> Path:
    """Minimise RSS / 2n, or minus the log likelihood over n, plus a penalty, for each lambda of a grid.

    The solver is orthogonalising EM (Dai 2012, section 4.3) with Newton steps on the non-zero
    coefficients. Columns that are equal up to sign get equal or opposite paths, and lambda = 0 gives
    the minimum-norm estimate.

    The arguments not listed are as in `fit`.

    Args:
        penalty: ``"lasso"``, ``"elastic-net"``, ``"scad"``, ``"mcp"``, ``"garrote"`` or ``"oscar"``.
        family: Gaussian, logit, probit, Cox or multivariate Bernoulli, by name or as an instance.
        lambdas: The grid, in any order. None runs down from the lambda that empties the model.
        count: The length of that default grid.
        criterion: What chooses lambda: ``"cv"`` (the default), ``"cv-1se"``, ``"aic"``, ``"bic"`` or
            ``"ebic"``. The multivariate Bernoulli family has a list and a default of its own.
        folds: The number of cross-validation folds, or a label for each row.
        seed: Seeds the random folds.
        l1_ratio: The elastic net's share of lasso, 0.5 by default; 0 is ridge regression.
        gamma: The multiple of lambda where SCAD (3.7) or MCP (3) levels off.
        c: OSCAR's weight on each pair's larger coefficient, 1 / (p - 1) by default.
        penalty_factors: A positive multiple of lambda for each column, or a dict of them by term, in which
            a term that is left out has 1.
        per_clique: For the multivariate Bernoulli family, search for one lambda per clique.

    Raises:
        ValueError: For bad data or options, naming the cause.

    Example:
        >>> import bayeslasso_zoo as blz
        >>> result = blz.path("y ~ .", blz.datasets.load("diabetes"), penalty="mcp")
        >>> result.coefs.shape
        (100, 10)
    """
    shape = SHAPES[_checks.one_of("penalty", penalty, SHAPES)]
    settings = {"l1_ratio": l1_ratio, "gamma": gamma, "c": c}
    for option, value in settings.items():
        if value is not None and option != shape.option:
            raise ValueError(f"{option} has no meaning for the {penalty} penalty")
    if penalty_factors is not None and not shape.takes_factors:
        raise ValueError(f"penalty_factors has no meaning for the {penalty} penalty")
    setting = shape.checked(settings.get(shape.option or ""))
    count, seed = _checks.whole("count", count, 1), _checks.whole("seed", seed, 0)
    per_clique, lambdas = _checks.flag("per_clique", per_clique), _checked_grid(lambdas)
    progress = None if progress is None else _checks.flag("progress", progress)
    problem = ModelOptions.among(locals()).problem(formula, data)
    width = problem.design.X.shape[1] * problem.layout.copies + 1
    _checks.fits_in_memory(
        "the path", 4 * width * (count if lambdas is None else len(lambdas)), "use fewer lambdas"
    )
    factors = None if penalty_factors is None else _checked_factors(problem, penalty_factors)
    request = PathRequest(
        penalty, setting, lambdas, count, criterion, folds, seed, per_clique, standardize, factors, progress
    )
    return problem.family.path(problem, request)


def _checked_factors(problem: Problem[Any], given: Any) -> np.ndarray:
    if problem.layout.outcomes:
        raise ValueError(f"penalty_factors is not offered for the {problem.family.name} family")
    encoder = problem.design.encoder
    factors = np.ones(len(encoder.names))
    if not isinstance(given, Mapping | pd.Series):
        if np.shape(given) != factors.shape:
            raise ValueError(
                f"penalty_factors must be a dict by term, or a number for each of the {len(factors)} columns"
            )
        given = dict(zip(encoder.names, given, strict=True))
    columns = {name: [j] for j, name in enumerate(encoder.names)}
    for term, value in given.items():
        if np.ndim(value) == 0 and value == 0:
            raise ValueError(f"the penalty factor of {term!r} is 0: name that term in unpenalized instead")
        where = columns.get(term) or positions(encoder, [term], "penalty_factors")
        factors[where] = _checks.positive(f"the penalty factor of {term!r}", value)
    return factors


def _checked_grid(lambdas: Any) -> np.ndarray | None:
    if lambdas is None:
        return None
    try:
        grid = np.array(lambdas, float, ndmin=1)
    except (TypeError, ValueError):
        grid = np.zeros(0)
    if grid.ndim != 1 or not len(grid) or not (np.isfinite(grid) & (grid >= 0)).all():
        raise ValueError(f"lambdas must be one or more finite numbers, none negative, not {lambdas!r}")
    return grid
