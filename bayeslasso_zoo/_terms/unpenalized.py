"""The prior on intercepts and unpenalised terms, in the families that have no sigma."""

from dataclasses import dataclass
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._data.design import Design
from .._lazy import dist, numpyro
from .._node import Node
from .._variates.noise import Noise

CAUCHY_WIDTH = 10.0


@dataclass(frozen=True)
class FreePrior(Node):
    """Independent priors, each normal or Cauchy."""

    mean: Any
    width: Any
    normal: tuple[bool, ...]

    @classmethod
    def of(cls, mean: Any, width: Any, normal: bool) -> Self:
        mean, width = (np.array(part, float, ndmin=1) for part in np.broadcast_arrays(mean, width))
        return cls(mean, width, (normal,) * len(mean))

    @classmethod
    def on_intercepts(cls, count: int, normal: tuple[float, float] | None) -> Self:
        """Cauchy, unless the user gave a normal's (mean, sd)."""
        mean, width = normal or (0.0, CAUCHY_WIDTH)
        return cls.of(np.full(count, mean), width, normal is not None)

    @classmethod
    def on_terms(cls, design: Design, copies: int = 1) -> Self:
        """Cauchy per standard deviation of each unpenalised column, whether or not it was standardised."""
        widths = CAUCHY_WIDTH / np.sqrt((design.weighted(design.free) ** 2).sum(axis=0) / design.count)
        return cls.of(0.0, np.repeat(widths, copies), False)

    def __add__(self, other: "FreePrior") -> "FreePrior":
        return FreePrior(
            np.r_[self.mean, other.mean], np.r_[self.width, other.width], self.normal + other.normal
        )

    @property
    def size(self) -> int:
        return len(self.normal)

    def log_density(self, free: Array) -> Array:
        squares = ((free - self.mean) / self.width) ** 2
        return -jnp.where(np.array(self.normal, bool), squares / 2, jnp.log1p(squares)).sum()

    def draw_precision(self, free: Array, noise: Noise) -> Array:
        """A Cauchy is a normal whose precision is Gamma(1/2, width^2 / 2); this is its conditional."""
        mixed = 2 * noise.exponential(self.size) / (self.width**2 + (free - self.mean) ** 2)
        return jnp.where(np.array(self.normal, bool), self.width**-2, mixed)

    def sites(self) -> Array:
        free = jnp.zeros(self.size)
        for name, law, normal in (("normal_free", dist.Normal, True), ("cauchy_free", dist.Cauchy, False)):
            if len(at := np.flatnonzero(np.equal(self.normal, normal))):
                free = free.at[at].set(numpyro.sample(name, law(self.mean[at], self.width[at]).to_event(1)))
        return free
