"""The gradient move on its own, against closed forms."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from scipy import stats

from bayeslasso_zoo._results.diagnostics import mean_and_error
from bayeslasso_zoo._sampling.kernel import Clock
from bayeslasso_zoo._sampling.moves.gradient import GradientMove, LogLikelihood, low_rank_momentum
from bayeslasso_zoo._variates.noise import Noise
from bayeslasso_zoo.priors import Prior

from ..support import LARGEST_Z


@dataclass(frozen=True)
class PoissonCounts(LogLikelihood):
    counts: Any

    def __call__(self, coefficients):
        return (self.counts * coefficients - jnp.exp(coefficients)).sum()


class LowRankCounts(PoissonCounts):
    def curvature(self, coefficients):
        return jnp.exp(coefficients)

    def momentum(self, curvature, precision, noise):
        return low_rank_momentum(jnp.diag(jnp.sqrt(curvature))[:, :2], precision, noise)


class LogGamma(Prior):
    """Neither Gaussian nor centred, with a precision that is only a hint."""

    def precision(self, scales):
        return jnp.full(2, 3.0)

    def log_density(self, scales, beta, sigma):
        return (2 * beta - jnp.exp(beta)).sum()


@jax.jit
def run(move):
    def step(carry, iteration):
        noise, clock = Noise(np.uint64(0)).rounds()(iteration), Clock(iteration, 300)
        carry = move.step(*carry, LogGamma(), {}, jnp.zeros(1), noise, clock)
        return carry, (carry[0], carry[1].angle, carry[1].curvature.sum())

    return lax.scan(step, (jnp.zeros(3), move.start(jnp.zeros(3))), jnp.arange(20_300))[1]


@pytest.mark.portable
@pytest.mark.parametrize("likelihood", [PoissonCounts, LowRankCounts])
def test_the_target_is_the_log_density_and_tuning_stops(likelihood):
    with jax.enable_x64(True):
        chain = run(GradientMove(likelihood(np.array([2.0, 400.0, 0.0]))))
    draws, angle, curvature = (np.asarray(part)[300:] for part in chain)
    assert np.ptp(angle) == np.ptp(curvature) == 0
    ranks = stats.gamma([2, 402, 2], scale=[1, 0.5, 0.5]).cdf(np.exp(draws))
    for level in (0.05, 0.5, 0.95):
        share, error = mean_and_error(ranks[None] < level)
        assert (abs(share - level) < LARGEST_Z * error).all()
        assert error.max() < 0.01
