"""Latent weights, under which the likelihood is least squares with the variance sigma^2 / weight."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from ..._core.prior import Prior
from ..._runtime import rounding_ridge
from ..._sampling.kernel import State
from ..._sampling.least_squares import LeastSquares, Tall, Wide
from ..._sampling.moves.predictor_likelihood import WideLikelihood
from ..._terms.elimination import Reduced, eliminate, eliminate_wide
from ..._variates.noise import Noise
from .._predictor.forms import Augmentation


class LatentWeights(Augmentation):
    """The prior's step draws sigma too, with the coefficients integrated out."""

    def reduce(self, likelihood: Any, free_prior: Any, coefficients: Array, noise: Noise) -> Reduced:
        columns, objective, flat = likelihood.columns, likelihood.objective, free_prior.mean
        predictor = likelihood.predictor(coefficients)
        weights, targets = objective.augment(predictor, noise)
        if isinstance(likelihood, WideLikelihood):
            reduced = eliminate_wide(columns * jnp.sqrt(weights), targets / jnp.sqrt(weights), flat, None)
        else:
            # About the current coefficients, a sum of squares that is small beside y'y does not cancel.
            gram, pulls = (columns * weights) @ columns.T, targets - weights * predictor
            gram += jnp.diag(rounding_ridge(len(gram)) * jnp.diag(gram))
            score, rss = columns @ pulls, pulls @ (pulls / weights)
            moment = score + gram @ coefficients
            whole = Tall(gram=gram, anchor=coefficients, score=score, anchor_rss=rss, moment=moment)
            reduced = eliminate(whole, flat, flat)
        shape, rate = objective.sigma2_prior
        posterior = shape + (objective.count - len(flat)) / 2, rate
        return reduced.evolve(working=reduced.working.evolve(sigma_posterior=posterior))


class TiltedWeights(LatentWeights):
    """The targets depend on sigma, so the prior takes its step in units of sigma, and leaves it alone."""

    def step(self, prior: Prior, state: State, working: LeastSquares, noise: Noise) -> State:
        sigma, unit = state.sigma, state.sigma if prior.in_sigmas else 1.0
        location = prior.location(state.scales) + jnp.zeros(prior.size)
        working = _in_units(working.shifted(location), unit, sigma).shifted(-location)
        scaled = state._replace(beta=location + (state.beta - location) / unit, sigma=jnp.ones(()))
        moved = prior.step(scaled, working, noise)
        return moved._replace(beta=location + unit * (moved.beta - location), sigma=sigma)


def _in_units(working: Any, of_beta: Any, of_y: Array) -> LeastSquares:
    ratio = of_beta / of_y
    if isinstance(working, Wide):
        return Wide.of(ratio * working.X, working.y / of_y)
    return Tall(
        gram=ratio**2 * working.gram,
        anchor=working.anchor / of_beta,
        score=ratio / of_y * working.score,
        anchor_rss=working.anchor_rss / of_y**2,
        moment=ratio / of_y * working.moment,
    )
