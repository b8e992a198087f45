"""Zellner's g-prior, its mixtures (Liang et al. 2008), and the informative version for logistic
regression (Hanson, Branscum and Johnson 2014)."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from .. import _checks
from .._core.prior import Prior
from .._data.layout import Layout, Trait
from .._lazy import dist, numpyro
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import LeastSquares, Tall
from .._sampling.moves.global_scale import move_global_scale, random_walk
from .._storage.schema import saved
from .._variates.gamma import gamma, gamma_above_one
from .._variates.noise import Noise
from ._flat import require_full_rank

_MIXTURES = ("zellner-siow", "hyper-g")
_DEFAULT_A = 3.0


@saved("prior:g-prior", "a g success")
@dataclass(frozen=True)
class GPrior(Prior):
    """beta ~ N(0, g sigma^2 (X'X)^-1), with the intercept and unpenalised terms projected out of X.

    Args:
        g: A number to fix it; ``"zellner-siow"`` for g ~ InverseGamma(1/2, n/2); or ``"hyper-g"``
            for p(g) proportional to (1 + g)^(-a/2) (Liang et al. 2008).
        a: The hyper-g prior's parameter, above 2.
        success: For the logit family, in place of `g`: the (a, b) of a beta distribution for the
            event's probability across the population. It fixes g at n (trigamma(a) + trigamma(b)) / k,
            where k counts the intercept and all columns (Hanson et al. 2014). The intercept's own
            prior is the family's ``intercept_prior``.

    Example:
        ``blz.fit("y ~ .", data, prior=GPrior(g="hyper-g"))``
    """

    g: float | Literal["zellner-siow", "hyper-g"] = "zellner-siow"
    _: KW_ONLY
    a: float = _DEFAULT_A
    success: tuple[float, float] | None = None

    name = "g-prior"
    needs_full_rank = True
    diagonal = False
    needs_rows = True

    # Set by `bind`.
    conjugate: ClassVar[bool]
    rows: ClassVar[float]
    gram: ClassVar[Any]
    root: ClassVar[Any]
    """root root' is the inverse of `gram`."""

    def __post_init__(self) -> None:
        if isinstance(self.g, str):
            _checks.one_of("g, if not a number,", self.g, _MIXTURES)
        else:
            self._set(g=_checks.positive("g", self.g))
        self._set(a=_checks.positive("a", self.a))
        if self.a <= 2:
            raise ValueError(f"a must be above 2 for the hyper-g prior to be proper, not {self.a:g}")
        if self.a != _DEFAULT_A and self.g != "hyper-g":
            raise ValueError("a applies only to g='hyper-g'")
        if self.success is not None:
            if np.shape(self.success) != (2,):
                raise ValueError(f"success must be the pair (a, b) of a beta law, not {self.success!r}")
            self._set(success=tuple(_checks.positive("each entry of success", v) for v in self.success))
            if self.g != "zellner-siow":
                raise ValueError("give only one of g and success")

    def fixed(self) -> tuple[str, ...]:
        return () if isinstance(self.g, str) and self.success is None else ("g",)

    def bind(self, layout: Layout, sampler: str) -> Self:
        design, g = layout.design, self.g
        if self.success is not None:
            if Trait.LOG_ODDS not in layout.traits:
                raise ValueError(
                    f"success describes log odds, so needs the logit family, not {layout.family}"
                )
            log_odds_variance = float(scipy.special.polygamma(1, self.success).sum())
            g = layout.rows * log_odds_variance / (len(design.active) + design.intercept)
        free = len(design.free)
        lower = np.linalg.cholesky(require_full_rank(design, "the g-prior"))[free:, free:]
        root = scipy.linalg.solve_triangular(lower, np.eye(len(lower)), lower=True).T
        copies = np.eye(layout.copies)
        return self.evolve(
            conjugate=Trait.CONJUGATE in layout.traits,
            size=layout.size,
            g=g,
            success=None,
            rows=float(layout.rows),
            gram=np.kron(lower @ lower.T, copies),
            root=np.kron(root, copies),
        )

    @property
    def _mixture(self) -> str | None:
        return self.g if isinstance(self.g, str) else None

    def _log_g_prior(self, g: Array) -> Array:
        if self._mixture == "hyper-g":
            return -self.a / 2 * jnp.log1p(g)
        return -3 / 2 * jnp.log(g) - self.rows / (2 * g)

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        if self._mixture == "hyper-g":
            g = jnp.expm1(numpyro.sample("log1p_g", dist.Exponential(self.a / 2 - 1)))
        elif self._mixture == "zellner-siow":
            g = self.rows / numpyro.sample("n_over_g", dist.Chi2(1.0))
        else:
            g = jnp.asarray(self.g)
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1))
        return sigma * jnp.sqrt(g) * (self.root @ unit), {"g": g}

    def start(self, noise: Noise) -> Scales:
        return {"g": self.rows * jnp.exp(noise.normal()) if self._mixture else jnp.asarray(self.g)}

    def precision(self, scales: Scales) -> Array:
        return self.gram / scales["g"]

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        if not self._mixture:
            return scales
        ratio = beta / sigma
        squares = ratio @ (self.gram @ ratio)
        if self._mixture == "hyper-g":
            # g is InverseGamma(a/2 - 1, rate), with an exponential rate.
            rate = gamma_above_one(self.a / 2, noise) / (1 + 1 / scales["g"])
            return {"g": (rate + squares / 2) / gamma((self.a + self.size) / 2 - 1, noise)}
        return {"g": (self.rows + squares) / 2 / gamma_above_one((1 + self.size) / 2, noise)}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        if self.conjugate:
            return self._conjugate_step(state, working, noise)
        if not self._mixture:
            return super().step(state, working, noise)
        g, factor = move_global_scale(
            working, lambda g: working.factor(self.gram / g), self._log_g_prior, state.scales["g"], noise
        )
        beta, sigma = working.draw(factor, noise)
        return state._replace(beta=beta, sigma=sigma, scales=self.update({"g": g}, beta, sigma, noise))

    def report(self, scales: Scales) -> Values:
        return scales

    def _conjugate_step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        """The likelihood has the prior's own X'X, so nothing is factored while sampling."""
        assert isinstance(working, Tall) and working.sigma_posterior is not None
        shape, rate = working.sigma_posterior
        estimate = working.anchor + self.root @ (working.score @ self.root)
        unexplained, explained = working.rss(estimate), working.explained(estimate)

        def residual(g: Array) -> Array:
            return unexplained + explained / (1 + g)

        def evaluate(g: Array) -> tuple[Array, tuple[()]]:
            log_evidence = -self.size / 2 * jnp.log1p(g) - shape * jnp.log(rate + residual(g) / 2)
            return log_evidence + self._log_g_prior(g) + jnp.log(g), ()

        g = random_walk(evaluate, state.scales["g"], noise, 2)[0] if self._mixture else state.scales["g"]
        sigma, kept = working.draw_sigma(residual(g), noise), g / (1 + g)
        beta = kept * estimate + sigma * jnp.sqrt(kept) * (self.root @ noise.normal(self.size))
        return state._replace(beta=beta, sigma=sigma, scales=self.update({"g": g}, beta, sigma, noise))
