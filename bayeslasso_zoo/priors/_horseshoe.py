"""The horseshoe (Carvalho, Polson and Scott 2010), with the slab of Piironen and Vehtari (2017)."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import jax.numpy as jnp
from jax import Array, lax

from .. import _checks
from .._core.prior import Prior
from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._runtime import accelerated
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import Factor, LeastSquares, Wide
from .._sampling.moves import half_cauchy
from .._sampling.moves.global_scale import move_global_scale
from .._sampling.moves.local import draw_with_local_move, with_own_integrated_out
from .._sampling.moves.metropolis import metropolis
from .._sampling.moves.stretch import Stretch
from .._sampling.moves.variances import LocalVariances
from .._storage.schema import saved
from .._variates import elementary
from .._variates.noise import Noise

_TALL_ROUNDS = 3
# Each coefficient left behind pins log tau by about one unit of information.
_STEP, _STEP_SPREAD = 2.0, 0.5


@saved("prior:horseshoe", "signals slab tau_scale")
@dataclass(frozen=True, kw_only=True)
class Horseshoe(Prior):
    """beta_j ~ N(0, sigma^2 tau^2 local_j^2), with half-Cauchy tau and local_j.

    Args:
        tau_scale: The width of tau's half-Cauchy prior.
        signals: The expected number of nonzero coefficients. It sets the width to
            signals / ((p - signals) sqrt(n)), in place of `tau_scale`.
        slab: A soft cap on the scale of beta_j / sigma, whose precision gains 1 / slab^2.
    """

    tau_scale: float = 1.0
    signals: float | None = None
    slab: float | None = None

    name = "horseshoe"
    is_extensible = True
    dims: ClassVar = {"local": ("penalized",)}

    def __post_init__(self) -> None:
        self._set(tau_scale=_checks.positive("tau_scale", self.tau_scale))
        for name in ("signals", "slab"):
            if getattr(self, name) is not None:
                self._set(**{name: _checks.positive(name, getattr(self, name))})
        if self.signals is not None and self.tau_scale != 1:
            raise ValueError("give only one of tau_scale and signals")

    @property
    def needs_rows(self) -> bool:
        return self.signals is not None

    def bind(self, layout: Layout, sampler: str) -> Self:
        if self.signals is None:
            return self.evolve(size=layout.size)
        if self.signals >= layout.size:
            raise ValueError(f"signals must be fewer than the {layout.size} penalised coefficients")
        width = self.signals / (layout.size - self.signals)
        width *= math.sqrt((layout.latent_variance or 1) / layout.rows)
        return self.evolve(size=layout.size, tau_scale=width, signals=None)

    @property
    def _slab_precision(self) -> Any:
        return 0.0 if self.slab is None else self.slab**-2

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        scales = {
            "tau": numpyro.sample("tau", dist.HalfCauchy(self.tau_scale)),
            "local": numpyro.sample("local", dist.HalfCauchy().expand([self.size]).to_event(1)),
        }
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1))
        return sigma * unit / jnp.sqrt(self.precision(scales)), scales

    def start(self, noise: Noise) -> Scales:
        tau = self.tau_scale * jnp.exp(noise.normal()) / math.sqrt(self.size)
        return {"tau": tau, "local": jnp.exp(noise.normal(self.size))}

    def precision(self, scales: Scales) -> Array:
        return (scales["tau"] * scales["local"]) ** -2 + self._slab_precision

    def _slab_weight(self, deviation: Array) -> Array:
        """The log ratio of the density with a slab to the one without, as far as scales go."""
        return jnp.log1p(deviation**2 * self._slab_precision) / 2

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        tau, local = scales["tau"], scales["local"]
        squares = (beta / sigma) ** 2
        proposed = half_cauchy.update(local, 1.0, 1, squares / tau**2, noise)
        if self.slab is not None:
            log_ratio = self._slab_weight(tau * proposed) - self._slab_weight(tau * local)
            proposed = metropolis(log_ratio, 0.0, proposed, local, noise)
        local = proposed
        proposed = half_cauchy.update(tau, self.tau_scale, self.size, (squares / local**2).sum(), noise)
        if self.slab is not None:
            log_ratio = (self._slab_weight(proposed * local) - self._slab_weight(tau * local)).sum()
            proposed = metropolis(log_ratio, 0.0, proposed, tau, noise)
        return {"tau": proposed, "local": local}

    def _log_variance_prior(self, log_variance: Array, tau: Array) -> Array:
        """The density of log(tau^2 local^2) given tau."""
        log_local = jnp.abs(log_variance / 2 - jnp.log(tau))
        return -log_local - elementary.log(1 + jnp.exp(-2 * log_local)) - math.log(math.pi)

    def local_variances(self, scales: Scales, noise: Noise) -> LocalVariances:
        tau, turn = scales["tau"], noise.uniform(self.size)
        tangent = elementary.cos_pi((1 - turn) / 2) / elementary.cos_pi(turn / 2)
        from_prior = 2 * elementary.log(tau * tangent)
        return LocalVariances(
            2 * elementary.log(tau * scales["local"]),
            from_prior,
            lambda value: self._log_variance_prior(value, tau),
            self._slab_precision,
        )

    def with_local_variances(self, scales: Scales, log_variance: Array) -> Scales:
        return {"tau": scales["tau"], "local": jnp.exp(log_variance / 2) / scales["tau"]}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        move = self._move_collapsed if isinstance(working, Wide) or accelerated.get() else self._move_tall
        beta, sigma, log_variance, tau = move(state.scales["tau"], state.scales["local"], working, noise)
        scales = self.with_local_variances({"tau": tau}, log_variance)
        return state._replace(beta=beta, sigma=sigma, scales=self.update(scales, beta, sigma, noise))

    def _move_collapsed(
        self, tau: Array, local: Array, working: LeastSquares, noise: Noise
    ) -> tuple[Array, ...]:
        along = working.along(local**-2)

        def factor_at(tau: Array) -> Factor:
            if self.slab is None:
                return along(tau**-2)
            return working.factor(self.precision({"tau": tau, "local": local}))

        tau, factor = move_global_scale(
            working,
            factor_at,
            lambda tau: half_cauchy.log_density(tau, self.tau_scale),
            tau,
            noise,
            # Further attempts reuse X diag(local^2) X', which is most of an iteration's cost.
            attempts=3 if self.slab is None else 1,
        )
        variances = self.local_variances({"tau": tau, "local": local}, noise)
        return *draw_with_local_move(working, factor, variances, noise), tau

    def _move_tall(self, tau: Array, local: Array, working: LeastSquares, noise: Noise) -> tuple[Array, ...]:
        """One factorisation, then rounds of moves that each cost O(p^2)."""
        beta, sigma = working.draw(working.factor(self.precision({"tau": tau, "local": local})), noise)
        rounds = noise.rounds()

        def one_round(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            (beta, log_variance, tau), noise = carry, rounds(index)
            variances = self.local_variances(self.with_local_variances({"tau": tau}, log_variance), noise)
            beta, log_variance = with_own_integrated_out(working, beta, sigma, variances, noise)
            return self._carry_the_spike(beta, sigma, log_variance, tau, working, noise)

        beta, log_variance, tau = lax.fori_loop(
            0, _TALL_ROUNDS, one_round, (beta, 2 * jnp.log(tau * local), tau)
        )
        return beta, sigma, log_variance, tau

    def _carry_the_spike(
        self, beta: Array, sigma: Array, log_variance: Array, tau: Array, working: LeastSquares, noise: Noise
    ) -> tuple[Array, Array, Array]:
        """Move tau together with the coefficients that the data cannot resolve, leaving the others.

        Which are carried is an auxiliary variable, drawn from the variances; its law joins the ratio.
        """
        norms = working.column_norms()
        carried = noise.uniform(self.size) * (1 + jnp.exp(log_variance) * norms) < 1

        def moved(shift: Array) -> tuple[tuple[Array, Array, Array], Array]:
            log_new, new_tau = log_variance + 2 * shift * carried, tau * jnp.exp(shift)
            old, new = (jnp.exp(-value) + self._slab_precision for value in (log_variance, log_new))
            new_beta = beta * jnp.sqrt(old / new)
            stay, go = self._log_variance_prior(log_new, new_tau), -jnp.log1p(jnp.exp(log_new) * norms)
            density = jnp.where(carried, go, stay).sum() - working.rss(new_beta) / (2 * sigma**2)
            return (new_beta, log_new, new_tau), density + half_cauchy.log_density(
                new_tau, self.tau_scale
            ) + shift

        step = jnp.exp(_STEP_SPREAD * noise.normal()) * _STEP / jnp.sqrt(1 + (~carried).sum())
        (current, before), (proposed, after) = moved(jnp.zeros(())), moved(step * noise.normal())
        return metropolis(after, before, proposed, current, noise)

    def stretch(self) -> Stretch | None:
        return half_cauchy.stretch_tau(self.tau_scale) if self.slab is None else None

    def report(self, scales: Scales) -> Values:
        return scales
