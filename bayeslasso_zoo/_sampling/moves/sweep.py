"""Redraw the penalised coefficients one at a time under weighted least squares, in one pass over X.

One product gives a block's scores, the block's Gram matrix keeps them current from one coefficient to
the next, and one product updates the residual. Centring the columns and integrating out the unpenalised
coefficients both change X'WX by a matrix of low rank, so a short vector of totals carries them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._data.design import Design
from ..._fusion import fused
from ..._node import Node
from ..._programs.program import program
from ..._runtime import float64, rounding_ridge
from ..triangular import cholesky, solve_lower
from .column_blocks import ColumnBlocks, entry, laid_out, with_entry
from .swaps import Swaps


class Rule(NamedTuple):
    """A coefficient's new value as a function of its score: one line, or a choice between two.

    The score is x_j'W(response - predictor + x_j beta_j).
    """

    slope: Array
    level: Array
    other: tuple[Array, Array, Array, Array] | None = None
    """(gain, threshold, slope, level): the second line holds where gain score^2 > threshold."""

    def takes_other(self, score: Array) -> Array:
        assert self.other is not None
        return self.other[0] * score**2 > self.other[1]

    def __call__(self, score: Array) -> Array:
        value = self.slope * score + self.level
        if self.other is None:
            return value
        return jnp.where(self.takes_other(score), self.other[2] * score + self.other[3], value)


class Swept(NamedTuple):
    beta: Array
    scores: Array
    """Each coefficient's, when it was visited."""
    signal_change: Array
    """Of X beta."""
    free_change: Array


@dataclass(frozen=True)
class SweptDesign(Node):
    blocks: ColumnBlocks
    free: Any
    """The intercept's and the unpenalised columns, as (coefficient, row)."""
    size: int
    swaps: Swaps | None = None
    unit_moments: Any = None

    @classmethod
    def of(cls, design: Design, intercept: bool, spiked: bool = False) -> Self:
        """`spiked` says that the prior gives each coefficient either a tiny variance or a large one."""
        free = np.vstack([np.ones((int(intercept), len(design.X))), design.standardized(design.free).T])
        matrix = design.matrix(design.penalized)
        swept = cls(laid_out(matrix), free, len(design.penalized))
        with float64():
            moments = np.asarray(_moments(swept, np.ones(())))
        return swept.evolve(unit_moments=moments, swaps=Swaps.if_needed(matrix) if spiked else None)

    def column(self, position: Array) -> Array:
        return self.blocks.column(position, self.free.shape[1])

    def signal(self, beta: Array) -> Array:
        """X beta."""
        blocks = self.blocks
        beta = blocks.blocked(beta)[..., 0]
        amounts = -beta * blocks.unit

        def add(block: Array, total: Array) -> Array:
            return blocks.subtract(blocks.values(block), entry(amounts, block), total)

        return blocks.loop(add, jnp.full(self.free.shape[1], -(beta * blocks.shift).sum()))

    def moments(self, weights: Array) -> Array:
        """For each block of scaled but uncentred columns, X'W [X, 1, free]."""
        blocks, (count, width) = self.blocks, self.blocks.unit.shape
        beside = jnp.pad(self.free, ((1, 0), (0, 0)), constant_values=1).T

        def record(block: Array, found: Array) -> Array:
            return with_entry(found, block, blocks.moments(blocks.values(block), weights, beside))

        found = blocks.loop(record, jnp.zeros((count, width, width + beside.shape[1])))
        units = jnp.pad(blocks.unit, ((0, 0), (0, beside.shape[1])), constant_values=1)
        return found * blocks.unit[:, :, None] * units[:, None, :]

    def weighted(self, weights: Array, free_precision: Array) -> "Sweep":
        """`weights` are one number, or one for each row; a precision of zero is a flat prior."""
        shift, width = self.blocks.shift[..., None], self.blocks.shift.shape[1]
        moments = self.moments(weights) if weights.ndim else weights * self.unit_moments
        gram, sums, cross = jnp.split(moments, [width, width + 1], axis=2)
        each = jnp.broadcast_to(weights, self.free.shape[1])
        whiten = _inverse_root((self.free * each) @ self.free.T + jnp.diag(free_precision))
        cross = (cross - shift * (self.free @ each)) @ whiten.T
        reads = jnp.concatenate([sums, -shift, -cross], axis=2)
        writes = jnp.concatenate([-shift, sums - shift * each.sum(), cross], axis=2)
        least = rounding_ridge(width) * jnp.diagonal(gram, 0, 1, 2)
        gram += (reads[:, :, None] * writes[:, None]).sum(axis=3)
        norms = jnp.maximum(jnp.diagonal(gram, 0, 1, 2), least).ravel()[: self.size]
        return Sweep(self, weights, whiten, gram, reads, writes, norms)


@program
def _moments(design: SweptDesign, weights: Array) -> Array:
    return design.moments(weights)


def _inverse_root(matrix: Array) -> Array:
    return matrix**-0.5 if len(matrix) < 2 else solve_lower(cholesky(matrix), jnp.eye(len(matrix)))


class Sweep(NamedTuple):
    """A design at one set of weights.

    The totals are what centring has added to the residual, the weighted sum of the residual, and the
    whitened score of the unpenalised coefficients. A score `reads` them, and a change `writes` to them.
    """

    design: SweptDesign
    weights: Array
    whiten: Array
    gram: Array
    reads: Array
    writes: Array
    norms: Array
    """x_j'W x_j, with the unpenalised coefficients integrated out."""

    def run(
        self, beta: Array, residual: Array, free_pull: Array, rule: Rule, backward: Array, kick: Array
    ) -> Swept:
        """Apply `rule` to each coefficient in turn, and then draw the unpenalised ones.

        `residual` is the working response less the predictor, `free_pull` the slope of the unpenalised
        coefficients' log prior, and `kick` their standard normal noise times sigma.
        """
        blocks, weighted = self.design.blocks, self.weights * residual
        (count, width), (lines, structure) = blocks.unit.shape, jax.tree.flatten(rule)
        table = blocks.blocked(beta, self.norms * beta, *lines)

        def through(block: Array, products: Array, totals: Array) -> tuple[Array, Array, Array]:
            given, gram, unit = (entry(part, block) for part in (table, self.gram, blocks.unit))

            def visit(turn: Any, carry: tuple[Array, Array]) -> tuple[Array, Array]:
                (scores, found), j = carry, jnp.where(backward, width - 1 - turn, turn)
                old, own, *line = entry(given, j)
                score = entry(scores, j) + own
                new = jax.tree.unflatten(structure, line)(score)
                return scores - entry(gram, j) * (new - old), with_entry(found, j, jnp.stack([new, score]))

            first = products * unit + (entry(self.reads, block) * totals).sum(axis=1), jnp.zeros((width, 2))
            found = (visit(0, first) if width == 1 else lax.fori_loop(0, width, visit, first))[1]
            change = found[:, 0] - given[:, 0]
            return found, change * unit, totals - (change[:, None] * entry(self.writes, block)).sum(axis=0)

        def advance(turn: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (left, totals, found), block = carry, jnp.where(backward, count - 1 - turn, turn)
            values = blocks.values(block)
            new, amounts, totals = fused(through)(block, blocks.products(values, self.weights, left), totals)
            return blocks.subtract(values, amounts, left), totals, with_entry(found, block, new)

        free_score = self.whiten @ (self.design.free @ weighted + free_pull)
        totals = jnp.concatenate([jnp.array([0.0, weighted.sum()]), free_score])
        left, totals, found = blocks.loop(advance, (residual, totals, jnp.zeros((count, width, 2))))
        new, scores = found.reshape(-1, 2)[: len(beta)].T
        return Swept(new, scores, residual - left - totals[0], (totals[2:] + kick) @ self.whiten)
