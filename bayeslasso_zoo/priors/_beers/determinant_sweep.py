"""Move each variance in turn under a ratio of two Gaussian normalisers.

With K = sum_j variance_j c_j c_j', the target is the variances' own prior times

    |I + K P0|^(1/2) |I + K P1|^(-1/2) exp(m'(K^-1 + P1)^-1 m / 2).

Changing one variance changes K by rank one, so any number of candidates for it can be judged at
once, and the choice folded in, in O(rank^2).
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ..._variates.noise import Noise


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
    variances = jnp.exp(log_variances)
    # The largest sum of a log weight and a Gumbel variable is a draw in proportion to the weights.
    merits = log_weights - jnp.log(noise.exponential(log_weights.shape))

    def visit(carry: tuple[Array, Array], given: Any) -> tuple[tuple[Array, Array], Array]:
        (curvatures, score), (column, changes, merit) = carry, given
        images = (curvatures * column).sum(axis=2)
        forms, projection = (images * column).sum(axis=1), score @ column
        growths = 1 + changes * forms[:, None]
        merit += (jnp.log(growths[0] / growths[1]) + changes * projection**2 / growths[1]) / 2
        choice = jnp.argmax(jnp.where((growths > 0).all(axis=0) & jnp.isfinite(merit), merit, -jnp.inf))
        shrink = (changes[choice] / (1 + changes[choice] * forms))[:, None] * images
        return (curvatures - shrink[:, :, None] * images[:, None], score - projection * shrink[1]), choice

    backwards = noise.uniform() < 0.5

    def ordered(values: Array) -> Array:
        return jnp.where(backwards, values[::-1], values)

    inputs = tuple(map(ordered, (columns, variances - variances[:, :1], merits)))
    choices = ordered(lax.scan(visit, (curvatures, score), inputs)[1])
    return jnp.take_along_axis(log_variances, choices[:, None], axis=1)[:, 0]
