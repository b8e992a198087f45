"""What the two BEERS priors share: R^2 ~ Beta(a, b), which puts beta on an ellipsoid."""

from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from ... import _checks
from ..._core.prior import Prior
from ..._data.layout import Layout
from ..._lazy import dist, numpyro
from ..._sampling.kernel import Clock, Scales, State
from .ellipsoid import Ellipsoid

# A Gaussian proposal copes unaided with a prior whose log density has this slope in the log odds.
_HARMLESS_PULL = 2.0


@dataclass(frozen=True)
class Ellipsoidal(Prior):
    a: float = 1.0
    b: float = 1.0

    needs_rows = True

    # Set by `bind`.
    ellipsoid: ClassVar[Ellipsoid]

    def __post_init__(self) -> None:
        self._set(a=_checks.positive("a", self.a), b=_checks.positive("b", self.b))

    def _ellipsoid_of(self, layout: Layout) -> Ellipsoid:
        if layout.copies > 1:
            raise ValueError(
                f"the {self.name} prior is on the R^2 of one linear predictor, and the {layout.family} "
                f"family has {layout.copies}: use a prior such as 'horseshoe'"
            )
        ellipsoid = Ellipsoid.of(layout)
        if not ellipsoid.rank:
            raise ValueError(
                f"the {self.name} prior has no R^2 to act on: the unpenalized columns explain all the others"
            )
        return ellipsoid

    def _odds_site(self) -> Array:
        # R^2 itself would round to 1 on a near-perfect fit.
        explained = numpyro.sample("explained", dist.Gamma(self.a))
        return explained / numpyro.sample("unexplained", dist.Gamma(self.b))

    def _log_odds_density(self, odds: Array) -> Array:
        """The density of the log odds, up to a constant."""
        return -self.a * jnp.log1p(1 / odds) - self.b * jnp.log1p(odds)

    def adapt(self, state: State, clock: Clock) -> Scales:
        """Learn how hard the prior on R^2 pulls against the data, for proposals to lean the same way."""
        slope = (self.a + self.b) / (1 + self.ellipsoid.odds(state.beta, state.sigma)) - self.b
        gain = jnp.where(clock.adapting, 1 / (5 + jnp.maximum(clock.iteration - clock.warmup // 4, 0)), 0.0)
        return state.scales | {"pull": state.scales["pull"] + gain * (slope - state.scales["pull"])}

    def _pull(self, scales: Scales) -> Array:
        return scales["pull"] - jnp.clip(scales["pull"], -_HARMLESS_PULL, _HARMLESS_PULL)
