"""Sweeps for Gaussian errors."""

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from ...._fusion import fused
from ...._sampling.kernel import State
from ...._sampling.moves.metropolis import any_step, walk
from ...._variates.gamma import gamma
from ...._variates.noise import Noise
from .chain import SweepChain, Working

_ATTEMPTS = 32


@dataclass(frozen=True)
class GaussianSweeps(SweepChain):
    y: Any
    sigma_posterior: tuple[float, float]
    """Inverse gamma (shape + the number of rows / 2, rate) of sigma^2."""
    weights: Any = 1.0

    def working(self, state: State, noise: Noise) -> Working:
        flat = jnp.zeros_like(state.latent.free)
        return Working(self.y, jnp.asarray(self.weights), flat, flat)

    def stretched(self, state: State, noise: Noise) -> State:
        prior, (shape, rate) = self.prior, self.sigma_posterior
        residual = self.y - self.predictor(state.latent)
        # Below the rounding error of y itself, a residual sum of squares means nothing.
        least = len(self.y) * (jnp.finfo(float).eps * self.origin.sigma) ** 2
        misfit = rate + jnp.maximum(self.weights * residual @ residual, least) / 2
        if not (prior.in_sigmas and prior.proper):
            return state._replace(sigma=jnp.sqrt(misfit / gamma(shape, noise)))
        terms = jnp.count_nonzero(state.beta) if prior.has_point_mass else prior.size
        penalty = -prior.log_density(state.scales, state.beta, jnp.ones(()))
        sigma = jnp.sqrt((misfit + penalty) / gamma(shape + terms / 2, noise))
        return self._with_sigma(state._replace(sigma=sigma), residual, misfit, noise)

    def _with_sigma(self, state: State, residual: Array, misfit: Array, noise: Noise) -> State:
        """Walk on the log factors of beta and of sigma, in steps that each cost O(1).

        The global scale takes up their ratio. Given beta it would pin sigma to about 1 / sqrt(p).
        """
        (beta, sigma, scales, carried), stretch = state, self.prior.stretch()
        signal, mean, shape = carried.signal, self.prior.location(scales), self.sigma_posterior[0]
        weighted, pull = self.weights * signal, self.prior.precision(scales) * mean
        sums = jnp.stack(
            [misfit + (pull * mean).sum() / 2, weighted @ residual, weighted @ signal, pull @ beta]
        )
        least = 1 / math.sqrt(2 * len(signal))

        def run(sums: Array) -> Array:
            def evaluate(logs: Array) -> tuple[Array, tuple[()]]:
                (constant, cross, square, towards_mean), growth = sums, jnp.expm1(logs[0])
                loss = constant - growth * cross + growth**2 * square / 2 - (1 + growth) * towards_mean
                density = -loss * jnp.exp(-2 * logs[1]) - 2 * shape * logs[1]
                return (density + stretch(scales, jnp.exp(logs[0] - logs[1]))[1] if stretch else density), ()

            def propose(logs: Array, noise: Noise) -> Array:
                if not stretch:
                    return logs + any_step(noise, least, 3 * least)
                steps = jnp.stack([any_step(noise, least, 30 * least), 2 * least * noise.normal()])
                return logs + steps * (jnp.arange(2) == (noise.uniform() < 0.3))

            return jnp.exp(walk(evaluate, propose, jnp.zeros(2), noise, _ATTEMPTS)[0])

        of_beta, of_sigma = fused(run)(sums / sigma**2)
        scales = stretch(scales, of_beta / of_sigma)[0] if stretch else scales
        return State(of_beta * beta, of_sigma * sigma, scales, carried._replace(signal=of_beta * signal))
