"""Stretch a prior's global scale and its coefficients together, under the exact likelihood.

Given the coefficients, a global scale is known to about 1 / sqrt(p), and latent responses pin it
nearly as tightly. Where the data hardly bound the size of the predictor, as when p > n or the
classes separate, only a joint move can cross its posterior (Yu and Meng 2011).
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from ..._variates.noise import Noise
from ..kernel import Scales
from .metropolis import any_step, walk
from .predictor_likelihood import TallLikelihood

Stretch = Callable[[Scales, Array], tuple[Scales, Array]]
"""Scales under which every coefficient's deviation is a factor larger, and their log density as a
function of that factor's logarithm."""

_SMALLEST_STEP, _LARGEST_STEP = 0.1, 1.5


def stretch_move(
    likelihood: TallLikelihood,
    log_free_prior: Callable[[Array], Array],
    stretch: Stretch,
    free: Array,
    beta: Array,
    scales: Scales,
    noise: Noise,
    attempts: int,
) -> tuple[Array, Array, Scales]:
    """Random walk on the log factor. Half of the attempts take the free coefficients along."""
    from_free = free @ likelihood.columns[: len(free)]
    from_beta = likelihood.predictor(jnp.concatenate([free, beta])) - from_free

    def evaluate(log_factors: Array) -> tuple[Array, tuple[()]]:
        of_free, of_beta = jnp.exp(log_factors)
        fit = likelihood.objective(of_free * from_free + of_beta * from_beta)
        jacobian = len(free) * log_factors[0]
        return fit + log_free_prior(of_free * free) + jacobian + stretch(scales, of_beta)[1], ()

    def propose(log_factors: Array, noise: Noise) -> Array:
        return log_factors + any_step(noise, _SMALLEST_STEP, _LARGEST_STEP) * jnp.array(
            [noise.uniform() < 0.5, 1.0]
        )

    of_free, of_beta = jnp.exp(walk(evaluate, propose, jnp.zeros(2), noise, attempts)[0])
    return of_free * free, of_beta * beta, stretch(scales, of_beta)[0]
