"""The lasso path, and its tuning."""

from typing import Any

import numpy as np

from .... import _checks
from ...._core.problem import Problem
from ...._data.design import Design
from ...._estimates.paths import PathRequest
from ...._estimates.tuning import (
    Classes,
    assign_folds,
    best_position,
    report_aliased_in_a_fold,
    report_constant_in_a_fold,
)
from ...._results.estimates import described
from ...._runtime import single_threaded_blas
from ...._sampling.progress import waiting
from ..outcomes import CliqueFamily
from .criteria import CRITERIA
from .lasso import CliqueLasso, Fold
from .results import MultivariatePath, PerCliquePath
from .setting import Setting


def path(problem: Problem[CliqueFamily], request: PathRequest) -> MultivariatePath:
    criterion, per_clique = request.criterion, request.per_clique
    setting, name = Setting(problem), problem.family.name
    _checks.one_of(f"penalty for the {name} family", request.penalty, ("lasso",))
    criterion = _checks.one_of(
        "criterion", "bic" if criterion is None else criterion, (*CRITERIA, "cv", "cv-1se")
    )
    if per_clique and criterion == "cv-1se":
        raise ValueError("per_clique searches for the lowest score, so use criterion='cv', not 'cv-1se'")
    if setting.family.intercept_prior is not None:
        raise ValueError("the family's intercept_prior has no meaning for a path: mode() and fit() use it")
    setting.family.require_default_smoothing()
    if setting.family.group is not None:
        raise ValueError(
            "path has no random effects: mode() fits them, and fit() does so under a lasso prior"
        )
    splits = _folds(setting, request.folds, request.seed) if criterion.startswith("cv") else []
    with single_threaded_blas(), waiting("Path", request.progress):
        lasso = CliqueLasso(setting.likelihood, criterion, splits, request.seed)
        return _tuned(setting, lasso, request.lambdas, request.count, criterion, per_clique)


def _tuned(
    setting: Setting,
    lasso: CliqueLasso,
    lambdas: np.ndarray | None,
    count: int,
    criterion: str,
    per_clique: bool,
) -> MultivariatePath:
    likelihood = setting.likelihood
    setting.determined(lasso.null, ~likelihood.penalized)
    if lambdas is None:
        lambdas = _grid(lasso.largest, count, few_rows=lasso.null.coefficients.size > likelihood.rows)
    solved = {lam: lasso(lam) for lam in sorted(set(lambdas), reverse=True)}
    solutions = [solved[lam] for lam in lambdas]
    intercepts, betas = zip(*(setting.restore(setting.even(s.coefficients)) for s in solutions), strict=True)
    scores = np.array([solution.score for solution in solutions])
    errors = np.array([solution.error for solution in solutions]) if criterion.startswith("cv") else None
    fields: dict[str, Any] = described(setting.problem) | {
        "penalty": "lasso",
        "lambdas": np.array(lambdas, float),
        "betas": np.array(betas),
        "intercepts": np.array(intercepts) if setting.problem.design.intercept else None,
        "df": np.array([((s.coefficients != 0) | ~likelihood.penalized).sum() for s in solutions], float),
        "criterion": criterion,
        "scores": scores,
        "score_errors": errors,
        "best": best_position(criterion, lambdas, scores, errors),
    }
    if not per_clique:
        return MultivariatePath(**fields)
    least = min((lam for lam in lambdas if lam > 0), default=0.0)
    tuned = lasso.per_clique(solutions[scores.argmin()], min(least, lasso.largest / 100))
    intercept, beta = setting.restore(setting.even(tuned.coefficients))
    return PerCliquePath(
        **fields, _penalties=tuned.lam, _tuned_beta=beta, _tuned_intercept=intercept, score=float(tuned.score)
    )


def _grid(largest: float, count: int, few_rows: bool) -> np.ndarray:
    return (largest or 1.0) * np.geomspace(1, 1e-2 if few_rows else 1e-3, count)


def _folds(setting: Setting, folds: Any, seed: int) -> list[Fold]:
    """Random folds share out each pattern's rows evenly."""
    likelihood = setting.likelihood
    labels = assign_folds(setting.problem, Classes(likelihood.codes), folds, seed)
    held_out = [labels == fold for fold in range(labels.max() + 1)]
    varying = np.array([likelihood.subset(~rows).varying for rows in held_out])
    report_constant_in_a_fold(np.array(setting.column_names)[~varying.all(axis=0)].tolist())
    design, aliased = setting.problem.design, []
    for rows, movable in zip(held_out, varying, strict=True):
        training = Design.measure(design.encoder, design.X[~rows], design.free, standardize=True)
        aliased += design.names(determined := training.aliased(training.free))
        movable[int(design.intercept) :] &= ~np.isin(design.active, determined)
    report_aliased_in_a_fold(aliased)
    return list(map(Fold, held_out, varying))
