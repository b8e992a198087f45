"""The Markov chain of every family with one linear predictor."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._core.hierarchy import Gibbs
from ..._core.prior import Prior
from ..._data.design import Units
from ..._data.padding import spare_columns, with_zeros
from ..._runtime import accelerated
from ..._sampling.kernel import Clock, State, Values
from ..._sampling.least_squares import Tall
from ..._sampling.moves.collapsed import move_scales
from ..._sampling.moves.gradient import GradientMove, Tuning
from ..._sampling.moves.partners import Partners, can_pair, find_partners
from ..._sampling.moves.predictor_likelihood import TallLikelihood, WideLikelihood
from ..._sampling.moves.stretch import stretch_move
from ..._terms.unpenalized import FreePrior
from ..._variates.noise import Noise
from .forms import Conjugate, GaussianForm
from .proposal import Approximation, QuadraticProposal
from .report import Report

_WIDE_STRETCHES = 8
# A table is long if it has this many rows, and this many for each coefficient.
_LONG_ROWS, _LONG_RATIO = 2000, 50
_MOST_SWEEPS = 4
_LEAST_MOVES_IF_LONG = 1 / 32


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
    spare: Any = field(init=False, default=None)
    """How many of the last coefficients are padding. As an array, it is no part of the program."""

    def __post_init__(self) -> None:
        if not (self.prior.has_local_variances and can_pair(size := self.prior.size)):
            return
        if self.proposal is not None:
            self._set(partners=find_partners(self.likelihood.gram_of_last(size)).everywhere())
        elif self.form is not None and (gram := self.form.typical_gram(self.likelihood, size)) is not None:
            self._set(partners=find_partners(gram).if_needed())

    def padded(self) -> Self:
        """With coefficients whose columns are zeros. They follow their prior and change nothing else."""
        if not self._gains_by_padding():
            return self
        spare = spare_columns(self.prior.size)
        size, (centre, spread, sigma) = len(self.origin.spread) + spare, self.origin
        return self.evolve(
            prior=self.prior.evolve(size=self.prior.size + spare),
            units=self.units.widened(size - self.values.intercept, spare),
            values=self.values.widened(spare),
            origin=Origin(
                with_zeros(centre + 0 * spread, size), np.append(spread, [spread[-1]] * spare), sigma
            ),
            form=self.form and self.form.widened(spare),
            likelihood=self.likelihood and self.likelihood.widened(spare),
            partners=self.partners and self.partners.widened(spare),
            spare=np.asarray(spare),
        )

    def _gains_by_padding(self) -> bool:
        if not self.prior.is_extensible or isinstance(self.likelihood, WideLikelihood):
            return False
        # Least squares under a plain prior compiles in a second, and its iteration is all coefficients.
        is_tall_squares = isinstance(self.form, Conjugate) and isinstance(self.form.reduced.working, Tall)
        return self.likelihood is not None or (is_tall_squares and self.prior.has_local_variances)

    def trimmed(self, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        if not self.spare:
            return values
        padded = {"beta", *self.prior.dims} & values.keys()
        return values | {name: values[name][..., : -self.spare] for name in padded}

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
            moves = 1 if accelerated.get() and self.form is not None else self.moves
            state = repeat(moves, partial(self._move_exactly, likelihood, clock), state, noise)
        if self.form is not None:
            state = self._gibbs(self.form, likelihood, state, noise)
        if state.latent.own:
            own = likelihood.objective.update(likelihood.predictor(_flat(state)), noise)
            state = _with_height(likelihood.given(own), state._replace(latent=state.latent._replace(own=own)))
        return state._replace(scales=self.prior.adapt(state, clock))

    def _gibbs(self, form: GaussianForm, likelihood: Any, state: State, noise: Noise) -> State:
        reduced, latent = form.reduce(likelihood, self.free_prior, _flat(state), noise), state.latent
        # An accelerator's local move has every coefficient integrated out already.
        if self.partners is not None and not accelerated.get():
            stages = 2 * _rounded(self.partners.need, noise)
            working = cast(Tall, reduced.working)
            scales = move_scales(self.prior, state.scales, working, state.sigma, self.partners, stages, noise)
            state = state._replace(scales=scales)
        state = repeat(
            1 if self.prior.has_dear_step or accelerated.get() else form.steps,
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

        return repeat(1 if accelerated.get() else moves, move, state, noise)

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
