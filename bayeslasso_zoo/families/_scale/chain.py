"""Chains for these families. Sigma lives in the state, and is copied among the family's own parameters."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._core.prior import Prior
from ..._sampling.kernel import Clock, Scales, State, Values
from ..._sampling.least_squares import Tall
from ..._sampling.moves.metropolis import any_step, walk
from ..._terms.group_covariance import inverted
from ..._variates.noise import Noise
from .._predictor.chain import PredictorChain
from .._predictor.forms import GaussianForm
from .._predictor.grouped import GroupedGibbs
from .._predictor.rowwise import RowObjective
from .._predictor.sweeps.latent import AugmentedSweeps
from .forms import TiltedWeights

_ATTEMPTS = 8


class ScaleObjective(RowObjective):
    family: Any

    @property
    def sigma2_prior(self) -> tuple[Any, Any]:
        return self.family.sigma2_prior or (0.0, 0.0)

    def beside_sigma(self) -> dict[str, Any]:
        return {name: law for name, law in self.family.parameters().items() if name != "sigma"}

    def update(self, predictor: Array, noise: Noise) -> Values:
        values = dict(self.values)
        for name, law in self.beside_sigma().items():
            values[name] = self.given(values).walk(name, law, predictor, noise)
        return values


class ScaleChain(PredictorChain):
    """Gibbs steps alone, since the gradient moves take sigma to be 1."""

    form: GaussianForm

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        likelihood, free = self.likelihood, state.latent.free
        if isinstance(self.form, TiltedWeights):
            parts = free @ likelihood.columns[: len(free)], state.beta @ likelihood.columns[len(free) :]
            state = _move_sigma(self.prior, likelihood.objective, state, *parts, noise)[0]
        state = _mirrored(self._gibbs(self.form, likelihood.given(_mirrored(state).latent.own), state, noise))
        predictor = likelihood.predictor(jnp.concatenate([state.latent.free, state.beta]))
        own = likelihood.objective.given(state.latent.own).update(predictor, noise)
        state = state._replace(latent=state.latent._replace(own=own))
        return state._replace(scales=self.prior.adapt(state, clock))


class ScaleSweeps(AugmentedSweeps):
    def stretched(self, state: State, noise: Noise) -> State:
        carried = state.latent
        level = carried.free @ self.design.free
        state, factor = _move_sigma(self.prior, self.objective, state, level, carried.signal, noise)
        carried = _mirrored(state).latent._replace(signal=factor * carried.signal)
        own = self.objective.given(carried.own).update(self.predictor(carried), noise)
        return state._replace(latent=carried._replace(own=own))


class TiltedGroups(GroupedGibbs):
    """Sigma is not conjugate, so it walks given the coefficients and the effects."""

    def move(self, state: State, noise: Noise, clock: Clock) -> State:
        predictor, (shape, rate), least = (
            self.predictor(state),
            self.objective.sigma2_prior,
            self.objective.count**-0.5,
        )
        squares = sum(
            ((own @ inverted(root).T) ** 2).sum() for own, root in zip(*state.latent.groups, strict=True)
        )

        def evaluate(log_sigma: Array) -> tuple[Array, Array]:
            sigma = jnp.exp(log_sigma)
            fit = self.objective_at(state._replace(sigma=sigma))(predictor)
            fit += _log_prior(self.prior, state.scales, state.beta, sigma)
            return fit - (2 * shape + self.groups.size) * log_sigma - (rate + squares / 2) / sigma**2, sigma

        def propose(log_sigma: Array, noise: Noise) -> Array:
            return log_sigma + any_step(noise, least, 4 * least)

        sigma = walk(evaluate, propose, jnp.log(state.sigma), noise, _ATTEMPTS)[1]
        return super().move(state._replace(sigma=sigma), noise, clock)

    def prior_step(self, state: State, working: Tall, noise: Noise) -> State:
        return TiltedWeights().step(self.prior, state, working, noise)


def _mirrored(state: State) -> State:
    return state._replace(latent=state.latent._replace(own=state.latent.own | {"sigma": state.sigma}))


def _move_sigma(
    prior: Prior, objective: Any, state: State, level: Array, signal: Array, noise: Noise
) -> tuple[State, Array]:
    """Walk on the log factors of beta and of sigma, with the weights integrated out. Also gives beta's.

    A global scale takes up their ratio, which would otherwise be pinned. Without one, beta stays.
    """
    (beta, sigma, scales, latent), stretch = state, prior.stretch()
    (shape, rate), least = objective.sigma2_prior, objective.count**-0.5

    def evaluate(logs: Array) -> tuple[Array, tuple[()]]:
        factor, moved = jnp.exp(logs[0]), sigma * jnp.exp(logs[1])
        fit = objective.given(latent.own | {"sigma": moved})(level + factor * signal)
        of_prior = (
            stretch(scales, jnp.exp(logs[0] - logs[1]))[1]
            if stretch
            else _log_prior(prior, scales, beta, moved)
        )
        return fit + of_prior - 2 * shape * logs[1] - rate / moved**2, ()

    def propose(logs: Array, noise: Noise) -> Array:
        steps = jnp.stack([any_step(noise, least / 2, 16 * least), any_step(noise, least, 4 * least)])
        return logs + steps * (jnp.arange(2) == (noise.uniform() < 0.6 if stretch else 1))

    of_beta, of_sigma = jnp.exp(walk(evaluate, propose, jnp.zeros(2), noise, _ATTEMPTS)[0])
    scales = stretch(scales, of_beta / of_sigma)[0] if stretch else scales
    return State(of_beta * beta, of_sigma * sigma, scales, latent), of_beta


def _log_prior(prior: Prior, scales: Scales, beta: Array, sigma: Array) -> Any:
    """log p(beta | scales, sigma), up to terms without sigma."""
    if not (prior.in_sigmas and prior.proper):
        return 0.0
    location, terms = prior.location(scales), jnp.count_nonzero(beta) if prior.has_point_mass else prior.size
    scaled = location + (beta - location) / sigma
    return prior.log_density(scales, scaled, jnp.ones(())) - terms * jnp.log(sigma)
