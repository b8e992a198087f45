"""The Gibbs sampler of the rank-ordered probit with a full covariance."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._core.hierarchy import Gibbs
from ..._sampling.kernel import Clock, State, Values
from ..._sampling.least_squares import Tall
from ..._sampling.moves.metropolis import metropolis
from ..._sampling.triangular import cholesky, solve_lower
from ..._terms.elimination import eliminate
from ..._variates.gamma import gamma
from ..._variates.noise import Noise
from .latent_utilities import Covariance, Sweep
from .utility_mean import UtilityMean, covariance_values

# The utilities hold Sigma near its last value. A draw beyond their centre goes further.
_OVERRELAXATION = 0.95
# Far from the centre, as at the start, its opposite is refused.
_FRESH_SHARE = 0.1


def _inverse(matrix: Array) -> Array:
    half = solve_lower(cholesky(matrix), jnp.eye(len(matrix)))
    return half.T @ half


def _opposite(bartlett: Array, degrees: Array, noise: Noise) -> tuple[Array, Array]:
    """A Bartlett factor on the far side of its centre (Adler 1981), and the log ratio that it adds.

    The step is reversible under normal entries, which the cube roots of the diagonal's chi-squares
    nearly are (Wilson and Hilferty 1931). The ratio makes up the difference.
    """
    size, variance = len(bartlett), 2 / (9 * degrees)
    memory = jnp.where(noise.uniform() < _FRESH_SHARE, 0.0, _OVERRELAXATION)
    fresh = jnp.sqrt(1 - memory**2) * noise.normal((size, size))
    old = jnp.cbrt(jnp.diag(bartlett) ** 2 / degrees)
    new = (1 + memory) * (1 - variance) - memory * old + jnp.sqrt(variance) * jnp.diag(fresh)

    def log_weight(root: Array) -> Array:
        exact = (1.5 * degrees - 1) * jnp.log(root) - degrees * root**3 / 2
        return (exact + (root - 1 + variance) ** 2 / (2 * variance)).sum()

    proposed = jnp.tril(fresh - memory * bartlett, -1) + jnp.diag(jnp.sqrt(degrees * new**3))
    return proposed, log_weight(new) - log_weight(old)


class RankLatent(NamedTuple):
    utilities: Array
    free: Array
    covariance: Any = ()


@dataclass(frozen=True)
class CorrelatedGibbs(Gibbs):
    """Marginal data augmentation under the trace restriction (Burgette and Nordheim 2012)."""

    regression: UtilityMean
    products: tuple[Any, Any, Any]
    """Of columns with columns, item columns with columns, and item columns with themselves."""
    sweep: Sweep
    first_utilities: Any
    degrees: float

    @staticmethod
    def products_of(regression: UtilityMean) -> tuple[Any, Any, Any]:
        columns, shared = regression.columns, regression.item_columns
        return columns @ columns.T, shared @ columns.T, np.tensordot(shared, shared, (2, 2))

    def start(self, noise: Noise) -> State:
        identity = jnp.eye(self.regression.items)
        latent = RankLatent(
            self.first_utilities * jnp.exp(noise.normal() / 2),
            jnp.zeros(self.regression.free_size(self.prior)),
            Covariance(identity, identity),
        )
        beta = noise.normal(self.prior.size) / math.sqrt(1 + self.prior.size)
        return State(beta, jnp.ones(()), self.prior.start(noise), latent)

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        state = self._move_coefficients(state, noise)
        state = state._replace(scales=self.prior.adapt(state, clock))
        utilities, free, covariance = state.latent
        mean = self.regression.mean(free, state.beta)
        utilities = self.sweep(utilities, mean, covariance, noise)
        factor, covariance = self._move_covariance(state, utilities - mean, noise)
        latent = RankLatent(factor * utilities, factor * free, covariance)
        return state._replace(beta=factor * state.beta, latent=latent)

    def _normal_equations(self, utilities: Array, precision: Array) -> tuple[Array, Array]:
        regression, (own, mixed, shared) = self.regression, self.products
        gram, moment = jnp.kron(own, precision), (regression.columns @ utilities.T @ precision).ravel()
        if not len(shared):
            return gram, moment
        cross = jnp.einsum("ajk,jl->akl", mixed, precision).reshape(len(shared), -1)
        gram = jnp.block([[jnp.einsum("ajbl,jl->ab", shared, precision), cross], [cross.T, gram]])
        return gram, jnp.concatenate([jnp.tensordot(regression.item_columns, precision @ utilities), moment])

    def _move_coefficients(self, state: State, noise: Noise) -> State:
        """The prior's own step with the free coefficients integrated out, and then those."""
        gram, moment = self._normal_equations(state.latent.utilities, state.latent.covariance.precision)
        zeros = jnp.zeros_like(state.latent.free)
        reduced = eliminate(Tall.at_zero(gram, moment), zeros, zeros + self.regression.free_precision)
        state = self.prior.step(state, reduced.working, noise)
        free = reduced.draw_free(state.beta, state.sigma, noise)
        return state._replace(latent=state.latent._replace(free=free))

    def _move_covariance(self, state: State, residuals: Array, noise: Noise) -> tuple[Array, Covariance]:
        """A new covariance, and the factor that carries utilities and coefficients to its scale.

        Multiplied by a working scale alpha, the covariance is inverse Wishart but for one term: the
        prior density of the multiplied coefficients, which depends on its trace. That term enters a
        Metropolis ratio; leaving it out changes the stationary distribution (Jiao and van Dyk 2015).
        """
        (size, judges), (_, free, covariance) = residuals.shape, state.latent
        count, degrees, identity = len(free) + len(state.beta), judges + self.degrees, jnp.eye(size)
        alpha2 = jnp.trace(covariance.precision) / (2 * gamma(self.degrees * size / 2, noise))
        scatter = identity + alpha2 * residuals @ residuals.T

        def log_prior(new_alpha2: Array) -> Array:
            factor = jnp.sqrt(alpha2 / new_alpha2)
            density = self.prior.log_density(state.scales, factor * state.beta, state.sigma)
            return density - self.regression.free_precision * factor**2 * (free @ free) / 2

        # The term is about alpha^-power. Tilting the proposal to match keeps it acceptable however
        # many coefficients there are. The tilt depends on nothing that this move changes.
        likely = jnp.trace(scatter) / (degrees * size)
        power = count + 200 * (log_prior(likely) - log_prior(likely * math.exp(0.01)))
        tilt = jnp.clip(jnp.nan_to_num(power), 0, count) / (degrees * jnp.trace(scatter))
        wishart_scale = _inverse(scatter) + tilt * identity
        excess = scatter - _inverse(wishart_scale)

        def log_weight(alpha2: Array, precision: Array) -> Array:
            return log_prior(alpha2) - (count * jnp.log(alpha2) + (excess * precision).sum() / alpha2) / 2

        lower = cholesky(wishart_scale)
        bartlett = solve_lower(lower, cholesky(covariance.precision / alpha2))
        bartlett, log_ratio = _opposite(bartlett, degrees - jnp.arange(size), noise)
        half = lower @ bartlett
        expanded = _inverse(half @ half.T)
        new_alpha2 = jnp.trace(expanded) / size
        proposed = Covariance(cholesky(expanded / new_alpha2), new_alpha2 * half @ half.T)
        gain, loss = log_weight(new_alpha2, proposed.precision), log_weight(alpha2, covariance.precision)
        return metropolis(
            gain + log_ratio,
            loss,
            (jnp.sqrt(alpha2 / new_alpha2), proposed),
            (jnp.ones(()), covariance),
            noise,
        )

    def report(self, state: State, noise: Noise) -> Values:
        values = self.regression.restore(self.units, state.latent.free, state.beta)
        return values | self.prior.report(state.scales) | covariance_values(state.latent.covariance.root)
