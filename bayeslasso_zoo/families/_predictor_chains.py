"""The Markov chains of families with one linear predictor and no sigma."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from .._data.design import Units
from .._node import Node
from .._sampling.free_terms import FreePrior, Reduced, reduce_tall, reduce_wide
from .._sampling.gradient_move import GradientMove, Tuning
from .._sampling.kernel import Clock, State, Values
from .._sampling.predictor_likelihood import TallLikelihood, WideLikelihood
from .._sampling.stretch_move import stretch_move
from .._variates.noise import Noise
from ._base import Gibbs

_WIDE_STRETCHES = 8


class GaussianForm(Node):
    """Turns a likelihood into least squares, by drawing latent variables or by approximation."""

    steps: int = 1
    """How many of the prior's steps each reduction is worth."""

    def reduce(self, coefficients: Array, mean: Array, precision: Array, noise: Noise) -> Reduced:
        """`mean` and `precision` are the free coefficients' normal prior."""
        raise NotImplementedError


@dataclass(frozen=True)
class Augmentation(GaussianForm):
    """Latent variables under which row i adds target_i eta_i - weight_i eta_i^2 / 2."""

    likelihood: Any
    gram: Any
    """Of the columns, where every weight is 1 and the problem is tall; otherwise None."""
    steps: int = 1

    def reduce(self, coefficients: Array, mean: Array, precision: Array, noise: Noise) -> Reduced:
        columns = self.likelihood.columns
        weights, targets = self.likelihood.objective.augment(self.likelihood.predictor(coefficients), noise)
        if isinstance(self.likelihood, WideLikelihood):
            return reduce_wide(columns * jnp.sqrt(weights), targets / jnp.sqrt(weights), mean, precision)
        gram = (columns * weights) @ columns.T if self.gram is None else self.gram
        return reduce_tall(gram, columns @ targets, mean, precision)


@dataclass(frozen=True)
class Quadratic(GaussianForm):
    """A normal likelihood about an estimate (Wang and Leng 2007)."""

    estimate: Any
    information: Any

    def __call__(self, coefficients: Array) -> Array:
        offset = coefficients - self.estimate
        return -offset @ (self.information @ offset) / 2

    def reduce(self, coefficients: Array, mean: Array, precision: Array, noise: Noise) -> Reduced:
        return reduce_tall(self.information, self.information @ self.estimate, mean, precision)


@dataclass(frozen=True)
class Report(Node):
    """Turns the flat coefficients into the values that a fit keeps."""

    intercept: bool
    spread: Any
    """S with ||beta'S||^2 the predictor's variance over the latent one; None for no R^2."""

    def __call__(self, units: Units, free: Array, beta: Array) -> Values:
        intercept, free = (free[0], free[1:]) if self.intercept else (None, free)
        values = units.restore(intercept, free, beta)
        if self.spread is None:
            return values
        signal = ((jnp.concatenate([free, beta]) @ self.spread) ** 2).sum()
        return values | {"r2": signal / (1 + signal)}


class Latent(NamedTuple):
    free: Array
    tuning: Tuning | None


@dataclass(frozen=True)
class PredictorChain(Gibbs):
    """A gradient move on the exact likelihood, a Gibbs step under a Gaussian form, or both in turn."""

    free_prior: FreePrior
    values: Report
    starting_spread: Any
    move: GradientMove | None
    form: GaussianForm | None
    moves: int = 1
    """Gradient moves per iteration."""

    def start(self, noise: Noise) -> State:
        coefficients = self.starting_spread * noise.normal(len(self.starting_spread))
        free, beta = jnp.split(coefficients, [self.free_prior.size])
        tuning = None if self.move is None else self.move.start(coefficients)
        return State(beta, jnp.ones(()), self.prior.start(noise), Latent(free, tuning))

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        if self.move is not None:
            state = _repeat(self.moves, partial(self._move_exactly, self.move, clock), state, noise)
        if self.form is not None:
            state = self._gibbs(self.form, state, noise)
        return state._replace(scales=self.prior.adapt(state, clock))

    def _gibbs(self, form: GaussianForm, state: State, noise: Noise) -> State:
        precision = self.free_prior.draw_precision(state.latent.free, noise)
        working, draw_free = form.reduce(_flat(state), self.free_prior.mean, precision, noise)
        latent = state.latent
        state = _repeat(form.steps, lambda state, noise: self.prior.step(state, working, noise), state, noise)
        return state._replace(latent=latent._replace(free=draw_free(state.beta, noise)))

    def _move_exactly(self, move: GradientMove, clock: Clock, state: State, noise: Noise) -> State:
        prior, free_prior, scales = self.prior, self.free_prior, state.scales
        precision = free_prior.draw_precision(state.latent.free, noise)
        coefficients, tuning = move.step(
            _flat(state), state.latent.tuning, prior, scales, precision, noise, clock, free_prior.mean
        )
        if stretch := prior.stretch():
            assert isinstance(move.likelihood, TallLikelihood)
            attempts = _WIDE_STRETCHES if isinstance(move.likelihood, WideLikelihood) else 1
            coefficients, scales = stretch_move(
                move.likelihood, free_prior, stretch, coefficients, scales, noise, attempts
            )
        free, beta = jnp.split(coefficients, [free_prior.size])
        if self.form is None or self.moves > 1:
            scales = prior.update(scales, beta, state.sigma, noise)
        return State(beta, state.sigma, scales, Latent(free, tuning))

    def report(self, state: State, noise: Noise) -> Values:
        return self.prior.report(state.scales) | self.values(self.units, state.latent.free, state.beta)


def _repeat(times: int, move: Callable[[State, Noise], State], state: State, noise: Noise) -> State:
    if times == 1:
        return move(state, noise)
    rounds = noise.rounds()
    return lax.fori_loop(0, times, lambda index, state: move(state, rounds(index)), state)


def _flat(state: State) -> Array:
    return jnp.concatenate([state.latent.free, state.beta])
