"""Criteria that choose a lambda: cross-validation and information criteria."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import scipy.special

from .. import _checks
from .._data.design import Design, aliased_note, row_chunks
from .._errors import DataWarning, listing, warn
from .._problem import Problem
from .descent import Unbounded
from .regression import Regression
from .tracing import Tracer

CRITERIA = ("cv", "cv-1se", "aic", "bic", "ebic")


def choose(criterion: str, lambdas: np.ndarray, scores: np.ndarray, errors: np.ndarray | None) -> int:
    """The position of the least score, or of the largest lambda within a standard error of it."""
    best = int(scores.argmin())
    if criterion != "cv-1se" or errors is None:
        return best
    return int(np.where(scores <= scores[best] + errors[best], lambdas, -1).argmax())


def information(
    criterion: str, problem: Problem, regression: Regression, betas: np.ndarray, df: np.ndarray
) -> np.ndarray:
    """Minus twice the log likelihood, plus the criterion's charge for the degrees of freedom."""
    n, p = len(regression.design.X), len(regression.design.penalized)
    losses = 2 * np.array([regression.loss.value(beta) for beta in betas])
    if (squares := regression.squares) is not None:
        # Below this the residual variance is rounding error.
        losses = np.log(
            2 * np.pi * np.exp(1) * np.maximum(squares.variance + losses, 1e-14 * squares.variance)
        )
    # Censored rows add next to no information, so only events count.
    size = problem.y[:, 1].sum() if problem.family.name == "cox" else n
    scores = n * losses + (2 if criterion == "aic" else np.log(size)) * df
    if criterion != "ebic":
        return scores
    used = np.count_nonzero(betas[:, regression.free :], axis=1)
    return scores - 2 * (np.log(p + 1) + scipy.special.betaln(used + 1, p - used + 1))


def assign_folds(problem: Problem, folds: Any, seed: int) -> np.ndarray:
    """Each row's fold, numbered from 0. Random folds share out each class, or the events, evenly."""
    rows, name = len(problem.y), problem.family.name
    classes = problem.y[:, 1] if name == "cox" else np.zeros(rows) if name == "gaussian" else problem.y
    if np.ndim(folds) == 0:
        if _checks.whole("folds", folds, 2) > rows:
            raise ValueError(f"folds={folds} is more than the {rows} rows: use fewer, or criterion='bic'")
        assert isinstance(folds, Integral)
        order = np.random.default_rng(seed).permutation(rows)
        labels = np.argsort(order[np.argsort(classes[order], kind="stable")]) % int(folds)
    else:
        if isinstance(folds, pd.Series) and folds.index.is_unique and problem.rows.isin(folds.index).all():
            folds = folds.loc[problem.rows]
        if np.shape(folds) != (rows,):
            raise ValueError(f"folds must be a number, or a label for each of the {rows} fitted rows")
        labels = pd.factorize(np.asarray(folds))[0]
        if labels.min() < 0 or labels.max() < 1:
            raise ValueError("folds must have at least two different labels, and none missing")
    for rest in (classes[labels != fold] for fold in range(labels.max() + 1) if name != "gaussian"):
        if not (rest.any() if name == "cox" else np.ptp(rest)):
            raise ValueError(
                f"one fold holds every {'event' if name == 'cox' else 'row of a class'} of the response "
                f"{listing(problem.responses)}, so cross-validation cannot fit the rest: use criterion='bic'"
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
    tracer: Callable[[Regression], Tracer],
    lambdas: np.ndarray,
    labels: np.ndarray,
    standardize: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean held-out loss and its standard error; infinite where some fold has no estimate.

    Each fold is centred and scaled on its own training rows.
    """
    design, sizes = problem.design, np.bincount(labels)
    losses, lost = np.full((len(sizes), len(lambdas)), np.inf), np.zeros(0, int)
    aliased: list[str] = []
    for fold, loss in enumerate(losses):
        held = labels == fold
        training = Design.measure(design.encoder, design.X[~held], design.free, standardize)
        lost = np.union1d(lost, np.setdiff1d(design.active, training.active))
        aliased += design.names(determined := training.aliased(training.free))
        regression = Regression.of(training.without(determined), problem.y[~held], problem.family)
        try:
            betas = tracer(regression).trace(lambdas)
        except Unbounded as cause:
            raise Unbounded(f"in a cross-validation fold {cause}; criterion='bic' needs no folds") from None
        loss[: len(betas)] = _held_out_loss(problem, held, regression, betas)
    report_constant_in_a_fold(design.names(lost))
    report_aliased_in_a_fold(aliased)
    finite = np.isfinite(losses).all(axis=0)
    if not finite.any():
        raise Unbounded(
            f"the predictors {regression.separation} within a fold at every lambda: use larger lambdas"
        )
    scores, errors = np.full((2, len(lambdas)), np.inf)
    scores[finite] = np.average(losses[:, finite], 0, sizes)
    spread = np.average((losses[:, finite] - scores[finite]) ** 2, 0, sizes)
    errors[finite] = np.sqrt(spread / (len(sizes) - 1))
    return scores, errors


def _held_out_loss(problem: Problem, held: np.ndarray, training: Regression, betas: np.ndarray) -> np.ndarray:
    """Mean squared error, or mean deviance."""
    rows = np.flatnonzero(held)
    if not problem.family.independent_rows:
        # What the held-out rows add to the partial likelihood of the others.
        whole = Regression.of(replace(training.design, X=problem.design.X), problem.y, problem.family).loss
        added = [len(held) * whole.value(b) - (len(held) - len(rows)) * training.loss.value(b) for b in betas]
        return 2 * np.array(added) / len(rows)
    intercepts, slopes = training.restore(betas)
    fits = {"beta": slopes} | ({} if intercepts is None else {"intercept": intercepts})
    total = np.zeros(len(slopes))
    for part in row_chunks(len(rows), max(slopes.shape)):
        X, y = problem.design.X[rows[part]], problem.y[rows[part]]
        if problem.family.name == "gaussian":
            total += ((y - problem.family.mean(fits, X)) ** 2).sum(axis=1)
        else:
            total -= 2 * problem.family.log_likelihood(fits, X, y).sum(axis=1)
    return total / len(rows)
