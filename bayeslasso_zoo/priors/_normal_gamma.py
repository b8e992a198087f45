"""The normal-gamma prior (Griffin and Brown 2010)."""

import math
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from .. import _checks
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, Values
from .._sampling.moves import half_cauchy
from .._storage.schema import saved
from .._variates.noise import Noise
from ._shared.gamma_mixture import GammaMixture

_DEFAULT_SHAPE_PRIOR = (1.0, 1.0)


@saved("prior:normal-gamma", "shape shape_prior tau tau_scale")
@dataclass(frozen=True, kw_only=True)
class NormalGamma(GammaMixture):
    """beta_j ~ N(0, sigma^2 v_j), where v_j is gamma with the given shape and the mean tau^2.

    A shape of 1 is the lasso, smaller shapes are sparser, and large ones approach the ridge
    (Griffin and Brown 2010).

    Args:
        shape: A number to fix it, or None to sample it.
        shape_prior: Gamma (shape, rate) on a sampled shape.
        tau: A number to fix the prior deviation of beta_j / sigma, or None to sample it.
        tau_scale: The width of the half-Cauchy prior on a sampled tau.

    Example:
        ``blz.fit("y ~ .", data, prior=NormalGamma(shape=0.1))``
    """

    shape: float | None = None
    shape_prior: tuple[float, float] = _DEFAULT_SHAPE_PRIOR
    tau: float | None = None
    tau_scale: float = 1.0

    name = "normal-gamma"
    is_extensible = True
    _laplace = False

    def __post_init__(self) -> None:
        self._set(shape_prior=_checks.shape_and_rate("shape_prior", self.shape_prior))
        self._set(tau_scale=_checks.positive("tau_scale", self.tau_scale))
        for name in self.fixed():
            self._set(**{name: _checks.positive(name, getattr(self, name))})
        if self.shape is not None and self.shape_prior != _DEFAULT_SHAPE_PRIOR:
            raise ValueError("give only one of shape and shape_prior")
        if self.tau is not None and self.tau_scale != 1:
            raise ValueError("give only one of tau and tau_scale")

    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name in ("shape", "tau") if getattr(self, name) is not None)

    @property
    def _learns_shape(self) -> bool:
        return self.shape is None

    @property
    def _learns_global(self) -> bool:
        return self.tau is None

    def _hyper_sites(self) -> Scales:
        shape = numpyro.sample("shape", dist.Gamma(*self.shape_prior)) if self.shape is None else self.shape
        tau = numpyro.sample("tau", dist.HalfCauchy(self.tau_scale)) if self.tau is None else self.tau
        return {"shape": jnp.asarray(shape), "log_global": 2 * jnp.log(tau)}

    def _hyper_start(self, noise: Noise) -> Scales:
        mean = self.shape_prior[0] / self.shape_prior[1]
        shape = mean * jnp.exp(noise.normal() / 2) if self.shape is None else self.shape
        tau = jnp.exp(noise.normal()) / math.sqrt(self.size) if self.tau is None else self.tau
        return {"shape": jnp.asarray(shape), "log_global": 2 * jnp.log(tau)}

    def _hyper_report(self, scales: Scales) -> Values:
        return {"shape": scales["shape"], "tau": jnp.exp(scales["log_global"] / 2)}

    def _log_unit(self, scales: Scales) -> Array:
        return scales["log_global"] - jnp.log(scales["shape"])

    def _log_shape_prior(self, shape: Array) -> Array:
        return self.shape_prior[0] * jnp.log(shape) - self.shape_prior[1] * shape

    def _log_global_prior(self, log_global: Array) -> Array:
        return log_global / 2 - jax.nn.softplus(log_global - 2 * jnp.log(self.tau_scale))

    def _draw_global(self, scales: Scales, noise: Noise) -> Array:
        # Each variance says as much about tau as 2 * shape normal values do.
        weight, tau = 2 * scales["shape"], jnp.exp(scales["log_global"] / 2)
        squares = weight * jnp.exp(scales["log_variance"]).sum()
        return 2 * jnp.log(half_cauchy.update(tau, self.tau_scale, weight * self.size, squares, noise))
