"""The Bayesian elastic net (Li and Lin 2010; Hans 2011), with its exact normalising constant.

Given an excess w_j, beta_j / sigma is normal with precision l2 + w_j. With z = l1 / sqrt(l2), the
quantity sqrt(z^2 + l1^2 / w_j) is a standard normal conditioned to exceed z. Minus the log of its
tail probability, the "depth", is thus Exponential(1) whatever the penalties are.
"""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erfc

from .._core.prior import Prior
from .._data.layout import Layout
from .._fusion import fused
from .._lazy import dist, numpyro
from .._optimize.shrinkage import Shrinkage
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import Factor, LeastSquares
from .._sampling.moves.global_scale import move_global_scale
from .._sampling.moves.metropolis import choose
from .._sampling.moves.stretch import Stretch
from .._storage.schema import saved
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise
from ._shared import gamma_hyperprior

_DEFAULT_PRIORS = {"l1": (1.0, 0.1), "l2": (1.0, 0.01)}
_WALK_STEPS = 8
_NEWTON_STEPS = 4
_FAR_TAIL = 20.0


def _hazard(x: Array) -> Array:
    """The standard normal density over its upper tail."""
    # JAX's erfcx underflows to zero near 26.6, so the far tail takes Laplace's continued fraction.
    near, far = jnp.minimum(x, _FAR_TAIL), jnp.maximum(x, _FAR_TAIL)
    fraction = far
    for term in range(8, 0, -1):
        fraction = far + term / fraction
    direct = math.sqrt(2 / math.pi) * jnp.exp(-(near**2) / 2) / erfc(near / math.sqrt(2))
    return jnp.where(x < _FAR_TAIL, direct, fraction)


def _log_normaliser(l1: Array, l2: Array) -> Array:
    """The log of the integral of exp(-l1 |u| - l2 u^2 / 2)."""
    return jnp.log(2 / (jnp.sqrt(l2) * _hazard(l1 / jnp.sqrt(l2))))


def _depth(excess: Array, l1: Array, l2: Array) -> Array:
    z, spread = l1 / jnp.sqrt(l2), l1**2 / excess
    return spread / 2 + jnp.log(_hazard(jnp.sqrt(z**2 + spread)) / _hazard(z))


def _excess(depth: Array, l1: Array, l2: Array) -> Array:
    """The inverse of `_depth`, by Newton's method on the normal's overshoot of z."""
    z = l1 / jnp.sqrt(l2)
    least_hazard = _hazard(z)
    # The hazard's slope lies between 0 and 1, which brackets the root.
    low, high = 2 * depth / (least_hazard + jnp.sqrt(least_hazard**2 + 2 * depth)), depth / least_hazard

    def improve(_: Any, overshoot: Array) -> Array:
        hazard = _hazard(z + overshoot)
        error = overshoot * (z + overshoot / 2) + jnp.log(hazard / least_hazard) - depth
        return jnp.clip(overshoot - error / hazard, low, high)

    overshoot = lax.fori_loop(0, _NEWTON_STEPS, improve, low)
    return l1**2 / (overshoot * (2 * z + overshoot))


@saved("prior:elastic-net", "l1 l1_prior l2 l2_prior")
@dataclass(frozen=True)
class ElasticNet(Prior):
    """The density of beta_j is proportional to exp(-l1 |beta_j| / sigma - l2 beta_j^2 / (2 sigma^2)).

    The elastic net of Zou and Hastie (2005) as a prior (Li and Lin 2010; Hans 2011).

    Args:
        l1: A number to fix the lasso penalty, or None to sample it.
        l2: A number to fix the ridge penalty, or None to sample it.
        l1_prior: Gamma (shape, rate) on a sampled l1.
        l2_prior: Gamma (shape, rate) on a sampled l2.

    Example:
        ``blz.fit("y ~ .", data, prior=ElasticNet(l2=5))``
    """

    l1: float | None = None
    l2: float | None = None
    _: KW_ONLY
    l1_prior: tuple[float, float] = _DEFAULT_PRIORS["l1"]
    l2_prior: tuple[float, float] = _DEFAULT_PRIORS["l2"]

    name = "elastic-net"
    is_extensible = True

    _sticky: ClassVar[bool]  # set by `bind`

    def __post_init__(self) -> None:
        for name, default in _DEFAULT_PRIORS.items():
            self._set(**gamma_hyperprior.checked(self, name, default))

    def bind(self, layout: Layout, sampler: str) -> Self:
        sticky = len(self.fixed()) < 2 and gamma_hyperprior.is_sticky(layout)
        return self.evolve(size=layout.size, _sticky=sticky)

    def fixed(self) -> tuple[str, ...]:
        return tuple(name for name, value in self.hyperparameters().items() if value is not None)

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        l1 = gamma_hyperprior.site("l1", self.l1, self.l1_prior)
        l2 = gamma_hyperprior.site("l2", self.l2, self.l2_prior)
        # A Laplace of about the right width, reweighted to the exact density.
        unit = numpyro.sample("unit_beta", dist.Laplace().expand([self.size]).to_event(1))
        rate = l1 + jnp.sqrt(l2)
        ratio = unit / rate
        exact = -l1 * jnp.abs(ratio) - l2 * ratio**2 / 2 - _log_normaliser(l1, l2)
        numpyro.factor("penalty", (exact + jnp.abs(unit) - jnp.log(rate / 2)).sum())
        return sigma * ratio, {"l1": l1, "l2": l2}

    def start(self, noise: Noise) -> Scales:
        l1, l2 = (jnp.exp(1 + noise.normal()) if v is None else jnp.asarray(v) for v in (self.l1, self.l2))
        return {"l1": l1, "l2": l2, "excess": l1**2 / (2 * noise.exponential(self.size))}

    def precision(self, scales: Scales) -> Array:
        return scales["l2"] + scales["excess"]

    def _log_hyperprior(self, l1: Array, l2: Array) -> Array:
        """The density of (log l1, log l2)."""
        log_density = gamma_hyperprior.log_density
        return log_density(l1, self.l1_prior) + log_density(l2, self.l2_prior)

    def _moved(self, l1: Array, l2: Array, multiple: Array, reshape: Array) -> tuple[Array, Array]:
        """Penalties along a curve that keeps volume in their logs.

        Data fix the prior's variance far better than its shape, so a move of both penalties changes
        only one of those: the shape if `reshape`.
        """
        if self.fixed():
            return (l1 * multiple, l2) if self.l1 is None else (l1, l2 * multiple**2)

        def unit_precision(z: Array) -> Array:  # of beta / sigma at l2 = 1, to within 7%
            return 1 + z * (0.6 + z / 2)

        z = l1 / jnp.sqrt(l2)
        growth = jnp.where(reshape, unit_precision(z) / unit_precision(z * multiple**2), multiple**2)
        return l1 * jnp.sqrt(growth) * jnp.where(reshape, multiple**2, 1), l2 * growth

    def _walk(self, l1: Array, l2: Array, ratio: Array, noise: Noise) -> tuple[Array, Array]:
        """Metropolis steps on the penalties given beta / sigma, each of which costs O(1)."""

        def run(penalties: Any, sizes: Array, squares: Array, multiples: Array, allowances: Array) -> Any:
            def log_target(l1: Array, l2: Array) -> Array:
                fit = -l1 * sizes - l2 * squares / 2 - self.size * _log_normaliser(l1, l2)
                return fit + self._log_hyperprior(l1, l2)

            def attempt(current: Any, given: Any) -> tuple[Any, None]:
                multiple, reshape, allowance = given
                (l1, l2), log_density = current
                penalties = self._moved(l1, l2, multiple, reshape)
                proposed = penalties, log_target(*penalties)
                return choose(proposed[1] - log_density > -allowance, proposed, current), None

            inputs = multiples, jnp.arange(_WALK_STEPS) % 2 == 0, allowances
            return lax.scan(attempt, (penalties, log_target(*penalties)), inputs)[0][0]

        widths = 2 * self.size ** (-noise.uniform(_WALK_STEPS) / 2)
        multiples = jnp.exp(widths * noise.normal(_WALK_STEPS))
        allowances = noise.exponential(_WALK_STEPS)
        return fused(run)((l1, l2), jnp.abs(ratio).sum(), (ratio**2).sum(), multiples, allowances)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        l1, l2, ratio = scales["l1"], scales["l2"], beta / sigma
        if len(self.fixed()) < 2:
            l1, l2 = self._walk(l1, l2, ratio, noise)
        return {"l1": l1, "l2": l2, "excess": inverse_gaussian(jnp.abs(ratio) / l1, l1**2, noise)}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        if not self._sticky:
            return super().step(state, working, noise)
        l1, l2, reshape = state.scales["l1"], state.scales["l2"], noise.uniform() < 0.5
        depth = _depth(state.scales["excess"], l1, l2)

        def factor_at(multiple: Array) -> Factor:
            penalties = self._moved(l1, l2, multiple, reshape)
            return working.factor(penalties[1] + _excess(depth, *penalties))

        def log_prior(multiple: Array) -> Array:
            return self._log_hyperprior(*self._moved(l1, l2, multiple, reshape)) - jnp.log(multiple)

        multiple, factor = move_global_scale(working, factor_at, log_prior, jnp.ones(()), noise)
        l1, l2 = self._moved(l1, l2, multiple, reshape)
        beta, sigma = working.draw(factor, noise)
        scales = self.update({"l1": l1, "l2": l2}, beta, sigma, noise)
        return state._replace(beta=beta, sigma=sigma, scales=scales)

    def stretch(self) -> Stretch | None:
        def by(scales: Scales, factor: Array) -> tuple[Scales, Array]:
            l1, l2 = scales["l1"] / factor, scales["l2"] / factor**2
            return {"l1": l1, "l2": l2, "excess": scales["excess"] / factor**2}, self._log_hyperprior(l1, l2)

        return None if self.fixed() else by

    def report(self, scales: Scales) -> Values:
        return {"l1": scales["l1"], "l2": scales["l2"]}

    def hyperparameters(self) -> Mapping[str, Any]:
        return {"l1": self.l1, "l2": self.l2}

    def penalty(self, values: Mapping[str, float]) -> Shrinkage:
        return Shrinkage(values["l1"], values["l2"])
