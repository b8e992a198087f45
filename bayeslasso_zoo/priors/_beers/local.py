"""The BEERS prior with local shrinkage (Naughton 2018, section 2.2.2).

The chain's variables are the variances of beta / sigma, omega = odds * lambda. Given them, the prior
is N(0, diag(omega)) divided by the density that it gives to the odds: a Bingham constant, which one
eigendecomposition and a contour integral compute.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple, Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import gammaln, logsumexp

from ... import _checks
from ..._data.layout import Layout
from ..._errors import warn
from ..._lazy import dist, numpyro
from ..._sampling.kernel import Scales, State, Values
from ..._sampling.least_squares import Factor, LeastSquares, Tall
from ..._sampling.moves.metropolis import metropolis
from ..._storage.schema import saved
from ..._variates.bingham_constant import log_bingham_constant, log_length_density, saddle_point
from ..._variates.gamma import log_gamma
from ..._variates.gig import log_gig
from ..._variates.noise import Noise
from ..._variates.spherical import bingham
from . import sparsity
from .determinant_sweep import sweep_variances
from .ellipsoid import Spectrum, blurred, rotated, solve_diagonal
from .ellipsoidal import Ellipsoidal
from .rate import GivenRate, LearnedRate
from .sphere_moves import Signal, move_odds, redraw_direction, redraw_length

# Below this nu * p, the sum of the variances underflows with a probability that matters.
_LEAST_TOTAL_SHAPE = 0.02
_CANDIDATES = 4
# Half of the candidates come from a gamma with this much more shape, which rarely lands in the spike.
_BOOST = 0.3
_EXCHANGE_BLOCK = 2
_WALK_SHARE, _WALK_SD = 0.5, 1.5


class _Weighed(NamedTuple):
    """The prior at one value of the odds and the variances."""

    odds: Array
    log_weight: Array
    """The log density in beta / sigma and the log variances' sum, less the Gaussian exponent in the gaps."""
    saddle: Array
    dimension: Array
    """Half the effective number of directions that the signal is free to take."""

    def draw_tilt(self, noise: Noise) -> Array:
        """A precision that, added to the gaps, puts a Gaussian signal near the sphere.

        The gamma has the mode and curvature of that Gaussian's density on the sphere, as a function of
        the tilt, so that the two nearly cancel in `log_excess`.
        """
        return jnp.exp(log_gamma(self.dimension + 1, noise)) / self._tilt_rate

    def log_tilt_density(self, tilt: Array) -> Array:
        return _log_gamma_density(tilt, self.dimension + 1, self._tilt_rate)

    @property
    def _tilt_rate(self) -> Array:
        return self.dimension * self.odds / (2 * self.saddle)

    def log_excess(self, gaps: Array, tilt: Array) -> Array:
        """The log ratio of the prior, joined by this tilt's density, to that tilted Gaussian."""
        gaussian = (jnp.log(gaps + tilt).sum() - tilt * self.odds) / 2
        return self.log_weight + self.log_tilt_density(tilt) - gaussian


@saved("prior:beers", "a b mu nu signals", added={"learns_mu": False})
@dataclass(frozen=True)
class BEERS(Ellipsoidal):
    """R^2 ~ Beta(a, b), and beta is normal-gamma on the ellipsoid that gives that R^2 (Naughton 2018).

    With odds = R^2 / (1 - R^2) and S = X'X / n, beta_j ~ N(0, sigma^2 odds lambda_j) given that
    beta'S beta = sigma^2 odds, and lambda_j ~ Gamma(nu, mu). In a binary family R^2 is McKelvey and
    Zavoina's, and sigma^2 the latent variance. X may have any rank. A fit reports log(lambda) as
    ``"log_local"``.

    Args:
        a, b: The shapes of the beta prior on R^2; `elicit` finds them from what you know.
        nu: The shape of the local variances. None elicits it from `signals`.
        mu: Their rate. None learns it, under a gamma prior that suits the design, and reports ``"mu"``.
        signals: The expected number of important coefficients. None is half of them, or the number
            of rows if that is fewer.

    Example:
        ``blz.fit("y ~ .", data, prior=BEERS(a=2, b=3, signals=3))``
    """

    nu: Any = None
    mu: Any = None
    _: KW_ONLY
    signals: float | None = None

    name = "beers"
    samplers = ("exchange",)
    has_reversible_step = True
    has_dear_step = True
    dims: ClassVar = {"log_local": ("penalized",)}

    learns_mu: ClassVar[bool]
    """False without a `mu` only in a file of format 1, whose fit took the thesis's rule."""

    # Set by `bind`.
    rate: ClassVar[GivenRate]
    latent_variance: ClassVar[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("nu", "mu", "signals"):
            if getattr(self, name) is not None:
                self._set(**{name: _checks.positive(name, getattr(self, name))})
        if None not in (self.nu, self.mu, self.signals):
            raise ValueError(
                "signals only serves to choose nu, so give signals or nu beside mu, not all three"
            )
        if None not in (self.nu, self.signals):
            warn(
                "signals has no effect beside nu, since mu is learned: for the thesis's rule, take mu from "
                "elicit.sparsity",
                UserWarning,
            )
        self._set(learns_mu=self.mu is None)

    def bind(self, layout: Layout, sampler: str) -> Self:
        ellipsoid, size = self._ellipsoid_of(layout), layout.size
        if self.signals is not None:
            sparsity.require_possible(size, self.signals, sparsity.SHARE)
        signals = self.signals or sparsity.default_signals(size, round(layout.rows))
        # A lone coefficient is fixed by R^2 up to its sign, whatever its variance.
        nu = self.nu or (sparsity.shape_for(size, signals) if size > 1 else 1.0)
        if nu * size < _LEAST_TOTAL_SHAPE:
            raise ValueError(
                f"nu must be at least {_LEAST_TOTAL_SHAPE / size:.2g} for {size} coefficients, or every "
                "local variance may underflow"
            )
        # The ellipsoid absorbs the latent variance, so the chain's lambda is that multiple of the model's.
        variance = layout.latent_variance or 1.0
        rate = (
            LearnedRate.matching(ellipsoid, nu, size)
            if self.learns_mu
            else GivenRate((self.mu or sparsity.rate_for(size, signals, nu)) / variance, nu * size)
        )
        return self.evolve_into(
            cast(type[Self], _ExchangeBEERS) if sampler == "exchange" else type(self),
            size=size,
            ellipsoid=ellipsoid,
            nu=nu,
            rate=rate,
            signals=None,
            latent_variance=float(variance),
        )

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        """The direction is an angular Gaussian that nearly is the Bingham; a factor makes up the rest."""
        size, rank = self.size, self.ellipsoid.rank
        # Gamma(nu) is Gamma(nu + 1) times a power of a uniform, which keeps a tiny nu from underflowing.
        bulk = numpyro.sample("unit_local", dist.Gamma(self.nu + 1).expand([size]).to_event(1))
        depth = numpyro.sample("unit_depth", dist.Exponential().expand([size]).to_event(1))
        unit = numpyro.sample("unit_beta", dist.Normal().expand([size]).to_event(1))
        mu = self.rate.site()
        log_local = jnp.log(bulk / mu) - depth / self.nu
        columns = self.ellipsoid.root * jnp.exp(log_local / 2)
        covariance = columns @ columns.T
        values = blurred(jnp.linalg.eigvalsh(covariance))
        gaps = (1 - values / values[-1]) / (2 * values)
        saddle = saddle_point(gaps)
        # Andrews's (1968) square root of (I + tilt columns'columns)^-1.
        tilt, identity = 2 * saddle - 1 / values[-1], jnp.eye(rank)
        lower = jnp.linalg.cholesky(identity + tilt * covariance)
        inner = solve_triangular(lower + identity, columns @ unit, lower=True)
        whitened = unit - tilt * solve_triangular(lower, inner, lower=True, trans=1) @ columns
        length = jnp.linalg.norm(columns @ whitened)
        form = (unit @ unit) / length**2
        numpyro.factor("bingham", (size * jnp.log(form) - form) / 2 - log_length_density(gaps, saddle))
        beta = sigma * jnp.sqrt(self._odds_site()) * jnp.exp(log_local / 2) * whitened / length
        return beta, self._values(log_local, mu)

    def _values(self, log_local: Array, mu: Array) -> Values:
        learned = {"mu": mu * self.latent_variance} if self.learns_mu else {}
        return learned | {"log_local": log_local - jnp.log(self.latent_variance)}

    def start(self, noise: Noise) -> Scales:
        # No variance starts in the spike, where it would hide a strong signal.
        log_local = jnp.log(self.nu / self.rate.mean) + noise.normal(self.size)
        return self._scales({"pull": jnp.zeros(())}, self.ellipsoid.spectrum(log_local), jnp.ones(()), noise)

    def _scales(self, scales: Scales, spectrum: Spectrum, odds: Array, noise: Noise) -> Scales:
        mu = self._draw_mu(spectrum, odds, noise)
        return scales | spectrum._asdict() | {"log_odds": jnp.log(odds), "mu": mu}

    def _draw_mu(self, spectrum: Spectrum, odds: Array, noise: Noise) -> Array:
        return self.rate.draw(logsumexp(spectrum.log_variances) - jnp.log(odds), noise)

    def precision(self, scales: Scales) -> Array:
        return jnp.exp(jnp.minimum(-scales["log_variances"], 600))

    def _weigh(self, spectrum: Spectrum, odds: Array) -> _Weighed:
        gaps = odds * spectrum.gaps / 2
        saddle = saddle_point(gaps)
        log_total = logsumexp(spectrum.log_variances) - jnp.log(odds)
        log_weight = self._log_odds_density(odds) + self.rate.log_total_density(log_total)
        log_weight -= len(gaps) / 2 * jnp.log(odds) + log_bingham_constant(gaps, saddle)
        return _Weighed(odds, log_weight, saddle, ((saddle / (saddle + gaps)) ** 2).sum() / 2)

    def log_density(self, scales: Scales, beta: Array, sigma: Array) -> Array:
        spectrum, odds = _spectrum(scales), self.ellipsoid.odds(beta, sigma)
        gaussian = super().log_density(scales, beta, sigma) + odds / (2 * spectrum.values[-1])
        return gaussian + self._weigh(spectrum, odds).log_weight

    def _propose_given(self, log_squares: Array, rate: Array, noise: Noise) -> Array:
        """Log variances given log (beta / sigma)^2, were it not for the Bingham constant."""
        return log_gig(self.nu - 0.5, jnp.log(2 * rate), log_squares, noise)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        """Like `_move_variances`, but with beta held still."""
        old, odds = _spectrum(scales), self.ellipsoid.odds(beta, sigma)
        log_squares = 2 * jnp.log(jnp.maximum(jnp.abs(beta / sigma), 1e-300))
        rate = self._draw_mu(old, odds, noise) / odds
        fresh = self._propose_given(jnp.tile(log_squares[:, None], _CANDIDATES), rate, noise)
        candidates = jnp.column_stack([old.log_variances, fresh])
        weighed = self._weigh(old, odds)
        tilt = weighed.draw_tilt(noise)
        curvature = _prior_curvature(old, tilt)
        new = self.ellipsoid.spectrum(
            sweep_variances(
                self.ellipsoid.root.T @ old.axes,
                jnp.stack([curvature, jnp.zeros_like(curvature)]),
                jnp.zeros(self.ellipsoid.rank),
                candidates,
                jnp.zeros_like(candidates),
                noise,
            )
        )

        def log_excess(spectrum: Spectrum, weighed: _Weighed, tilt: Array) -> Array:
            swept = self.rate.log_total_density(logsumexp(spectrum.log_variances) - jnp.log(odds))
            return weighed.log_excess(spectrum.gaps, tilt) - swept

        gain = log_excess(new, self._weigh(new, odds), _same_tilt(tilt, old, new))
        spectrum = metropolis(gain, log_excess(old, weighed, tilt), new, old, noise)
        return self._scales(scales, spectrum, odds, noise)

    def _coordinates(self, state: State) -> tuple[Spectrum, Signal]:
        """The variances, and the signal along their axes."""
        spectrum = _spectrum(state.scales)
        vector = (self.ellipsoid.root @ state.beta) @ spectrum.axes
        # The family may start beta at zero, where there is no sphere.
        return spectrum, Signal(jnp.where(vector @ vector > 0, vector, state.sigma), state.sigma)

    def _state_at(self, state: State, spectrum: Spectrum, signal: Signal, noise: Noise) -> State:
        unit = self.ellipsoid.fill_in(spectrum, signal.vector / signal.sigma, noise)
        return state._replace(
            beta=signal.sigma * jnp.exp(spectrum.log_variances / 2) * unit,
            sigma=signal.sigma,
            scales=self._scales(state.scales, spectrum, signal.odds, noise),
        )

    def _move_signal(
        self, likelihood: Tall, spectrum: Spectrum, signal: Signal, noise: Noise
    ) -> tuple[Spectrum, Signal]:
        """Move the signal and sigma, given lambda."""
        likelihood = rotated(likelihood, spectrum.axes)
        moved = redraw_direction(likelihood, signal, spectrum.gaps, noise)
        moved = redraw_length(likelihood, moved, self.a, self.b, noise)
        return spectrum.scaled(jnp.log(moved.odds / signal.odds)), moved

    def _move_variances(
        self, likelihood: Tall, old: Spectrum, signal: Signal, pull: Array, noise: Noise
    ) -> tuple[Spectrum, Signal]:
        """Move every variance with beta integrated out.

        Two auxiliary variables stand in for the odds: a tilt of the Gaussian prior towards the sphere,
        and the rate of the variances. Given them the model is conditionally Gaussian, and a sweep is
        cheap. The exact density then judges the whole sweep (Liu's surrogate transition). It differs
        from the stand-in only through a few sums, so acceptance does not fall as p grows.
        """
        total_shape, information = self.nu * self.size, likelihood.column_norms().mean()

        def rate_posterior(spectrum: Spectrum, weighed: _Weighed) -> tuple[Array, Array]:
            # The rate stays near mu / odds, as near as the odds are likely to stay put.
            trust = self.rate.firmness(information * weighed.odds / 8 + weighed.dimension / 2)
            return total_shape + trust, jnp.exp(
                spectrum.log_variances
            ).sum() + trust * weighed.odds / self.rate.mean

        weighed = self._weigh(old, signal.odds)
        shape, inverse_scale = rate_posterior(old, weighed)
        tilt, rate = weighed.draw_tilt(noise), jnp.exp(log_gamma(shape, noise)) / inverse_scale
        lean = -2 * pull * rate / self.rate.mean

        def log_excess(spectrum: Spectrum, weighed: _Weighed, tilt: Array) -> Array:
            log_total = logsumexp(spectrum.log_variances)
            swept = total_shape * log_total - rate * jnp.exp(log_total) - lean * weighed.odds / 2
            log_rate_density = _log_gamma_density(rate, *rate_posterior(spectrum, weighed))
            return weighed.log_excess(spectrum.gaps, tilt) + log_rate_density - swept

        along_old = rotated(likelihood, old.axes)
        factor = along_old.factor(old.gaps + tilt + lean)
        curvatures = [_prior_curvature(old, tilt), _posterior_curvature(old, tilt + lean, along_old, factor)]
        new = self.ellipsoid.spectrum(
            sweep_variances(
                self.ellipsoid.root.T @ old.axes,
                jnp.stack(curvatures),
                factor.solution / old.values / signal.sigma,
                *self._candidates(old.log_variances, jnp.log(rate), noise),
                noise,
            )
        )
        new_tilt, along_new = _same_tilt(tilt, old, new), rotated(likelihood, new.axes)
        vector = along_new.draw_beta(along_new.factor(new.gaps + new_tilt + lean), signal.sigma, noise)
        proposed = Signal(vector, signal.sigma)
        gain = log_excess(new, self._weigh(new, proposed.odds), new_tilt)
        return metropolis(gain, log_excess(old, weighed, tilt), (new, proposed), (old, signal), noise)

    def _candidates(self, current: Array, log_rate: Array, noise: Noise) -> tuple[Array, Array]:
        """Each log variance with fresh ones beside it, and their log ratios of prior to proposal."""
        boosted = noise.uniform((self.size, _CANDIDATES)) < 0.5
        candidates = jnp.column_stack([current, log_gamma(self.nu + _BOOST * boosted, noise) - log_rate])
        log_ratio = _BOOST * (candidates + log_rate) + gammaln(self.nu) - gammaln(self.nu + _BOOST)
        return candidates, -jax.nn.softplus(log_ratio)

    def _move_odds(
        self, likelihood: Tall, spectrum: Spectrum, signal: Signal, pull: Array, noise: Noise
    ) -> tuple[Spectrum, Signal]:
        def weigh(odds: Array, log_factor: Array) -> tuple[Array, Array]:
            weighed = self._weigh(spectrum.scaled(log_factor), odds)
            return weighed.log_weight, weighed.saddle - pull

        likelihood = rotated(likelihood, spectrum.axes)
        signal, log_factor = move_odds(
            likelihood, signal, spectrum.gaps, weigh, self.rate.spread, noise, attempts=3
        )
        return spectrum.scaled(log_factor), signal

    def _move_scales(
        self, state: State, likelihood: Tall, start: tuple[Spectrum, Signal], noise: Noise
    ) -> State:
        """The odds, the variances, and the odds again: each move is reversible, and so is a palindrome."""
        pull, rounds = self._pull(state.scales), noise.rounds()

        def turn(index: Array, current: tuple[Spectrum, Signal]) -> tuple[Spectrum, Signal]:
            return lax.cond(
                index % 2,
                lambda: self._move_variances(likelihood, *current, pull, rounds(index)),
                lambda: self._move_odds(likelihood, *current, pull, rounds(index)),
            )

        spectrum, signal = lax.fori_loop(0, 3, turn, start)
        return self._state_at(state, spectrum, signal, noise)

    def reversible_step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        return self._move_scales(state, self.ellipsoid.likelihood(working), self._coordinates(state), noise)

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        likelihood = self.ellipsoid.likelihood(working)
        moved = self._move_signal(likelihood, *self._coordinates(state), noise)
        return self._move_scales(state, likelihood, moved, noise)

    def report(self, scales: Scales) -> Values:
        return self._values(scales["log_variances"] - scales["log_odds"], scales["mu"])

    def draw_r2(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.beta(self.a, self.b, count)


class _ExchangeBEERS(BEERS):
    """Section 2.3.2, in blocks: a Bingham draw under the proposed variances cancels the constant."""

    def _exchange(self, spectrum: Spectrum, log_squares: Array, odds: Array, noise: Noise) -> Spectrum:
        current, rate = spectrum.log_variances, self._draw_mu(spectrum, odds, noise) / odds
        # The paper's proposal never offers a variance far below beta_j^2, though the constraint lets
        # one be, and so can hardly leave one. Some sweeps therefore take a random walk instead.
        walks = noise.uniform() < _WALK_SHARE
        step = _WALK_SD * noise.normal(self.size)
        change = jnp.where(walks, step, self._propose_given(log_squares, rate, noise) - current)
        by_prior = self.nu * change - rate * jnp.exp(current) * jnp.expm1(change)
        by_beta = -jnp.exp(log_squares - current) * jnp.expm1(-change) / 2
        log_ratio = jnp.where(walks, by_prior + by_beta, change / 2)
        blocks = (jnp.arange(self.size) + (noise.uniform() * _EXCHANGE_BLOCK).astype(int)) // _EXCHANGE_BLOCK
        rounds = noise.rounds()

        def try_block(index: Array, old: Spectrum) -> Spectrum:
            noise, chosen = rounds(index), blocks == index
            new = self.ellipsoid.spectrum(jnp.where(chosen, current + change, old.log_variances))
            signal = jnp.sqrt(odds) * bingham(odds * new.gaps / 2, noise)
            by_auxiliary = -(self.ellipsoid.fill_in(new, signal, noise) ** 2) * jnp.expm1(change) / 2
            return metropolis(jnp.where(chosen, log_ratio + by_auxiliary, 0).sum(), 0.0, new, old, noise)

        return lax.fori_loop(0, blocks[-1] + 1, try_block, spectrum)

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        spectrum, signal = self._move_signal(
            self.ellipsoid.likelihood(working), *self._coordinates(state), noise
        )
        unit = self.ellipsoid.fill_in(spectrum, signal.vector / signal.sigma, noise)
        beta = signal.sigma * jnp.exp(spectrum.log_variances / 2) * unit
        spectrum = self._exchange(spectrum, spectrum.log_variances + jnp.log(unit**2), signal.odds, noise)
        return state._replace(
            beta=beta, sigma=signal.sigma, scales=self._scales(state.scales, spectrum, signal.odds, noise)
        )


def _spectrum(scales: Scales) -> Spectrum:
    return Spectrum(*(scales[name] for name in Spectrum._fields))


def _log_gamma_density(value: Array, shape: Array, rate: Array) -> Array:
    return shape * jnp.log(rate * value) - rate * value - jnp.log(value) - gammaln(shape)


def _same_tilt(tilt: Array, old: Spectrum, new: Spectrum) -> Array:
    """Gaps are measured from the smallest precision, so a tilt moves with that."""
    return tilt + (1 / new.values[-1] - 1 / old.values[-1])


def _prior_curvature(spectrum: Spectrum, tilt: Array) -> Array:
    return jnp.diag((tilt - 1 / spectrum.values[-1]) / (spectrum.values * (spectrum.gaps + tilt)))


def _posterior_curvature(spectrum: Spectrum, tilt: Array, likelihood: Tall, factor: Factor) -> Array:
    shrinkage = solve_diagonal(factor, 1 / spectrum.values)
    curvature = (tilt - 1 / spectrum.values[-1]) * shrinkage + jnp.dot(likelihood.gram, shrinkage)
    return (curvature + curvature.T) / 2
