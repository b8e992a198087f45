"""The Bayesian lasso, as a normal mixture (Park and Casella 2008) and as a uniform mixture
(Mallick and Yi 2014). Both have the same posterior."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self, cast

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._optimize.shrinkage import Shrinkage
from .._sampling.kernel import Draws, State, Values
from .._sampling.least_squares import LeastSquares
from .._storage.schema import saved
from .._variates.gamma import gamma_below
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise
from .._variates.truncated_normal import truncated_normal
from ._shared.norm_penalty import DEFAULT_LAM_PRIOR, NormPenalty


@saved("prior:lasso", "lam lam2_prior lam_prior")
@dataclass(frozen=True)
class Lasso(NormPenalty):
    """beta_j ~ Laplace with rate lam / sigma.

    Args:
        lam: A number to fix it; ``"em"`` to estimate it by marginal maximum likelihood during
            warm-up and then hold it; or None to sample it.
        lam_prior: Gamma (shape, rate) on a sampled lam.
        lam2_prior: Gamma (shape, rate) on lam squared, in place of `lam_prior`.

    Example:
        ``blz.fit("y ~ .", data, prior=Lasso(lam2_prior=(1, 0.1)))``
    """

    lam: float | Literal["em"] | None = None
    lam_prior: tuple[float, float] = DEFAULT_LAM_PRIOR
    lam2_prior: tuple[float, float] | None = None

    name = "lasso"
    samplers = ("uniform-mixture",)

    @property
    def is_extensible(self) -> bool:
        """EM would have the same goal, but approach it more slowly."""
        return not self.by_em

    def bind(self, layout: Layout, sampler: str) -> Self:
        bound = super().bind(layout, sampler)
        return cast(Self, bound.evolve_into(_UniformMixtureLasso)) if sampler == "uniform-mixture" else bound

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        lam = self._lam_site()
        unit = numpyro.sample("unit_beta", dist.Laplace().expand([self.size]).to_event(1))
        return sigma * unit / lam, {"lam": lam}

    def _norm(self, ratio: Array) -> Array:
        return jnp.abs(ratio).sum()

    def _draw_precision(self, lam: Array, ratio: Array, noise: Noise) -> Array:
        return inverse_gaussian(jnp.abs(ratio) / lam, lam**2, noise)

    def hyperparameters(self) -> Mapping[str, Any]:
        return {"lam": self.lam}

    def penalty(self, values: Mapping[str, float]) -> Shrinkage:
        return Shrinkage(l1=values["lam"])

    def lasso_rates(self, draws: Draws) -> np.ndarray:
        return draws.get("lam", np.ones(1))


class _UniformMixtureLasso(Lasso):
    """beta_j ~ Uniform(-sigma u_j, sigma u_j) with u_j ~ Gamma(2, lam)."""

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        lam = self._lam_site()
        width = numpyro.sample("unit_width", dist.Gamma(2.0).expand([self.size]).to_event(1))
        position = numpyro.sample("position", dist.Uniform(-1.0, 1.0).expand([self.size]).to_event(1))
        return sigma * position * width / lam, {"lam": lam}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        sigma, lam = state.sigma, state.scales["lam"]
        width = jnp.abs(state.beta) / sigma + noise.exponential(self.size) / lam
        rounds = noise.rounds()

        def visit(norm: Array, score: Array, given: Any) -> tuple[Array, tuple[()]]:
            j, bound = given
            norm = jnp.maximum(norm, 1e-300)
            mean, deviation = score / norm, sigma / jnp.sqrt(norm)
            unit = truncated_normal((-bound - mean) / deviation, (bound - mean) / deviation, rounds(j))
            return jnp.clip(mean + deviation * unit, -bound, bound), ()

        beta, _ = working.sweep(state.beta, visit, (jnp.arange(self.size), sigma * width))
        if working.sigma_posterior is not None:
            shape, prior_rate = working.sigma_posterior
            rate = prior_rate + working.rss(beta) / 2
            least_variance = ((beta / width) ** 2).max()
            sigma = jnp.sqrt(rate / gamma_below(shape + self.size / 2, rate / least_variance, noise))
        # The widths are integrated out here, so the next step must begin by redrawing them.
        lam = self._draw_lam(lam, jnp.abs(beta).sum() / sigma, noise)
        return state._replace(beta=beta, sigma=sigma, scales=state.scales | {"lam": lam})
