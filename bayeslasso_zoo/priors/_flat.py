"""The flat prior, which leaves the coefficients to the likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._core.prior import Prior
from .._data.design import Design
from .._data.layout import Layout
from .._lazy import dist, numpyro
from .._optimize.shrinkage import Shrinkage
from .._sampling.kernel import Scales, State, Values
from .._sampling.least_squares import LeastSquares
from .._storage.schema import saved
from .._variates.noise import Noise


@saved("prior:flat")
@dataclass(frozen=True)
class Flat(Prior):
    """p(beta) is constant. In a Gaussian fit the intervals are those of least squares.

    The posterior exists only if the data identify every coefficient.

    Example:
        ``blz.fit("y ~ .", data, prior="flat")``
    """

    name = "flat"
    proper = False
    needs_full_rank = True

    def bind(self, layout: Layout, sampler: str) -> Self:
        require_full_rank(layout.design, "the flat prior", spare_rows=layout.latent_variance is None)
        return self.evolve(size=layout.size)

    def sites(self, sigma: Array) -> tuple[Array, Values]:
        # Measuring beta in sigma frees NUTS from the units of y; the factor is that change's Jacobian.
        unit = numpyro.sample("unit_beta", dist.Normal().expand([self.size]).to_event(1).mask(False))
        numpyro.factor("flat_beta", self.size * jnp.log(sigma))
        return sigma * unit, {}

    def start(self, noise: Noise) -> Scales:
        return {}

    def precision(self, scales: Scales) -> Array:
        return jnp.zeros(self.size)

    def update(self, scales: Scales, beta: Array, sigma: Array, noise: Noise) -> Scales:
        return scales

    def step(self, state: State, working: LeastSquares, noise: Noise) -> State:
        factor = working.factor(self.precision(state.scales))
        # Each coefficient costs sigma a degree of freedom, which a prior that scales with it returns.
        sigma = working.draw_sigma(factor.residual, noise, extra_terms=-self.size)
        return state._replace(beta=working.draw_beta(factor, sigma, noise), sigma=sigma)

    def report(self, scales: Scales) -> Values:
        return {}

    def penalty(self, values: Mapping[str, float]) -> Shrinkage:
        return Shrinkage()


def require_full_rank(design: Design, subject: str, spare_rows: int = 0) -> np.ndarray:
    """Refuse columns that the data cannot tell apart. Returns X'X of the active columns."""
    remedy = "use a shrinkage prior such as 'ridge'"
    rows, needed = len(design.X), len(design.active) + design.intercept + spare_rows
    if design.weights is not None and rows >= needed - spare_rows:
        rows = max(rows, int(design.count))  # repeats supply the spare rows, though no rank
    if rows < needed:
        raise ValueError(
            f"{subject} needs a design of full rank, and so at least {needed} rows for these "
            f"{len(design.active)} columns, not {rows}: drop terms, or {remedy}"
        )
    gram = design.gram
    norms = np.sqrt(np.diag(gram))
    values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
    if values[0] < 1e-12 * values[-1]:
        tied = design.names(design.active[np.abs(vectors[:, 0]) > 1e-6])
        raise ValueError(
            f"{subject} needs a design of full rank, but the "
            + design.collinearity(tied, f"drop one, or {remedy}")
        )
    return gram
