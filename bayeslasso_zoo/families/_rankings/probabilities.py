"""Probabilities of rankings and first choices. Neither has a closed form."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from ..._data.matrix import row_chunks
from ..._runtime import float64
from ..._variates.normal_inversion import normal_cdf, normal_quantile
from .ranks import Slots, in_order

_LIKELIHOOD_POINTS = 64
_DEEPEST = -10.0


@functools.lru_cache(maxsize=8)
def sobol_points(count: int, dimension: int) -> np.ndarray:
    """Evenly spread points (point, dimension) in the open unit cube; always the same ones."""
    from scipy.stats import qmc

    points = qmc.Sobol(dimension, seed=0).random_base2(math.ceil(math.log2(count)))
    return points[:count] + 2.0**-31


def log_weights(mean: Array, covariance: Array | None, slots: Slots, uniforms: Array) -> Array:
    """Logs of unbiased estimates (point, judge) of each ranking's probability.

    Going down the ranking, each utility's gap from the best is drawn below those ranked above it,
    and the chances of that multiply (the GHK simulator; Train 2009, chapter 5). `mean` is
    (item, judge) and `covariance` (item, item), both with the base item last; None makes the others
    independent. `uniforms` is (slot - 1, point, judge).
    """
    item, count = slots.item, len(slots.item) - 1
    if covariance is None:
        joint = ((item[:, None] == item) & (item < len(mean) - 1)).astype(float)
    else:
        joint = covariance[item[:, None], item]
    joint = joint[1:, 1:] - joint[:1, 1:] - joint[1:, :1] + joint[0, 0]
    ordered = jnp.take_along_axis(mean, item, axis=0)
    shape = (uniforms.shape[1], item.shape[1])

    def place(carry: Any, given: Any) -> tuple[Any, None]:
        (means, joint, lowest, ceiling, total), (slot, uniform, leads, used) = carry, given
        deviation, ceiling = jnp.sqrt(joint[slot, slot]), jnp.where(leads, lowest, ceiling)
        bound = jnp.where(ceiling < 1e30, (ceiling - means[slot]) / deviation, 30.0)
        # The quantile spans N(0, 1) cut at `cut`. Where the chance would underflow, that is moved
        # down to the bound, and the weight makes up the difference.
        cut = jnp.maximum(bound, _DEEPEST)
        chance, drop = normal_cdf(cut), cut - bound
        unit = normal_quantile(uniform * chance) - drop
        log_chance = jnp.log(chance) + drop * (unit + drop / 2)
        lowest = jnp.minimum(lowest, means[slot] + deviation * unit)
        column = joint[slot] / deviation
        means, joint = means + column[:, None] * unit, joint - column[:, None] * column
        return (means, joint, lowest, ceiling, total + jnp.where(used, log_chance, 0.0)), None

    means = jnp.broadcast_to((ordered[1:] - ordered[0])[:, None], (count, *shape))
    start = (means, joint, jnp.zeros(shape), jnp.full(shape, 1e30), jnp.zeros(shape))
    given = (jnp.arange(count), uniforms, slots.leads[1:], jnp.isfinite(slots.rank[1:]))
    return lax.scan(place, start, given)[0][-1]


@jax.jit
def _log_averages(means: Array, covariances: Array | None, slots: Slots, points: Array) -> Array:
    def average(draw: Any) -> Array:
        mean, covariance = draw
        weights = log_weights(mean, covariance, slots, points[:, :, None])
        return logsumexp(weights, axis=0) - math.log(len(weights))

    return lax.map(average, (means, covariances))


def log_probabilities(means: np.ndarray, Sigma: np.ndarray | None, ranks: np.ndarray) -> np.ndarray:
    """Of each judge's ranks under each draw: (sample, judge). `means` is (sample, judge, item)."""
    slots = in_order(ranks)
    covariances = None if Sigma is None else np.pad(Sigma, ((0, 0), (0, 1), (0, 1)))
    points = sobol_points(_LIKELIHOOD_POINTS, len(slots.item) - 1).T
    with float64():
        return np.asarray(_log_averages(means.transpose(0, 2, 1), covariances, slots, points))


def first_choice_shares(means: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """How often each item is best: (sample, judge, item). `errors` is (sample, point, item)."""
    samples, judges, items = means.shape
    shares = np.empty(means.shape)
    for rows in row_chunks(judges, errors[0].size):
        for part in row_chunks(samples, means[0, rows].size * errors.shape[1]):
            block = means[part, rows]
            best = (block[:, :, None] + errors[part, None]).argmax(axis=3)
            cells = best + np.arange(0, block.size, items).reshape(len(block), -1, 1)
            shares[part, rows] = np.bincount(cells.ravel(), minlength=block.size).reshape(block.shape)
    return shares / errors.shape[1]
