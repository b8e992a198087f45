"""Sweeps for any other likelihood, through latent responses under which it is least squares."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...._sampling.kernel import Clock, State
from ...._sampling.moves.drift import acceptance, tuning_gain
from ...._sampling.moves.metropolis import any_step, walk
from ...._terms.unpenalized import FreePrior
from ...._variates.noise import Noise
from .chain import SweepChain, Working

_STRETCHES, _ACCEPTANCE = 3, 0.65


@dataclass(frozen=True)
class AugmentedSweeps(SweepChain):
    """The latent variables are the family's own, from `augment`."""

    free_prior: FreePrior
    objective: Any

    def start(self, noise: Noise) -> State:
        state = super().start(noise)
        return state._replace(latent=state.latent._replace(own=self.objective.start(noise)))

    def working(self, state: State, noise: Noise) -> Working:
        objective, carried = self.objective, state.latent
        weights, targets = objective.given(carried.own).augment(self.predictor(carried), noise)
        precision = self.free_prior.draw_precision(carried.free, noise)
        return Working(targets / weights, weights, self.free_prior.mean, precision)

    def stretched(self, state: State, noise: Noise) -> State:
        """On the exact likelihood, since latent responses pin the size of the predictor."""
        beta, sigma, scales, carried = state
        if carried.own:
            carried = carried._replace(
                own=self.objective.given(carried.own).update(self.predictor(carried), noise)
            )
        if not (stretch := self.prior.stretch()):
            return state._replace(latent=carried)
        objective, level = self.objective.given(carried.own), carried.free @ self.design.free

        def evaluate(log_factor: Array) -> tuple[Array, Array]:
            factor = jnp.exp(log_factor)
            return objective(level + factor * carried.signal) + stretch(scales, factor)[1], factor

        def propose(log_factor: Array, noise: Noise) -> Array:
            return log_factor + any_step(noise, 2 * len(level) ** -0.5, 16 * len(level) ** -0.5)

        factor = walk(evaluate, propose, jnp.zeros(()), noise, _STRETCHES)[1]
        return State(
            factor * beta, sigma, stretch(scales, factor)[0], carried._replace(signal=factor * carried.signal)
        )


class Stiffness(NamedTuple):
    """The weights are a multiple of each row's usual information. Warm-up tunes both."""

    information: Array
    log_multiple: Array


class GradientSweeps(AugmentedSweeps):
    """The latent response is a Langevin step from the predictor (Titsias and Papaspiliopoulos 2018).

    It needs only the likelihood's gradient, and leaves a remainder for the Metropolis ratio.
    """

    def _information(self, state: State) -> Array:
        each = jnp.maximum(self.objective.given(state.latent.own).weights(self.predictor(state.latent)), 0)
        return each + 0.1 * each.mean() + 1e-8

    def start(self, noise: Noise) -> State:
        state = super().start(noise)
        return state._replace(
            latent=state.latent._replace(tuning=Stiffness(self._information(state), jnp.ones(())))
        )

    def working(self, state: State, noise: Noise) -> Working:
        carried, objective = state.latent, self.objective.given(state.latent.own)
        weights = carried.tuning.information * jnp.exp(carried.tuning.log_multiple)
        with_slope, predictor = jax.value_and_grad(lambda at: objective(at)), self.predictor(carried)
        response = (
            predictor + with_slope(predictor)[1] / weights + noise.normal(len(weights)) / jnp.sqrt(weights)
        )

        def remainder(at: Array) -> Array:
            value, slope = with_slope(at)
            return value + slope @ (response - at - slope / weights / 2)

        precision = self.free_prior.draw_precision(carried.free, noise)
        return Working(response, weights, self.free_prior.mean, precision, remainder)

    def tuned(self, state: State, log_ratio: Array, clock: Clock) -> Stiffness:
        (information, log_multiple), gain = state.latent.tuning, tuning_gain(clock)
        return Stiffness(
            jnp.where(
                clock.adapting, information + gain / 4 * (self._information(state) - information), information
            ),
            jnp.maximum(log_multiple - gain * (acceptance(log_ratio) - _ACCEPTANCE), -2.0),
        )
