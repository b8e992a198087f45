"""Move each variance in turn under a ratio of two Gaussian normalisers.

With K = sum_j variance_j c_j c_j', the target is the variances' own prior times

    |I + K P0|^(1/2) |I + K P1|^(-1/2) exp(m'(K^-1 + P1)^-1 m / 2).

Changing one variance changes K by rank one, so any number of candidates for it can be judged at
once. Columns go in blocks: the choices within one need only the products among its own columns, and
matrix products then fold them all in.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ..._fusion import fused
from ..._variates.noise import Noise

_BLOCK = 16


def sweep_variances(
    columns: Array, curvatures: Array, score: Array, log_variances: Array, log_weights: Array, noise: Noise
) -> Array:
    """A reversible sweep. Returns the log variances.

    Args:
        columns: The c_j, (p, rank).
        curvatures: P (I + K P)^-1 for P0 and for P1, (2, rank, rank).
        score: (I + P1 K)^-1 m.
        log_variances: (p, 1 + candidates): each current value, then independent proposals.
        log_weights: Their log ratios of prior to proposal density.
    """
    size, variances, backwards = len(columns), jnp.exp(log_variances), noise.uniform() < 0.5
    blocks = -(-size // _BLOCK)
    width = -(-size // blocks)
    # The largest sum of a log weight and a Gumbel variable is a draw in proportion to the weights.
    merits = log_weights - jnp.log(noise.exponential(log_weights.shape))

    def ordered(values: Array) -> Array:
        return jnp.where(backwards, values[::-1], values)

    def in_blocks(values: Array) -> Array:
        return jnp.pad(ordered(values), ((0, blocks * width - size), (0, 0))).reshape(blocks, width, -1)

    inputs = tuple(map(in_blocks, (columns, variances - variances[:, :1], merits)))
    choices = ordered(lax.scan(_visit_block, (curvatures, score), inputs)[1].ravel()[:size])
    return jnp.take_along_axis(log_variances, choices[:, None], axis=1)[:, 0]


def _visit_block(carry: tuple[Array, Array], given: Any) -> tuple[tuple[Array, Array], Array]:
    (curvatures, score), (columns, changes, merits) = carry, given
    images = columns @ curvatures
    choices, shrinks, mixtures, projections = fused(_choose)(
        images @ columns.T, columns @ score, changes, merits
    )
    images = mixtures.swapaxes(0, 1) @ images
    shrunk = shrinks.T[:, :, None] * images
    return (curvatures - shrunk.mT @ images, score - projections @ shrunk[1]), choices


def _choose(forms: Array, projections: Array, changes: Array, merits: Array) -> Any:
    """Each column's choice, with its update: a factor, its image in terms of the block's, and its score."""
    width = len(projections)

    def visit(carry: tuple[Array, Array], given: Any) -> tuple[tuple[Array, Array], Any]:
        (table, projections), (j, changes, merit) = carry, given
        row, projection = table[:, j], projections[j]
        growths = 1 + changes * row[:, j, None]
        merit += (jnp.log(growths[0] / growths[1]) + changes * projection**2 / growths[1]) / 2
        allowed = (growths[0] > 0) & (growths[1] > 0) & jnp.isfinite(merit)
        choice = jnp.argmax(jnp.where(allowed, merit, -jnp.inf))
        shrink = changes[choice] / growths[:, choice]
        shrunk = shrink[:, None] * row[:, :width]
        carry = table - shrunk[:, :, None] * row[:, None], projections - projection * shrunk[1]
        return carry, (choice, shrink, row[:, width:], projection)

    table = jnp.concatenate([forms, jnp.broadcast_to(jnp.eye(width), forms.shape)], axis=2)
    return lax.scan(visit, (table, projections), (jnp.arange(width), changes, merits))[1]
