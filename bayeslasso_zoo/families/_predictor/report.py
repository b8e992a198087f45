"""Turn a chain's flat coefficients into the values that a fit keeps."""

import math
from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
from jax import Array

from ..._data.design import Design, Units
from ..._data.padding import with_zeros
from ..._data.rows import Rows
from ..._node import Node
from ..._sampling.kernel import Values
from ..._sampling.triangular import symmetric_product


@dataclass(frozen=True)
class Report(Node):
    intercept: bool
    gram: Any = None
    columns: Any = None
    """R^2 needs one of the two, without the intercept, and scaled to give the signal's variance."""

    @classmethod
    def with_r2(cls, design: Design, rows: Rows, latent_variance: float) -> Self:
        unit = design.count * latent_variance
        if len(design.active) > len(design.X):
            columns = design.weighted(design.active).T / math.sqrt(unit)
            return cls(design.intercept, columns=with_zeros(columns, rows.padded_length(wide=True)))
        return cls(design.intercept, gram=design.gram / unit)

    def widened(self, spare: int) -> Self:
        if self.gram is not None:
            return self.evolve(gram=with_zeros(self.gram, *[len(self.gram) + spare] * 2))
        if self.columns is not None:
            return self.evolve(
                columns=with_zeros(self.columns, len(self.columns) + spare, self.columns.shape[1])
            )
        return self

    def __call__(self, units: Units, free: Array, beta: Array, sigma: Any = 1.0) -> Values:
        intercept, free = (free[0], free[1:]) if self.intercept else (None, free)
        values, slopes = units.restore(intercept, free, beta), jnp.concatenate([free, beta]) / sigma
        if self.gram is not None:
            signal = jnp.maximum(slopes @ symmetric_product(self.gram, slopes), 0)
        elif self.columns is not None:
            signal = ((slopes @ self.columns) ** 2).sum()
        else:
            return values
        return values | {"r2": signal / (1 + signal)}
