"""Change a prior's global scales in the course of a sweep.

As each coefficient's turn comes, its prior is switched to the proposed scales with that coefficient
integrated out, and it is redrawn. The product of the ratios of evidence accepts or refuses the whole
sweep (Neal 2004; Nilmeier et al. 2011). Coefficients that the data do not resolve follow the scales at no
cost, and those that they do stay where they are. The reverse move sweeps backwards, and the chain keeps
its direction until a refusal (Gustafson 1998).
"""

import math
from typing import Any, NamedTuple, Protocol, Self

import jax.numpy as jnp
from jax import Array

from ..._variates import elementary
from ..._variates.noise import Noise
from ..kernel import Clock, Scales
from .stretch import Stretch
from .sweep import Rule

_FIRST_STEP, _LARGEST_STEP, _ACCEPTANCE = 0.02, 1.0, 0.8
# A coefficient leans to the far side of its conditional mean (Adler 1981), which offsets the refusals.
_OVERRELAXATION = -0.6


class PointMass(Protocol):
    """What a prior with `has_point_mass` adds. Its `precision` is that of a coefficient that is not zero."""

    def log_odds_of_zero(self, scales: Scales) -> Array: ...

    def drift(self) -> Stretch | None:
        """Like `stretch`, along whichever curve through the global scales mixes slowest."""


class CoordinatePrior(NamedTuple):
    """Each coefficient over sigma is normal with this precision, or at these log odds with the other."""

    precision: Array
    other: Array | None = None
    """It is infinite for a point mass."""
    log_odds: Any = 0.0

    def _contest(self, norms: Array, sigma: Array) -> tuple[Array, Array]:
        """The posterior log odds of the other precision are the first result plus the second by score^2."""
        assert self.other is not None
        (cost, gain), (other_cost, other_gain) = (_normal_evidence(p, norms, sigma) for p in self[:2])
        return self.log_odds + other_cost - cost, other_gain - gain

    def log_evidence(self, norms: Array, scores: Array, sigma: Array) -> Array:
        cost, gain = _normal_evidence(self.precision, norms, sigma)
        if self.other is None:
            return cost + gain * scores**2
        # From the likelier side, since either precision alone may be wildly wrong.
        other_cost, other_gain = _normal_evidence(self.other, norms, sigma)
        first, second = cost + gain * scores**2, self.log_odds + other_cost + other_gain * scores**2
        either = jnp.maximum(first, second) + elementary.softplus(-jnp.abs(first - second))
        return either - elementary.softplus(jnp.asarray(self.log_odds))

    def rule(self, beta: Array, held: Array, norms: Array, sigma: Array, noise: Noise) -> Rule:
        """A draw from each conditional, for coefficients that now have the precision `held` or are zero."""
        lean, deviation = jnp.where(beta == 0, 0, _OVERRELAXATION), 1 / jnp.sqrt(norms + held)
        # The new value's distance from its mean, in its own deviations, is also a line in the score.
        level = lean * beta / deviation + sigma * jnp.sqrt(1 - lean**2) * noise.normal(len(beta))

        def line(precision: Array) -> tuple[Array, Array]:
            own = 1 / jnp.sqrt(norms + precision)
            return own * (own - lean * deviation), own * level

        if self.other is None:
            return Rule(*line(self.precision))
        (odds, gain), uniform = self._contest(norms, sigma), noise.uniform(len(beta))
        threshold = elementary.log(uniform / (1 - uniform)) - odds
        return Rule(*line(self.precision), (gain, threshold, *line(self.other)))


def _normal_evidence(precision: Any, norms: Array, sigma: Array) -> tuple[Array, Array]:
    """With the coefficient integrated out, the log likelihood gains the first plus the second by score^2."""
    return -elementary.log(1 + jnp.minimum(norms / precision, 1e300)) / 2, 0.5 / sigma**2 / (
        norms + precision
    )


def tuning_gain(clock: Clock) -> Array:
    """For Robbins-Monro steps on a logarithm; zero after warm-up."""
    return jnp.where(clock.adapting, 1 / jnp.sqrt(1 + clock.iteration / 4), 0)


def acceptance(log_ratio: Array) -> Array:
    return jnp.where(jnp.isnan(log_ratio), 0, jnp.exp(jnp.minimum(log_ratio, 0)))


class Drift(NamedTuple):
    log_step: Array
    backward: Array

    @classmethod
    def start(cls, noise: Noise) -> Self:
        return cls(jnp.asarray(math.log(_FIRST_STEP)), noise.uniform() < 0.5)

    def log_factor(self, noise: Noise) -> Array:
        return jnp.where(self.backward, -1, 1) * jnp.exp(self.log_step) * (0.5 + noise.uniform())

    def after(self, log_ratio: Array, accepted: Array, clock: Clock) -> "Drift":
        log_step = self.log_step + tuning_gain(clock) * (acceptance(log_ratio) - _ACCEPTANCE)
        return Drift(jnp.minimum(log_step, math.log(_LARGEST_STEP)), self.backward ^ ~accepted)
