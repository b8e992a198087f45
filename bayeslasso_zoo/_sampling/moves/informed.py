"""Move local variances with every coefficient integrated out, in a few steps of parallel work.

Each variance is offered another value. One pass weighs all the offers exactly, one of them is picked by its
weight, and the change in the total weight accepts or refuses it (Zanella 2020). A visit to each column in
turn would spend most of its trips on offers that have no chance. The move is reversible.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._variates.noise import Noise
from ..least_squares import Factor, LeastSquares
from .metropolis import choose
from .variances import LARGEST_JUMP, LEAST_NOTICED, LocalVariances

_PICKS = 6


class _Offers(NamedTuple):
    """With M the marginal covariance of y / sigma."""

    taken: Array
    norms: Array
    """x'M^-1 x for each column."""
    scores: Array
    """x'M^-1 y / sigma."""
    updates: Array
    multiples: Array
    """X'M^-1 X has lost these multiples of the updates' outer products."""


def move_informed(
    working: LeastSquares, factor: Factor, sigma: Array, variances: LocalVariances, noise: Noise
) -> Array:
    """New log variances, given sigma. Draw the coefficients next."""
    information, rounds = working.column_norms(), noise.rounds()
    proposed, log_ratio = variances.propose(information, noise)
    old, new = 1 / factor.precision, 1 / variances.precision(proposed)
    noticed = jnp.maximum(old, new) * information > LEAST_NOTICED
    left, right, scores = working.marginal_products(factor)

    def weigh(offers: _Offers) -> tuple[Array, Array]:
        """Barker's probability of each exchange, and the multiple of its update."""
        sign = jnp.where(offers.taken, -1, 1)
        growth = 1 + sign * (new - old) * offers.norms
        multiple = sign * (new - old) / growth
        weight = jax.nn.sigmoid(sign * log_ratio + (multiple * offers.scores**2 - jnp.log(growth)) / 2)
        tried = noticed & (growth > 1 / LARGEST_JUMP) & (growth < LARGEST_JUMP)
        return jnp.where(tried, weight, 0), multiple

    def pick(turn: Array, offers: _Offers) -> _Offers:
        (weights, multiples), noise = weigh(offers), rounds(turn)
        j = jnp.argmax(weights / noise.exponential(len(weights)))
        update = left[:, j] @ right - (offers.multiples * offers.updates[:, j]) @ offers.updates
        moved = _Offers(
            offers.taken ^ (jnp.arange(len(weights)) == j),
            offers.norms - multiples[j] * update**2,
            offers.scores - multiples[j] * offers.scores[j] * update,
            offers.updates.at[turn].set(update),
            offers.multiples.at[turn].set(multiples[j]),
        )
        return choose(noise.uniform() * weigh(moved)[0].sum() < weights.sum(), moved, offers)

    size, norms = len(old), (left * right).sum(axis=0)
    first = _Offers(
        jnp.zeros(size, bool), norms, scores / sigma, jnp.zeros((_PICKS, size)), jnp.zeros(_PICKS)
    )
    return jnp.where(lax.fori_loop(0, _PICKS, pick, first).taken, proposed, variances.current)
