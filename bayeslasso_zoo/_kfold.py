"""K-fold cross-validation of a sampled fit."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from . import _checks
from ._data.design import Design, aliased_note, row_chunks
from ._errors import ConvergenceWarning, DataWarning, warn
from ._fit import sample
from ._problem import Problem
from ._results.fit import Fit
from ._results.validation import CrossValidation, log_mean_exp


def _on_rows(problem: Problem, rows: np.ndarray) -> Problem:
    """The problem on some of its rows, with the same columns, standardised afresh."""
    whole, family = problem.design, problem.family.on_rows(rows)
    standardize = bool((whole.scale != 1).any())
    design = Design.measure(whole.encoder, whole.X[rows], whole.free, standardize)
    design.report_constant()
    if len(aliased := design.aliased(design.active if problem.prior.needs_full_rank else design.free)):
        warn(aliased_note(design.names(aliased)), DataWarning)
        design = design.without(aliased)
    changes = {"design": design, "y": problem.y[rows], "rows": problem.rows[rows], "family": family}
    return replace(problem, layout=family.layout(design), **changes)


def kfold(fit: Fit, folds: int, seed: int) -> CrossValidation:
    problem, count = fit._problem, len(fit._problem.y)
    if _checks.whole("folds", folds, 2) > count:
        raise ValueError(f"folds must be at most the {count} rows")
    fold_of = np.random.default_rng(_checks.whole("seed", seed, 0)).permutation(count) % folds
    elpd, fitted = np.empty((2, count))
    troubles, notes = list[str](), list[str]()
    for fold in range(folds):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            training = _on_rows(problem, np.flatnonzero(fold_of != fold))
        notes += [f"in fold {fold}, {entry.message}" for entry in caught]
        refit = sample(training, fit._sampler, fit._schedule, progress=False)
        troubles += filter(None, [refit._convergence_problem()])
        held_out = np.flatnonzero(fold_of == fold)
        for part in row_chunks(len(held_out), fit._schedule.chains * fit._schedule.draws):
            rows = held_out[part]
            elpd[rows] = log_mean_exp(fit._log_likelihood(rows, refit._posterior.joined()))
            fitted[rows] = log_mean_exp(fit._log_likelihood(rows))
    if notes:
        warn("; ".join(notes), DataWarning)
    if troubles:
        warn(f"In {len(troubles)} of {folds} folds: {troubles[0]}", ConvergenceWarning)
    pointwise = pd.Series(elpd, problem.rows, name="elpd")
    return CrossValidation("kfold", pointwise, float((fitted - elpd).sum()), None, problem.y)
