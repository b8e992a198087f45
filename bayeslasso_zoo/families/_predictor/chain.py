"""The Markov chain and the NumPyro model of every family with one linear predictor."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._core.hierarchy import Gibbs, Hierarchy
from ..._core.prior import Prior
from ..._data.design import Design, Units
from ..._lazy import numpyro
from ..._node import Node
from ..._sampling.kernel import Clock, State, Values
from ..._sampling.least_squares import Tall
from ..._sampling.moves.collapsed import move_scales
from ..._sampling.moves.gradient import GradientMove, Tuning
from ..._sampling.moves.partners import Partners, can_pair, find_partners
from ..._sampling.moves.predictor_likelihood import TallLikelihood, WideLikelihood
from ..._sampling.moves.stretch import stretch_move
from ..._sampling.triangular import symmetric_product
from ..._terms.groups import GroupEffects
from ..._terms.unpenalized import FreePrior
from ..._variates.noise import Noise
from .forms import GaussianForm
from .proposal import Approximation, QuadraticProposal

_WIDE_STRETCHES = 8
# A table is long if it has this many rows, and this many for each coefficient.
_LONG_ROWS, _LONG_RATIO = 2000, 50
_MOST_SWEEPS = 4
_LEAST_MOVES_IF_LONG = 1 / 32


@dataclass(frozen=True)
class Report(Node):
    """Turns the flat coefficients into the values that a fit keeps."""

    intercept: bool
    gram: Any = None
    columns: Any = None
    """R^2 needs one of the two, without the intercept, and scaled to give the signal's variance."""

    @classmethod
    def with_r2(cls, design: Design, latent_variance: float) -> Self:
        unit = design.count * latent_variance
        if len(design.active) > len(design.X):
            return cls(design.intercept, columns=design.weighted(design.active).T / math.sqrt(unit))
        return cls(design.intercept, gram=design.gram / unit)

    def __call__(self, units: Units, free: Array, beta: Array, sigma: Any = 1.0) -> Values:
        intercept, free = (free[0], free[1:]) if self.intercept else (None, free)
        values, slopes = units.restore(intercept, free, beta), jnp.concatenate([free, beta]) / sigma
        if self.gram is not None:
            signal = jnp.maximum(slopes @ symmetric_product(self.gram, slopes), 0)
        elif self.columns is not None:
            signal = ((slopes @ self.columns) ** 2).sum()
        else:
            return values
        return values | {"r2": signal / (1 + signal)}


class Origin(NamedTuple):
    """Chains start about `centre`, with deviations of `spread` sigmas."""

    centre: Any
    spread: Any
    sigma: Any = None
    """A typical value, if the family has one."""


class Latent(NamedTuple):
    free: Array
    own: Values
    """The family's own parameters."""
    tuning: Tuning | None
    approximation: Approximation | None = None


@dataclass(frozen=True)
class PredictorChain(Gibbs):
    """Gradient moves on the exact likelihood, a Gibbs step under a Gaussian form, or both in turn.

    A `proposal` takes the place of the form, and leaves to the gradient moves only what it does badly.
    """

    values: Report
    origin: Origin
    form: GaussianForm | None
    free_prior: Any = None
    likelihood: Any = None
    """Left out where the form is all that the chain needs."""
    moves: int = 0
    """Gradient moves per iteration, at most."""
    proposal: QuadraticProposal | None = None
    partners: Partners | None = field(init=False, default=None)
    """For moves of the local scales with the coefficients integrated out."""

    def __post_init__(self) -> None:
        if not (self.prior.has_local_variances and can_pair(size := self.prior.size)):
            return
        if self.proposal is not None:
            self._set(partners=find_partners(self.likelihood.gram_of_last(size)).everywhere())
        elif self.form is not None and (gram := self.form.typical_gram(self.likelihood, size)) is not None:
            self._set(partners=find_partners(gram))

    @classmethod
    def suited_to(
        cls,
        prior: Prior,
        units: Units,
        values: Report,
        origin: Origin,
        form: GaussianForm | None,
        free_prior: FreePrior,
        likelihood: TallLikelihood,
        sampler: str,
    ) -> Self:
        """The chain on an exact likelihood, with the moves that suit its shape."""
        chain = partial(cls, prior, units, values, origin, free_prior=free_prior, likelihood=likelihood)
        if sampler != "auto":
            return chain(form)
        (size, rows), wide = likelihood.columns.shape, isinstance(likelihood, WideLikelihood)
        long = rows >= max(_LONG_ROWS, _LONG_RATIO * size) and prior.is_centred_normal and prior.size > 0
        gains = prior.has_reversible_step or (prior.has_local_variances and can_pair(prior.size))
        if long or (form is None and not wide and gains):
            # A sweep costs about as much as a pass over a few times size^2 rows.
            sweeps, least = (
                min(1 + rows // (8 * size**2), _MOST_SWEEPS),
                _LEAST_MOVES_IF_LONG if long else 1.0,
            )
            return chain(None, moves=3, proposal=QuadraticProposal(np.asarray(sweeps), least))
        # Gradient moves do all the work without a Gibbs step, and most of it when p > n.
        return chain(form, moves=3 if form is None else 2 if wide else 1)

    def start(self, noise: Noise) -> State:
        centre, spread, typical = self.origin
        sigma = jnp.ones(()) if typical is None else typical * jnp.exp(noise.normal() / 2)
        coefficients = centre + sigma * spread * noise.normal(len(spread))
        own = {} if self.likelihood is None else self.likelihood.objective.start(noise)
        likelihood = self.likelihood and self.likelihood.given(own)
        approximation = None if self.proposal is None else self.proposal.start(likelihood, coefficients)
        tuning = _gradient_move(likelihood, approximation).start(coefficients) if self.moves else None
        free, beta = jnp.split(coefficients, [len(spread) - self.prior.size])
        return State(beta, sigma, self.prior.start(noise), Latent(free, own, tuning, approximation))

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        likelihood = self.likelihood and self.likelihood.given(state.latent.own)
        if self.proposal is not None:
            state = self._propose(self.proposal, likelihood, state, noise, clock)
        elif self.moves:
            state = repeat(self.moves, partial(self._move_exactly, likelihood, clock), state, noise)
        if self.form is not None:
            state = self._gibbs(self.form, likelihood, state, noise)
        if state.latent.own:
            own = likelihood.objective.update(likelihood.predictor(_flat(state)), noise)
            state = _with_height(likelihood.given(own), state._replace(latent=state.latent._replace(own=own)))
        return state._replace(scales=self.prior.adapt(state, clock))

    def _gibbs(self, form: GaussianForm, likelihood: Any, state: State, noise: Noise) -> State:
        reduced, latent = form.reduce(likelihood, self.free_prior, _flat(state), noise), state.latent
        if self.partners is not None:
            stages = 2 * _rounded(self.partners.need, noise)
            working = cast(Tall, reduced.working)
            scales = move_scales(self.prior, state.scales, working, state.sigma, self.partners, stages, noise)
            state = state._replace(scales=scales)
        state = repeat(
            1 if self.prior.has_dear_step else form.steps,
            lambda state, noise: form.step(self.prior, state, reduced.working, noise),
            state,
            noise,
        )
        return state._replace(latent=latent._replace(free=reduced.draw_free(state.beta, state.sigma, noise)))

    def _propose(
        self, proposal: QuadraticProposal, likelihood: Any, state: State, noise: Noise, clock: Clock
    ) -> State:
        (coefficients, scales), kept = proposal.step(
            likelihood, self.prior, self.free_prior, self.partners, (_flat(state), state.scales),
            state.latent.approximation, noise, clock,
        )  # fmt: skip
        free, beta = jnp.split(coefficients, [self.free_prior.size])
        latent = state.latent._replace(free=free, approximation=kept)
        state = State(beta, state.sigma, self.prior.update(scales, beta, state.sigma, noise), latent)
        moves = _rounded(jnp.maximum(self.moves * (1 - kept.acceptance) ** 2, proposal.least_moves), noise)

        def move(state: State, noise: Noise) -> State:
            return _with_height(likelihood, self._move_exactly(likelihood, clock, state, noise))

        return repeat(moves, move, state, noise)

    def _move_exactly(self, likelihood: TallLikelihood, clock: Clock, state: State, noise: Noise) -> State:
        prior, free_prior, scales = self.prior, self.free_prior, state.scales
        precision = free_prior.draw_precision(state.latent.free, noise)
        coefficients, tuning = _gradient_move(likelihood, state.latent.approximation).step(
            _flat(state), state.latent.tuning, prior, scales, precision, noise, clock, free_prior.mean
        )
        free, beta = jnp.split(coefficients, [free_prior.size])
        if stretch := prior.stretch():
            attempts = _WIDE_STRETCHES if isinstance(likelihood, WideLikelihood) else 1
            free, beta, scales = stretch_move(
                likelihood, free_prior.log_density, stretch, free, beta, scales, noise, attempts
            )
        if self.proposal is None and (self.form is None or self.moves > 1):
            scales = prior.update(scales, beta, state.sigma, noise)
        return State(beta, state.sigma, scales, state.latent._replace(free=free, tuning=tuning))

    def work(self) -> float | None:
        if self.proposal is None:
            return None
        size, rows = self.likelihood.columns.shape
        return self.proposal.work(size, rows, self.partners is not None)

    def suits_cpu_lanes(self) -> bool:
        return self.form is not None and self.form.is_small() and self.prior.diagonal

    def report(self, state: State, noise: Noise) -> Values:
        values = self.values(self.units, state.latent.free, state.beta, state.sigma) | state.latent.own
        return (
            self.prior.report(state.scales)
            | values
            | ({} if self.origin.sigma is None else {"sigma": state.sigma})
        )


def repeat(times: int | Array, move: Callable[[State, Noise], State], state: State, noise: Noise) -> State:
    if isinstance(times, int) and times == 1:
        return move(state, noise)
    rounds = noise.rounds()
    return lax.fori_loop(0, times, lambda index, state: move(state, rounds(index)), state)


def _rounded(mean: Array, noise: Noise) -> Array:
    """A whole number with that mean."""
    return jnp.floor(mean + noise.uniform()).astype(int)


def _gradient_move(likelihood: TallLikelihood, approximation: Approximation | None) -> GradientMove:
    return GradientMove(likelihood, None if approximation is None else approximation.expansion.information)


def _with_height(likelihood: TallLikelihood, state: State) -> State:
    if (kept := state.latent.approximation) is None:
        return state
    kept = kept._replace(height=likelihood(_flat(state)))
    return state._replace(latent=state.latent._replace(approximation=kept))


def _flat(state: State) -> Array:
    return jnp.concatenate([state.latent.free, state.beta])


@dataclass(frozen=True)
class PredictorModel(Hierarchy):
    values: Report
    free_prior: FreePrior
    likelihood: Any
    groups: GroupEffects | None = None

    def sites(self) -> Values:
        beta, scales = self.prior.sites(jnp.ones(()))
        free, likelihood, own = self.free_prior.sites(), self.likelihood, {}
        if isinstance(likelihood, TallLikelihood):
            likelihood = likelihood.given(own := likelihood.objective.sites())
        coefficients = jnp.concatenate([free, beta])
        if self.groups is None:
            numpyro.factor("y", likelihood(coefficients))
        else:
            groups = self.groups.sites(1.0)
            predictor = likelihood.predictor(coefficients) + self.groups.predictor(groups.effects)
            numpyro.factor("y", likelihood.objective(predictor))
            own = own | self.groups.report(groups, 1.0)
        return scales | own | self.values(self.units, free, beta)
