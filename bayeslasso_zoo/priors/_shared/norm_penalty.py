"""What the lasso, the group lasso and the fused lasso share: one penalty lam on a norm."""

from typing import ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ... import _checks
from ..._core.prior import Prior
from ..._data.layout import Layout
from ..._errors import ConvergenceWarning, warn
from ..._lazy import dist, numpyro
from ..._sampling.kernel import Clock, Draws, Scales, State, Values
from ..._sampling.least_squares import LeastSquares
from ..._sampling.moves.stretch import Stretch
from ..._variates.gamma import gamma_above_one
from ..._variates.noise import Noise
from . import gamma_hyperprior

DEFAULT_LAM_PRIOR = (1.0, 0.1)
_LEAST_EM_WARMUP = 50


class NormPenalty(Prior):
    """The density of u = beta / sigma is proportional to lam^p exp(-lam norm(u)), for any norm.

    A subclass has the three fields below, and gives `sites`, `_norm` and `_draw_precision`.
    """

    lam: float | Literal["em"] | None
    lam_prior: tuple[float, float]
    lam2_prior: tuple[float, float] | None

    _sticky: ClassVar[bool]  # set by `bind`

    def _norm(self, ratio: Array) -> Array:
        raise NotImplementedError

    def _draw_precision(self, lam: Array, ratio: Array, noise: Noise) -> Array:
        """The precision of the normal mixture, given lam and beta / sigma."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        self._set(lam_prior=_checks.shape_and_rate("lam_prior", self.lam_prior))
        if isinstance(self.lam, str):
            if self.lam != "em":
                raise ValueError(f"lam must be a positive number, 'em' or None, not {self.lam!r}")
        elif self.lam is not None:
            self._set(lam=_checks.positive("lam", self.lam))
        if self.lam2_prior is not None:
            self._set(lam2_prior=_checks.shape_and_rate("lam2_prior", self.lam2_prior))
        given = [self.lam is not None, self.lam_prior != DEFAULT_LAM_PRIOR, self.lam2_prior is not None]
        if sum(given) > 1:
            raise ValueError("give only one of lam, lam_prior and lam2_prior")

    @property
    def by_em(self) -> bool:
        return isinstance(self.lam, str)

    def require_warmup(self, warmup: int) -> None:
        if self.by_em and warmup < _LEAST_EM_WARMUP:
            raise ValueError(
                f"lam='em' is estimated during warm-up, so warmup must be at least {_LEAST_EM_WARMUP}"
            )

    def settled(self, draws: Draws) -> Self:
        return self.evolve(lam=float(draws["lam"][0])) if self.by_em else self

    def bind(self, layout: Layout, sampler: str) -> Self:
        if self.by_em and sampler in ("nuts", "svi"):
            raise ValueError(f"lam='em' runs inside the Gibbs sampler, not with sampler={sampler!r}")
        return self.evolve(size=layout.size, _sticky=self.lam is None and gamma_hyperprior.is_sticky(layout))

    def fixed(self) -> tuple[str, ...]:
        return () if self.lam is None else ("lam",)

    def _lam_site(self) -> Array:
        if self.by_em:
            raise ValueError("lam='em' has no NumPyro model: fix lam at the value that a fit estimated")
        if self.lam is not None:
            return jnp.asarray(self.lam)
        if self.lam2_prior is None:
            return numpyro.sample("lam", dist.Gamma(*self.lam_prior))
        return jnp.sqrt(numpyro.sample("lam2", dist.Gamma(*self.lam2_prior)))

    def start(self, noise: Noise) -> Scales:
        lam = jnp.exp(1 + noise.normal()) if self.lam is None or self.by_em else jnp.asarray(self.lam)
        precision = lam**2 / (2 * noise.exponential(self.size))
        return {"lam": lam, "precision": precision if self.diagonal else jnp.diag(precision)}

    def precision(self, scales: Scales) -> Array:
        return scales["precision"]

    def _log_hyperprior(self, lam: Array) -> Array:
        """The density of log(lam)."""
        if self.lam2_prior is None:
            return gamma_hyperprior.log_density(lam, self.lam_prior)
        return gamma_hyperprior.log_density(lam**2, self.lam2_prior)

    def _draw_lam(self, lam: Array, norm: Array, noise: Noise) -> Array:
        """Lambda given the norm of beta / sigma, with the latent scales integrated out."""
        if self.lam is not None:
            return lam
        if self.lam2_prior is None:
            shape, rate = self.lam_prior
            return gamma_above_one(shape + self.size, noise) / (rate + norm)
        shape, rate = self.lam2_prior
        return gamma_hyperprior.draw_root(2 * shape + self.size, norm, rate, noise)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        ratio = beta / sigma
        lam = self._draw_lam(scales["lam"], self._norm(ratio), noise)
        return {"lam": lam, "precision": self._draw_precision(lam, ratio, noise)}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        if not self._sticky:
            return super().step(state, working, noise)
        lam = state.scales["lam"]
        multiple, factor = gamma_hyperprior.tighten(
            working, state.scales["precision"], lambda multiple: self._log_hyperprior(lam * multiple), noise
        )
        beta, sigma = working.draw(factor, noise)
        scales = self.update({"lam": lam * multiple}, beta, sigma, noise)
        return state._replace(beta=beta, sigma=sigma, scales=scales)

    def stretch(self) -> Stretch | None:
        def by(scales: Scales, factor: Array) -> tuple[Scales, Array]:
            lam = scales["lam"] / factor
            moved = {"lam": lam, "precision": scales["precision"] / factor**2}
            return scales | moved, self._log_hyperprior(lam)

        return by if self.lam is None else None

    def adapt(self, state: State, clock: Clock) -> Scales:
        """Stochastic EM. The M-step is lam = p / E[norm(beta) / sigma].

        The first third of warm-up takes each E-step whole; the rest averages them with a gain
        that fades slowly enough to forget the start.
        """
        if not self.by_em:
            return state.scales
        averaged = jnp.maximum(clock.iteration - clock.warmup // 3, 0)
        gain = jnp.minimum(3 / (averaged + 3), 1)
        lam = state.scales["lam"]
        estimate = 1 / ((1 - gain) / lam + gain * self._norm(state.beta / state.sigma) / self.size)
        return state.scales | {"lam": jnp.where(clock.adapting, estimate, lam)}

    def pool(self, chains: list[Scales]) -> list[Scales]:
        if not self.by_em:
            return chains
        estimates = np.array([scales["lam"] for scales in chains])
        if estimates.max() > 1.25 * estimates.min():
            warn(
                f"EM has not settled: the chains put lam between {estimates.min():.3g} and "
                f"{estimates.max():.3g}. Raise warmup, or sample lam with lam=None.",
                ConvergenceWarning,
            )
        return [scales | {"lam": jnp.asarray(np.exp(np.log(estimates).mean()))} for scales in chains]

    def report(self, scales: Scales) -> Values:
        return {"lam": scales["lam"]}
