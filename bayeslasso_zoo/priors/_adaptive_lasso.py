"""The Bayesian adaptive lasso (Leng, Tran and Nott 2014): a lasso with a penalty for each coefficient."""

from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import _checks
from .._core.prior import Prior
from .._lazy import dist, numpyro
from .._sampling.kernel import Draws, Scales, State, Values
from .._sampling.least_squares import LeastSquares
from .._sampling.moves.local import draw_with_local_move
from .._sampling.moves.variances import LocalVariances
from .._storage.schema import saved
from .._variates.gamma import gamma, gamma_above_one
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise
from ._shared import gamma_hyperprior

_DEFAULT_RATE_PRIOR = (0.5, 0.5)


@saved("prior:adaptive-lasso", "rate rate_prior shape")
@dataclass(frozen=True, kw_only=True)
class AdaptiveLasso(Prior):
    """beta_j ~ Laplace with rate lam_j / sigma, where lam_j^2 ~ Gamma(shape, rate) (Leng et al. 2014).

    Args:
        shape: Sets the tails, which are those of a t with 2 * shape degrees of freedom. A large
            shape makes the penalties equal, as in the lasso.
        rate: A number to fix it, or None to sample it. Its square root is the scale of beta / sigma.
        rate_prior: Gamma (shape, rate) on a sampled rate.

    Example:
        ``blz.fit("y ~ .", data, prior=AdaptiveLasso()).summary("lam")``
    """

    shape: float = 0.5
    rate: float | None = None
    rate_prior: tuple[float, float] = _DEFAULT_RATE_PRIOR

    name = "adaptive-lasso"
    is_extensible = True
    dims: ClassVar = {"lam": ("penalized",)}

    def __post_init__(self) -> None:
        self._set(shape=_checks.positive("shape", self.shape))
        self._set(**gamma_hyperprior.checked(self, "rate", _DEFAULT_RATE_PRIOR))

    def fixed(self) -> tuple[str, ...]:
        return () if self.rate is None else ("rate",)

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        rate = gamma_hyperprior.site("rate", self.rate, self.rate_prior)
        unit_lam2 = numpyro.sample("unit_lam2", dist.Gamma(self.shape).expand([self.size]).to_event(1))
        unit = numpyro.sample("unit_beta", dist.Laplace().expand([self.size]).to_event(1))
        lam = jnp.sqrt(unit_lam2 / rate)
        return sigma * unit / lam, {"lam": lam, "rate": rate}

    def start(self, noise: Noise) -> Scales:
        rate = jnp.exp(noise.normal()) / self.size if self.rate is None else jnp.asarray(self.rate)
        lam = jnp.exp(noise.normal(self.size)) * jnp.sqrt(self.shape / rate)
        return {"lam": lam, "rate": rate, "precision": lam**2}

    def precision(self, scales: Scales) -> Array:
        return scales["precision"]

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        rate = scales["rate"]
        lam2 = gamma_above_one(jnp.full(self.size, self.shape + 1), noise) / (
            rate + 0.5 / scales["precision"]
        )
        if self.rate is None:
            count = self.rate_prior[0] + self.size * self.shape
            rate = gamma(count, noise) / (self.rate_prior[1] + lam2.sum())
        lam = jnp.sqrt(lam2)
        precision = inverse_gaussian(jnp.abs(beta) / (sigma * lam), lam2, noise)
        return {"lam": lam, "rate": rate, "precision": precision}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        """Both collapsed moves integrate out the penalties, which `update` redraws first."""
        rate, precision = state.scales["rate"], state.scales["precision"]
        if self.rate is None:
            multiple, factor = gamma_hyperprior.tighten(
                working,
                precision,
                lambda multiple: gamma_hyperprior.log_density(rate / multiple**2, self.rate_prior),
                noise,
            )
            rate = rate / multiple**2
        else:
            factor = working.factor(precision)
        variances = self.local_variances({"rate": rate, "precision": factor.precision}, noise)
        beta, sigma, log_variance = draw_with_local_move(working, factor, variances, noise)
        scales = self.with_local_variances({"rate": rate}, log_variance)
        return state._replace(beta=beta, sigma=sigma, scales=self.update(scales, beta, sigma, noise))

    def local_variances(self, scales: Scales, noise: Noise) -> LocalVariances:
        """Without lam_j, a variance over twice the rate is Lomax: its tail is (1 + x)^-shape."""
        current, log_scale = -jnp.log(scales["precision"]), jnp.log(2 * scales["rate"])

        def log_prior(log_variance: Array) -> Array:
            relative = log_variance - log_scale
            return jnp.log(self.shape) + relative - (self.shape + 1) * jax.nn.softplus(relative)

        depth = noise.exponential(self.size) / self.shape
        return LocalVariances(current, log_scale + depth + jnp.log(-jnp.expm1(-depth)), log_prior)

    def with_local_variances(self, scales: Scales, log_variance: Array) -> Scales:
        return scales | {"precision": jnp.exp(-log_variance)}

    def report(self, scales: Scales) -> Values:
        return {"lam": scales["lam"], "rate": scales["rate"]}

    def lasso_rates(self, draws: Draws) -> np.ndarray:
        return draws.get("lam", np.ones(1))
