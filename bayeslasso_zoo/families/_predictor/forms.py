"""Ways to turn a likelihood into least squares, on which a prior can take its own step."""

from dataclasses import dataclass
from typing import Any, Self, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._core.prior import Prior
from ..._data.padding import with_zeros
from ..._node import Node
from ..._sampling import across_lanes
from ..._sampling.kernel import State
from ..._sampling.least_squares import LeastSquares, Tall
from ..._sampling.moves.predictor_likelihood import WideLikelihood
from ..._terms.elimination import Reduced, eliminate, eliminate_wide
from ..._variates.noise import Noise


class GaussianForm(Node):
    steps: int = 1
    """How many of the prior's steps each reduction is worth."""

    def reduce(self, likelihood: Any, free_prior: Any, coefficients: Array, noise: Noise) -> Reduced:
        raise NotImplementedError

    def step(self, prior: Prior, state: State, working: LeastSquares, noise: Noise) -> State:
        """The prior's step on a reduced problem."""
        return prior.step(state, working, noise)

    def is_small(self) -> bool:
        """Whether a step under it is small algebra alone."""
        return False

    def typical_gram(self, likelihood: Any, size: int) -> np.ndarray | None:
        """Of the `size` penalised columns, if the form reduces to a tall problem."""
        return None

    def widened(self, spare: int) -> Self:
        """For this many more columns of zeros."""
        return self


@dataclass(frozen=True)
class Conjugate(GaussianForm):
    """The likelihood is least squares already, and the free coefficients' prior is flat."""

    reduced: Reduced

    def reduce(self, likelihood: Any, free_prior: Any, coefficients: Array, noise: Noise) -> Reduced:
        return self.reduced

    def is_small(self) -> bool:
        working = self.reduced.working
        return isinstance(working, Tall) and 0 < len(working.moment) <= across_lanes.LARGEST

    def typical_gram(self, likelihood: Any, size: int) -> np.ndarray | None:
        return self.reduced.working.gram if isinstance(self.reduced.working, Tall) else None

    def widened(self, spare: int) -> Self:
        tall = cast(Tall, self.reduced.working)
        size = len(tall.moment) + spare
        vectors = {name: with_zeros(getattr(tall, name), size) for name in ("anchor", "score", "moment")}
        working = tall.evolve(gram=with_zeros(tall.gram, size, size), **vectors)
        cross = with_zeros(self.reduced.cross, size) if len(self.reduced.fitted) else self.reduced.cross
        return self.evolve(reduced=self.reduced.evolve(working=working, cross=cross))


@dataclass(frozen=True)
class Augmentation(GaussianForm):
    """Latent variables, from the family's `augment`, under which row i adds target eta - weight eta^2 / 2."""

    gram: Any = None
    """Of the columns, where every weight is 1 and the problem is tall."""
    steps: int = 1

    def reduce(self, likelihood: Any, free_prior: Any, coefficients: Array, noise: Noise) -> Reduced:
        columns, objective = likelihood.columns, likelihood.objective
        prior = free_prior.mean, free_prior.draw_precision(coefficients[: free_prior.size], noise)
        weights, targets = objective.augment(likelihood.predictor(coefficients), noise)
        if isinstance(likelihood, WideLikelihood):
            return eliminate_wide(columns * jnp.sqrt(weights), targets / jnp.sqrt(weights), *prior)
        gram = (columns * weights) @ columns.T if self.gram is None else self.gram
        return eliminate(Tall.at_zero(gram, columns @ targets), *prior)

    def typical_gram(self, likelihood: Any, size: int) -> np.ndarray | None:
        return None if isinstance(likelihood, WideLikelihood) else likelihood.gram_of_last(size)

    def widened(self, spare: int) -> Self:
        if self.gram is None:
            return self
        return self.evolve(gram=with_zeros(self.gram, *[len(self.gram) + spare] * 2))


@dataclass(frozen=True)
class NormalApproximation(GaussianForm):
    """A normal likelihood about an estimate (Wang and Leng 2007)."""

    estimate: Any
    information: Any

    def __call__(self, coefficients: Array) -> Array:
        offset = coefficients - self.estimate
        return -offset @ (self.information @ offset) / 2

    def reduce(self, likelihood: Any, free_prior: Any, coefficients: Array, noise: Noise) -> Reduced:
        precision = free_prior.draw_precision(coefficients[: free_prior.size], noise)
        return eliminate(
            Tall.at_zero(self.information, self.information @ self.estimate), free_prior.mean, precision
        )

    def typical_gram(self, likelihood: Any, size: int) -> np.ndarray | None:
        return self.information[-size:, -size:]
