"""A log likelihood that is written once, for one row, as chains, optimisers and checks each need it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.padding import to_powers_of_two
from ..._data.rows import Rows
from ..._lazy import dist, numpyro
from ..._node import Node
from ..._optimize.losses import PredictorLoss
from ..._optimize.quadratic import Quadratic
from ..._runtime import float64
from ..._sampling.kernel import Draws, Values
from ..._sampling.moves.metropolis import any_step, walk
from ..._sampling.moves.predictor_likelihood import Objective
from ..._variates.noise import Noise

_LEAST_PADDED_ROWS = 256
_SMALLEST_STEP, _LARGEST_STEP, _ATTEMPTS = 0.01, 2.0, 6
# A row's likelihood that still rises between these predictors rises for ever.
_FAR = np.array([[-100.0], [-50.0], [50.0], [100.0]])


class RowDensity(Protocol):
    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array: ...

    def parameters(self) -> "Mapping[str, dist.Distribution]": ...


@dataclass(frozen=True)
class Shares(Node):
    """A two-valued family's log likelihood for each trial, where y is the share of trials that succeed."""

    family: RowDensity

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        success, failure = (
            self.family.log_density(jnp.full_like(y, v), predictor, parameters) for v in (1, 0)
        )
        return y * success + (1 - y) * failure

    def parameters(self) -> "Mapping[str, dist.Distribution]":
        return self.family.parameters()


def density_for(family: RowDensity, rows: Rows) -> RowDensity:
    """What each of a row's `frequencies` adds to the log likelihood."""
    return family if rows.trials is None else Shares(family)


def typical_values(family: RowDensity, near_zero: Callable[[Any], Any] = np.zeros) -> Values:
    """The family's parameters, where their images on the real line are near zero."""
    with float64():
        laws = {
            name: (dist.transforms.biject_to(law.support), law.shape())
            for name, law in family.parameters().items()
        }
        return {name: onto(near_zero(onto.inverse_shape(shape))) for name, (onto, shape) in laws.items()}


@dataclass(frozen=True)
class RowObjective(Objective):
    """The family's own parameters walk on the real line, one at a time."""

    family: Any
    y: Any
    values: Any = field(default_factory=dict)
    frequencies: Any = None
    offset: Any = None
    real: Any = None
    """Marks the rows that are not padding."""

    @classmethod
    def of(cls, family: RowDensity, rows: Rows) -> Self:
        return cls(density_for(family, rows), rows.y, frequencies=rows.frequencies, offset=rows.offset)

    @property
    def count(self) -> Any:
        """Of the observations."""
        each = jnp.ones(len(self.y)) if self.frequencies is None else self.frequencies
        return jnp.sum(each, where=self.real)

    def shifted(self, predictor: Array) -> Array:
        return predictor if self.offset is None else predictor + self.offset

    def __call__(self, predictor: Array) -> Array:
        each = self.family.log_density(self.y, self.shifted(predictor), self.values)
        each = each if self.frequencies is None else self.frequencies * each
        return each.sum() if self.real is None else jnp.where(self.real, each, 0).sum()

    def augment(self, predictor: Array, noise: Noise) -> tuple[Array, Array]:
        """The family's latent (weights, targets), for the predictor without the offset."""
        given = self.y, self.shifted(predictor), self.values
        if self.frequencies is None:
            weights, targets = self.family.augment(*given, noise)
        else:
            weights, targets = self.family.augment_weighted(*given, self.frequencies, noise)
        targets = targets if self.offset is None else targets - weights * self.offset
        return weights, targets if self.real is None else jnp.where(self.real, targets, 0)

    def padded(self, size: int) -> Self | None:
        """Latent variables are drawn for the padding too, but its columns and targets are zeros."""
        rows = np.minimum(np.arange(size), len(self.y) - 1)
        parts = {"y": self.y, "frequencies": self.frequencies, "offset": self.offset}
        grown = {name: values[rows] for name, values in parts.items() if values is not None}
        return self.evolve(**grown, real=np.arange(size) < len(self.y))

    def given(self, parameters: Values) -> Self:
        return self.evolve(values=parameters)

    def sites(self) -> Values:
        return {name: numpyro.sample(name, law) for name, law in self.family.parameters().items()}

    def start(self, noise: Noise) -> Values:
        return typical_values(self.family, lambda shape: 2 * noise.uniform(shape) - 1)

    def update(self, predictor: Array, noise: Noise) -> Values:
        values = dict(self.values)
        for name, law in self.family.parameters().items():
            values[name] = self.given(values).walk(name, law, predictor, noise)
        return values

    def walk(self, name: str, law: "dist.Distribution", predictor: Array, noise: Noise) -> Array:
        transform = dist.transforms.biject_to(law.support)

        def evaluate(free: Array) -> tuple[Array, Array]:
            value = transform(free)
            prior = law.log_prob(value).sum() + transform.log_abs_det_jacobian(free, value).sum()
            return self.given(self.values | {name: value})(predictor) + prior, value

        def propose(free: Array, noise: Noise) -> Array:
            chosen = jnp.arange(free.size).reshape(free.shape) == jnp.floor(free.size * noise.uniform())
            return free + any_step(noise, _SMALLEST_STEP, _LARGEST_STEP) * chosen

        start = transform.inv(self.values[name])
        return walk(evaluate, propose, start, noise, _ATTEMPTS * start.size)[1]


@jax.jit
def _log_densities(family: RowDensity, y: Array, predictors: Array, parameters: Values) -> Array:
    return jax.vmap(lambda predictor, own: family.log_density(y, predictor, own))(predictors, parameters)


def log_densities(family: RowDensity, y: np.ndarray, predictors: np.ndarray, parameters: Draws) -> np.ndarray:
    """(sample, row)."""
    own = {name: to_powers_of_two(values, 1) for name, values in parameters.items()}
    with float64():
        found = _log_densities(
            family,
            to_powers_of_two(y, _LEAST_PADDED_ROWS),
            to_powers_of_two(predictors, 1, _LEAST_PADDED_ROWS),
            own,
        )
    return np.asarray(found)[: len(predictors), : len(y)]


@jax.jit
def _expansion(family: RowDensity, own: Values, y: Array, predictor: Array) -> Array:
    ones = jnp.ones_like(predictor)

    def with_slope(at: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda at: family.log_density(y, at, own), (at,), (ones,))

    (value, slope), (_, curvature) = jax.jvp(with_slope, (predictor,), (ones,))
    return jnp.stack([-value, slope, jnp.maximum(-curvature, 0)])


@dataclass
class RowLoss(PredictorLoss):
    """Minus the mean log likelihood. Only the predictor goes through JAX, so working sets compile nothing."""

    family: RowDensity
    y: np.ndarray
    own: Values
    frequencies: np.ndarray | None = None
    offset: np.ndarray | None = None

    def _by_row(self, predictor: np.ndarray) -> np.ndarray:
        """Each row's share of the loss, of its score, and of its information."""
        predictor = predictor if self.offset is None else predictor + self.offset
        shares = 1 / len(self.y) if self.frequencies is None else self.frequencies / self.frequencies.sum()
        padded = (to_powers_of_two(values, _LEAST_PADDED_ROWS) for values in (self.y, predictor))
        with float64():
            found = _expansion(self.family, self.own, *padded)
        return np.asarray(found)[:, : len(self.y)] * shares

    def value(self, beta: np.ndarray) -> float:
        return float(self._by_row(self.predictor(beta))[0].sum())

    def score(self, beta: np.ndarray) -> np.ndarray:
        return self.columns @ self._by_row(self.predictor(beta))[1]

    def expand(self, beta: np.ndarray) -> Quadratic:
        _, slope, weights = self._by_row(self.predictor(beta))
        return self.about(beta, self.columns @ slope, self.columns * np.sqrt(weights))

    def recedes(self, step: np.ndarray) -> bool:
        change = self.predictor(step)
        if (largest := np.abs(change).max()) < 0.01:
            return False
        lowest, low, high, highest = (self._by_row(np.broadcast_to(far, len(change)))[0] for far in _FAR)
        gains = np.where(change > 0, highest <= high, lowest <= low)
        return bool((gains | (np.abs(change) < 1e-9 * largest)).all())
