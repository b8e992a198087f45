"""Move a prior's scales with every coefficient integrated out, on a tall problem.

Where two columns can stand in for each other, one coefficient must grow as the other shrinks, and no
move that holds either still can do that. These moves are reversible, so they also serve as proposals.
"""

import math
from typing import Any, NamedTuple, Protocol, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._fusion import fused
from ..._runtime import accelerated
from ..._variates.noise import Noise
from ..kernel import Scales
from ..least_squares import Factor, Tall
from ..triangular import inverse
from .informed import move_informed
from .metropolis import hastings
from .partners import Partners
from .variances import LocalVariances

_FRESH, _GLOBAL_ATTEMPTS = 4, 2
# Fresh variances that do not come from the prior are log-normal, about the square of the estimate.
_RESOLVED_MEAN, _RESOLVED_SD = 1.0, 2.0


class LocalPrior(Protocol):
    """What the moves need of a prior."""

    def precision(self, scales: Scales) -> Array: ...

    def local_variances(self, scales: Scales, noise: Noise) -> LocalVariances | None: ...

    def with_local_variances(self, scales: Scales, log_variance: Array) -> Scales: ...

    def propose_globals(self, scales: Scales, noise: Noise) -> tuple[Scales, Array] | None: ...


class _Posterior(NamedTuple):
    """The law of beta / sigma at some log variances."""

    log_variance: Array
    mean: Array
    covariance: Array
    owed: tuple[Array, Array, Array, Array]
    """Two outer products that the covariance still lacks. Were they added in the trip that finds them,
    XLA would work their vectors out again for each element."""

    def settled(self) -> Array:
        a, b, c, d = self.owed
        return self.covariance + a[:, None] * b + c[:, None] * d


def move_scales(
    prior: LocalPrior,
    scales: Scales,
    working: Tall,
    sigma: Array,
    partners: Partners,
    stages: Any,
    noise: Noise,
) -> Scales:
    """Move the global scales and the local ones by turns, given sigma. Draw the coefficients next.

    An odd number of `stages` reads the same backwards, and so is reversible.
    """
    if accelerated.get():
        return _move_in_parallel(prior, scales, working, sigma, noise)
    rounds = noise.rounds()

    def two_stages(index: Array, scales: Scales) -> Scales:
        noise = rounds(index)
        scales, factor = _move_globals(prior, scales, working, sigma, noise)
        return lax.cond(
            2 * index + 1 < stages,
            lambda: _move_locals(prior, scales, working, factor, sigma, partners, noise),
            lambda: scales,
        )

    return lax.fori_loop(0, (stages + 1) // 2, two_stages, scales)


def _move_in_parallel(prior: LocalPrior, scales: Scales, working: Tall, sigma: Array, noise: Noise) -> Scales:
    scales, factor = _move_globals(prior, scales, working, sigma, noise)
    variances = cast(LocalVariances, prior.local_variances(scales, noise))
    scales = prior.with_local_variances(scales, move_informed(working, factor, sigma, variances, noise))
    return _move_globals(prior, scales, working, sigma, noise)[0]


def _move_globals(
    prior: LocalPrior, scales: Scales, working: Tall, sigma: Array, noise: Noise
) -> tuple[Scales, Factor]:
    def evaluate(scales: Scales) -> tuple[Array, Factor]:
        factor = working.factor(prior.precision(scales))
        return -(working.log_determinant(factor) + factor.residual / sigma**2) / 2, factor

    if prior.propose_globals(scales, noise) is None:
        return scales, evaluate(scales)[1]
    return hastings(evaluate, cast(Any, prior.propose_globals), scales, noise, _GLOBAL_ATTEMPTS)


def _move_locals(
    prior: LocalPrior,
    scales: Scales,
    working: Tall,
    factor: Factor,
    sigma: Array,
    partners: Partners,
    noise: Noise,
) -> Scales:
    """Visit columns in order, forwards or backwards, each with one of its partners."""
    size, copies, rounds = len(factor.solution), noise.rounds(), noise.rounds()
    variances = cast(LocalVariances, prior.local_variances(scales, noise))
    from_prior = jax.vmap(
        lambda copy: cast(LocalVariances, prior.local_variances(scales, copies(copy))).from_prior, out_axes=1
    )(jnp.arange(_FRESH))
    backwards = noise.uniform() < 0.5
    turns = jnp.where(backwards, size - 1 - jnp.arange(size), jnp.arange(size))
    turns = jnp.where(noise.uniform(size) < partners.shares, turns, size)

    def turn_after(turn: Any) -> Array:
        return jnp.where(turns > turn, turns, size).min()

    def visit(carry: tuple[Array, _Posterior]) -> tuple[Array, _Posterior]:
        (turn, posterior), noise = carry, rounds(carry[0])
        j = jnp.where(backwards, size - 1 - turn, turn)
        k = partners.choices[j, (noise.uniform() * partners.choices.shape[1]).astype(int)]
        return turn_after(turn), _move_pair(j, k, posterior, working.gram, variances, from_prior[j], noise)

    def sweep(current: Array, mean: Array, covariance: Array) -> Array:
        zeros = jnp.zeros(size)
        first = turn_after(-1), _Posterior(current, mean, covariance, (zeros, zeros, zeros, zeros))
        return lax.while_loop(lambda carry: carry[0] < size, visit, first)[1].log_variance

    moved = fused(sweep)(variances.current, factor.solution / sigma, inverse(factor.lower))
    return prior.with_local_variances(scales, moved)


def _move_pair(
    j: Array,
    k: Array,
    posterior: _Posterior,
    gram: Array,
    variances: LocalVariances,
    from_prior: Array,
    noise: Noise,
) -> _Posterior:
    """Deal the variances of j and k anew, from their own two and a few fresh ones, by a Gibbs step.

    Variances can span a hundred powers of ten, so the formulas are arranged not to cancel.
    """
    current, mean, covariance = posterior.log_variance, posterior.mean, posterior.settled()
    row_j, row_k, mean_j, mean_k = covariance[j], covariance[k], mean[j], mean[k]
    positions = jnp.arange(len(gram))
    is_j, is_k = positions == j, positions == k

    # The regression of every coefficient on the pair, and from it the information that the data give
    # about the pair once the others have explained what they can.
    j_on_k, k_on_j = row_j[k] / row_k[k], row_j[k] / row_j[j]
    alone_j, alone_k = row_j[j] - j_on_k * row_j[k], row_k[k] - k_on_j * row_j[k]
    on_j = jnp.where(is_j | is_k, is_j, (row_j - j_on_k * row_k) * (1 / alone_j))
    on_k = jnp.where(is_j | is_k, is_k, (row_k - k_on_j * row_j) * (1 / alone_k))
    old_j, old_k = current[j], current[k]
    held_j, held_k = variances.precision(old_j), variances.precision(old_k)
    # Subtracting the prior's precision loses less to rounding than the product, until it is the larger.
    about_j = jnp.maximum(jnp.where(held_j < gram[j, j], 1 / alone_j - held_j, on_j @ gram[j]), 1e-100)
    about_k = jnp.maximum(jnp.where(held_k < gram[k, k], 1 / alone_k - held_k, on_k @ gram[k]), 1e-100)
    shared = -j_on_k / alone_j
    # At the mean, the slope of the likelihood balances the prior's.
    slope_j, slope_k = held_j * mean_j, held_k * mean_k
    score_j = slope_j + about_j * mean_j + shared * mean_k
    score_k = slope_k + about_k * mean_k + shared * mean_j

    # The fresh values' law depends on neither variance, as the Gibbs step requires.
    centre = _RESOLVED_MEAN + jnp.log((1 + score_j**2 / about_j) / about_j)
    fresh = jnp.where(noise.uniform(_FRESH) < 0.5, from_prior, centre + _RESOLVED_SD * noise.normal(_FRESH))
    values = jnp.concatenate([jnp.stack([old_j, old_k]), fresh])
    prior_j, prior_k = variances.log_prior(values, j), variances.log_prior(values, k)
    resolved = -(((values - centre) / _RESOLVED_SD) ** 2 + math.log(2 * math.pi * _RESOLVED_SD**2)) / 2
    offered, spread = jnp.logaddexp(prior_j, resolved), 1 / variances.precision(values)

    # The pair's posterior under each deal. The misfit is measured from the old mean, so that it does
    # not cancel however precise the data are.
    a, b = spread[:, None], spread
    growth = 1 + a * about_j + b * about_k + a * b * jnp.maximum(about_j * about_k - shared**2, 0)
    cov_j, cov_k, cov = (
        a * (1 + b * about_k) / growth,
        b * (1 + a * about_j) / growth,
        -a * b * shared / growth,
    )
    new_j, new_k = cov_j * score_j + cov * score_k, cov_k * score_k + cov * score_j
    step_j, step_k = new_j - mean_j, new_k - mean_k
    misfit = step_j * (about_j * step_j + shared * step_k - 2 * slope_j) + new_j**2 / a
    misfit += step_k * (about_k * step_k + shared * step_j - 2 * slope_k) + new_k**2 / b
    weights = (prior_j - offered)[:, None] + (prior_k - offered) - misfit / 2
    weights -= jnp.log(jnp.sqrt(growth) * noise.exponential(growth.shape))
    # If rounding spoils every weight, the first deal wins, which is the one that changes nothing.
    weights = jnp.where(jnp.isfinite(weights), weights, -1e300)
    deal = jnp.divmod(jnp.argmax(jnp.where(jnp.eye(len(values), dtype=bool), -jnp.inf, weights)), len(values))

    # The others keep their law given the pair. The pair's own entries can shrink by any factor, so they
    # are written afresh, where adding a difference would lose them to rounding.
    def with_pair(at_j: Array, at_k: Array, others: Array) -> Array:
        return jnp.where(is_j, at_j, jnp.where(is_k, at_k, others))

    new_row_j, new_row_k = cov_j[deal] * on_j + cov[deal] * on_k, cov_k[deal] * on_k + cov[deal] * on_j
    for at, row in ((j, new_row_j), (k, new_row_k)):
        for axis in (0, 1):
            covariance = lax.dynamic_update_index_in_dim(covariance, row, at, axis)
    a, b, c, d = (
        jnp.where(is_j | is_k, 0, part) for part in (new_row_j - row_j, on_j, new_row_k - row_k, on_k)
    )
    return _Posterior(
        with_pair(values[deal[0]], values[deal[1]], current),
        with_pair(new_j[deal], new_k[deal], mean + step_j[deal] * on_j + step_k[deal] * on_k),
        covariance,
        (a, b, c, d),
    )
