"""Log likelihoods that see the coefficients only through the linear predictor."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array

from ..._data.padding import with_zeros
from ..._node import Node
from ..._variates.noise import Noise
from ..kernel import Values
from .gradient import LogLikelihood, Solver, low_rank_momentum


class Objective(Node):
    """The total log likelihood as a function of the linear predictor, twice differentiable."""

    def __call__(self, predictor: Array) -> Array:
        raise NotImplementedError

    def start(self, noise: Noise) -> Values:
        """Dispersed values of the family's own parameters."""
        return {}

    def sites(self) -> Values:
        """Run their NumPyro sites."""
        return {}

    def given(self, parameters: Values) -> Self:
        """The likelihood at those values."""
        return self

    def update(self, predictor: Array, noise: Noise) -> Values:
        """New values, leaving their posterior given the predictor invariant."""
        return {}

    def padded(self, size: int) -> Self | None:
        """The same likelihood over this many rows, if it can ignore the further ones."""
        return None

    def weights(self, predictor: Array) -> Array:
        """Each row's information: minus the Hessian's diagonal, or a bound on it."""
        return -jax.jvp(jax.grad(lambda at: self(at)), (predictor,), (jnp.ones_like(predictor),))[1]

    def root(self, columns: Array, weights: Array) -> Array:
        """R such that R R' is near the information, for columns laid out as (coefficient, row)."""
        return columns * jnp.sqrt(jnp.maximum(weights, 0))


@dataclass(frozen=True)
class Shifted(Objective):
    """An objective at fixed parameters, with something added to its predictor."""

    objective: Objective
    shift: Any

    def __call__(self, predictor: Array) -> Array:
        return self.objective(predictor + self.shift)

    def padded(self, size: int) -> Self | None:
        if (objective := self.objective.padded(size)) is None:
            return None
        return self.evolve(objective=objective, shift=with_zeros(self.shift, size))

    def weights(self, predictor: Array) -> Array:
        return self.objective.weights(predictor + self.shift)

    def root(self, columns: Array, weights: Array) -> Array:
        return self.objective.root(columns, weights)


@dataclass(frozen=True)
class TallLikelihood(LogLikelihood):
    objective: Objective
    columns: Any
    """(coefficient, row)."""

    def predictor(self, coefficients: Array) -> Array:
        return coefficients @ self.columns

    def given(self, parameters: Values) -> Self:
        return self.evolve(objective=self.objective.given(parameters))

    def __call__(self, coefficients: Array) -> Array:
        return self.objective(self.predictor(coefficients))

    def curvature(self, coefficients: Array) -> Array:
        root = self.objective.root(self.columns, self.objective.weights(self.predictor(coefficients)))
        return root @ root.T

    def padded(self, rows: int) -> Self:
        if (objective := self.objective.padded(rows)) is None:
            return self
        return self.evolve(objective=objective, columns=with_zeros(self.columns, rows))

    def widened(self, spare: int) -> Self:
        size, rows = self.columns.shape
        return self.evolve(columns=with_zeros(self.columns, size + spare, rows))

    def gram_of_last(self, count: int) -> Any:
        """The unweighted products of the last columns."""
        return self.columns[-count:] @ self.columns[-count:].T


class WideLikelihood(TallLikelihood):
    """Keeps its curvature as one weight per row, and needs a diagonal prior precision."""

    def curvature(self, coefficients: Array) -> Array:
        return self.objective.weights(self.predictor(coefficients))

    def momentum(self, curvature: Array, precision: Array, noise: Noise) -> tuple[Array, Solver]:
        return low_rank_momentum(self.objective.root(self.columns, curvature), precision, noise)
