"""The Dirichlet-Laplace prior (Bhattacharya, Pati, Pillai and Dunson 2015)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array

from .. import _checks
from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, Values
from .._storage.schema import saved
from .._variates.noise import Noise
from ._shared.gamma_mixture import LOG_2, GammaMixture

_LARGEST_A = 0.5


@saved("prior:dirichlet-laplace", "a")
@dataclass(frozen=True)
class DirichletLaplace(GammaMixture):
    """beta_j ~ Laplace with scale sigma tau phi_j, phi ~ Dirichlet(a, ..., a), tau ~ Gamma(p a, 1/2).

    The products tau phi_j are then independent Gamma(a, 1/2) (Bhattacharya et al. 2015).

    Args:
        a: The concentration; smaller is sparser. None samples it, uniform from 1 / max(n, p) to 1/2.

    Example:
        ``blz.fit("y ~ .", data, prior=DirichletLaplace(a=0.5))``
    """

    a: float | None = None

    name = "dirichlet-laplace"
    _power = 2

    # Set by `bind`.
    least_a: ClassVar[float]

    def __post_init__(self) -> None:
        if self.a is not None:
            self._set(a=_checks.positive("a", self.a))

    def bind(self, layout: Layout, sampler: str) -> Self:
        least = 1 / max(layout.rows, layout.size, 3)
        return self.evolve(size=layout.size, least_a=least)

    def fixed(self) -> tuple[str, ...]:
        return () if self.a is None else ("a",)

    @property
    def _learns_shape(self) -> bool:
        return self.a is None

    def _hyper_sites(self) -> Scales:
        a = numpyro.sample("a", dist.Uniform(self.least_a, _LARGEST_A)) if self.a is None else self.a
        return {"shape": jnp.asarray(a)}

    def _hyper_start(self, noise: Noise) -> Scales:
        a = self.least_a + (_LARGEST_A - self.least_a) * noise.uniform() if self.a is None else self.a
        return {"shape": jnp.asarray(a)}

    def _hyper_report(self, scales: Scales) -> Values:
        return {"a": scales["shape"], "tau": 2 * jnp.exp(self._log_gammas(scales)).sum()}

    def _log_unit(self, scales: Scales) -> Array:
        # A Laplace scale of 2 gamma_j has the variance 8 gamma_j^2.
        return jnp.asarray(3 * LOG_2)

    def _log_shape_prior(self, shape: Array) -> Array:
        return jnp.where((self.least_a < shape) & (shape < _LARGEST_A), jnp.log(shape), -jnp.inf)
