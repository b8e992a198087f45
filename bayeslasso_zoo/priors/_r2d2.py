"""The R2-D2 prior (Zhang, Reich and Bondell 2016)."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from .. import _checks
from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, Values
from .._storage.schema import saved
from .._variates.gamma import log_gamma
from .._variates.noise import Noise
from ._shared.gamma_mixture import GammaMixture


@saved("prior:r2d2", "a b")
@dataclass(frozen=True)
class R2D2(GammaMixture):
    """beta_j ~ Laplace with variance sigma^2 omega phi_j, omega / (1 + omega) ~ Beta(a, b), and
    phi ~ Dirichlet(a / p, ..., a / p) (Zhang et al. 2016).

    The beta variable is R^2 averaged over the coefficients and the rows. A family without sigma
    uses its latent variance for sigma^2.

    Args:
        a: Smaller values favour a low R^2 and fewer large coefficients.
        b: Smaller values favour a high R^2 and heavier tails.

    Example:
        ``blz.fit("y ~ .", data, prior=R2D2(a=2, b=0.5))``
    """

    a: float = 1.0
    b: float = 1.0

    name = "r2d2"

    # Set by `bind`.
    log_noise: ClassVar[float]

    def __post_init__(self) -> None:
        self._set(a=_checks.positive("a", self.a), b=_checks.positive("b", self.b))

    def bind(self, layout: Layout, sampler: str) -> Self:
        return self.evolve(size=layout.size, log_noise=math.log(layout.latent_variance or 1))

    @property
    def _learns_global(self) -> bool:
        return True

    def _hyper_sites(self) -> Scales:
        """omega phi_j are independent Gamma(a / p, xi), where xi ~ Gamma(b, 1) is exp(-log_global)."""
        xi = numpyro.sample("xi", dist.Gamma(self.b))
        return {"shape": jnp.asarray(self.a / self.size), "log_global": -jnp.log(xi)}

    def _hyper_start(self, noise: Noise) -> Scales:
        return {"shape": jnp.asarray(self.a / self.size), "log_global": noise.normal() - jnp.log(self.b)}

    def _omega(self, scales: Scales) -> Array:
        return jnp.exp(self._log_gammas(scales) + scales["log_global"]).sum()

    def _hyper_report(self, scales: Scales) -> Values:
        return {"omega": self._omega(scales)}

    def _log_unit(self, scales: Scales) -> Array:
        return scales["log_global"] + self.log_noise

    def _log_global_prior(self, log_global: Array) -> Array:
        return -self.b * log_global - jnp.exp(-log_global)

    def _draw_global(self, scales: Scales, noise: Noise) -> Array:
        return jnp.log1p(self._omega(scales)) - log_gamma(self.a + self.b, noise)
