"""Moves for a signal whose direction is Bingham and whose length has a beta prior on R^2.

The odds R^2 / (1 - R^2) are |signal / sigma|^2, and signal / sigma has density
exp(-sum(gaps * z^2) / 2) on the sphere of that squared radius.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._sampling.least_squares import Tall
from ..._sampling.moves.metropolis import any_step, metropolis
from ..._variates.gamma import gamma
from ..._variates.noise import Noise
from ..._variates.spherical import fisher_bingham
from .ellipsoid import Isotropic, blurred, solve_diagonal

_SMALLEST_STEP, _LARGEST_STEP = 0.15, 3.0
# A nearly noiseless response refuses almost every direction. This many cost about as much as an iteration.
_MOST_DIRECTIONS = 1000


class Signal(NamedTuple):
    vector: Array
    sigma: Array

    @property
    def odds(self) -> Array:
        return ((self.vector / self.sigma) ** 2).sum()


def redraw_direction(likelihood: Tall, signal: Signal, gaps: Array, noise: Noise) -> Signal:
    """Given its length, the signal is Fisher-Bingham."""
    odds = signal.odds
    linear = jnp.sqrt(odds) * likelihood.moment / signal.sigma
    if isinstance(likelihood, Isotropic):
        direction = fisher_bingham(odds * gaps / 2, linear, noise, _MOST_DIRECTIONS)
    else:
        # Gaps can be vast, so the axes come from the covariance, where those are the ones to blur.
        factor = likelihood.factor(gaps + len(gaps) / odds)
        values, axes = jnp.linalg.eigh(solve_diagonal(factor, jnp.ones_like(gaps)))
        direction = axes @ fisher_bingham(odds / blurred(values) / 2, linear @ axes, noise, _MOST_DIRECTIONS)
    # Running out of rounds does not depend on the current direction, so keeping that is still exact.
    vector = jnp.linalg.norm(signal.vector) * direction
    return signal._replace(vector=jnp.where(jnp.isnan(vector).any(), signal.vector, vector))


def redraw_length(likelihood: Tall, signal: Signal, a: Any, b: Any, noise: Noise) -> Signal:
    """Move the signal's length and then sigma, given the direction.

    A gamma variable turns the prior's (1 + odds)^-(a + b) into exp(-mixing * odds). Then sigma^2 is
    inverse gamma, and the log length has one mode, at which a heavy-tailed proposal is centred.
    """
    mixing = gamma(a + b, noise) / (1 + signal.odds)
    length = jnp.linalg.norm(signal.vector)
    direction = signal.vector / length
    unit = signal.sigma * lax.rsqrt(likelihood.explained(direction) + 2 * mixing)
    centre = likelihood.moment @ direction * unit / signal.sigma**2
    larger = (jnp.abs(centre) + jnp.sqrt(centre**2 + 8 * a)) / 2
    mode = jnp.where(centre > 0, larger, 2 * a / larger)
    spread = lax.rsqrt(2 * a + mode**2)

    def log_weight(student: Array) -> Array:
        rise = mode * jnp.expm1(spread * student)
        target = 2 * a * spread * student - rise * (rise / 2 + 2 * a / mode)
        return target + 1.5 * jnp.log(2 + student**2)

    uniform = noise.uniform()
    student = (2 * uniform - 1) * lax.rsqrt(2 * uniform * (1 - uniform))  # two degrees of freedom
    accepted = noise.accepts(log_weight(student) - log_weight(jnp.log(length / (unit * mode)) / spread))
    length = jnp.where(accepted, unit * mode * jnp.exp(spread * student), length)
    vector = length * direction
    return Signal(
        vector, likelihood.draw_sigma(likelihood.rss(vector) + 2 * mixing * length**2, noise, 2 * a)
    )


def move_odds(
    likelihood: Tall,
    signal: Signal,
    gaps: Array,
    weigh: Callable[[Array, Array], tuple[Array, Array]],
    spread: Any,
    noise: Noise,
    attempts: int,
) -> tuple[Signal, Array]:
    """Rescale the odds and the prior's variances, with the signal and sigma drawn afresh to suit.

    The proposal is the Gaussian posterior under precisions gaps + 2 tilt / odds, whose draws fall
    near the sphere. ``weigh(odds, log_factor)`` returns what the log prior density holds besides
    the Gaussian exponent, once the variances are rescaled, and that tilt. `spread` is about how far
    the log variances can move against the odds. Returns the signal and the accepted log factor.
    """
    rounds = noise.rounds()

    def evidence(log_factor: Array, precision: Array) -> tuple[Any, Array]:
        factor = likelihood.factor(gaps * jnp.exp(-log_factor) + precision)
        # `weigh` holds the prior's normaliser, so the Gaussian one is left out.
        return factor, likelihood.log_evidence(factor._replace(precision=jnp.ones_like(gaps)))

    def attempt(index: Array, current: Any) -> Any:
        signal, log_factor, log_weight, tilt = current
        noise = rounds(index)
        steps = any_step(noise, _SMALLEST_STEP, _LARGEST_STEP, 2)
        new_log_factor = log_factor + steps[0] + spread * steps[1]
        forward = 2 * tilt / (signal.odds * jnp.exp(steps[0]))
        factor, new_evidence = evidence(new_log_factor, forward)
        proposed = Signal(*likelihood.draw(factor, noise))
        new_log_weight, new_tilt = weigh(proposed.odds, new_log_factor)
        backward = 2 * new_tilt / (proposed.odds * jnp.exp(-steps[0]))
        gain = new_evidence + new_log_weight + forward * proposed.odds / 2
        loss = evidence(log_factor, backward)[1] + log_weight + backward * signal.odds / 2
        return metropolis(gain, loss, (proposed, new_log_factor, new_log_weight, new_tilt), current, noise)

    unchanged = jnp.zeros(())
    return lax.fori_loop(0, attempts, attempt, (signal, unchanged, *weigh(signal.odds, unchanged)))[:2]
