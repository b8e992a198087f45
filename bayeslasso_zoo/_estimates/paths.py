"""Penalised estimates along a grid of lambdas, and the choice of one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _checks
from .._core.problem import Problem
from .._data.design import Design
from .._data.rows import Rows
from .._errors import ConvergenceWarning, warn
from .._optimize.descent import Unbounded
from .._optimize.shapes import SHAPES
from .._results.estimates import Path, described
from .._runtime import single_threaded_blas
from .._sampling.progress import progress_bar
from . import tuning
from .regression import Regression
from .tracing import Tracer


@dataclass(frozen=True)
class PathRequest:
    """The arguments of `path`, checked."""

    penalty: str
    setting: float | None
    lambdas: np.ndarray | None
    count: int
    criterion: str | None
    folds: Any
    seed: int
    per_clique: bool
    standardize: bool
    factors: np.ndarray | None = None
    progress: bool | None = None


def find_path(
    problem: Problem[Any],
    build: Callable[[Design, Rows], Regression],
    classes: tuning.Classes | None,
    request: PathRequest,
) -> Path:
    criterion = _checks.one_of(
        "criterion", "cv" if request.criterion is None else request.criterion, tuning.CRITERIA
    )
    labels = (
        tuning.assign_folds(problem, classes, request.folds, request.seed)
        if criterion.startswith("cv")
        else None
    )
    try:
        return _tuned(problem, build, request, criterion, labels)
    except Unbounded as cause:
        raise ValueError(f"separation: {cause}") from None


def _tuned(
    problem: Problem[Any],
    build: Callable[[Design, Rows], Regression],
    request: PathRequest,
    criterion: str,
    labels: np.ndarray | None,
) -> Path:
    def start(design: Design, rows: Rows) -> Tracer:
        shape = SHAPES[request.penalty]
        return Tracer(build(design, rows), shape, request.setting, request.standardize, request.factors)

    rows, lambdas = len(problem.rows), request.lambdas
    wide = len(problem.design.active) + (problem.design.intercept and problem.family.has_intercept) >= rows
    passes = 1 if labels is None else 2 + int(labels.max())
    steps = passes * (request.count if lambdas is None else len(lambdas))
    with single_threaded_blas(), progress_bar(steps, request.progress, "Path") as bar:
        tracer = start(problem.design, problem.rows)
        regression = tracer.regression
        if lambdas is None:
            depth = (1e-2 if wide else 1e-4) * tracer.shape.extra_depth()
            lambdas = (tracer.largest or 1.0) * np.geomspace(1, depth, request.count)
        order = np.argsort(-lambdas, kind="stable")
        betas = tracer.trace(lambdas[order], bar.update)
        _report_early_end(lambdas[order], len(betas), regression)
        order = order[: len(betas)]
        grid, errors = lambdas[order], None
        df = np.array([tracer.freedom(lam, beta) for lam, beta in zip(grid, betas, strict=True)], float)
        if labels is None:
            scores = tuning.information(criterion, regression, betas, df)
        else:
            scores, errors = tuning.cross_validate(
                problem, start, grid, labels, request.standardize, bar.update
            )
    best = tuning.best_position(criterion, grid, scores, errors)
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
        penalty=request.penalty,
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
