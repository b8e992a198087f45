"""Group effects in a linear predictor: their prior, their moves, and their report.

A term's effects are an array (group, component), normal with covariance sigma^2 root root'. Nothing here
forms a matrix with a side as long as the number of groups.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from .._data.groups import Membership
from .._data.rows import Rows
from .._lazy import dist, numpyro
from .._node import Node
from .._sampling.kernel import Values
from .._variates.noise import Noise
from . import group_covariance as covariance

ByTerm = tuple[Array, ...]


class GroupState(NamedTuple):
    effects: ByTerm
    roots: ByTerm


@dataclass(frozen=True)
class Block(Node):
    """One term. Its columns have a mean square of 1, and are centred if the first is an intercept."""

    codes: Any
    columns: Any
    count: int
    restore: Any
    """Carries a group's effects to the user's columns."""

    @classmethod
    def of(cls, term: Membership, rows: Rows) -> Self:
        centre = rows.average(term.columns.T) * (term.columns[:, 0] == 1).all()
        centre[0] = 0
        scale = np.sqrt(rows.average((term.columns - centre).T ** 2))
        scale[scale == 0] = 1  # as a fold can leave it
        restore = np.diag(1 / scale)
        restore[0] -= centre / scale
        return cls(term.codes, term.columns @ restore, term.count, restore)

    @property
    def width(self) -> int:
        return self.columns.shape[1]

    def of_rows(self, values: Array) -> Array:
        return jnp.asarray(values).at[self.codes].get(mode="promise_in_bounds")

    def spread(self, effects: Array) -> Any:
        """Z b, for effects that may have a further axis."""
        return sum(_times(self.columns[:, j], self.of_rows(effects[:, j])) for j in range(self.width))

    def gather(self, values: Array) -> Array:
        """Z' values, for values (row, any)."""
        products = self.columns[:, :, None] * values[:, None]
        return jax.ops.segment_sum(products, self.codes, self.count, mode="promise_in_bounds")


def _times(column: Array, values: Array) -> Array:
    return column.reshape(-1, *[1] * (values.ndim - 1)) * values


@dataclass(frozen=True)
class Tie(Node):
    """Shifts that the likelihood cannot see: one term's effects rise as far as another's fall.

    Each set of groups that rows connect has a shift of its own: there is one for crossed factors, and one for
    each outer group of nested ones. A tie with one side is for a likelihood that ignores a common shift.
    """

    sides: tuple[tuple[int, int], ...]
    """Each (term, component)."""
    sets: tuple[Any, ...]
    """For each side, the set that each of its groups is in."""
    count: int
    nested: bool = False
    """Whether the first side is a term of one component, with at most one group in each set."""

    def trade(self, effects: list[Array], roots: list[Array], sigma: Array, noise: Noise) -> None:
        """Stretch the outer effects with their deviation, while the inner ones keep the predictor as it is.

        The data pin only the sums, so no other move passes variance between the two terms quickly.
        """
        (outer, _), (inner, j) = self.sides
        before, precision = roots[outer][0, 0], covariance.precision_of(roots[inner]) / sigma**2
        units = jax.ops.segment_sum(effects[outer][:, 0] / before, self.sets[0], self.count)[self.sets[1]]
        slope, curvature = units @ (effects[inner] @ precision[j]), precision[j, j] * units @ units

        def of_inner(root: Array) -> Array:
            return (change := root[0, 0] - before) * (slope - change * curvature / 2)

        roots[outer] = covariance.with_effects(roots[outer], of_inner, noise)
        effects[outer] *= roots[outer] / before
        effects[inner] = effects[inner].at[:, j].add((before - roots[outer][0, 0]) * units)

    def shift(self, effects: list[Array], precisions: ByTerm, kick: Callable[[Any], Any]) -> None:
        sides = list(zip(self.sides, self.sets, (1, -1), strict=False))
        slope, curvature = jnp.zeros(()), jnp.zeros(())
        for (term, j), sets, sign in sides:
            pull = (precisions[term][j, :, None] * effects[term]).sum(axis=1)
            slope -= sign * jax.ops.segment_sum(pull, sets, self.count)
            curvature += precisions[term][j, j] * jnp.bincount(sets, length=self.count)[:, None]
        change = slope / curvature + kick(slope.shape) / jnp.sqrt(curvature)
        for (term, j), sets, sign in sides:
            effects[term] = effects[term].at[:, j].add(sign * change[sets])


def _ties(blocks: Sequence[Block], shift_is_free: bool) -> list[Tie]:
    found = [
        Tie(((k, 0),), (np.zeros(block.count, int),), 1)
        for k, block in enumerate(blocks)
        if shift_is_free and (block.columns[:, 0] == 1).all()
    ]
    for (k, one), (m, other) in itertools.combinations(
        sorted(enumerate(blocks), key=lambda b: b[1].count), 2
    ):
        links = np.ones(len(one.codes)), (one.codes, one.count + other.codes)
        graph = scipy.sparse.coo_array(links, (one.count + other.count,) * 2)
        count, sets = scipy.sparse.csgraph.connected_components(graph, directed=False)
        nested = one.width == 1 and len(np.unique(sets[: one.count])) == one.count
        found += [
            Tie(((k, i), (m, j)), tuple(np.split(sets, [one.count])), int(count), nested)
            for i, j in itertools.product(range(one.width), range(other.width))
            if np.array_equal(one.columns[:, i], other.columns[:, j])
        ]
    return found


@dataclass(frozen=True)
class GroupEffects(Node):
    blocks: tuple[Block, ...]
    ties: tuple[Tie, ...]

    @classmethod
    def of(cls, rows: Rows, shift_is_free: bool = False) -> Self:
        blocks = tuple(Block.of(term, rows) for term in rows.groups)
        return cls(blocks, tuple(_ties(blocks, shift_is_free)))

    def padded(self, rows: int) -> Self:
        """With further rows that no effect enters."""
        more = (0, rows - len(self.blocks[0].codes))
        blocks = (
            b.evolve(codes=np.pad(b.codes, more), columns=np.pad(b.columns, (more, (0, 0))))
            for b in self.blocks
        )
        return self.evolve(blocks=tuple(blocks))

    @property
    def size(self) -> int:
        return sum(block.count * block.width for block in self.blocks)

    def predictor(self, effects: ByTerm) -> Array:
        return sum(map(Block.spread, self.blocks, effects), jnp.zeros(()))

    def start(self, sigma: Array, noise: Noise) -> GroupState:
        roots = tuple(jnp.diag(0.3 * jnp.exp(noise.normal(block.width) / 2)) for block in self.blocks)
        units = [noise.normal((block.count, block.width)) for block in self.blocks]
        return GroupState(tuple(sigma * unit @ root for unit, root in zip(units, roots, strict=True)), roots)

    def sites(self, sigma: Any) -> GroupState:
        effects, roots = [], []
        for k, block in enumerate(self.blocks):
            roots.append(covariance.sites(f"group_{k}", block.width))
            law = dist.Normal().expand([block.count, block.width]).to_event(2)
            effects.append(sigma * numpyro.sample(f"group_{k}_unit", law) @ roots[-1].T)
        return GroupState(tuple(effects), tuple(roots))

    def move_covariances(
        self, state: GroupState, log_likelihood: Callable[[Array], Array], sigma: Array, noise: Noise
    ) -> GroupState:
        """Given the effects, which suits large deviations, and then along with them, which suits small ones.

        `log_likelihood` takes what the effects add to the predictor.
        """
        effects, roots = map(list, state)
        for k, block in enumerate(self.blocks):
            root = covariance.given_effects(roots[k], effects[k] / sigma, noise)
            units = effects[k] @ covariance.inverted(root).T
            rest = self.predictor(tuple(effects)) - block.spread(effects[k])
            products = block.columns.T[:, None] * block.of_rows(units).T

            def at(root: Array, rest: Array = rest, products: Array = products) -> Array:
                return log_likelihood(rest + (root[:, :, None] * products).sum(axis=(0, 1)))

            roots[k] = covariance.with_effects(root, at, noise)
            effects[k] = units @ roots[k].T
        for tie in self.ties:
            if tie.nested:
                tie.trade(effects, roots, sigma, noise)
        return GroupState(tuple(effects), tuple(roots))

    def shifted(self, effects: ByTerm, precisions: ByTerm, kick: Callable[[Any], Any]) -> ByTerm:
        """Move effects (group, component, any) along every tie, to their mean plus `kick` deviations."""
        moved = list(effects)
        for tie in self.ties:
            tie.shift(moved, precisions, kick)
        return tuple(moved)

    def report(self, state: GroupState, sigma: Any) -> Values:
        deviations, correlations, effects = [], [], []
        for block, own, root in zip(self.blocks, *state, strict=True):
            root = sigma * block.restore @ root
            deviations.append(sd := jnp.sqrt((root**2).sum(axis=1)))
            correlations.append((root @ root.T / jnp.outer(sd, sd))[np.triu_indices(block.width, 1)])
            effects.append((own @ block.restore.T).ravel())
        found = {"group_sd": deviations, "group_cor": correlations, "group_effect": effects}
        return {name: joined for name, parts in found.items() if (joined := jnp.concatenate(parts)).size}
