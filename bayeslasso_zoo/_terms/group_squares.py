"""Group effects under weighted least squares, and the coordinates that free the coefficients from them.

When the coefficients change, the effects follow: they give up the share of the change that they would have
fitted. With one term that integrates them out exactly. With several it does so nearly, and since it is only a
change of variables, the chain is exact either way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .group_covariance import precision_of
from .groups import ByTerm, GroupEffects


class Followers(NamedTuple):
    """How the effects follow the coefficients."""

    shares: ByTerm
    """(group, component, coefficient): what the effects lose as a coefficient gains 1."""
    columns: Array
    """(row, coefficient): what the predictor then gains."""
    gram: Array
    """The curvature in the coefficients along that way, from the rows and from the effects' prior."""

    def moved(self, effects: ByTerm, change: Array) -> ByTerm:
        return tuple(own - share @ change for own, share in zip(effects, self.shares, strict=True))


@dataclass(frozen=True)
class GroupSquares:
    groups: GroupEffects
    weights: Array
    precisions: ByTerm
    """Of each term's prior."""
    curvatures: ByTerm
    """(group, component, component): of the rows and the prior together."""
    inverse_roots: ByTerm

    @classmethod
    def of(cls, groups: GroupEffects, roots: ByTerm, weights: Array) -> Self:
        precisions = tuple(map(precision_of, roots))
        curvatures = tuple(
            block.gather(weights[:, None] * block.columns) + precision
            for block, precision in zip(groups.blocks, precisions, strict=True)
        )
        return cls(groups, weights, precisions, curvatures, tuple(map(_inverse_root, curvatures)))

    def pulls(self, effects: ByTerm) -> ByTerm:
        """The prior's precision times effects (group, component, any)."""
        return tuple(map(product, self.precisions, effects))

    def penalty(self, effects: ByTerm) -> Any:
        return sum(((own @ p) * own).sum() for own, p in zip(effects, self.precisions, strict=True))

    def solve(self, term: int, right: Array, kick: Any = 0.0) -> Array:
        root = self.inverse_roots[term]
        return product(root, product(root.mT, right) + kick)

    def _sweep(self, effects: ByTerm, residual: Array, kick: Callable[[Any], Any]) -> tuple[ByTerm, Array]:
        """Terms with many groups go first, so that the ties can then pass on what belongs to the others."""
        blocks, moved = self.groups.blocks, list(effects)
        for k in sorted(range(len(blocks)), key=lambda k: -blocks[k].count):
            score = blocks[k].gather(self.weights[:, None] * residual) - product(self.precisions[k], moved[k])
            change = self.solve(k, score, kick(score.shape))
            moved[k], residual = moved[k] + change, residual - blocks[k].spread(change)
        return self.groups.shifted(tuple(moved), self.precisions, kick), residual

    def sweep(self, effects: ByTerm, residual: Array, kick: Callable[[Any], Any]) -> ByTerm:
        """Each term in turn goes to its conditional mean, plus `kick(shape)` standard deviations."""
        return flattened(self._sweep(with_axis(effects), residual[:, None], kick)[0])

    def followers(self, X: Array) -> Followers:
        """For the columns (row, coefficient)."""
        zeros = tuple(jnp.zeros((block.count, block.width, X.shape[1])) for block in self.groups.blocks)
        shares, columns = self._sweep(zeros, X, lambda shape: 0.0)
        gram = (columns.T * self.weights) @ columns
        gram += sum(
            jnp.tensordot(a, b, ((0, 1), (0, 1))) for a, b in zip(shares, self.pulls(shares), strict=True)
        )
        return Followers(shares, columns, gram)

    def score(self, followers: Followers, effects: ByTerm, residual: Array) -> Array:
        """The slope in the coefficients that goes with `followers.gram`."""
        pairs = zip(flattened(self.pulls(with_axis(effects))), followers.shares, strict=True)
        return (self.weights * residual) @ followers.columns + sum(jnp.tensordot(a, b, 2) for a, b in pairs)


def with_axis(effects: ByTerm) -> ByTerm:
    return tuple(own[..., None] for own in effects)


def flattened(effects: ByTerm) -> ByTerm:
    return tuple(own[..., 0] for own in effects)


def product(left: Array, right: Array) -> Any:
    """Of many tiny matrices, as plain arithmetic that fuses with its neighbours."""
    return sum(left[..., :, j, None] * right[..., None, j, :] for j in range(left.shape[-1]))


def _inverse_root(matrices: Array) -> Array:
    """R such that R R' is each matrix's inverse, by Gram-Schmidt in the inner product that it defines."""

    def inner(first: Array, second: Array) -> Array:
        return (first[:, :, None] * matrices * second[:, None]).sum(axis=(1, 2))[:, None]

    basis: list[Array] = []
    for unit in np.eye(matrices.shape[1]):
        vector = jnp.broadcast_to(unit, matrices.shape[:2])
        for earlier in basis:
            vector -= inner(earlier, vector) * earlier
        basis.append(vector / jnp.sqrt(inner(vector, vector)))
    return jnp.stack(basis, axis=2)
