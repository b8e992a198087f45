"""Propose from a quadratic approximation to the likelihood, and accept on the exact one.

Under the approximation the problem is least squares, so the scales can move with the coefficients
integrated out, at a cost that does not depend on the rows. Those moves are reversible, which leaves
only the approximation's error in the acceptance ratio (Liu 2001, surrogate transitions).
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._core.prior import Prior
from ..._fusion import without_hints
from ..._node import Node
from ..._sampling.kernel import Clock, Scales, State
from ..._sampling.least_squares import Tall
from ..._sampling.moves.collapsed import move_scales
from ..._sampling.moves.metropolis import choose
from ..._sampling.moves.partners import Partners
from ..._sampling.moves.predictor_likelihood import TallLikelihood
from ..._terms.elimination import eliminate
from ..._terms.unpenalized import FreePrior
from ..._variates.noise import Noise

# Warm-up begins as Newton's method, since far from the posterior the approximation's error is huge.
_NEWTON_ITERATIONS, _LATER_EXPANSIONS = 8, 12
_LEAST_GAIN = 0.02


class Expansion(NamedTuple):
    """The log likelihood's slope and information about a centre, each averaged during warm-up."""

    centre: Array
    slope: Array
    information: Array


class Approximation(NamedTuple):
    """What the move keeps in the chain's state."""

    expansion: Expansion
    acceptance: Array
    """The mean, late in warm-up."""
    height: Array
    """The exact log likelihood at the chain's coefficients. Whatever else changes it must renew this."""


@dataclass(frozen=True)
class QuadraticProposal(Node):
    sweeps: Any
    """Over the local scales, for each proposal."""
    least_moves: float
    """Gradient moves per iteration, however good the proposal: they free a chain from its thin tails."""

    def work(self, size: int, rows: int, has_partners: bool) -> float:
        """With half a gradient move, of about ten passes, beyond the least."""
        one_pass, one_sweep = rows * (size / 2 + 30), size * (5000 + size**2)
        return float(
            one_pass * (6 + 10 * self.least_moves) + one_sweep * (self.sweeps if has_partners else 0.1)
        )

    def start(self, likelihood: TallLikelihood, coefficients: Array) -> Approximation:
        """The first iteration makes the expansion."""
        zeros = jnp.zeros_like(coefficients)
        return Approximation(
            Expansion(zeros, zeros, jnp.diag(zeros)), jnp.zeros(()), likelihood(coefficients)
        )

    def step(
        self,
        likelihood: TallLikelihood,
        prior: Prior,
        free_prior: FreePrior,
        partners: Partners | None,
        current: tuple[Array, Scales],
        kept: Approximation,
        noise: Noise,
        clock: Clock,
    ) -> tuple[tuple[Array, Scales], Approximation]:
        """Move the flat coefficients and the scales, with one pass over the rows."""
        (coefficients, scales), sigma = current, jnp.ones(())
        centre, slope, information = expansion = _learn(kept.expansion, likelihood, coefficients, clock)
        whole = Tall.at_zero(information, slope + information @ centre)
        precision = free_prior.draw_precision(coefficients[: free_prior.size], noise)
        reduced = eliminate(whole, free_prior.mean, precision)
        working = cast(Tall, reduced.working)
        if partners is not None:
            scales = move_scales(prior, scales, working, sigma, partners, 2 * self.sweeps + 1, noise)
        if prior.has_reversible_step:
            state = State(coefficients[free_prior.size :], sigma, scales)
            beta, _, scales, _ = prior.reversible_step(state, working, noise)
        else:
            beta = working.draw_beta(working.factor(prior.precision(scales)), sigma, noise)
        proposed = jnp.concatenate([reduced.draw_free(beta, sigma, noise), beta])

        height = likelihood(proposed)
        log_ratio = height - kept.height + (whole.rss(proposed) - whole.rss(coefficients)) / 2
        climbing = clock.adapting & (clock.iteration < _NEWTON_ITERATIONS)
        log_ratio = jnp.where(climbing, jnp.maximum(log_ratio, height - kept.height), log_ratio)
        log_ratio = jnp.where(jnp.isfinite(log_ratio), log_ratio, -jnp.inf)
        moved, height = choose(noise.accepts(log_ratio), ((proposed, scales), height), (current, kept.height))
        seen = jnp.maximum(clock.iteration - _NEWTON_ITERATIONS, 0)
        gain = jnp.maximum(1 / (1 + seen), _LEAST_GAIN) * clock.adapting
        acceptance = kept.acceptance + gain * (jnp.exp(jnp.minimum(log_ratio, 0)) - kept.acceptance)
        return moved, Approximation(expansion, acceptance, height)


def _learn(expansion: Expansion, likelihood: TallLikelihood, at: Array, clock: Clock) -> Expansion:
    """The first quarter of warm-up forgets each expansion; the rest averages them."""
    period = jnp.maximum(clock.warmup // _LATER_EXPANSIONS, 1)
    count = jnp.maximum((clock.iteration - clock.warmup // 4) // period, 0) + 1

    def renewed() -> Expansion:
        fresh = Expansion(at, jax.grad(lambda at: likelihood(at))(at), likelihood.curvature(at))
        averaged = jax.tree.map(lambda old, new: old + (new - old) / count, expansion, fresh)
        return choose(jnp.isfinite(fresh.information).all(), averaged, expansion)

    due = (clock.iteration < _NEWTON_ITERATIONS) | (clock.iteration % period == 0)
    return lax.cond(clock.adapting & due | (clock.iteration == 0), without_hints(renewed), lambda: expansion)
