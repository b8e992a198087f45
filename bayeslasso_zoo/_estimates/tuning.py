"""Criteria that choose a lambda: cross-validation and information criteria."""

from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from .. import _checks
from .._core.problem import Problem
from .._data.design import Design, aliased_note
from .._data.rows import Rows
from .._errors import DataWarning, listing, warn
from .._optimize.descent import Unbounded
from .._results.estimates import within_one_error
from .regression import Regression
from .tracing import Tracer

CRITERIA = ("cv", "cv-1se", "aic", "bic", "ebic")


def best_position(criterion: str, lambdas: np.ndarray, scores: np.ndarray, errors: np.ndarray | None) -> int:
    """The position of the least score, or of the largest lambda within a standard error of it."""
    if criterion != "cv-1se" or errors is None:
        return int(scores.argmin())
    return within_one_error(lambdas, scores, errors)


def information(criterion: str, regression: Regression, betas: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Minus twice the log likelihood, plus the criterion's charge for the degrees of freedom."""
    p, charge = (
        len(regression.design.penalized),
        2 if criterion == "aic" else np.log(regression.sample_size()),
    )
    scores = np.array([regression.deviance(beta) for beta in betas]) + charge * df
    if criterion != "ebic":
        return scores
    used = np.count_nonzero(betas[:, regression.free :], axis=1)
    return scores - 2 * (np.log(p + 1) + scipy.special.betaln(used + 1, p - used + 1))


class Classes(NamedTuple):
    """Kinds of row that random folds share out evenly."""

    labels: np.ndarray
    scarce: str = "row of a class"
    """What a fold must not hold all of."""
    suffice: Callable[[np.ndarray], Any] = np.ptp
    """Whether rows with these labels can be fitted."""


def assign_folds(problem: Problem[Any], classes: Classes | None, folds: Any, seed: int) -> np.ndarray:
    """Each row's fold, numbered from 0."""
    rows = len(problem.rows)
    if np.ndim(folds) == 0:
        if _checks.whole("folds", folds, 2) > rows:
            raise ValueError(f"folds={folds} is more than the {rows} rows: use fewer, or criterion='bic'")
        assert isinstance(folds, Integral)
        order = np.random.default_rng(seed).permutation(rows)
        order = order if classes is None else order[np.argsort(classes.labels[order], kind="stable")]
        labels = np.argsort(order) % int(folds)
    else:
        if (
            isinstance(folds, pd.Series)
            and folds.index.is_unique
            and problem.rows.labels.isin(folds.index).all()
        ):
            folds = folds.loc[problem.rows.labels]
        if np.shape(folds) != (rows,):
            raise ValueError(f"folds must be a number, or a label for each of the {rows} fitted rows")
        labels = pd.factorize(np.asarray(folds))[0]
        if labels.min() < 0 or labels.max() < 1:
            raise ValueError("folds must have at least two different labels, and none missing")
    if classes and not all(
        classes.suffice(classes.labels[labels != fold]) for fold in range(labels.max() + 1)
    ):
        raise ValueError(
            f"one fold holds every {classes.scarce} of the response {listing(problem.responses)}, so "
            "cross-validation cannot fit the rest: use criterion='bic'"
        )
    return labels


def report_constant_in_a_fold(names: list[str]) -> None:
    if names:
        warn(
            f"the column {listing(names)} is constant within a cross-validation fold, where its "
            "coefficient is fixed at 0",
            DataWarning,
        )


def report_aliased_in_a_fold(names: list[str]) -> None:
    if names:
        warn(f"within a cross-validation fold, {aliased_note(dict.fromkeys(names))}", DataWarning)


def cross_validate(
    problem: Problem,
    start: Callable[[Design, Rows], Tracer],
    lambdas: np.ndarray,
    labels: np.ndarray,
    standardize: bool,
    solved: Callable[[], object],
) -> tuple[np.ndarray, np.ndarray]:
    """The mean held-out loss and its standard error; infinite where some fold has no estimate.

    Each fold is centred and scaled on its own training rows.
    """
    design, sizes = problem.design, np.bincount(labels, problem.rows.frequencies)
    losses, lost = np.full((len(sizes), len(lambdas)), np.inf), np.zeros(0, int)
    aliased: list[str] = []
    for fold, loss in enumerate(losses):
        held = labels == fold
        rows = problem.rows.take(~held)
        training = Design.measure(design.encoder, rows.X, design.free, standardize, rows.frequencies)
        lost = np.union1d(lost, np.setdiff1d(design.active, training.active))
        aliased += design.names(determined := training.aliased(training.free))
        try:
            tracer = start(training.without(determined), rows)
            betas = tracer.trace(lambdas, solved)
        except Unbounded as cause:
            raise Unbounded(f"in a cross-validation fold {cause}; criterion='bic' needs no folds") from None
        loss[: len(betas)] = tracer.regression.held_out_loss(betas, problem.rows, held)
    report_constant_in_a_fold(design.names(lost))
    report_aliased_in_a_fold(aliased)
    finite = np.isfinite(losses).all(axis=0)
    if not finite.any():
        raise Unbounded(
            f"the predictors {tracer.regression.separation} within a fold at every lambda: use larger lambdas"
        )
    scores, errors = np.full((2, len(lambdas)), np.inf)
    scores[finite] = np.average(losses[:, finite], 0, sizes)
    spread = np.average((losses[:, finite] - scores[finite]) ** 2, 0, sizes)
    errors[finite] = np.sqrt(spread / (len(sizes) - 1))
    return scores, errors
