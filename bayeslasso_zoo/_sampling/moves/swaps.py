"""Let an effect move to a column that can stand in for its own, in steps that each cost O(n).

Under a spiked prior, a sweep leaves a large effect with whichever of two such columns took it first. Here
the two exchange their variances, with both coefficients integrated out, and are then drawn together.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._data.matrix import Matrix
from ..._fusion import fused
from ..._node import Node
from ..._variates.noise import Noise
from .column_blocks import entry, pass_cost, with_entry
from .variances import LocalVariances

_CHOICES, _ALIKE, _STAND_INS = 32, 0.5, 0.7
# Columns are compared in a random projection, and only with those near them, so the search is linear in p.
_SKETCH, _CHUNK, _REACH = 128, 512, 2048
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 2, 128
# In units of a coefficient's sampling variance. Past this, a larger variance earns no more attempts.
_CLEAR_EFFECT = 100.0


class Swapped(NamedTuple):
    beta: Array
    log_variance: Array
    residual: Array


@dataclass(frozen=True)
class Swaps(Node):
    choices: Any
    """(column, choice): the columns most like it, repeated if they are few."""
    attempts: int
    mean_square: float
    """Of the columns' entries."""

    @classmethod
    def if_needed(cls, matrix: Matrix) -> Self | None:
        """With as many attempts as add about a sixth to the cost of a sweep."""
        rows, size = matrix.shape
        if size < 2:
            return None
        mixes = np.eye(rows) if rows <= _SKETCH else np.random.default_rng(0).standard_normal((_SKETCH, rows))
        sketch = (mixes @ matrix).T
        squares = (sketch**2).sum(axis=1)
        choices, closest = _most_alike((sketch / np.sqrt(np.maximum(squares, 1e-300))[:, None]).astype("f4"))
        if closest < _STAND_INS:
            return None
        attempts = 2 ** round(math.log2(1 + pass_cost(matrix) / (60 * rows + 120_000)))
        mean_square = float(squares.mean() / (mixes**2).sum())
        return cls(choices, min(max(attempts, _FEWEST_ATTEMPTS), _MOST_ATTEMPTS), mean_square)

    def run(
        self,
        column: Callable[[Array], Array],
        weights: Array,
        residual: Array,
        beta: Array,
        sigma: Array,
        variances: LocalVariances,
        noise: Noise,
    ) -> Swapped:
        """Variances are picked by their size, which no swap changes, and are followed as they move."""
        information = self.mean_square * weights.mean() * len(residual)
        sizes = jnp.minimum(information / variances.precision(variances.current), _CLEAR_EFFECT) ** 2
        totals, rounds = jnp.cumsum(sizes + 1e-100), noise.rounds()
        picked = (totals[:-1] < totals[-1] * noise.uniform(self.attempts)[:, None]).sum(axis=1)

        def attempt(index: Array, carry: tuple[Swapped, Array]) -> tuple[Swapped, Array]:
            ((beta, log_variance, residual), places), noise = carry, rounds(index)
            j = entry(places, index)
            k = entry(entry(self.choices, j), (noise.uniform() * _CHOICES).astype(int)).astype(int)
            pair = jnp.stack([column(j), column(k)])
            products = jnp.stack([(pair * weights) @ other for other in (*pair, residual / sigma)])
            old = jnp.stack([entry(beta, j), entry(beta, k)]) / sigma
            own = jnp.stack([entry(log_variance, j), entry(log_variance, k)])
            forth, back = ((entry(self.choices, a) == b).sum() for a, b in ((j, k), (k, j)))

            def decide(products: Array, old: Array, own: Array) -> tuple[Array, Array, Array]:
                places = jnp.stack([j, k])
                of_prior = (variances.log_prior(own[::-1], places) - variances.log_prior(own, places)).sum()
                gram, spreads = products[:2], 1 / variances.precision(own)
                score = products[2] + (gram * old).sum(axis=1)
                gain = _pair(gram, score, spreads[::-1])[0] - _pair(gram, score, spreads)[0]
                swaps = noise.accepts(gain + of_prior + jnp.log(back / forth))
                new = _draw_pair(gram, score, jnp.where(swaps, spreads[::-1], spreads), noise)
                return swaps, new, jnp.where(swaps, own[::-1], own)

            swaps, new, own = fused(decide)(products, old, own)
            beta = with_entry(with_entry(beta, j, sigma * new[0]), k, sigma * new[1])
            log_variance = with_entry(with_entry(log_variance, j, own[0]), k, own[1])
            places = jnp.where(swaps & ((places == j) | (places == k)), j + k - places, places)
            return Swapped(beta, log_variance, residual - sigma * (new - old) @ pair), places

        return lax.fori_loop(0, self.attempts, attempt, (Swapped(beta, variances.current, residual), picked))[
            0
        ]


def _pair(gram: Array, score: Array, spreads: Array) -> tuple[Array, Array, Array]:
    """The log evidence of two coefficients with these variances, and the first one's mean and variance."""
    (a, b), shared = spreads, gram[0, 1]
    determinant = jnp.maximum(gram[0, 0] * gram[1, 1] - shared**2, 0)
    growth = 1 + a * gram[0, 0] + b * gram[1, 1] + a * b * determinant
    first, second = a * (1 + b * gram[1, 1]) / growth, b * (1 + a * gram[0, 0]) / growth
    mean = jnp.stack([first, second]) * score - a * b * shared / growth * score[::-1]
    return ((mean * score).sum() - jnp.log(growth)) / 2, mean[0], first


def _draw_pair(gram: Array, score: Array, spreads: Array, noise: Noise) -> Array:
    """A variance of zero gives exactly zero."""
    (_, mean, variance), normal = _pair(gram, score, spreads), noise.normal(2)
    first, left = mean + jnp.sqrt(variance) * normal[0], spreads[1] / (1 + spreads[1] * gram[1, 1])
    return jnp.stack([first, left * (score[1] - gram[0, 1] * first) + jnp.sqrt(left) * normal[1]])


def _most_alike(units: np.ndarray) -> tuple[np.ndarray, float]:
    """Each row's choices among the others, and the largest correlation between two rows."""
    choices, closest, kept = np.empty((len(units), _CHOICES), np.int32), 0.0, min(_CHOICES, len(units) - 1)
    for start in range(0, len(units), _CHUNK):
        own = np.arange(start, min(start + _CHUNK, len(units)))
        near = np.arange(max(start - _REACH, 0), min(own[-1] + 1 + _REACH, len(units)))
        distance = np.abs(own[:, None] - near).astype("f4")
        # Among many identical columns, neighbours choose each other, so that a swap can be reversed.
        likeness = np.abs(units[own] @ units[near].T) - 1e-6 * distance - 2 * (distance == 0).astype("f4")
        best = np.argpartition(-likeness, kept - 1, axis=1)[:, :kept]
        best = np.take_along_axis(best, np.argsort(-np.take_along_axis(likeness, best, 1), axis=1), 1)
        alike = np.maximum((likeness > _ALIKE).sum(axis=1, keepdims=True), 1).clip(max=kept)
        choices[own] = near[np.take_along_axis(best, np.arange(_CHOICES) % alike, 1)]
        closest = max(closest, float(likeness.max()))
    return choices, closest
