"""Projection predictive selection (Piironen, Paasiniemi and Vehtari 2020).

A submodel is fitted to the full posterior's predictions in place of the data. The whole posterior is
projected on one point, and columns are added by forward search.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _checks
from .._data.matrix import row_chunks
from .._errors import ConvergenceWarning, warn
from .._sampling.kernel import Draws
from .kfold import refits
from .record import Record
from .tables import Table, as_text
from .validation import error_of_sum, log_mean_exp

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_DRAWS, _SHORTLIST, _MOST_STEPS = 1000, 20, 200
_COLLINEAR, _SETTLED, _NUDGE = 1e-8, 1e-7, 1e-4


class _Reference:
    """What a fit predicts for its own rows, and the submodels that come nearest to it."""

    def __init__(self, record: Record) -> None:
        self.problem = problem = record.problem
        self.family, draws = problem.family, record.posterior.joined(_MOST_DRAWS)
        rows, samples = problem.rows_to_predict(None), len(draws["beta"])
        self.point = {name: values.mean(axis=0, keepdims=True) for name, values in draws.items()}
        self.own = {name: values[:, None] for name, values in self.point.items()}

        def moments(some: Any) -> np.ndarray:
            link = self.family.link(draws, some)
            return np.stack([link.mean(axis=0), link.var(axis=0)])

        self.link, self.spread = rows.mapped(moments, samples)
        # Whatever else enters the predictor, such as an offset, stays as it is.
        without = {name: 0 * self.point[name] for name in ("beta", "intercept") if name in draws}
        self.base = self.family.link(self.point | without, rows)[0]
        self.counts = np.ones(len(rows)) if rows.frequencies is None else rows.frequencies
        self.mean = None
        if self.family.variance(np.full((1, 1), 0.5), self.own) is not None:
            self.mean = rows.mapped(lambda some: self.family.mean(draws, some).mean(axis=0)[None], samples)[0]

    def working(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's weight and score in a step of Fisher scoring."""
        if self.mean is None:
            return self.counts, self.counts * (self.link - predictor)
        low, mean, high = self.family.expected(predictor + _NUDGE * np.c_[-1:2], self.own)
        slope = (high - low) / (2 * _NUDGE)
        ratio = self.counts * slope / np.maximum(self.family.variance(mean[None], self.own)[0], 1e-300)
        return ratio * slope, ratio * (self.mean - mean)

    def project(self, columns: np.ndarray, start: np.ndarray) -> np.ndarray:
        coefficients = start
        for _ in range(_MOST_STEPS if len(start) else 0):
            weights, score = self.working(self.base + columns @ coefficients)
            step = np.linalg.lstsq(columns.T * weights @ columns, score @ columns, rcond=1e-13)[0]
            if self.mean is None:
                return coefficients + step
            # A step that moves no predictor by more than 1 cannot overshoot far.
            reach = np.abs(columns @ step).max()
            coefficients = coefficients + step / max(reach, 1)
            if reach < _SETTLED:
                break
        return coefficients

    def search(self, most: int) -> tuple[list[int], Draws]:
        """The penalised columns in their order of entry, and as draws the submodels of 0 to `most` of them.

        Where no further column adds anything, the last submodel is repeated.
        """
        design = self.problem.design
        ones = np.ones((len(self.base), int(design.intercept)))
        columns, order = np.hstack([ones, design.standardized(design.free)]), list[int]()
        coefficients = self.project(columns, np.zeros(columns.shape[1]))
        found, entrants = [self._submodel(columns, coefficients, order)], _Entrants(self)
        while len(order) < most and (best := entrants.best(columns, coefficients)) is not None:
            order.append(best)
            columns = np.hstack([columns, design.standardized(np.array([best]))])
            coefficients = self.project(columns, np.append(coefficients, 0))
            found.append(self._submodel(columns, coefficients, order))
        found += found[-1:] * (most - len(order))
        return order, {name: np.concatenate([one[name] for one in found]) for name in found[0]}

    def _submodel(self, columns: np.ndarray, coefficients: np.ndarray, order: list[int]) -> Draws:
        design = self.problem.design
        used, beta = [*design.free, *order], np.zeros(len(design.scale))
        beta[used] = coefficients[int(design.intercept) :] / design.scale[used]
        own = {"beta": beta[None]}
        if design.intercept and self.family.has_intercept:
            own["intercept"] = coefficients[:1] - beta @ design.centre
        misfit = np.average(
            (self.link - self.base - columns @ coefficients) ** 2 + self.spread, weights=self.counts
        )
        return {**self.family.widened(self.point, misfit), **own}


class _Entrants:
    """Finds the column whose entry brings a submodel nearest, with two passes over X for each."""

    def __init__(self, reference: _Reference) -> None:
        self.reference, self.design = reference, reference.problem.design
        self.matrix = self.design.matrix(self.design.penalized)
        self.norms = self.matrix.squares()
        self.unexplained, self.counted = self.norms.copy(), 0

    def best(self, columns: np.ndarray, coefficients: np.ndarray) -> int | None:
        for direction in np.linalg.qr(columns)[0].T[self.counted :]:
            self.unexplained -= (direction @ self.matrix) ** 2
        self.counted = columns.shape[1]
        if not len(free := np.flatnonzero(self.unexplained > _COLLINEAR * self.norms)):
            return None
        weights, score = self.reference.working(self.reference.base + columns @ coefficients)
        pulls = (score @ self.matrix) ** 2
        # Equal weights draw up a shortlist, which the score statistic under the true weights then ranks.
        short = free[np.argsort(-pulls[free] / self.unexplained[free], kind="stable")[:_SHORTLIST]]
        root = np.sqrt(weights)[:, None]
        basis = np.linalg.qr(root * columns)[0]
        added = root * self.design.standardized(self.design.penalized[short])
        information = ((added - basis @ (basis.T @ added)) ** 2).sum(axis=0)
        return int(self.design.penalized[short[np.argmax(pulls[short] / np.maximum(information, 1e-300))]])


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Submodels of growing size, and how well each predicts. Made by `Fit.projection`.

    Attributes:
        size: The suggested number of penalised columns.
    """

    size: int
    _record: Record
    _order: list[int]
    _submodels: Draws
    _table: pd.DataFrame

    @property
    def terms(self) -> list[str]:
        """The penalised columns of the suggested submodel, in their order of entry."""
        return self._record.problem.design.names(self._order[: self.size])

    @property
    def coef(self) -> pd.Series:
        """The suggested submodel's coefficients, in the user's units; 0 for the columns left out."""
        names = pd.Index(self._record.problem.design.encoder.names, name="term")
        return pd.Series(self._submodels["beta"][self.size], names, name="coef")

    def summary(self) -> pd.DataFrame:
        """For each size, the ``term`` that enters, the cross-validated ``elpd``, its ``difference`` from
        the full model with ``difference_se``, and the share of ``folds`` that had the term by then."""
        return Table(self._table.copy())

    def predict(self, new: Any = None, *, size: int | None = None) -> np.ndarray:
        """The mean response under the submodel of the suggested size, or of another."""
        if size is not None and _checks.whole("size", size, 0) > len(self._order):
            raise ValueError(f"size must be at most {len(self._order)}, the largest that was searched")
        problem, at = self._record.problem, self.size if size is None else size
        draw = {name: values[at : at + 1] for name, values in self._submodels.items()}
        return problem.rows_to_predict(new).mapped(partial(problem.family.mean, draw), draw["beta"].size)[0]

    def plot(self) -> "Figure":
        """The curve of size against cross-validated accuracy."""
        from .._plots.structure import sizes

        return sizes(self._table, self.size)

    def __repr__(self) -> str:
        table = self._table.drop(columns="term")
        labels = [f"{size:>2} {term}" for size, term in self._table["term"].items()]
        heading = f"projection predictive selection: the suggested size is {self.size}"
        return f"{heading}\n{as_text(table.set_axis(pd.Index(labels, name='size, and last term')))}"


def _search(record: Record, most: int) -> tuple[list[int], Draws]:
    if not record.problem.has_one_predictor:
        name = record.problem.family.name
        raise ValueError(f"a projection needs rows and one linear predictor, unlike the {name} family")
    return _Reference(record).search(most)


def first_entrants(record: Record, size: int) -> list[int]:
    """The positions of the columns in the submodel of this size, the unpenalised ones included."""
    design = record.problem.design
    if _checks.whole("size", size, 0) > len(design.penalized):
        raise ValueError(f"size must be at most the {len(design.penalized)} penalised columns")
    return [*design.free, *_search(record, size)[0]]


def _held_out(record: Record, rows: np.ndarray, draws: Draws) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for part in row_chunks(len(rows), len(draws["beta"])):
        yield rows[part], record.log_likelihood(rows[part], draws)


def projection(record: Record, max_size: int, folds: int, seed: int) -> Projection:
    """The fit and the search are both repeated in each fold, so the curve does not flatter the search."""
    design, count = record.problem.design, len(record.problem.rows)
    order, submodels = _search(record, min(_checks.whole("max_size", max_size, 1), len(design.penalized)))
    full, by_size = np.empty(count), np.empty((len(order) + 1, count))
    agreement = np.zeros(len(order))
    for held, refit in refits(record, folds, seed):
        its_order, its_submodels = _search(refit, len(order))
        agreement += [column in its_order[:size] for size, column in enumerate(order, 1)]
        for rows, values in _held_out(record, held, refit.posterior.joined()):
            full[rows] = log_mean_exp(values)
        for rows, values in _held_out(record, held, its_submodels):
            by_size[:, rows] = values
    table = pd.DataFrame(
        {
            "term": ["(none)", *design.names(order)],
            "elpd": by_size.sum(axis=1),
            "difference": (by_size - full).sum(axis=1),
            "difference_se": [error_of_sum(gaps) for gaps in by_size - full],
            "folds": [np.nan, *agreement / folds],
        }
    ).rename_axis("size")
    return Projection(_suggested(by_size, full, len(order) < max_size), record, order, submodels, table)


def _suggested(by_size: np.ndarray, full: np.ndarray, exhausted: bool) -> int:
    """The least size within a standard error of the full model, or failing that of the best submodel."""

    def near(baseline: np.ndarray) -> np.ndarray:
        return np.flatnonzero([gaps.sum() + error_of_sum(gaps) >= 0 for gaps in by_size - baseline])

    if len(enough := near(full)):
        return int(enough[0])
    size = int(near(by_size[by_size.sum(axis=1).argmax()])[0])
    warn(
        f"no submodel of up to {len(by_size) - 1} columns predicts within a standard error of the full "
        f"model. The suggested size, {size}, is the least that does so beside the best submodel: "
        + ("the full model may be needed" if exhausted else "a larger max_size in projection() may help"),
        ConvergenceWarning,
    )
    return size
