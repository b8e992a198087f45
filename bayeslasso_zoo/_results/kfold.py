"""K-fold cross-validation of a sampled fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._core.problem import Problem
from .._data.design import Design, aliased_note
from .._data.matrix import row_chunks
from .._errors import ConvergenceWarning, DataWarning, held_warnings, warn
from .record import Record
from .validation import CrossValidation, log_mean_exp


def _on_rows(problem: Problem[Any], rows: np.ndarray) -> Problem[Any]:
    """The problem on some of its rows, with the same columns, standardised afresh."""
    whole, training = problem.design, replace(problem.rows.take(rows), room=len(problem.rows))
    standardize = bool((whole.scale != 1).any())
    design = Design.measure(whole.encoder, training.X, whole.free, standardize, training.frequencies)
    design.report_constant()
    if len(aliased := design.aliased(design.active if problem.prior.needs_full_rank else design.free)):
        warn(aliased_note(design.names(aliased)), DataWarning)
        design = design.without(aliased)
    problem.family.check(design, training)
    return replace(problem, design=design, rows=training)


def label_codes(option: str, labels: Any, fitted: pd.Index) -> np.ndarray:
    """Number a user's labels of the fitted rows. A Series may also have labels for rows that were dropped."""
    if isinstance(labels, pd.Series) and labels.index.is_unique and fitted.isin(labels.index).all():
        labels = labels.loc[fitted]
    if np.shape(labels) != (len(fitted),):
        raise ValueError(f"{option} must have a label for each of the {len(fitted)} fitted rows")
    if (codes := pd.factorize(np.asarray(labels))[0]).min() < 0:
        raise ValueError(f"{option} has no label for row {fitted[codes.argmin()]}")
    return codes


def refits(
    record: Record, folds: int, seed: int, groups: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, Record]]:
    """Each fold's held-out positions, and the fit to the other rows. Warns of trouble once, at the end."""
    problem, count = record.problem, len(record.problem.rows)
    if not problem.family.has_rows:
        raise ValueError("a fit to an estimate has no rows of its own to cross-validate")
    if groups is not None:
        count = int(groups.max()) + 1
    if _checks.whole("folds", folds, 2) > count:
        raise ValueError(f"folds must be at most the {count} {'rows' if groups is None else 'groups'}")
    fold_of = np.random.default_rng(_checks.whole("seed", seed, 0)).permutation(count) % folds
    fold_of = fold_of if groups is None else fold_of[groups]
    troubles, notes = list[str](), list[str]()
    local_scales = record.values.keys() >= problem.prior.dims.keys()
    for fold in range(folds):
        with held_warnings() as held:
            training = _on_rows(problem, np.flatnonzero(fold_of != fold))
        notes += [f"in fold {fold}, {warning}" for warning in held]
        refit = Record.sample(
            training, record.sampler, record.schedule.as_asked(), False, local_scales=local_scales
        )
        troubles += filter(None, [refit.convergence_problem()])
        yield np.flatnonzero(fold_of == fold), refit
    if notes:
        warn("; ".join(notes), DataWarning)
    if troubles:
        warn(f"In {len(troubles)} of {folds} folds: {troubles[0]}", ConvergenceWarning)


def kfold(record: Record, folds: int, seed: int, groups: np.ndarray | None) -> CrossValidation:
    observed = record.problem.rows
    elpd, fitted = np.empty((2, len(observed)))
    for held_out, refit in refits(record, folds, seed, groups):
        for part in row_chunks(len(held_out), record.schedule.chains * record.schedule.draws):
            rows = held_out[part]
            elpd[rows] = log_mean_exp(record.log_likelihood(rows, refit.posterior.joined()))
            fitted[rows] = log_mean_exp(record.log_likelihood(rows))
    pointwise = pd.Series(elpd, observed.labels, name="elpd")
    return CrossValidation("kfold", pointwise, float((fitted - elpd).sum()), None, observed.y)
