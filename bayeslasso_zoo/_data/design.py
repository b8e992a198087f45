"""Standardise the model's columns, and split them into penalised, unpenalised and constant."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _checks
from .._errors import DataWarning, listing, warn
from .._node import Node
from .._storage.schema import saved
from .encoder import Encoder
from .matrix import Columns, Matrix

_BASES_THAT_HOLD_A_CONSTANT = {
    r"\bcr\((?!.*constraints)": 'add constraints="center" to cr()',
    r"\bbs\(.*include_intercept ?= ?True": "leave include_intercept out of bs()",
}


@dataclass(frozen=True)
class Units(Node):
    """Carries coefficients from the standardised scale back to the user's columns."""

    centre: Any
    scale: Any
    order: Any
    """Where each column sits in (unpenalised, penalised, zero)."""

    def restore(self, intercept: Array | None, free: Array, beta: Array) -> dict[str, Array]:
        """The values "beta" and "intercept". Coefficients may have further axes after the term."""
        stacked = jnp.concatenate([free, beta, jnp.zeros((1, *beta.shape[1:]))])
        slopes = (stacked.at[self.order].get(mode="promise_in_bounds").T / self.scale).T
        if intercept is None:
            return {"beta": slopes}
        return {"beta": slopes, "intercept": intercept - jnp.tensordot(self.centre, slopes, 1)}

    def widened(self, zero: int, spare: int) -> Self:
        """For `spare` more penalised coefficients, after which the constant columns sit at `zero`."""
        order = np.append(np.where(self.order == zero - spare, zero, self.order), np.full(spare, zero))
        return self.evolve(
            centre=np.append(self.centre, np.zeros(spare)),
            scale=np.append(self.scale, np.ones(spare)),
            order=order,
        )


@saved("design", "encoder X centre scale penalized free", added={"weights": None})
@dataclass(frozen=True)
class Design:
    encoder: Encoder
    X: Any
    """As in `Rows`. `standardized` makes scaled copies of the parts that are needed."""
    centre: np.ndarray
    scale: np.ndarray
    penalized: np.ndarray
    free: np.ndarray
    """Positions of the unpenalised columns. Constant columns are in neither list."""
    weights: np.ndarray | None = None
    """The rows' frequencies. Means, spreads and products count each row that many times."""

    @classmethod
    def build(
        cls, encoder: Encoder, X: Any, *, unpenalized: Any, standardize: bool, weights: Any = None
    ) -> Self:
        free = positions(encoder, unpenalized, "unpenalized")
        design = cls.measure(encoder, X, free, _checks.flag("standardize", standardize), weights)
        design.report_constant()
        return design

    def report_constant(self) -> None:
        if len(constant := np.setdiff1d(np.arange(self.X.shape[1]), self.active)):
            names = listing(self.names(constant))
            warn(f"the coefficient of the constant column {names} is fixed at 0", DataWarning)

    @classmethod
    def measure(
        cls, encoder: Encoder, X: Any, unpenalized: Any, standardize: bool, weights: Any = None
    ) -> Self:
        """Like `build`, from the positions of the unpenalised columns, and without a warning."""
        n, p = len(X) if weights is None else weights.sum(), X.shape[1]
        mean = X.mean(axis=0) if weights is None else weights @ X / n
        size = np.maximum(np.abs(low := X.min(axis=0)), np.abs(high := X.max(axis=0)))
        # Values that differ only by rounding, as 0.1 + 0.2 and 0.3 do, are constant.
        flat = high - low <= 4 * np.finfo(float).eps * size
        unit = np.where(size > 0, size, 1)
        squares = Matrix.of(X).part(slice(None), mean, unit).squares(weights)
        spread = np.where(flat, unit, unit * np.sqrt(squares / max(n - 1, n / 2)))
        # Without an intercept, a column of ones is the user's own.
        constant = flat if encoder.intercept else size == 0
        free = np.zeros(p, bool)
        free[unpenalized] = True
        return cls(
            encoder,
            X,
            centre=mean if encoder.intercept else np.zeros(p),
            scale=spread if standardize else np.ones(p),
            penalized=np.flatnonzero(~free & ~constant),
            free=np.flatnonzero(free & ~constant),
            weights=weights,
        )

    @property
    def count(self) -> float:
        """The number of single observations."""
        return len(self.X) if self.weights is None else float(self.weights.sum())

    @property
    def root_weights(self) -> Any:
        return 1.0 if self.weights is None else np.sqrt(self.weights)

    @property
    def intercept(self) -> bool:
        return self.encoder.intercept

    @cached_property
    def active(self) -> np.ndarray:
        """The unpenalised columns, then the penalised."""
        return np.concatenate([self.free, self.penalized])

    @cached_property
    def units(self) -> Units:
        order = np.full(self.X.shape[1], len(self.active))
        order[self.active] = np.arange(len(self.active))
        return Units(self.centre, self.scale, order)

    @cached_property
    def gram(self) -> np.ndarray:
        """X'X of the active columns, kept for the problems that share a design."""
        return self.matrix(self.active).gram(weights=self.weights)

    def same_as(self, other: "Design") -> bool:
        arrays = ("centre", "scale", "penalized", "free", "weights")
        return (
            all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)
            and Matrix.of(self.X).same_as(Matrix.of(other.X))
            and repr(self.encoder) == repr(other.encoder)
        )

    def names(self, columns: Iterable[int]) -> list[str]:
        return [self.encoder.names[j] for j in columns]

    def matrix(self, columns: np.ndarray) -> Matrix:
        return Matrix.of(self.X).part(columns, self.centre[columns], self.scale[columns])

    def standardized(self, columns: np.ndarray) -> np.ndarray:
        return self.matrix(columns).dense()

    def weighted(self, columns: np.ndarray) -> np.ndarray:
        """Standardised columns whose plain products are the weighted ones."""
        values = self.standardized(columns)
        values *= np.reshape(self.root_weights, (-1, 1))
        return values

    def coefficient_rows(self, intercept: bool) -> np.ndarray:
        """The standardised active columns as (coefficient, row), after a row of ones for an intercept."""
        return np.asarray(Columns(self.matrix(self.active), intercept))

    @property
    def is_compact(self) -> bool:
        """Whether X is large, and sparse or of small integers, so that it should not be expanded."""
        return isinstance(self.X, Matrix)

    def columns(self, intercept: bool) -> Any:
        """`coefficient_rows`, or `Columns` that stand for them if X is compact."""
        return (
            Columns(self.matrix(self.active), intercept)
            if self.is_compact
            else self.coefficient_rows(intercept)
        )

    def require_identified_free_terms(self) -> None:
        """A flat prior needs columns that the data can tell apart."""
        if len(self.free):
            gram = self.matrix(self.free).gram()
            values, vectors = np.linalg.eigh(gram / np.sqrt(np.outer(np.diag(gram), np.diag(gram))))
            if values[0] < 1e-12 * values[-1]:
                tied = self.names(self.free[np.abs(vectors[:, 0]) > 1e-6])
                raise ValueError(f"the unpenalized {self.collinearity(tied, 'penalise or drop one')}")

    def collinearity(self, tied: Collection[str], remedy: str) -> str:
        """A clause on columns that the data cannot tell apart. A spline's basis has a remedy of its own."""
        for term, columns in self.encoder.columns_by_term.items():
            for pattern, cure in _BASES_THAT_HOLD_A_CONSTANT.items():
                if re.search(pattern, term) and set(columns) <= set(tied):
                    remedy = f"the basis of {term} adds up to a constant, so {cure}"
        return f"columns {listing(tied)} are collinear: {remedy}"

    def aliased(self, columns: np.ndarray) -> np.ndarray:
        """Those of `columns` that the others determine.

        They come from the later term and its earlier levels, so that a factor without its reference
        level is measured from the next one.
        """
        if not 1 < len(columns) < len(self.X):
            return columns[:0]
        widths = [len(names) for names in self.encoder.columns_by_term.values()]
        columns = columns[np.lexsort((-columns, np.repeat(np.arange(len(widths)), widths)[columns]))]
        gram = self.matrix(columns).gram()
        left = gram / np.sqrt(np.outer(np.diag(gram), np.diag(gram)))
        determined = np.zeros(len(columns), bool)
        for j in range(len(columns)):
            determined[j] = left[j, j] < 1e-11
            if not determined[j]:
                left[j:, j:] -= np.outer(left[j:, j], left[j, j:] / left[j, j])
        return np.sort(columns[determined])

    def without(self, columns: np.ndarray) -> Self:
        """The design with the coefficients of these columns fixed at 0."""
        return replace(
            self, free=np.setdiff1d(self.free, columns), penalized=np.setdiff1d(self.penalized, columns)
        )


def aliased_note(names: Iterable[str]) -> str:
    return (
        f"the coefficient of {listing(names)} is fixed at 0 where the other columns determine it, as when "
        "a factor's reference level is absent"
    )


def positions(encoder: Encoder, terms: Any, option: str) -> list[int]:
    """The columns that `terms` name: each is a column's name, a term's name or else a position."""
    if terms is None:
        return []
    index = {name: j for j, name in enumerate(encoder.names)}
    found = []
    for term in terms if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]:
        name = str(term).strip("`")
        if name in encoder.columns_by_term:
            found += [index[column] for column in encoder.columns_by_term[name]]
        elif name in index:
            found.append(index[name])
        elif isinstance(term, Integral) and not isinstance(term, bool) and 0 <= int(term) < len(index):
            found.append(int(term))
            if any(str(j) in encoder.columns_by_term for j in range(len(index))):
                warn(
                    f"{option} names {term}, which is no column's label, so it was taken as the position of "
                    f"{encoder.names[int(term)]!r}; numbers that are labels are taken as labels",
                    DataWarning,
                )
        else:
            hint = _checks.suggestion(name, [*encoder.columns_by_term, *index])
            raise ValueError(f"{option} names {term!r}, which is not a term of the model{hint}")
    return found
