"""`path`: penalised estimates along a grid of penalties, and the choice of one."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np

from .. import _checks
from .._errors import ConvergenceWarning, warn
from .._problem import Problem
from .._runtime import single_threaded_blas
from ..families import Family
from . import tuning
from .descent import Unbounded
from .regression import Regression
from .results import Path, described
from .shapes import SHAPES, Shape
from .tracing import Tracer

_FAMILIES = ("gaussian", "logit", "probit", "cox", "multivariate-bernoulli")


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
    per_clique: bool = False,
    unpenalized: Iterable[str | int] | None = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: Literal["drop", "raise"] = "drop",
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
    setting = shape.checked(settings.get(shape.option or ""))
    count, seed = _checks.whole("count", count, 1), _checks.whole("seed", seed, 0)
    per_clique, lambdas = _checks.flag("per_clique", per_clique), _checked_grid(lambdas)
    problem = Problem.build(
        formula,
        data,
        prior="lasso",
        family=family,
        unpenalized=unpenalized,
        standardize=standardize,
        intercept=intercept,
        missing=missing,
    )
    name = _checks.one_of("the family of a path", problem.family.name, _FAMILIES)
    width = problem.design.X.shape[1] * problem.layout.copies + 1
    _checks.fits_in_memory(
        "the path", 4 * width * (count if lambdas is None else len(lambdas)), "use fewer lambdas"
    )
    if name == "multivariate-bernoulli":
        from . import multivariate

        return multivariate.path(
            problem,
            penalty=penalty,
            lambdas=lambdas,
            count=count,
            criterion=criterion,
            folds=folds,
            seed=seed,
            per_clique=per_clique,
        )
    if per_clique:
        raise ValueError(f"per_clique is for the multivariate-bernoulli family, not the {name}")
    for option in ("approximate", "intercept_prior", "sigma2_prior"):
        if getattr(problem.family, option, None):
            raise ValueError(f"the family's {option} has no meaning for a path: mode() and fit() use it")
    criterion = _checks.one_of("criterion", "cv" if criterion is None else criterion, tuning.CRITERIA)
    labels = tuning.assign_folds(problem, folds, seed) if criterion.startswith("cv") else None
    try:
        return _tuned(problem, penalty, shape, setting, lambdas, count, criterion, labels, standardize)
    except Unbounded as cause:
        raise ValueError(f"separation: {cause}") from None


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


def _tuned(
    problem: Problem,
    penalty: str,
    shape: type[Shape],
    setting: float | None,
    lambdas: np.ndarray | None,
    count: int,
    criterion: str,
    labels: np.ndarray | None,
    standardize: bool,
) -> Path:
    def start(regression: Regression) -> Tracer:
        return Tracer(regression, shape, setting, standardize)

    rows = len(problem.y)
    regression = Regression.of(problem.design, problem.y, problem.family)
    wide = len(problem.design.active) + regression.has_intercept >= rows
    with single_threaded_blas():
        tracer = start(regression)
        if lambdas is None:
            depth = (1e-2 if wide else 1e-4) * tracer.shape.extra_depth()
            lambdas = (tracer.largest or 1.0) * np.geomspace(1, depth, count)
        order = np.argsort(-lambdas, kind="stable")
        betas = tracer.trace(lambdas[order])
        _report_early_end(lambdas[order], len(betas), regression)
        order = order[: len(betas)]
        grid, errors = lambdas[order], None
        df = np.array([tracer.freedom(lam, beta) for lam, beta in zip(grid, betas, strict=True)], float)
        if labels is None:
            scores = tuning.information(criterion, problem, regression, betas, df)
        else:
            scores, errors = tuning.cross_validate(problem, start, grid, labels, standardize)
    best = tuning.choose(criterion, grid, scores, errors)
    if labels is None and wide and len(grid) > 1 and df[best] > rows / 2:
        warn(
            f"{criterion} chose {df[best]:.0f} degrees of freedom for {rows} rows, because it rewards a "
            "model that can fit every row: use criterion='cv'",
            ConvergenceWarning,
        )
    as_given = np.argsort(order)
    intercepts, slopes = regression.restore(betas[as_given])
    return Path(
        **described(problem),
        penalty=penalty,
        lambdas=grid[as_given],
        betas=slopes,
        intercepts=intercepts,
        df=df[as_given],
        criterion=criterion,
        scores=scores[as_given],
        score_errors=None if errors is None else errors[as_given],
        best=int((as_given == best).argmax()),
    )


def _report_early_end(grid: np.ndarray, solved: int, regression: Regression) -> None:
    if solved < len(grid):
        cause = (
            f"at lambda = {grid[solved]:.4g} the predictors {regression.separation} and the estimate is "
            "infinite"
        )
        if not solved:
            raise Unbounded(f"{cause}: use a larger lambda, or the lasso")
        warn(f"the path ends after {solved} of {len(grid)} lambdas: {cause}", ConvergenceWarning)
