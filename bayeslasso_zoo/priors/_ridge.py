"""Ridge regression with a learned or fixed scale."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from .. import _checks
from .._core.prior import Prior
from .._lazy import dist, numpyro
from .._optimize.shrinkage import Shrinkage
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import LeastSquares
from .._sampling.moves import half_cauchy
from .._sampling.moves.global_scale import move_global_scale
from .._sampling.moves.stretch import Stretch
from .._storage.schema import saved
from .._variates.noise import Noise


@saved("prior:ridge", "tau tau_scale")
@dataclass(frozen=True)
class Ridge(Prior):
    """beta_j ~ N(0, sigma^2 tau^2).

    Args:
        tau: A number to fix the scale, or None to sample it.
        tau_scale: The width of the half-Cauchy prior on a sampled tau.

    Example:
        ``blz.fit("y ~ .", data, prior=Ridge(tau=0.1))``
    """

    tau: float | None = None
    _: KW_ONLY
    tau_scale: float = 1.0

    name = "ridge"
    is_extensible = True

    def __post_init__(self) -> None:
        self._set(tau_scale=_checks.positive("tau_scale", self.tau_scale))
        if self.tau is not None:
            self._set(tau=_checks.positive("tau", self.tau))
            if self.tau_scale != 1:
                raise ValueError("give only one of tau and tau_scale")

    def fixed(self) -> tuple[str, ...]:
        return () if self.tau is None else ("tau",)

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        tau = numpyro.sample("tau", dist.HalfCauchy(self.tau_scale)) if self.tau is None else self.tau
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1))
        return sigma * tau * unit, {"tau": jnp.asarray(tau)}

    def start(self, noise: Noise) -> Scales:
        return {
            "tau": self.tau_scale * jnp.exp(noise.normal()) if self.tau is None else jnp.asarray(self.tau)
        }

    def precision(self, scales: Scales) -> Array:
        return jnp.full(self.size, scales["tau"] ** -2)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        if self.tau is not None:
            return scales
        squares = ((beta / sigma) ** 2).sum()
        return {"tau": half_cauchy.update(scales["tau"], self.tau_scale, self.size, squares, noise)}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        if self.tau is not None:
            return super().step(state, working, noise)
        factor_at = working.along(jnp.ones(self.size))
        tau, factor = move_global_scale(
            working,
            lambda tau: factor_at(tau**-2),
            lambda tau: half_cauchy.log_density(tau, self.tau_scale),
            state.scales["tau"],
            noise,
        )
        beta, sigma = working.draw(factor, noise)
        return state._replace(beta=beta, sigma=sigma, scales=self.update({"tau": tau}, beta, sigma, noise))

    def stretch(self) -> Stretch | None:
        return half_cauchy.stretch_tau(self.tau_scale) if self.tau is None else None

    def report(self, scales: Scales) -> Values:
        return scales

    def hyperparameters(self) -> Mapping[str, Any]:
        return {"tau": self.tau}

    def penalty(self, values: Mapping[str, float]) -> Shrinkage:
        return Shrinkage(l2=values["tau"] ** -2)
