"""Independent Cauchy priors (Gelman, Jakulin, Pittau and Su 2008)."""

import math
from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from .. import _checks
from .._core.prior import Prior
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import LeastSquares, Wide
from .._sampling.moves.local import draw_with_local_move
from .._sampling.moves.variances import LocalVariances
from .._storage.schema import saved
from .._variates.noise import Noise


@saved("prior:cauchy", "scale")
@dataclass(frozen=True)
class Cauchy(Prior):
    """beta_j ~ Cauchy(0, scale * sigma): weakly informative, and proper on separated data.

    Args:
        scale: The prior median of |beta_j| / sigma. Gelman et al. (2008) put 2.5 on columns with a
            standard deviation of 1/2, which is 1.25 on these.

    Example:
        ``blz.fit("y ~ .", data, prior=Cauchy(scale=1.25))``
    """

    scale: float = 2.5

    name = "cauchy"
    is_extensible = True

    def __post_init__(self) -> None:
        self._set(scale=_checks.positive("scale", self.scale))

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        unit = numpyro.sample("unit_beta", dist.Cauchy().expand([self.size]).to_event(1))
        return sigma * self.scale * unit, {}

    def start(self, noise: Noise) -> Scales:
        return {"precision": noise.exponential(self.size) / self.scale**2}

    def precision(self, scales: Scales) -> Array:
        return scales["precision"]

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        # The precision is Gamma(1/2, scale^2 / 2) a priori, and so exponential given beta.
        return {
            "precision": 2 * noise.exponential(self.size) / (jnp.square(self.scale) + (beta / sigma) ** 2)
        }

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        if not isinstance(working, Wide):
            return super().step(state, working, noise)
        # When p > n sigma is tiny, so a signal must lie far out in the tail, and needs a jump to get there.
        log_width, precision = 2 * jnp.log(self.scale), state.scales["precision"]

        def log_prior(log_variance: Array) -> Array:
            log_chi2 = log_width - log_variance
            return (log_chi2 - jnp.exp(log_chi2) - math.log(2 * math.pi)) / 2

        fresh = log_width - jnp.log(noise.normal(self.size) ** 2)
        variances = LocalVariances(-jnp.log(precision), fresh, log_prior)
        beta, sigma, _ = draw_with_local_move(working, working.factor(precision), variances, noise)
        return state._replace(beta=beta, sigma=sigma, scales=self.update(state.scales, beta, sigma, noise))

    def report(self, scales: Scales) -> Values:
        return {}
