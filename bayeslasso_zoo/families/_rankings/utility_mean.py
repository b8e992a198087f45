"""The mean of the latent utilities, which the chains and the NumPyro model share."""

from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._core.prior import Prior
from ..._data.design import Design, Units
from ..._node import Node
from ..._sampling.kernel import Values
from .latent_utilities import combine


@dataclass(frozen=True)
class UtilityMean(Node):
    """The utilities' mean on the standardised scale. Items are the ones besides the base.

    Its coefficients are the prior's `beta` and a vector `free` under a wide normal: first those of
    the item covariates, and then the leading rows of the matrix (column, item).
    """

    columns: Any
    """(column, judge): the unpenalised columns, the intercept's, and the penalised."""
    item_columns: Any
    """(covariate, item, judge), as differences from the base item."""
    item_centre: Any
    item_scale: Any
    free_precision: float
    unpenalized: int
    intercept: bool

    @classmethod
    def of(cls, design: Design, covariates: np.ndarray, free_scale: float) -> Self:
        """`covariates` is (covariate, item, judge) with the base item last, and NaN where not offered."""
        ones = np.ones((len(design.X), int(design.intercept)))
        columns = np.hstack([design.standardized(design.free), ones, design.standardized(design.penalized)])
        filled = np.where(np.isnan(covariates), np.nanmean(covariates, axis=2, keepdims=True), covariates)
        differences = filled[:, :-1] - filled[:, -1:]
        centre = differences.mean(axis=2) * design.intercept
        differences -= centre[:, :, None]
        scale = np.sqrt((differences**2).mean(axis=(1, 2)))
        differences /= scale[:, None, None]
        return cls(
            columns.T.copy(), differences, centre, scale, free_scale**-2, len(design.free), design.intercept
        )

    @property
    def items(self) -> int:
        return self.item_columns.shape[1]

    def free_size(self, prior: Prior) -> int:
        return len(self.item_columns) + len(self.columns) * self.items - prior.size

    def split(self, free: Array, beta: Array) -> tuple[Array, Array]:
        """The item covariates' coefficients, and the matrix (column, item)."""
        count = len(self.item_columns)
        return free[:count], jnp.concatenate([free[count:], beta]).reshape(-1, self.items)

    def mean(self, free: Array, beta: Array) -> Array:
        shared, matrix = self.split(free, beta)
        mean = combine(matrix.T, self.columns)
        return mean + jnp.tensordot(shared, self.item_columns, 1) if len(shared) else mean

    def restore(self, units: Units, free: Array, beta: Array) -> Values:
        shared, matrix = self.split(free, beta)
        shared = shared / self.item_scale
        intercept = matrix[self.unpenalized] - shared @ self.item_centre if self.intercept else None
        values = units.restore(
            intercept, matrix[: self.unpenalized], matrix[self.unpenalized + self.intercept :]
        )
        return values | ({"item_beta": shared} if len(shared) else {})


def covariance_values(root: Array) -> Values:
    # With two items the trace restriction leaves nothing to learn.
    return {"Sigma": root @ root.T} if len(root) > 1 else {}
