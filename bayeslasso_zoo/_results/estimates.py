"""The results of `mode` and `path`. Both are plain data, in the user's units."""

import os
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import scipy

from .. import _checks
from .._core.likelihood import Likelihood, take_saved_extras, with_saved_extras
from .._core.prior import Prior
from .._core.problem import Problem
from .._data.annex import annex_of
from .._data.encoder import Encoder
from .._data.lost import LostRows
from .._data.rows import Rows
from .._storage import netcdf
from .._storage.schema import Attributes, saved
from .lost_rows import lost_lines
from .tables import Table, as_text, dimensions
from .units import SCALES, typical_steps

_MOST_SHOWN, _LARGEST = 25, 15
MODE_KEYS = "_residual_df beta covariance hyperparameters intercept log_likelihood prior sigma"
PATH_KEYS = "best betas criterion df intercepts lambdas penalty score_errors scores"


def _flatten(result: Any) -> Attributes:
    rows = vars(result)["_rows"]
    labels = rows.labels.to_numpy(int) if rows.labels.dtype.kind in "iu" else list(map(str, rows.labels))
    family = with_saved_extras(result.family, rows)
    return {"_X": rows.X, "_row_labels": labels, "family": family, "_annexed": rows.annexed()}


def _rebuild(parts: Attributes) -> Attributes:
    X = parts.pop("_X")
    labels = pd.Index(parts.pop("_row_labels", range(len(X))))
    rows = replace(Rows(X, labels, extras=take_saved_extras(parts["family"])), **parts.pop("_annexed") or {})
    return parts | {"_rows": rows}


def saved_estimate(tag: str, *keys: str) -> Any:
    every = " ".join(["_X _encoder _outcomes family formula", *keys])
    added: Attributes = {"_lost": None, "_annexed": None, "parameters": {}}
    return saved(tag, every, added=added, flatten=_flatten, rebuild=_rebuild)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PointEstimate:
    _encoder: Encoder
    family: Likelihood
    formula: str
    _rows: Rows
    _outcomes: tuple[str, ...] = ()
    """Labels for the last axis of the coefficients, if they have one beyond the term."""
    _lost: LostRows | None = None
    parameters: dict[str, np.ndarray] = field(default_factory=dict)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file, fitted rows included, that `load` opens."""
        netcdf.save(self, path)

    def _labelled(self, values: np.ndarray, name: str) -> Any:
        terms = pd.Index(self._encoder.names, name="term")
        if self._outcomes:
            return pd.DataFrame(values, terms, pd.Index(self._outcomes, name="outcome"))
        return pd.Series(values, terms, name=name)

    def _mean(self, new: Any, intercept: Any, beta: np.ndarray, own: Any = None) -> np.ndarray:
        values = {"beta": beta, **({} if intercept is None else {"intercept": intercept}), **(own or {})}
        draw = {name: np.asarray(value)[None] for name, value in values.items()}
        return self.family.rows_to_predict(self._encoder, self._rows, new).mapped(
            partial(self.family.mean, draw), beta.size
        )[0]

    def _heading(self, method: str) -> str:
        model = f"family {self.family.describe()}, {method}, {dimensions(*self._rows.X.shape)}"
        return "\n".join(
            [self.formula, model, *annex_of(self._encoder).describe(self._rows), *lost_lines(self._lost)]
        )

    def _stacked(self, intercept: Any, beta: np.ndarray) -> pd.Series:
        """The intercept and the coefficients in one column, labelled as in a fit's summary."""
        suffixes = [f", {outcome}" for outcome in self._outcomes] or [""]
        labels = [f"beta[{term}{suffix}]" for term in self._encoder.names for suffix in suffixes]
        if intercept is None:
            return pd.Series(beta.ravel(), labels, float)
        intercepts = [f"intercept[{outcome}]" for outcome in self._outcomes] or ["intercept"]
        return pd.Series(np.r_[intercept, beta.ravel()], intercepts + labels)


def described(problem: Problem[Any]) -> dict[str, Any]:
    """The fields that every result takes from its problem."""
    return {
        "_encoder": problem.design.encoder,
        "family": problem.family,
        "formula": problem.title,
        "_rows": replace(problem.rows, y=None),
        "_outcomes": problem.layout.outcomes,
        "_lost": problem.lost,
    }


@saved_estimate("mode", MODE_KEYS)
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Mode(PointEstimate):
    """A posterior mode or maximum likelihood estimate. Made by `mode`.

    Attributes:
        intercept: None where the model has none.
        log_likelihood: At the estimate.
        sigma: The scale of the errors, where the family has one.
        parameters: The family's other parameters, such as ``"shape"`` or ``"cutpoints"``.
        hyperparameters: The prior's values that the mode is conditional on.
    """

    prior: Prior
    beta: np.ndarray
    intercept: Any
    log_likelihood: float
    sigma: float | None = None
    hyperparameters: dict[str, float] = field(default_factory=dict)
    covariance: np.ndarray | None = None
    """Of a maximum likelihood estimate, in the order of the summary's rows."""
    _residual_df: float | None = None
    """The degrees of freedom of t statistics; None where they are taken as normal."""

    @property
    def coef(self) -> Any:
        """The estimate by term, without the intercept: a Series, or terms by outcomes."""
        return self._labelled(self.beta, "coef")

    @property
    def se(self) -> Any:
        """Standard errors of a maximum likelihood estimate, laid out like `coef`."""
        if self.covariance is None:
            raise ValueError(
                f"a mode under the {self.prior.name} prior has no standard errors: use prior='flat' for "
                "maximum likelihood, or fit() for the posterior's spread"
            )
        errors = np.sqrt(np.diag(self.covariance))
        return self._labelled(errors[len(errors) - self.beta.size :].reshape(self.beta.shape), "se")

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """The estimates; for maximum likelihood also standard errors, Wald intervals and p-values."""
        tail = (1 + _checks.fraction("level", level)) / 2
        estimate = self._stacked(self.intercept, self.beta)
        table = Table(estimate.to_frame("estimate"))
        if self.covariance is None:
            return table
        se = np.sqrt(np.diag(self.covariance))
        freedom = np.inf if self._residual_df is None else float(self._residual_df)
        width = se * scipy.special.stdtrit(freedom, tail)
        p_value = 2 * scipy.special.stdtr(freedom, -(estimate / se).abs())
        return table.assign(se=se, lower=estimate - width, upper=estimate + width, p_value=p_value)

    def predict(self, new: Any = None) -> Any:
        """The mean response for each row of `new`, or each fitted row; NaN where a predictor is missing."""
        return self._mean(new, self.intercept, self.beta, self.parameters)

    def __repr__(self) -> str:
        method = f"mode under the {self.prior.name} prior" if self.prior.proper else "maximum likelihood"
        values = self.hyperparameters | ({} if self.sigma is None else {"sigma": self.sigma})
        facts = [
            " ".join([name, *(f"{number:.4g}" for number in np.ravel(value))])
            for name, value in (values | self.parameters).items()
        ]
        facts.append(f"log likelihood {self.log_likelihood:.2f}")
        return "\n".join(
            [self._heading(method), ", ".join(facts), shown_estimates(self.summary(), "summary()")]
        )


@saved_estimate("path", PATH_KEYS)
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Path(PointEstimate):
    """Penalised estimates along a grid of penalties, one of which is chosen. Made by `path`.

    Attributes:
        lambdas: The grid.
        intercepts: One per lambda; None where the model has none.
        parameters: The family's own, such as ``"shape"`` or ``"cutpoints"``, with a row per lambda.
        scores: The criterion at each lambda; lower is better.
        score_errors: Their standard errors, under cross-validation.
        df: The degrees of freedom at each lambda.
        best: The position of the chosen lambda.
    """

    penalty: str
    lambdas: np.ndarray
    betas: np.ndarray
    intercepts: np.ndarray | None
    df: np.ndarray
    criterion: str
    scores: np.ndarray
    score_errors: np.ndarray | None = None
    best: int

    @property
    def lam(self) -> float:
        """The chosen lambda."""
        return float(self.lambdas[self.best])

    @property
    def lam_1se(self) -> float:
        """The largest lambda whose cross-validated loss is within one standard error of the least."""
        if self.score_errors is None:
            raise ValueError(f"{self.criterion} has no standard errors: use criterion='cv'")
        return float(self.lambdas[within_one_error(self.lambdas, self.scores, self.score_errors)])

    def coef_at(self, lam: float) -> Any:
        """The estimate at any lambda within the grid, laid out like `coef`; linear between its values."""
        return self._labelled(self._at(lam)[1], "coef")

    @property
    def coef(self) -> Any:
        """The estimate at the chosen lambda, without the intercept: a Series, or terms by outcomes."""
        return self._labelled(self.betas[self.best], "coef")

    @property
    def intercept(self) -> Any:
        """The intercept at the chosen lambda."""
        return self._intercept(self.best)

    @property
    def coefs(self) -> pd.DataFrame:
        """Lambdas by terms. With several outcomes the columns are pairs (term, outcome)."""
        columns = pd.Index(self._encoder.names, name="term")
        if self._outcomes:
            columns = pd.MultiIndex.from_product([columns, self._outcomes], names=["term", "outcome"])
        return pd.DataFrame(self.betas.reshape(len(self.lambdas), -1), self._grid(), columns)

    def summary(self) -> pd.DataFrame:
        """For each lambda, the count of non-zero coefficients, the degrees of freedom and the criterion."""
        nonzero = np.count_nonzero(self.betas.reshape(len(self.lambdas), -1), axis=1)
        errors = {} if self.score_errors is None else {"se": self.score_errors}
        return pd.DataFrame(
            {"nonzero": nonzero, "df": self.df, self.criterion: self.scores} | errors, self._grid()
        )

    def predict(self, new: Any = None, *, lam: float | None = None) -> Any:
        """The mean response for each row of `new`, or each fitted row; NaN where a predictor is missing.

        Args:
            new: A table with the fitted columns, or an array.
            lam: Any lambda within the grid, as in `coef_at`. None takes the chosen one.
        """
        return self._mean(new, *self._at(self.lambdas[self.best] if lam is None else lam))

    def plot(self, *, scale: str = "sd") -> Any:
        """A matplotlib figure of the coefficients along the path, above the tuning criterion.

        Args:
            scale: ``"sd"``, per standard deviation of each column, or ``"original"``.
        """
        from .._plots.structure import path

        unit = SCALES[_checks.one_of("scale", scale, SCALES)]
        steps = typical_steps(self._rows.X) if scale == "sd" else 1
        scaled = (np.moveaxis(self.betas, 1, -1) * steps).swapaxes(1, -1)
        labels = [", ".join(column) if self._outcomes else column for column in self.coefs.columns]
        coefs = pd.DataFrame(scaled.reshape(len(self.lambdas), -1), self.lambdas, labels)
        marks = {"chosen": self.best}
        if self.score_errors is not None:
            simplest = within_one_error(self.lambdas, self.scores, self.score_errors)
            others = {"one standard error": simplest, "least loss": int(self.scores.argmin())}
            marks |= {name: at for name, at in others.items() if at != self.best}
        return path(coefs, self.scores, self.score_errors, marks, self.criterion, unit)

    def _at(self, lam: Any) -> tuple[Any, np.ndarray, dict[str, np.ndarray]]:
        """The intercept, the slopes and the family's parameters."""
        grid, first = np.unique(self.lambdas, return_index=True)
        if not isinstance(lam, Real) or not grid[0] * (1 - 1e-9) <= float(lam) <= grid[-1] * (1 + 1e-9):
            raise ValueError(
                f"lam must lie within the path's lambdas, from {grid[0]:.4g} to {grid[-1]:.4g}, not {lam!r}: "
                "fit it with lambdas=[...]"
            )
        near = np.flatnonzero(np.isclose(grid, float(lam), 1e-9, 0))
        place = near[0] if len(near) else np.interp(float(lam), grid, np.arange(len(grid)))
        ends, shares = first[[int(place), int(np.ceil(place))]], np.array([1 - place % 1, place % 1])
        intercept = None if self.intercepts is None else shares @ self.intercepts[ends]
        own = {name: shares @ values[ends] for name, values in self.parameters.items()}
        return intercept, np.tensordot(shares, self.betas[ends], 1), own

    def _intercept(self, position: int) -> Any:
        return None if self.intercepts is None else self.intercepts[position]

    def _grid(self) -> pd.Index:
        return pd.Index(self.lambdas, name="lambda")

    def __repr__(self) -> str:
        count, low, high = len(self.lambdas), self.lambdas.min(), self.lambdas.max()
        grid = f"{count} lambdas from {high:.4g} to {low:.4g}" if count > 1 else "1 lambda"
        choice = f"{grid}; {self.criterion} chose {self.lam:.4g} (score {self.scores[self.best]:.5g})"
        if count > 1 and self.criterion == "cv":
            choice += f"\nlam_1se, the largest within a standard error of that score, is {self.lam_1se:.4g}"
        if count > 1 and self.lam == low > 0:
            choice += "\nThat is the end of the grid, so a smaller lambda may do better."
        table = self._stacked(self.intercept, self.betas[self.best]).to_frame("estimate")
        return "\n".join([self._heading(f"{self.penalty} path"), choice, shown_estimates(table, "coef")])


def within_one_error(lambdas: np.ndarray, scores: np.ndarray, errors: np.ndarray) -> int:
    """The position of the largest lambda whose score is within a standard error of the least."""
    best = scores.argmin()
    return int(np.where(scores <= scores[best] + errors[best], lambdas, -1).argmax())


def shown_estimates(table: pd.DataFrame, source: str) -> str:
    """A short table whole, and a long one without its zeros, cut to the largest values if need be."""
    if len(table) <= _MOST_SHOWN:
        return as_text(table) if len(table) else ""
    kept = table[table["estimate"] != 0]
    note = f"{len(kept):,} of {len(table):,} values are not zero; {source} lists them."
    if len(kept) > _MOST_SHOWN:
        sizes = (kept["estimate"] / kept.get("se", 1)).abs().to_numpy()
        kept = kept.iloc[np.sort(np.argsort(-sizes)[:_LARGEST])]
        note = f"The {_LARGEST} {'clearest' if 'se' in kept else 'largest'} are shown. {note}"
    return f"{as_text(kept)}\n{note}" if len(kept) else note
