"""Move each judge's latent utilities within the cone that their ranking allows.

Judges lie along the last axis, so every operation is vectorised over them. The base item is last,
and its utility is zero.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._lockstep import where_rarely
from ..._node import Node
from ..._variates.noise import Noise
from ..._variates.normal_inversion import inverted_normal, normal_cdf, normal_quantile
from ..._variates.truncated_normal import truncated_normal
from .ranks import in_order

_MOST_UNROLLED = 24
# Of an overrelaxed quantile, either way.
_JITTER = 0.2
# The CDF underflows a little beyond this.
_DEEPEST_MIRRORED = -30.0


class Covariance(NamedTuple):
    root: Array
    """The lower Cholesky factor."""
    precision: Array


def starting_utilities(ranks: np.ndarray) -> np.ndarray:
    """Utilities (item, judge) that obey the ranks, with the base item's at zero."""
    offered = np.isfinite(ranks).sum(axis=1, keepdims=True)
    scores = np.nan_to_num(3 * ((offered + 1) / 2 - ranks) / offered).T
    return scores - scores[-1]


def fold(operation: Any, rows: Array) -> Array:
    """Reduce over the first axis; XLA vectorises elementwise operations far better than reductions."""
    return reduce(operation, rows) if len(rows) <= _MOST_UNROLLED else operation.reduce(rows, axis=0)


def combine(weights: Array, rows: Array) -> Array:
    """weights @ rows. For a few rows, calling a matrix library costs more than the arithmetic."""
    return fold(jnp.add, weights.T[:, :, None] * rows[:, None]) if len(rows) <= 8 else weights @ rows


def _with_base(values: Array) -> Array:
    return jnp.concatenate([values, jnp.zeros_like(values[:1])])


def stretch(size: Any, square: Array, product: Array, noise: Noise) -> Array:
    """A factor for each judge's utilities w; rescaling them keeps their order.

    With P the precision, `square` is w'Pw and `product` is w'P mean. The radius r = sqrt(w'Pw) has
    density r^(size - 1) exp(-r^2 / 2 + pull r), and is proposed from a normal fitted to that.
    """
    radius = jnp.sqrt(square)
    pull = product / radius
    centre = (pull + jnp.sqrt(pull**2 + 4 * size - 2)) / 2
    sharpness = jnp.sqrt(1 + (size - 1) / centre**2)
    normal = noise.normal(radius.shape)
    proposed = centre + normal / sharpness
    factor = proposed / radius
    log_ratio = (size - 1) * jnp.log(factor) + (proposed - radius) * (pull - (proposed + radius) / 2)
    log_ratio += (normal**2 - ((radius - centre) * sharpness) ** 2) / 2
    return jnp.where(noise.accepts(log_ratio), factor, 1.0)


def _overrelaxed_normal(lower: Array, upper: Array, current: Array, noise: Noise) -> Array:
    """A reversible move of N(0, 1) within (lower, upper), to near the opposite quantile (Neal 1998)."""
    # The CDF keeps its relative precision only on the left.
    sign = jnp.where(upper > -lower, -1.0, 1.0)
    low, high = jnp.minimum(sign * lower, sign * upper), jnp.maximum(sign * lower, sign * upper)
    left, right, key = normal_cdf(low), normal_cdf(high), noise.key()
    opposite = (right - normal_cdf(sign * current)) / jnp.maximum(right - left, 1e-300)
    jittered = jnp.clip(opposite, 0, 1) + _JITTER * (2 * noise.uniform(low.shape) - 1)
    share = jnp.minimum(jnp.abs(jittered), 2 - jittered)
    moved = sign * jnp.clip(normal_quantile(left + share * (right - left)), low, high)
    return where_rarely(high < _DEEPEST_MIRRORED, lambda: truncated_normal(lower, upper, Noise(key)), moved)


class Sweep(Node):
    """A move of correlated utilities (item, judge), without the base item's."""

    def __call__(self, utilities: Array, mean: Array, covariance: Covariance, noise: Noise) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class Univariate(Sweep):
    """One item at a time, between its neighbours in the ranking (Imai and van Dyk 2005)."""

    ranks: Any
    """(item, judge). NaN compares false, so an item that was not offered binds nothing."""
    moves_base: bool
    """Whether the base item takes a turn too, which shifts all the others together."""

    def __call__(self, utilities: Array, mean: Array, covariance: Covariance, noise: Noise) -> Array:
        size = len(utilities)
        contrast = np.hstack([np.eye(size), -np.ones((size, 1))])
        precision = contrast.T @ covariance.precision @ contrast
        mean, rounds = _with_base(mean), noise.rounds()

        def visit(utilities: Array, given: Any) -> tuple[Array, None]:
            j, rank, weights = given
            deviation = lax.rsqrt(weights[j])
            centre = utilities[j] - fold(jnp.add, weights[:, None] * (utilities - mean)) / weights[j]
            low = fold(jnp.maximum, jnp.where(self.ranks > rank, utilities, -jnp.inf))
            high = fold(jnp.minimum, jnp.where(self.ranks < rank, utilities, jnp.inf))
            unit = inverted_normal((low - centre) / deviation, (high - centre) / deviation, rounds(j))
            return lax.dynamic_update_index_in_dim(utilities, centre + deviation * unit, j, 0), None

        turns = size + self.moves_base
        given = (jnp.arange(turns), self.ranks[:turns], precision[:turns])
        utilities = lax.scan(visit, _with_base(utilities), given)[0]
        return utilities[:-1] - utilities[-1]


@dataclass(frozen=True)
class Whitened(Sweep):
    """One coordinate of root^-1 (w - mean) at a time (Li and Ghosh 2015; Naughton 2018, 4.2.3)."""

    better: Any
    worse: Any
    """The items (constraint, judge) of each pair at adjacent ranks; a spare constraint has one item twice."""
    overrelaxed: bool

    @classmethod
    def of(cls, ranks: np.ndarray, overrelaxed: bool = False) -> Self:
        slots, (judges, items) = in_order(ranks), ranks.shape
        level = np.where(np.isfinite(slots.rank), np.cumsum(slots.leads, axis=0), np.nan).T
        judge, upper, lower = np.nonzero(level[:, :, None] + 1 == level[:, None, :])
        position = np.arange(len(judge)) - np.searchsorted(judge, judge)
        # Rounded up, so that data of one shape seldom need a second compilation.
        count = min(-(-(position.max(initial=0) + 1) // (items - 1)) * (items - 1), items**2 // 4)
        pairs = np.zeros((2, count, judges), np.int32)
        pairs[:, position, judge] = slots.item[upper, judge], slots.item[lower, judge]
        return cls(pairs[0], pairs[1], overrelaxed)

    def __call__(self, utilities: Array, mean: Array, covariance: Covariance, noise: Noise) -> Array:
        root, rounds = covariance.root, noise.rounds()
        white = combine(root.T @ covariance.precision, utilities - mean)
        padded = _with_base(utilities)
        better, worse = (
            jnp.take_along_axis(padded, items, 0, mode="promise_in_bounds")
            for items in (self.better, self.worse)
        )

        def visit(gaps: Array, given: Any) -> tuple[Array, Array]:
            j, direction, old = given
            gain, loss = (direction.at[k].get(mode="promise_in_bounds") for k in (self.better, self.worse))
            # A step t keeps a gap open while t * closing < 1.
            closing = (loss - gain) / jnp.maximum(gaps, 1e-300)
            high = old + 1 / jnp.maximum(fold(jnp.maximum, closing), 1e-300)
            low = old + 1 / jnp.minimum(fold(jnp.minimum, closing), -1e-300)
            if self.overrelaxed:
                step = _overrelaxed_normal(low, high, old, rounds(j)) - old
            else:
                step = inverted_normal(low, high, rounds(j)) - old
            return gaps + (gain - loss) * step, step

        steps = lax.scan(visit, better - worse, (jnp.arange(len(root)), _with_base(root).T, white))[1]
        return utilities + combine(root, steps)


@dataclass(frozen=True)
class Stretched(Sweep):
    """Another sweep, and then a rescaling of each judge's utilities."""

    first: Sweep

    def __call__(self, utilities: Array, mean: Array, covariance: Covariance, noise: Noise) -> Array:
        utilities = self.first(utilities, mean, covariance, noise)
        weighted = combine(covariance.precision, utilities)
        square, product = (fold(jnp.add, weighted * other) for other in (utilities, mean))
        return utilities * stretch(len(utilities), square, product, noise)


@dataclass(frozen=True)
class Independent(Node):
    """A move of independent utilities, held as (slot, judge) for the offered items only."""

    item: Any
    leads: Any
    used: Any
    moving: Any
    """The used slots, less the base item's."""
    side: Any
    """1 above the base item, -1 below it, and otherwise 0."""

    @classmethod
    def of(cls, ranks: np.ndarray) -> Self:
        slots, base = in_order(ranks), ranks.shape[1] - 1
        used = np.isfinite(slots.rank)
        side = np.where(used, np.nan_to_num(np.sign(ranks[:, base] - slots.rank)), 0).astype(np.int8)
        return cls(np.where(used, slots.item, base), slots.leads, used, used & (slots.item != base), side)

    def __call__(self, utilities: Array, mean: Array, noise: Noise) -> Array:
        """`utilities` and `mean` are zero in the slots that do not move."""
        utilities = self._one_at_a_time(utilities, mean, noise)
        # Neighbours hem each other in, so a judge's utilities also shift and stretch as a whole.
        size = jnp.maximum(fold(jnp.add, self.moving.astype(float)), 1)
        centre, sharpness = fold(jnp.add, mean - utilities) / size, jnp.sqrt(size)
        low = -fold(jnp.minimum, jnp.where(self.side > 0, utilities, jnp.inf))
        high = -fold(jnp.maximum, jnp.where(self.side < 0, utilities, -jnp.inf))
        unit = inverted_normal((low - centre) * sharpness, (high - centre) * sharpness, noise)
        utilities = jnp.where(self.moving, utilities + centre + unit / sharpness, 0.0)
        square, product = (fold(jnp.add, utilities * other) for other in (utilities, mean))
        return utilities * stretch(size, square, product, noise)

    def _one_at_a_time(self, utilities: Array, mean: Array, noise: Noise) -> Array:
        rounds, endless = noise.rounds(), jnp.full(utilities.shape[1], jnp.inf)

        def climb(carry: tuple[Array, Array], given: Any) -> tuple[tuple[Array, Array], Array]:
            (highest, floor), (utility, leads, used) = carry, given
            highest = jnp.where(used, jnp.maximum(highest, utility), highest)
            return (highest, jnp.where(leads, highest, floor)), floor

        def descend(carry: tuple[Array, Array], given: Any) -> tuple[tuple[Array, Array], Array]:
            (lowest, ceiling), (slot, centre, floor, leads, moving) = carry, given
            ceiling = jnp.where(leads, lowest, ceiling)
            utility = centre + inverted_normal(floor - centre, ceiling - centre, rounds(slot))
            utility = jnp.where(moving, utility, 0.0)
            return (jnp.minimum(lowest, utility), ceiling), utility

        floors = lax.scan(climb, (-endless, -endless), (utilities, self.leads, self.used), reverse=True)[1]
        given = (jnp.arange(len(utilities)), mean, floors, self.leads, self.moving)
        return lax.scan(descend, (endless, endless), given)[1]
