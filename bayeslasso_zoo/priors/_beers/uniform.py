"""The BEERS prior that is uniform on the ellipsoid (Naughton 2018, section 2.2.1)."""

from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.layout import Layout
from ..._lazy import dist, numpyro
from ..._sampling.kernel import Scales, State, Values
from ..._sampling.least_squares import LeastSquares
from ..._storage.schema import saved
from ..._variates.gamma import gamma
from ..._variates.noise import Noise
from ..._variates.spherical import von_mises_fisher
from .ellipsoidal import Ellipsoidal
from .sphere_moves import Signal, move_odds, redraw_direction, redraw_length


@saved("prior:beers-uniform", "a b")
@dataclass(frozen=True)
class BEERSUniform(Ellipsoidal):
    """R^2 ~ Beta(a, b), and beta is uniform on the ellipsoid that gives that R^2 (Naughton 2018).

    With S = X'X / n the ellipsoid is beta'S beta = sigma^2 R^2 / (1 - R^2). In a binary family R^2
    is McKelvey and Zavoina's, and sigma^2 the latent variance. X must have full rank.

    Args:
        a, b: The shapes of the beta prior on R^2; `elicit` finds them from what you know.

    Example:
        ``blz.fit("y ~ .", data, prior=BEERSUniform(a=2, b=3))``
    """

    name = "beers-uniform"
    diagonal = False

    def bind(self, layout: Layout, sampler: str) -> Self:
        ellipsoid = self._ellipsoid_of(layout)
        if ellipsoid.rank < layout.size:
            raise ValueError(
                f"the beers-uniform prior needs a design of full rank, but the {layout.size} penalised "
                f"columns have rank {ellipsoid.rank}, so the ellipsoid is unbounded: drop terms, or use "
                "prior='beers'"
            )
        return self.evolve(size=layout.size, ellipsoid=ellipsoid)

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1))
        return sigma * jnp.sqrt(self._odds_site() / (unit @ unit)) * (self.ellipsoid.inverse @ unit), {}

    def start(self, noise: Noise) -> Scales:
        return {"mixing": self.size * jnp.exp(noise.normal()) / 2, "pull": jnp.zeros(())}

    def precision(self, scales: Scales) -> Array:
        return 2 * scales["mixing"] * self.ellipsoid.root.T @ self.ellipsoid.root

    def log_density(self, scales: Scales, beta: Array, sigma: Array) -> Array:
        odds = self.ellipsoid.odds(beta, sigma)
        return jnp.maximum(self.a - self.size / 2, 0) * jnp.log(odds) - scales["mixing"] * odds

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        """In odds^(a - p / 2) (1 + odds)^-(a + b), each negative power is a gamma mixture of normals."""
        odds = self.ellipsoid.odds(beta, sigma)
        variates = gamma(jnp.stack([jnp.maximum(self.size / 2 - self.a, 1e-300), self.a + self.b]), noise)
        return scales | {"mixing": variates[0] / odds + variates[1] / (1 + odds)}

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        likelihood, gaps = self.ellipsoid.likelihood(working), jnp.zeros(self.size)
        signal = Signal(self.ellipsoid.root @ state.beta, state.sigma)
        # The family may start beta at zero, where there is no sphere.
        signal = signal._replace(vector=jnp.where(signal.odds > 0, signal.vector, state.sigma))
        if self.ellipsoid.isotropic:
            length = jnp.linalg.norm(signal.vector)
            direction = von_mises_fisher(length * likelihood.moment / signal.sigma**2, noise)
            signal = signal._replace(vector=length * direction)
        else:
            signal = redraw_direction(likelihood, signal, gaps, noise)
        signal = redraw_length(likelihood, signal, self.a, self.b, noise)

        def weigh(odds: Array, _: Array) -> tuple[Array, Array]:
            log_density = self._log_odds_density(odds) - self.size / 2 * jnp.log(odds)
            return log_density, self.size / 2 - self._pull(state.scales)

        signal, _ = move_odds(likelihood, signal, gaps, weigh, 0.0, noise, attempts=2)
        beta, sigma = self.ellipsoid.inverse @ signal.vector, signal.sigma
        return state._replace(beta=beta, sigma=sigma, scales=self.update(state.scales, beta, sigma, noise))

    def report(self, scales: Scales) -> Values:
        return {}

    def draw_r2(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.beta(self.a, self.b, count)
