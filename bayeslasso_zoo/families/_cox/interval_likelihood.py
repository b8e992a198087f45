"""The partial likelihood of start-stop times and strata for chains, in JAX."""

from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._data.padding import spare_rows, with_zeros
from ..._data.rows import Rows
from ..._sampling.moves.predictor_likelihood import Objective
from .intervals import Intervals, strata_of


@dataclass(frozen=True)
class IntervalLikelihood(Objective):
    """The tree of `Intervals`, with each node's sum in a unit of its own so that nothing overflows."""

    status: Any
    strata: Any
    stratum_count: int
    node_count: int
    nodes: Any
    members: Any
    """Pairs of a node and a row. Padding goes to node 0, which is above no leaf."""
    above: Any
    shares: Any
    """(event, node above it). Padding repeats the last event."""
    real: Any

    @classmethod
    def of(cls, sets: Intervals, rows: Rows) -> Self:
        pairs, (events, node_count), strata = sets.members.tocoo(), sets.unions.shape, strata_of(rows)
        nodes, members = (np.pad(v, (spare_rows(pairs.nnz), 0)) for v in (pairs.row, sets.order[pairs.col]))
        above, shares = (
            np.pad(values.reshape(events, -1), ((0, spare_rows(events)), (0, 0)), "edge")
            for values in (sets.unions.indices, sets.unions.data)
        )
        real = 1.0 * (np.arange(len(above)) < events)
        return cls(
            rows.y[:, 1], strata, int(strata.max()) + 1, node_count, nodes, members, above, shares, real
        )

    def __call__(self, predictor: Array) -> Array:
        filed, by_node = predictor[self.members], (self.nodes, self.node_count, True)
        peaks = jax.ops.segment_max(lax.stop_gradient(filed), *by_node)
        sums, units = jax.ops.segment_sum(jnp.exp(filed - peaks[self.nodes]), *by_node), peaks[self.above]
        top = units.max(axis=1)
        totals = (self.shares * jnp.exp(units - top[:, None]) * sums[self.above]).sum(axis=1)
        return self.status @ predictor - self.real @ (top + jnp.log(totals))

    def padded(self, size: int) -> Self:
        """With rows that are never at risk."""
        return self.evolve(status=with_zeros(self.status, size), strata=with_zeros(self.strata, size))

    def weights(self, predictor: Array) -> Array:
        """Each row's expected number of events."""
        return jnp.maximum(self.status - jax.grad(lambda at: self(at))(predictor), 1e-12)

    def root(self, columns: Array, weights: Array) -> Array:
        """Only differences within a stratum inform."""
        sums, totals = (
            jax.ops.segment_sum(values, self.strata, self.stratum_count)[self.strata]
            for values in ((columns * weights).T, weights)
        )
        return super().root(columns - sums.T / totals, weights)
