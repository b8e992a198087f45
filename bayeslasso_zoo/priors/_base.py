"""What every prior provides."""

from collections.abc import Mapping
from typing import ClassVar

import jax.numpy as jnp
from jax import Array

from .._data.layout import Layout
from .._node import Node
from .._sampling.kernel import Clock, Scales, State, Values
from .._sampling.least_squares import LeastSquares
from .._sampling.stretch_move import Stretch
from .._variates.noise import Noise


class Prior(Node):
    """A prior on the penalised coefficients, on the standardised scale.

    Only the constructors of its subclasses are public; the methods are the samplers' protocol.
    A Gaussian scale mixture needs `sites`, `start`, `precision`, `update` and `report`.
    """

    name: ClassVar[str]
    needs_full_rank: ClassVar[bool] = False
    """Whether the data alone must tell the penalised columns apart."""
    diagonal: ClassVar[bool] = True
    """Whether `precision` is a vector, which spares p > n problems any p x p matrix."""
    samplers: ClassVar[tuple[str, ...]] = ()
    """Names of the samplers that `bind` understands besides "auto"."""
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """Axes of the reported arrays. "penalized" runs over the coefficients; `coords` labels others."""

    size: int
    """The number of coefficients, once bound."""

    def bind(self, layout: Layout, sampler: str) -> "Prior":
        """A copy fitted to the layout, with names resolved and defaults filled in, or a refusal."""
        return self.evolve(size=layout.size)

    def coords(self, layout: Layout) -> dict[str, list[str]]:
        """Labels for this prior's own axes. Called on the unbound prior."""
        return {}

    def fixed(self) -> tuple[str, ...]:
        """Reported values that are meant to stay constant, and so escape the diagnostics."""
        return ()

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        """Run the NumPyro sites. Returns beta, and the same names as `report`."""
        raise NotImplementedError

    def start(self, noise: Noise) -> Scales:
        """Dispersed starting scales."""
        raise NotImplementedError

    def precision(self, scales: Scales) -> Array:
        """The precision of beta / sigma given the scales."""
        raise NotImplementedError

    def log_density(self, scales: Scales, beta: Array, sigma: Array) -> Array:
        """log p(beta | scales, sigma) up to terms without beta, for gradient moves."""
        precision, ratio = self.precision(scales), beta / sigma
        return -ratio @ (precision * ratio if precision.ndim == 1 else precision @ ratio) / 2

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        """Move every scale, leaving p(scales | beta, sigma) invariant."""
        raise NotImplementedError

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        """Move beta, sigma and the scales under a Gaussian working likelihood."""
        beta, sigma = working.draw(working.factor(self.precision(state.scales)), noise)
        return state._replace(beta=beta, sigma=sigma, scales=self.update(state.scales, beta, sigma, noise))

    def stretch(self) -> Stretch | None:
        """How a sampled global scale moves along with beta, for families that cannot integrate beta out."""
        return None

    def adapt(self, state: State, clock: Clock) -> Scales:
        """Tune during warm-up; must change nothing afterwards."""
        return state.scales

    def pool(self, chains: list[Scales]) -> list[Scales]:
        """Combine what the chains tuned, once warm-up ends. Not traced."""
        return chains

    def report(self, scales: Scales) -> Values:
        """The scales that a fit keeps."""
        raise NotImplementedError


class NothingPenalized(Prior):
    """Stands in for any prior when no coefficient is left for it."""

    name = "none"
    size = 0

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        return jnp.zeros(0), {}

    def start(self, noise: Noise) -> Scales:
        return {}

    def precision(self, scales: Scales) -> Array:
        return jnp.zeros(0)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        return scales

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        return state._replace(sigma=working.draw_sigma(working.rss(state.beta), noise))

    def report(self, scales: Scales) -> Values:
        return {}
