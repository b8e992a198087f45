"""Coordinates in which the ellipsoid beta'S beta = constant is a sphere, where S = X'X / n.

The likelihood sees beta only through the `signal`, root @ beta, whose squared length is beta'S beta.
It has as many entries as X has rank, so a wide design never meets a p x p matrix.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..._data.layout import Layout, Trait
from ..._node import Node
from ..._sampling.least_squares import Factor, LeastSquares, Tall, Wide
from ..._sampling.triangular import solve_lower, solve_upper
from ..._variates.noise import Noise

_LEAST_EIGENVALUE = 1e-12
# Relative to the largest, an eigenvalue below this is rounding error.
_BLUR = 1e-14


class Spectrum(NamedTuple):
    """The covariance of the signal when beta is N(0, diag(variances)), as axes diag(values) axes'."""

    log_variances: Array
    values: Array
    """Ascending, and each raised by a blur at the level of rounding error."""
    axes: Array

    @property
    def gaps(self) -> Array:
        """The precisions less the smallest, which is all that matters on a sphere."""
        return (1 - self.values / self.values[-1]) / self.values

    def scaled(self, log_factor: Array) -> "Spectrum":
        return Spectrum(self.log_variances + log_factor, self.values * jnp.exp(log_factor), self.axes)


@dataclass(frozen=True)
class Ellipsoid(Node):
    root: Any
    """(rank, p), with root'root = S / latent variance."""
    inverse: Any
    """A right inverse of `root`."""
    isotropic: bool
    """Whether the working likelihood's X'X is a multiple of S."""

    @classmethod
    def of(cls, layout: Layout) -> Self:
        """In a Gaussian fit, S is what the unpenalised columns leave of the penalised ones."""
        design, isotropic = layout.design, Trait.CONJUGATE in layout.traits
        free = design.free if isotropic else design.free[:0]
        if layout.size > len(design.X):
            X, basis = design.weighted(design.penalized), np.linalg.qr(design.weighted(free))[0]
            norms = np.linalg.norm(X, axis=0)
            _, singular, axes = np.linalg.svd((X - basis @ (basis.T @ X)) / norms, full_matrices=False)
            values = singular**2
        else:
            k, gram = (
                len(free),
                design.matrix(np.concatenate([free, design.penalized])).gram(weights=design.weights),
            )
            norms = np.sqrt(np.diag(gram))
            gram, norms = gram / np.outer(norms, norms), norms[k:]
            values, axes = np.linalg.eigh(
                gram[k:, k:] - gram[k:, :k] @ np.linalg.solve(gram[:k, :k], gram[:k, k:])
            )
            axes = axes.T
        kept = values > _LEAST_EIGENVALUE * max(values.max(), 1)
        lengths = np.sqrt(values[kept] / (layout.rows * (layout.latent_variance or 1)))[:, None]
        # Fixing each axis's sign makes the draws the same in any units.
        axes = axes[kept] * np.sign(axes[kept] @ np.cos(np.arange(layout.size)))[:, None]
        return cls(lengths * axes * norms, (axes / lengths / norms).T, isotropic)

    @property
    def rank(self) -> int:
        return len(self.root)

    def odds(self, beta: Array, sigma: Array) -> Array:
        """R^2 / (1 - R^2)."""
        return ((self.root @ beta / sigma) ** 2).sum()

    def likelihood(self, working: LeastSquares) -> Tall:
        """The same least-squares problem, in the signal."""
        information = working.column_norms().sum() / (self.root**2).sum()
        if isinstance(working, Tall):
            problem = working.evolve(
                gram=None if self.isotropic else self.inverse.T @ working.gram @ self.inverse,
                anchor=self.root @ working.anchor,
                score=working.score @ self.inverse,
                moment=working.moment @ self.inverse,
            )
            return problem.evolve_into(Isotropic, gram=information) if self.isotropic else problem
        assert isinstance(working, Wide)
        moment, total = (working.columns @ working.y) @ self.inverse, working.y @ working.y
        if not self.isotropic:
            X = working.X @ self.inverse
            return Tall.at_zero(X.T @ X, moment).evolve(
                anchor_rss=total, sigma_posterior=working.sigma_posterior
            )
        anchor = moment / information
        return Isotropic(
            gram=information,
            anchor=anchor,
            score=jnp.zeros_like(moment),
            anchor_rss=jnp.maximum(working.rss(self.inverse @ anchor), np.finfo(float).eps ** 2 * total),
            moment=moment,
            sigma_posterior=working.sigma_posterior,
        )

    def spectrum(self, log_variances: Array) -> Spectrum:
        covariance = (self.root * jnp.exp(log_variances)) @ self.root.T
        values, axes = jnp.linalg.eigh(covariance, symmetrize_input=False)
        return Spectrum(log_variances, blurred(values), axes)

    def fill_in(self, spectrum: Spectrum, signal: Array, noise: Noise) -> Array:
        """A draw of beta ~ N(0, diag(variances)) given its signal, which is stated along the axes.

        It is returned in units of each deviation, so that none underflows.
        """
        deviations, unit = jnp.exp(spectrum.log_variances / 2), noise.normal(self.root.shape[1])
        blur = jnp.sqrt(_BLUR * spectrum.values[-1]) * noise.normal(self.rank)
        miss = signal - (self.root @ (deviations * unit)) @ spectrum.axes - blur
        return unit + deviations * ((spectrum.axes @ (miss / spectrum.values)) @ self.root)


def blurred(eigenvalues: Array) -> Array:
    return jnp.maximum(eigenvalues, 0) + _BLUR * eigenvalues[-1]


@dataclass(frozen=True, kw_only=True)
class Isotropic(Tall):
    """X'X is the number `gram` times the identity, so a factor's `lower` is just its diagonal."""

    def column_norms(self) -> Array:
        return jnp.full(len(self.moment), self.gram)

    def rss(self, beta: Array) -> Array:
        offset = beta - self.anchor
        total = self.anchor_rss + offset @ (self.gram * offset - 2 * self.score)
        return jnp.maximum(total, 1e-12 * self.anchor_rss)

    def explained(self, beta: Array) -> Array:
        return self.gram * (beta @ beta)

    def factor(self, precision: Array) -> Factor:
        mean = self.moment / (self.gram + precision)
        return Factor(
            precision, jnp.sqrt(self.gram + precision), mean, self.rss(mean) + mean @ (precision * mean)
        )

    def log_determinant(self, factor: Factor) -> Array:
        return jnp.log(factor.lower**2 / factor.precision).sum()

    def draw_beta(self, factor: Factor, sigma: Array, noise: Noise) -> Array:
        return factor.solution + sigma * noise.normal(len(self.moment)) / factor.lower


def rotated(likelihood: Tall, axes: Array) -> Tall:
    """The problem in the coordinates of orthonormal `axes`."""
    vectors = {name: getattr(likelihood, name) @ axes for name in ("anchor", "score", "moment")}
    if isinstance(likelihood, Isotropic):
        return likelihood.evolve(**vectors)
    return likelihood.evolve(gram=axes.T @ likelihood.gram @ axes, **vectors)


def solve_diagonal(factor: Factor, diagonal: Array) -> Array:
    """(X'X + precision)^-1 diag(diagonal)."""
    if factor.lower.ndim == 1:
        return jnp.diag(diagonal / factor.lower**2)
    return solve_upper(factor.lower, solve_lower(factor.lower, jnp.diag(diagonal)))
