"""A point mass at zero beside a normal slab (Mitchell and Beauchamp 1988; Geweke 1996)."""

import math
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr, ndtri

from .. import _checks
from .._core.prior import Prior
from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import LeastSquares
from .._sampling.moves import half_cauchy
from .._sampling.moves.drift import CoordinatePrior
from .._sampling.moves.stretch import Stretch
from .._storage.schema import saved
from .._variates.gamma import gamma_above_one
from .._variates.noise import Noise

# At this precision a coefficient leaves no trace on the others in double precision.
_PINNED = 1e100


@saved("prior:spike-and-slab", "inclusion tau", since=2)
@dataclass(frozen=True)
class SpikeAndSlab(Prior):
    """beta_j is 0 with probability 1 - inclusion, and otherwise N(0, sigma^2 tau^2).

    Args:
        inclusion: A number between 0 and 1 to fix it, or None to sample it under a uniform prior.
        tau: A number to fix the slab's scale, or None to sample it under a half-Cauchy(0, 1) prior.

    Example:
        ``blz.fit("y ~ .", data, prior=SpikeAndSlab(inclusion=0.1)).inclusion()``
    """

    inclusion: float | None = None
    tau: float | None = None

    name = "spike-and-slab"
    has_point_mass = True

    def __post_init__(self) -> None:
        if self.inclusion is not None:
            self._set(inclusion=_checks.fraction("inclusion", self.inclusion))
        if self.tau is not None:
            self._set(tau=_checks.positive("tau", self.tau))

    def bind(self, layout: Layout, sampler: str) -> Self:
        if layout.outcomes:
            raise ValueError(
                f"the {self.name} prior needs a family with one linear predictor, because the "
                f"{layout.family} family moves its coefficients together and so never reaches an exact "
                "zero: use 'horseshoe'"
            )
        if sampler == "svi":
            raise ValueError(f"a variational normal cannot hold the {self.name} prior: use sampler='auto'")
        return super().bind(layout, sampler)

    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name, value in self._given().items() if value is not None)

    def _given(self) -> dict[str, Any]:
        return {"inclusion": self.inclusion, "tau": self.tau}

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        laws = {"inclusion": dist.Uniform(), "tau": dist.HalfCauchy()}
        values = {
            name: numpyro.sample(name, laws[name]) if value is None else jnp.asarray(value)
            for name, value in self._given().items()
        }
        # The prior's quantile function is continuous, so NUTS needs no discrete site.
        score = numpyro.sample("normal_score", dist.Normal().expand([self.size]).to_event(1))
        tail = jnp.minimum(ndtr(-jnp.abs(score)) / values["inclusion"], 0.5)
        unit = jnp.where(tail < 0.5, -jnp.sign(score) * ndtri(tail), 0)
        return sigma * values["tau"] * unit, values

    def start(self, noise: Noise) -> Scales:
        inclusion = self.size ** (-noise.uniform() / 2) / 2 if self.inclusion is None else self.inclusion
        tau = jnp.exp(noise.normal()) / math.sqrt(self.size) if self.tau is None else self.tau
        return {"log_odds": jnp.log(inclusion) - jnp.log1p(-inclusion), "tau": jnp.asarray(tau)}

    def precision(self, scales: Scales) -> Array:
        return jnp.full(self.size, scales["tau"] ** -2)

    def log_odds_of_zero(self, scales: Scales) -> Array:
        return -scales["log_odds"]

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        count, scales = jnp.count_nonzero(beta).astype(float), dict(scales)
        if self.inclusion is None:
            included, left_out = gamma_above_one(1 + jnp.stack([count, self.size - count]), noise)
            scales["log_odds"] = jnp.log(included / left_out)
        if self.tau is None:
            scales["tau"] = half_cauchy.update(scales["tau"], 1.0, count, ((beta / sigma) ** 2).sum(), noise)
        return scales

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        """Decide on each coefficient given the others, then draw those that are in the model together."""
        scales, norms, slab = state.scales, working.column_norms(), self.precision(state.scales)
        law = CoordinatePrior(slab, jnp.full(self.size, jnp.inf), self.log_odds_of_zero(scales))
        rules = law.rule(state.beta, slab, norms, state.sigma, noise)
        included = working.sweep(state.beta, lambda norm, score, rule: (rule(score), ()), rules)[0] != 0
        beta, sigma = working.draw(working.factor(jnp.where(included, slab, _PINNED)), noise)
        beta = jnp.where(included, beta, 0)
        return state._replace(beta=beta, sigma=sigma, scales=self.update(scales, beta, sigma, noise))

    def stretch(self) -> Stretch | None:
        return half_cauchy.stretch_tau(1.0) if self.tau is None else None

    def drift(self) -> Stretch | None:
        """The data fix inclusion tau^2 far better than either, so fewer effects are traded for larger."""
        if self.inclusion is not None:
            return self.stretch()

        def by(scales: Scales, factor: Array) -> tuple[Scales, Array]:
            log_odds = scales["log_odds"] - 2 * jnp.log(factor)
            before, after = (jax.nn.log_sigmoid(value) for value in (scales["log_odds"], log_odds))
            moved, density = scales | {"log_odds": log_odds}, 2 * after - log_odds
            if stretch := self.stretch():
                moved, of_tau = stretch(moved, jnp.exp((before - after) / 2))
                density += of_tau
            return moved, density

        return by

    def report(self, scales: Scales) -> Values:
        given = self.inclusion
        inclusion = jax.nn.sigmoid(scales["log_odds"]) if given is None else jnp.asarray(given)
        return {"inclusion": inclusion, "tau": scales["tau"]}
