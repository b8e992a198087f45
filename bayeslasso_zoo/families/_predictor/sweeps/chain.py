"""What every chain of sweeps does, whatever turns its likelihood into weighted least squares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
from jax import Array, lax

from ...._core.hierarchy import Gibbs
from ...._sampling.kernel import Clock, Scales, State, Values
from ...._sampling.moves.drift import CoordinatePrior, Drift, PointMass
from ...._sampling.moves.metropolis import choose
from ...._sampling.moves.sweep import SweptDesign
from ...._sampling.moves.variances import LocalVariances
from ...._variates.noise import Noise
from ..chain import Origin
from ..report import Report

# Stretches multiply the rounding error of X beta, so it is recomputed this often.
_REFRESH = 16


class Carried(NamedTuple):
    free: Array
    signal: Array
    """X beta."""
    drift: Drift
    own: Values
    """The family's own parameters."""
    tuning: Any = ()


class Working(NamedTuple):
    """The likelihood as weighted least squares, and the unpenalised coefficients' normal prior."""

    response: Array
    weights: Array
    free_mean: Any
    free_precision: Any
    remainder: Callable[[Array], Array] | None = None
    """What the log density has beyond that, as a function of the predictor."""


@dataclass(frozen=True)
class SweepChain(Gibbs):
    """An iteration stretches the coefficients together, sweeps through them, and updates the scales."""

    values: Report
    origin: Origin
    design: SweptDesign
    latent_variance: float | None
    """For R^2, where the family has one; 1 if it has a sigma."""
    cost: float
    shares: Any = field(default=None, kw_only=True)
    """Of each row in the observations, if the rows are weighted."""

    def working(self, state: State, noise: Noise) -> Working:
        raise NotImplementedError

    def stretched(self, state: State, noise: Noise) -> State:
        """Moves that cost O(n + p): of the size of beta as a whole, and of the family's own parameters."""
        raise NotImplementedError

    def tuned(self, state: State, log_ratio: Array, clock: Clock) -> Any:
        """New `tuning`, after a sweep that changed the remainder by this much."""
        return state.latent.tuning

    def start(self, noise: Noise) -> State:
        prior, scales = self.prior, self.prior.start(noise)
        centre, spread, typical = self.origin
        sigma = jnp.ones(()) if typical is None else typical * jnp.exp(noise.normal() / 2)
        free, beta = jnp.split(centre + sigma * spread * noise.normal(len(spread)), [len(self.design.free)])
        if prior.has_point_mass:
            share = jax.nn.sigmoid(-cast(PointMass, prior).log_odds_of_zero(scales))
            beta = jnp.where(noise.uniform(prior.size) < share, beta / jnp.sqrt(share), 0)
        if stretch := prior.stretch():
            # Under scales that are far too wide, the first sweep would fit the noise and hold on to it.
            ratio = (beta @ beta / sigma**2) / ((beta != 0) / prior.precision(scales)).sum()
            scales = stretch(scales, jnp.where(ratio > 0, jnp.sqrt(ratio), 1))[0]
        return State(beta, sigma, scales, Carried(free, self.design.signal(beta), Drift.start(noise), {}))

    def predictor(self, carried: Carried) -> Array:
        return carried.free @ self.design.free + carried.signal

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        due = clock.iteration % _REFRESH == _REFRESH - 1
        signal = lax.cond(due, self.design.signal, lambda _: state.latent.signal, state.beta)
        state = self.stretched(state._replace(latent=state.latent._replace(signal=signal)), noise)
        working = self.working(state, noise)
        state = self._swept(self._swapped(state, working, noise), working, noise, clock)
        state = state._replace(scales=self.prior.update(state.scales, state.beta, state.sigma, noise))
        return state._replace(scales=self.prior.adapt(state, clock))

    def _swapped(self, state: State, working: Working, noise: Noise) -> State:
        # A latent response that leaves a remainder lies too near the predictor for a swap to pass.
        if (swaps := self.design.swaps) is None or working.remainder:
            return state
        (beta, sigma, scales, carried), prior = state, self.prior
        local = prior.local_variances(scales, noise)
        residual = working.response - self.predictor(carried)
        variances = local or LocalVariances.zero_or(prior.precision(scales), beta == 0)
        moved = swaps.run(self.design.column, working.weights, residual, beta, sigma, variances, noise)
        if local:
            scales = scales | prior.with_local_variances(scales, moved.log_variance)
        return State(
            moved.beta, sigma, scales, carried._replace(signal=carried.signal + residual - moved.residual)
        )

    def _swept(self, state: State, working: Working, noise: Noise, clock: Clock) -> State:
        prior, sigma, carried = self.prior, state.sigma, state.latent
        sweep = self.design.weighted(working.weights, working.free_precision)
        curve = cast(PointMass, prior).drift() if prior.has_point_mass else prior.stretch()
        log_factor = carried.drift.log_factor(noise) if curve else jnp.zeros(())

        def along(share: float) -> tuple[Scales, Any]:
            return curve(state.scales, jnp.exp(share * log_factor)) if curve else (state.scales, 0.0)

        scales = along(1)[0]
        # Local jumps are proposed halfway, so that the reverse move would propose them alike.
        if local := prior.local_variances(along(0.5)[0], noise):
            proposed, log_odds = local.propose(sweep.norms, noise)
            before, after = (
                CoordinatePrior(local.precision(local.current + by), local.precision(proposed + by), log_odds)
                for by in (-log_factor, log_factor)
            )
        else:
            before, after = (self._coordinate_prior(at, sigma) for at in (state.scales, scales))
        mean, predictor = prior.location(state.scales), self.predictor(carried)
        rule = after.rule(state.beta - mean, before.precision, sweep.norms, sigma, noise)
        pull = working.free_precision * (working.free_mean - carried.free)
        kick, residual = sigma * noise.normal(len(pull)), working.response - predictor
        swept = sweep.run(state.beta - mean, residual, pull, rule, carried.drift.backward, kick)
        if local:
            kept = jnp.where(rule.takes_other(swept.scores), proposed, local.current)
            scales = scales | prior.with_local_variances(scales, kept + log_factor)
        moved = carried._replace(
            free=carried.free + swept.free_change, signal=carried.signal + swept.signal_change
        )
        new = State(mean + swept.beta, sigma, scales, moved)
        if not (curve or working.remainder):
            return new
        gains = (side.log_evidence(sweep.norms, swept.scores, sigma) for side in (after, before))
        of_prior = jnp.subtract(*gains).sum() + along(1)[1] - along(0)[1] if curve else jnp.zeros(())
        remainder = working.remainder or (lambda _: jnp.zeros(()))
        of_remainder = remainder(self.predictor(moved)) - remainder(predictor)
        accepted = noise.accepts(of_prior + of_remainder)
        state = choose(accepted, new, state)
        drift, tuning = carried.drift.after(of_prior, accepted, clock), self.tuned(state, of_remainder, clock)
        return state._replace(latent=state.latent._replace(drift=drift, tuning=tuning))

    def _coordinate_prior(self, scales: Scales, sigma: Array) -> CoordinatePrior:
        precision = self.prior.precision(scales) * (1 if self.prior.in_sigmas else sigma**2)
        if not self.prior.has_point_mass:
            return CoordinatePrior(precision)
        log_odds = cast(PointMass, self.prior).log_odds_of_zero(scales)
        return CoordinatePrior(precision, jnp.full_like(precision, jnp.inf), log_odds)

    def report(self, state: State, noise: Noise) -> Values:
        carried, first = state.latent, int(self.values.intercept)
        values = (
            self.prior.report(state.scales) | self.values(self.units, carried.free, state.beta) | carried.own
        )
        if self.latent_variance is not None:
            # The running X beta keeps some rounding error after the last coefficient has left the model.
            of_beta = jnp.where(state.beta.any(), carried.signal, 0)
            signal = (carried.free[first:] @ self.design.free[first:] + of_beta) / state.sigma
            ratio = jnp.average(signal**2, weights=self.shares) / self.latent_variance
            values["r2"] = ratio / (1 + ratio)
        return values if self.origin.sigma is None else values | {"sigma": state.sigma}

    def work(self) -> float:
        return self.cost
