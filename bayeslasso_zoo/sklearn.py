"""scikit-learn estimators. They need the ``sklearn`` extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from ._api.catalogue import resolve_family
from ._api.fit import fit
from ._data.columns import (
    as_numbers,
    first_row,
    holds_codes,
    holds_numbers_as_text,
    is_categorical,
    label,
    level_codes,
    levels_of,
)
from ._data.dates import date_error, holds_dates
from ._data.notes import note
from ._data.pairing import require_same_rows
from ._data.tables import as_frame, as_series, is_column, is_table
from ._errors import listing
from .families._events import EventFamily
from .families._predictor.family import PredictorFamily

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets, type_of_target
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "bayeslasso_zoo.sklearn needs scikit-learn 1.6 or later: install it with pip"
    ) from error

# The first is what any other type is converted to.
_AS_GIVEN: Any = {"dtype": [float, np.int8, np.uint8, np.int16, np.uint16, bool], "accept_sparse": "csr"}

__all__ = ["ShrinkageClassifier", "ShrinkageRegressor"]


class _Shrinkage(BaseEstimator):
    def __init__(
        self,
        prior: Any = "lasso",
        *,
        family: Any = None,
        sampler: str = "auto",
        chains: int = 4,
        draws: int = 1000,
        warmup: int = 500,
        fit_intercept: bool = True,
        standardize: bool = True,
        random_state: Any = 0,
    ) -> None:
        self.prior = prior
        self.family = family
        self.sampler = sampler
        self.chains = chains
        self.draws = draws
        self.warmup = warmup
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.random_state = random_state

    def _sample(
        self, X: Any, y: pd.Series, default: str, binary: bool, weights: Any
    ) -> tuple[np.ndarray, float]:
        """Fit, and return the posterior mean slopes and intercept."""
        family = resolve_family(self.family or default)
        if family.binary != binary or not (isinstance(family, PredictorFamily) and family.independent_rows):
            kind = (
                "one for two classes, such as logit or probit"
                if binary
                else "one for a number, such as gaussian"
            )
            raise ValueError(f"the family of {type(self).__name__} must be {kind}, not {self.family!r}")
        if isinstance(family, EventFamily) and family.event is not None:
            raise ValueError("the family cannot set an event: in scikit-learn it is always classes_[1]")
        if binary:
            family = family.evolve(event=label(y.cat.categories[-1]))
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        options = {name: getattr(self, name) for name in ("prior", "sampler", "chains", "draws", "warmup")}
        named = hasattr(self, "feature_names_in_") and isinstance(X, np.ndarray)
        self.fit_ = fit(
            pd.DataFrame(X, columns=self.feature_names_in_, copy=False) if named else X,
            y,
            family=family,
            intercept=self.fit_intercept,
            standardize=self.standardize,
            seed=int(seed),
            weights=None if weights is None else np.asarray(weights),
            **options,
        )
        intercept = float(self.fit_.draws("intercept").mean()) if self.fit_intercept else 0.0
        return self.fit_.coef.to_numpy(copy=True), intercept

    def _posterior_mean(self, X: Any) -> np.ndarray:
        check_is_fitted(self)
        X = _in_numbers(X, fitting=False)
        with _locating_faults(X):
            values = validate_data(self, X, reset=False, **_AS_GIVEN)
        return self.fit_.predict(values)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _in_numbers(X: Any, *, fitting: bool) -> Any:
    """A table read as `fit` reads it. Arrays, and cells that are no numbers, are left to scikit-learn."""
    if isinstance(X, dict) or not is_table(X):
        return X
    frame, labels = as_frame(X, "X").copy(deep=False), []
    for position, (name, dtype) in enumerate(frame.dtypes.items()):
        if dtype.kind in "fiub":
            continue
        column = frame.iloc[:, position]
        if holds_dates(column):
            raise date_error(str(name))
        if fitting and holds_codes(column):
            raise ValueError(
                f"column {name!r} holds codes with leading zeros, and an estimator takes numbers only: "
                "encode it with OneHotEncoder, or convert it to numbers for a slope"
            )
        if isinstance(dtype, pd.CategoricalDtype) or holds_numbers_as_text(column):
            labels += [name] * bool(
                pd.to_numeric(column.dropna().astype(object), errors="coerce").notna().all()
            )
        elif not is_categorical(column):
            frame.isetitem(position, as_numbers(column, str(name)))
    if fitting and labels:
        note(
            f"column {listing(labels)} holds numbers as text or as categories and is fitted as a slope; "
            "if they are labels, encode it with OneHotEncoder, which does what C() does in a formula"
        )
    if isinstance(X, pd.DataFrame):
        frame.columns = X.columns  # scikit-learn takes only strings for feature names
    return frame


def _in_one_spelling(y: Any) -> Any:
    """Classes that are typed in several ways, each under its commonest spelling."""
    column = as_series(y) if is_column(y) else y
    if (
        not isinstance(column, pd.Series | list | np.ndarray)
        or pd.api.types.infer_dtype(column, False) != "string"
    ):
        return column
    text = column if isinstance(column, pd.Series) else pd.Series(np.ravel(column), dtype=object)
    if len(levels := levels_of(text)) == text.nunique():
        return column
    codes = level_codes(text, levels, str(text.name or "y"))
    return pd.Series(np.array([*levels, np.nan], object)[codes], text.index, object, text.name)


@contextmanager
def _locating_faults(X: Any, y: Any = None) -> Iterator[None]:
    """scikit-learn's complaint about a cell gains its column and row."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{_unusable_cell(X, y)}{error}") from None


def _unusable_cell(X: Any, y: Any) -> str:
    """A sentence on the first cell that is not a finite number or a class, if its table has labels."""
    for table in (X, y):
        if not isinstance(table, pd.DataFrame | pd.Series):
            continue
        for name, column in pd.DataFrame(table).items():
            if table is y and is_categorical(column):
                wrong = column.isna()
            else:
                wrong = ~np.isfinite(pd.to_numeric(column.astype(object), errors="coerce").astype(float))
            if wrong.any():
                row, value = first_row(column, wrong)
                return f"Column {name!r} has {label(value)!r} in row {row}. "
    return ""


class ShrinkageRegressor(RegressorMixin, _Shrinkage):
    """Gaussian shrinkage regression that predicts the posterior mean. Parameters are those of `fit`.

    Attributes:
        coef_: Posterior mean coefficients.
        intercept_: The posterior mean intercept.
        fit_: The whole `Fit`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        name = getattr(y, "name", None)
        require_same_rows(X, y)
        require_same_rows(X, sample_weight, "X and sample_weight")
        X, y = _in_numbers(X, fitting=True), as_series(y) if is_column(y) else y
        if isinstance(y, pd.Series) and y.dtype.kind in "OM":
            y = pd.Series(as_numbers(y, str(name or "y")), y.index, name=name)
        with _locating_faults(X, y):
            X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2, **_AS_GIVEN)
        self.coef_, self.intercept_ = self._sample(
            X, pd.Series(y, name=name), "gaussian", binary=False, weights=sample_weight
        )
        return self

    def predict(self, X: Any) -> np.ndarray:
        return self._posterior_mean(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        require_same_rows(X, y)
        return super().score(X, y, sample_weight)


class ShrinkageClassifier(ClassifierMixin, _Shrinkage):
    """Two-class shrinkage regression, with ``family`` "logit" (the default) or "probit".

    Parameters and attributes are those of `ShrinkageRegressor`, and `classes_`.
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        name = getattr(y, "name", None)
        require_same_rows(X, y)
        require_same_rows(X, sample_weight, "X and sample_weight")
        X, y = _in_numbers(X, fitting=True), _in_one_spelling(y)
        with _locating_faults(X, y):
            X, y = validate_data(self, X, y, ensure_min_samples=2, **_AS_GIVEN)
            check_classification_targets(y)
        if (kind := type_of_target(y, input_name="y", raise_unknown=True)) != "binary":
            raise ValueError(f"Only binary classification is supported. The type of the target is {kind}.")
        self.classes_, events = np.unique(y, return_inverse=True)
        response = pd.Series(pd.Categorical.from_codes(events, self.classes_), name=name)
        slopes, intercept = self._sample(X, response, "logit", binary=True, weights=sample_weight)
        self.coef_, self.intercept_ = slopes[None, :], np.array([intercept])
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        chance = self._posterior_mean(X)
        return np.column_stack([1 - chance, chance])

    def predict(self, X: Any) -> np.ndarray:
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        require_same_rows(X, y)
        return super().score(X, y, sample_weight)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
