"""The sampler that the normal-gamma, Dirichlet-Laplace and R2-D2 priors share.

In each, beta_j / sigma is normal with variance unit * gamma_j^power * mixing_j. The gamma_j are
independent Gamma(shape, 1), and mixing_j is 1, or exponential to make the kernel Laplace. Shapes
near 1 / p put most gamma_j below the smallest double, so everything is held in logs.
"""

import math
from typing import ClassVar

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from ..._core.prior import Prior
from ..._lazy import dist, numpyro
from ..._runtime import accelerated
from ..._sampling.kernel import Scales, State, Values
from ..._sampling.least_squares import Factor, LeastSquares, Wide
from ..._sampling.moves.global_scale import random_walk
from ..._sampling.moves.local import draw_with_local_move, with_own_integrated_out
from ..._sampling.moves.metropolis import any_step, choose, metropolis
from ..._sampling.moves.stretch import Stretch
from ..._sampling.moves.variances import LocalVariances
from ..._variates.gamma import log_gamma
from ..._variates.gig import log_gig
from ..._variates.inverse_gaussian import inverse_gaussian
from ..._variates.noise import Noise

LOG_2 = math.log(2)
# A coefficient must be representable, so smaller log variances act as this one: 4e-44 sigma.
_FLOOR = -200.0
# The spike ends at this log variance, in units of a coefficient's sampling variance.
_SPIKE_EDGE = -2.0


def _log_gamma_density(value: Array, shape: Array) -> Array:
    """The density of the logarithm of a Gamma(shape, 1) variable."""
    return shape * value - jnp.exp(value) - gammaln(shape)


def _where(condition: Array, new: Scales, old: Scales) -> Scales:
    return old | choose(condition, new, {name: old[name] for name in new})


class GammaMixture(Prior):
    """The scales are "log_variance", "log_mixing", "shape" and, if there is one, "log_global".

    A subclass states the priors of the last two, and how they make the unit.
    """

    dims: ClassVar = {"log_variance": ("penalized",)}
    _power: ClassVar[int] = 1
    _laplace: ClassVar[bool] = True

    @property
    def _learns_shape(self) -> bool:
        return False

    @property
    def _learns_global(self) -> bool:
        return False

    def _hyper_sites(self) -> Scales:
        raise NotImplementedError

    def _hyper_start(self, noise: Noise) -> Scales:
        raise NotImplementedError

    def _hyper_report(self, scales: Scales) -> Values:
        raise NotImplementedError

    def _log_unit(self, scales: Scales) -> Array:
        """Must rise one for one with "log_global"."""
        raise NotImplementedError

    def _log_shape_prior(self, shape: Array) -> Array:
        """The density of log(shape), up to a constant."""
        raise NotImplementedError

    def _log_global_prior(self, log_global: Array) -> Array:
        """The density of "log_global", up to a constant."""
        raise NotImplementedError

    def _draw_global(self, scales: Scales, noise: Noise) -> Array:
        """A new "log_global" given the variances."""
        raise NotImplementedError

    def _log_gammas(self, scales: Scales) -> Array:
        return (scales["log_variance"] - scales["log_mixing"] - self._log_unit(scales)) / self._power

    def _log_variance(self, scales: Scales, log_gammas: Array) -> Array:
        return self._log_unit(scales) + self._power * log_gammas + scales["log_mixing"]

    def _fresh_log_variance(self, scales: Scales, noise: Noise) -> Array:
        return self._log_variance(scales, log_gamma(jnp.full(self.size, scales["shape"]), noise))

    def _fresh_log_mixing(self, noise: Noise) -> Array:
        return jnp.log(noise.exponential(self.size)) if self._laplace else jnp.zeros(self.size)

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        def vector(name: str, law: "dist.Distribution") -> Array:
            return numpyro.sample(name, law.expand([self.size]).to_event(1))

        scales = self._hyper_sites() | {"log_mixing": jnp.zeros(self.size)}
        # Gamma(shape) is Gamma(shape + 1) times Uniform^(1 / shape), and neither site underflows.
        ceiling, depth = (
            vector("ceiling", dist.Gamma(scales["shape"] + 1)),
            vector("depth", dist.Exponential()),
        )
        scales["log_variance"] = self._log_variance(scales, jnp.log(ceiling) - depth / scales["shape"])
        unit = vector("unit_beta", dist.Laplace(0, math.sqrt(0.5)) if self._laplace else dist.Normal())
        return sigma * unit * jnp.exp(jnp.maximum(scales["log_variance"], _FLOOR) / 2), self.report(scales)

    def start(self, noise: Noise) -> Scales:
        scales = self._hyper_start(noise) | {"log_mixing": self._fresh_log_mixing(noise)}
        # Chains start outside the spike: falling into it is quick, even for `update` alone.
        return scales | {"log_variance": noise.normal(self.size) - math.log(self.size)}

    def precision(self, scales: Scales) -> Array:
        return jnp.exp(-jnp.maximum(scales["log_variance"], _FLOOR))

    def report(self, scales: Scales) -> Values:
        return self._hyper_report(scales) | {"log_variance": scales["log_variance"] - scales["log_mixing"]}

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        log_squares = 2 * jnp.log(jnp.maximum(jnp.abs(beta) / sigma, 1e-150))
        scales = self._draw_locals(scales, log_squares, noise)
        scales = self._cross_floor(scales, log_squares, noise)
        if self._learns_shape:
            scales = self._move_shape_given_variances(scales, noise)
        if self._learns_global:
            scales = scales | {"log_global": self._draw_global(scales, noise)}
        return scales

    def _draw_locals(self, scales: Scales, log_squares: Array, noise: Noise) -> Scales:
        """Gibbs steps given log (beta / sigma)^2. They hold above the floor, so must stay there."""

        def above_floor(new: Scales, old: Scales) -> Scales:
            return _where(jnp.minimum(new["log_variance"], old["log_variance"]) > _FLOOR, new, old)

        def with_new_mixing(log_variance: Array) -> Scales:
            rest = log_variance - scales["log_mixing"]
            mixing = -jnp.log(inverse_gaussian(jnp.exp((log_squares - rest - LOG_2) / 2), 2.0, noise))
            return {"log_variance": rest + mixing, "log_mixing": mixing}

        shape, log_ratio = scales["shape"], log_squares - self._log_unit(scales)
        if self._power == 2:
            # The mixing variable is integrated out of this draw, so it must be redrawn in the same block.
            log_gammas = log_gig(shape - 1, LOG_2, (log_ratio + 3 * LOG_2) / 2, noise)
            return above_floor(with_new_mixing(self._log_variance(scales, log_gammas)), scales)
        log_gammas = log_gig(shape - 1 / 2, LOG_2, log_ratio - scales["log_mixing"], noise)
        moved = above_floor({"log_variance": self._log_variance(scales, log_gammas)}, scales)
        return above_floor(with_new_mixing(moved["log_variance"]), moved) if self._laplace else moved

    def _cross_floor(self, scales: Scales, log_squares: Array, noise: Noise) -> Scales:
        """Metropolis steps from the prior, which also reach the variances under the floor."""

        def misfit(scales: Scales) -> Array:
            floored = jnp.maximum(scales["log_variance"], _FLOOR)
            return (floored + jnp.exp(log_squares - floored)) / 2

        proposed = {"log_mixing": self._fresh_log_mixing(noise)}
        proposed["log_variance"] = self._fresh_log_variance(scales | proposed, noise)
        return _where(noise.accepts(misfit(scales) - misfit(proposed)), proposed, scales)

    def _move_shape_given_variances(self, scales: Scales, noise: Noise) -> Scales:
        def log_density(shape: Array) -> Array:
            log_gammas = self._log_gammas(scales | {"shape": shape})
            return self._log_shape_prior(shape) + _log_gamma_density(log_gammas, shape).sum()

        shape = scales["shape"] * jnp.exp(2.4 / math.sqrt(self.size + 1) * noise.normal())
        return _where(
            noise.accepts(log_density(shape) - log_density(scales["shape"])), {"shape": shape}, scales
        )

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        scales, factor = self._move_global(state.scales, working, noise)
        if self._learns_shape:
            scales, factor = self._move_shape_with_variances(scales, factor, working, noise)
        beta, sigma, moved = draw_with_local_move(working, factor, self.local_variances(scales, noise), noise)
        scales = scales | {"log_variance": moved}
        if isinstance(working, Wide) and not accelerated.get():
            # That move skips variances too small for the data to notice, which `update` only inches along.
            beta, moved = with_own_integrated_out(
                working, beta, sigma, self.local_variances(scales, noise), noise
            )
            scales = scales | {"log_variance": moved}
        if self._learns_shape:
            scales, beta = self._move_shape_with_spike(scales, beta, sigma, working, noise)
        return state._replace(beta=beta, sigma=sigma, scales=self.update(scales, beta, sigma, noise))

    def local_variances(self, scales: Scales, noise: Noise) -> LocalVariances:
        shape, fresh = scales["shape"], self._fresh_log_variance(scales, noise)
        constant = gammaln(shape) + math.log(self._power)

        def log_law(value: Array) -> Array:
            return shape * value / self._power - jnp.exp(value / self._power) - constant

        shifts = self._log_unit(scales) + scales["log_mixing"]
        return LocalVariances(scales["log_variance"], fresh, log_law, floor=_FLOOR, shifts=shifts)

    def with_local_variances(self, scales: Scales, log_variance: Array) -> Scales:
        return scales | {"log_variance": log_variance}

    def stretch(self) -> Stretch | None:
        return self._stretched if self._learns_global else None

    def _stretched(self, scales: Scales, factor: Array) -> tuple[Scales, Array]:
        moved = {name: scales[name] + 2 * jnp.log(factor) for name in ("log_global", "log_variance")}
        return scales | moved, self._log_global_prior(moved["log_global"])

    def _move_global(self, scales: Scales, working: LeastSquares, noise: Noise) -> tuple[Scales, Factor]:
        """Stretch all the variances together, with beta and sigma integrated out."""
        if not self._learns_global:
            return scales, working.factor(self.precision(scales))
        factor_at = working.along(self.precision(scales))

        def evaluate(stretch: Array) -> tuple[Array, Factor]:
            factor = factor_at(stretch**-2)
            return working.log_evidence(factor) + self._stretched(scales, stretch)[1], factor

        stretch, factor = random_walk(evaluate, jnp.ones(()), noise, 3 if isinstance(working, Wide) else 1)
        return self._stretched(scales, stretch)[0], factor

    def _move_shape_with_spike(
        self, scales: Scales, beta: Array, sigma: Array, working: LeastSquares, noise: Noise
    ) -> tuple[Scales, Array]:
        """Move the shape, leaving in place the variances that the data resolve. Returns (scales, beta).

        The others lie about exponentially below the spike's edge, at a rate of the shape, so their
        depths are rescaled and their coefficients follow. This is the move that suits a sparse fit.
        """
        start, log_variance = scales["shape"], scales["log_variance"]
        edge = _SPIKE_EDGE - jnp.log(jnp.maximum(working.column_norms(), 1e-30))
        depth = jnp.maximum(edge - log_variance, 0)

        def evaluate(shape: Array) -> tuple[Array, tuple[Scales, Array]]:
            moved = scales | {"shape": shape, "log_variance": log_variance - depth * (start / shape - 1)}
            growth = jnp.maximum(moved["log_variance"], _FLOOR) - jnp.maximum(log_variance, _FLOOR)
            carried = beta * jnp.exp(growth / 2)
            prior = self._log_shape_prior(shape) + _log_gamma_density(self._log_gammas(moved), shape).sum()
            log_jacobian = (depth > 0).sum() * jnp.log(start / shape)
            return prior + log_jacobian - working.rss(carried) / (2 * sigma**2), (moved, carried)

        return random_walk(evaluate, start, noise, attempts=3)[1]

    def _move_shape_with_variances(
        self, scales: Scales, factor: Factor, working: LeastSquares, noise: Noise
    ) -> tuple[Scales, Factor]:
        """With beta and sigma integrated out."""
        proposed, log_ratio = self._propose_shape(scales, noise)
        candidate = working.factor(self.precision(proposed))
        gain = log_ratio + working.log_evidence(candidate)
        return metropolis(gain, working.log_evidence(factor), (proposed, candidate), (scales, factor), noise)

    def propose_globals(self, scales: Scales, noise: Noise) -> tuple[Scales, Array] | None:
        stretched = super().propose_globals(scales, noise)
        if not self._learns_shape:
            return stretched
        reshaped = self._propose_shape(scales, noise)
        return reshaped if stretched is None else choose(noise.uniform() < 0.5, reshaped, stretched)

    def _propose_shape(self, scales: Scales, noise: Noise) -> tuple[Scales, Array]:
        """A new shape under which each gamma_j keeps about its quantile, and the prior's log ratio.

        Given the variances the shape is known to 1 / sqrt(p), though the data see few of them. As in
        `sites`, gamma_j is a ceiling times exp(-depth / shape): the depths stay, and the log ceilings
        keep their standard scores.
        """
        old, log_gammas = scales["shape"], self._log_gammas(scales)
        new = old * jnp.exp(any_step(noise, 0.1, 1.5))
        ceiling = jnp.logaddexp(log_gammas, jnp.log(noise.exponential(self.size)))
        # The log of a Gamma(shape + 1) has about the mean log(shape + 0.6) and the precision shape + 0.6.
        growth = (new + 0.6) / (old + 0.6)
        moved = jnp.log(new + 0.6) + (ceiling - jnp.log(old + 0.6)) / jnp.sqrt(growth)
        proposed = scales | {"shape": new}
        proposed["log_variance"] = self._log_variance(proposed, moved + (log_gammas - ceiling) * old / new)

        def log_density(shape: Array, ceiling: Array) -> Array:
            return self._log_shape_prior(shape) + _log_gamma_density(ceiling, shape + 1).sum()

        log_jacobian = -self.size * jnp.log(growth) / 2
        return proposed, log_density(new, moved) - log_density(old, ceiling) + log_jacobian
