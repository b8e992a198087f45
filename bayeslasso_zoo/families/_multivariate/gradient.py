"""The multivariate Bernoulli log likelihood for the gradient move, and its mass matrices.

The flat coefficients are a matrix (column, clique), row after row. Group effects come before them.
"""

import math
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._data.padding import with_zeros
from ..._fusion import without_hints
from ..._runtime import accelerated
from ..._sampling.moves.gradient import LogLikelihood, Solver
from ..._sampling.triangular import by_loop, cholesky, solve_lower
from ..._variates.noise import Noise


@dataclass(frozen=True)
class CliqueLikelihood(LogLikelihood):
    columns: Any
    """(column, row)."""
    statistics: Any
    """B(y): (clique, row)."""
    incidence: Any
    """B of every pattern: (pattern, clique)."""
    union_incidence: Any
    """The same for each distinct union of two cliques: (union, pattern)."""
    unions: Any
    """Which union each pair of cliques has."""

    def natural(self, coefficients: Array) -> Array:
        """f: (clique, row)."""
        return coefficients.reshape(len(self.columns), -1).T @ self.columns

    def of_natural(self, natural: Array) -> Array:
        return (self.statistics * natural).sum() - jax.nn.logsumexp(self.incidence @ natural, axis=0).sum()

    def __call__(self, coefficients: Array) -> Array:
        return self.of_natural(self.natural(coefficients))

    def padded(self, rows: int) -> Self:
        """With rows whose f is zero, whatever the coefficients."""
        return self.evolve(
            columns=with_zeros(self.columns, rows), statistics=with_zeros(self.statistics, rows)
        )

    def _weights(self, coefficients: Array) -> Array:
        """The covariance of B: (clique, clique, row)."""
        probabilities = jax.nn.softmax(self.incidence @ self.natural(coefficients), axis=0)
        moments = self.union_incidence @ probabilities
        means = moments[jnp.diag(self.unions)]
        return moments[self.unions] - means[:, None] * means

    def _information(self, weights: Array) -> Array:
        blocks = lax.map(lambda row: (self.columns[:, None] * row) @ self.columns.T, weights)
        return blocks.transpose(3, 0, 1, 2).reshape(len(self.columns) * len(weights), -1)

    def curvature(self, coefficients: Array) -> Array:
        return self._information(self._weights(coefficients))


class LargeCliqueLikelihood(CliqueLikelihood):
    """Spares a diagonal prior the factor of a full matrix at every iteration.

    The mass combines the correlations among each column's coefficients with those among each
    clique's. That is exact if all rows have the same weights and the prior is flat, and for any
    coefficient that the prior pins down.
    """

    def curvature(self, coefficients: Array) -> Array:
        weights = self._weights(coefficients)
        by_column = jnp.einsum("jn,abn->jab", self.columns**2, weights)
        by_clique = lax.map(lambda row: (self.columns * row) @ self.columns.T, jnp.einsum("aan->an", weights))
        return jnp.concatenate([by_column.ravel(), by_clique.ravel()])

    def momentum(self, curvature: Array, precision: Array, noise: Noise) -> tuple[Array, Solver]:
        columns, cliques = shape = len(self.columns), len(self.statistics)
        by_column, by_clique = _unpack(curvature, (*shape, cliques), (cliques, columns, columns))
        unit = jnp.sqrt(jnp.einsum("jaa->ja", by_column) + precision.reshape(shape))

        def correlation_roots(blocks: Array, unit: Array) -> tuple[Array, Array]:
            scaled = blocks / (unit[:, :, None] * unit[:, None])
            return _roots(jnp.where(jnp.eye(unit.shape[1]), 1 + 1e-9, scaled))

        outer, undo_outer = correlation_roots(by_column, unit)
        inner, undo_inner = correlation_roots(by_clique, unit.T)

        def solve(right: Array) -> Array:
            whitened = _times(undo_inner, _times(undo_outer, right.reshape(shape) / unit).T)
            return (_times(undo_outer.mT, _times(undo_inner.mT, whitened).T) / unit).ravel()

        return (unit * _times(outer, _times(inner, noise.normal((cliques, columns))).T)).ravel(), solve


@dataclass(frozen=True)
class GroupedCliqueLikelihood(CliqueLikelihood):
    """Adds effects (group, component, clique). The cost of its mass is linear in the number of groups."""

    codes: Any
    groups: int
    varying: Any
    """(row, component): the columns whose coefficients vary by group."""
    effect_precision: Any = None
    """Of a normal prior on each group's effects, which the density then includes."""

    @property
    def _shape(self) -> tuple[int, int]:
        return self.groups, self.varying.shape[1] * len(self.statistics)

    def natural(self, coefficients: Array) -> Array:
        effects, fixed = jnp.split(coefficients, [math.prod(self._shape)])
        of_rows = effects.reshape(self.groups, -1, len(self.statistics))[self.codes]
        return super().natural(fixed) + (of_rows * self.varying[:, :, None]).sum(axis=1).T

    def padded(self, rows: int) -> Self:
        varying = with_zeros(self.varying, rows, self.varying.shape[1])
        return super().padded(rows).evolve(codes=with_zeros(self.codes, rows), varying=varying)

    def __call__(self, coefficients: Array) -> Array:
        if self.effect_precision is None:
            return super().__call__(coefficients)
        effects = coefficients[: math.prod(self._shape)].reshape(self._shape)
        return super().__call__(coefficients) - (effects @ self.effect_precision * effects).sum() / 2

    def curvature(self, coefficients: Array) -> Array:
        weights = self._weights(coefficients)

        def by_group(column: Array) -> Array:
            products = self.varying[:, :, None, None] * (weights * column).transpose(2, 0, 1)[:, None]
            return jax.ops.segment_sum(products, self.codes, self.groups)

        own, cross = (jnp.moveaxis(lax.map(by_group, rows), 0, 3) for rows in (self.varying.T, self.columns))
        return jnp.concatenate([own.ravel(), cross.ravel(), self._information(weights).ravel()])

    def momentum(self, curvature: Array, precision: Array, noise: Noise) -> tuple[Array, Solver]:
        shape = self._shape
        count, side = math.prod(shape), shape[1]
        size = len(precision) - count
        own, cross, fixed = _unpack(curvature, (*shape, side), (*shape, size), (size, size))
        own = own if self.effect_precision is None else own + self.effect_precision
        diagonal = precision if precision.ndim == 1 else jnp.diag(precision)
        rest = precision[count:] if precision.ndim == 1 else precision[count:, count:]
        lower, undo = _roots(own + jnp.eye(side) * (diagonal[:count].reshape(*shape, 1) + 1e-10))
        coupling = (undo @ cross).reshape(count, size)
        drawn, solve_fixed = super().momentum(fixed - coupling.T @ coupling, rest, noise)

        def solve(right: Array) -> Array:
            whitened = _times(undo, right[:count].reshape(shape)).ravel()
            solution = solve_fixed(right[count:] - whitened @ coupling)
            effects = _times(undo.mT, (whitened - coupling @ solution).reshape(shape))
            return jnp.concatenate([effects.ravel(), solution])

        normal = noise.normal(shape)
        return jnp.concatenate([_times(lower, normal).ravel(), normal.ravel() @ coupling + drawn]), solve


def _unpack(flat: Array, *shapes: tuple[int, ...]) -> list[Array]:
    parts = []
    for shape in shapes:
        part, flat = jnp.split(flat, [math.prod(shape)])
        parts.append(part.reshape(shape))
    return parts


def _roots(blocks: Array) -> tuple[Array, Array]:
    """Each block's Cholesky factor, and its inverse.

    On a CPU, batched LAPACK calls are avoided: two at once can wait for each other's threads for ever.
    """
    identity = jnp.eye(blocks.shape[-1])
    if not (by_loop(len(identity)) or accelerated.get()):
        return lax.map(lambda block: (lower := cholesky(block), solve_lower(lower, identity)), blocks)
    lower = without_hints(jax.vmap(cholesky))(blocks)
    return lower, without_hints(jax.vmap(solve_lower, (0, None)))(lower, identity)


def _times(blocks: Array, vectors: Array) -> Array:
    return (blocks * vectors[:, None, :]).sum(axis=-1)
