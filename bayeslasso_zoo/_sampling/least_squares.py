"""The coefficient draw that every prior and family shares.

A family states its likelihood, given its latent variables, as ||y - X beta||^2 / sigma^2 in the
penalised coefficients alone. A prior supplies the precision of beta / sigma: a vector if diagonal,
otherwise a matrix. `Tall` works from X'X, so its cost does not depend on n; `Wide` works with
n x n matrices (Bhattacharya, Chakraborty and Mallick 2016) and needs a diagonal precision.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax.numpy as jnp
from jax import Array, lax

from .._fusion import fused
from .._node import Node
from .._runtime import rounding_ridge
from .._variates.gamma import gamma
from .._variates.noise import Noise
from .triangular import cholesky, solve_lower, solve_upper, symmetric_product

Visit = Callable[[Array, Array, Any], tuple[Array, Any]]

# Bands hold X about four more times, so a very large one goes without.
_BANDS, _LEAST_BANDED_ROWS, _LARGEST_BANDED = 6, 64, 2**24


class Factor(NamedTuple):
    """The posterior of beta and sigma at one prior precision."""

    precision: Array
    lower: Array
    solution: Array
    residual: Array
    """The minimum over beta of the residual sum of squares plus the prior's quadratic form."""


@dataclass(frozen=True, kw_only=True)
class LeastSquares(Node):
    sigma_posterior: tuple[Any, Any] | None = None
    """Inverse gamma (shape + residual count / 2, rate) of sigma^2, or None where sigma is 1."""

    def column_norms(self) -> Array:
        """The diagonal of X'X."""
        raise NotImplementedError

    def rss(self, beta: Array) -> Array:
        raise NotImplementedError

    def explained(self, beta: Array) -> Array:
        """||X beta||^2."""
        raise NotImplementedError

    def shifted(self, mean: Array) -> Self:
        """The same problem in beta - mean."""
        raise NotImplementedError

    def factor(self, precision: Array) -> Factor:
        raise NotImplementedError

    def along(self, precision: Array) -> Callable[[Array], Factor]:
        """Factors at multiples of one precision, sharing what work they can."""
        return lambda multiple: self.factor(multiple * precision)

    def log_determinant(self, factor: Factor) -> Array:
        """log |I + X precision^-1 X'|."""
        raise NotImplementedError

    def draw_beta(self, factor: Factor, sigma: Array, noise: Noise) -> Array:
        raise NotImplementedError

    def marginal_products(self, factor: Factor) -> tuple[Array, Array, Array]:
        """(L, R, X'M^-1 y), where L'R is X'M^-1 X and M is I + X diag(1 / precision) X'."""
        raise NotImplementedError

    def sweep(self, beta: Array, visit: Visit, inputs: Any) -> tuple[Array, Any]:
        """Replace each coefficient in turn.

        ``visit(x_j'x_j, x_j'(y - X beta + x_j beta_j), inputs[j])`` returns the new beta_j and
        anything else, which is stacked and returned with the new coefficients.
        """
        raise NotImplementedError

    def log_evidence(self, factor: Factor) -> Array:
        """The log likelihood with beta and sigma integrated out, up to a constant."""
        if self.sigma_posterior is None:
            return -(self.log_determinant(factor) + factor.residual) / 2
        shape, rate = self.sigma_posterior
        return -self.log_determinant(factor) / 2 - shape * jnp.log(rate + factor.residual / 2)

    def draw_sigma(self, sum_of_squares: Array, noise: Noise, extra_terms: int = 0) -> Array:
        """Sigma given a sum of squares over the residuals and `extra_terms` coefficients."""
        if self.sigma_posterior is None:
            return jnp.ones(())
        shape, rate = self.sigma_posterior
        return jnp.sqrt((rate + sum_of_squares / 2) / gamma(shape + extra_terms / 2, noise))

    def draw(self, factor: Factor, noise: Noise) -> tuple[Array, Array]:
        """Sigma with beta integrated out, then beta (Rajaratnam et al. 2019). Returns (beta, sigma)."""
        sigma = self.draw_sigma(factor.residual, noise)
        return self.draw_beta(factor, sigma, noise), sigma


@dataclass(frozen=True, kw_only=True)
class Tall(LeastSquares):
    """The sum of squares expanded about `anchor`; near the minimum, a tiny one does not cancel."""

    gram: Any
    anchor: Any
    score: Any
    """X'(y - X anchor)."""
    anchor_rss: Any
    moment: Any
    """X'y."""

    @classmethod
    def at_zero(cls, gram: Array, moment: Array) -> Self:
        """The problem for a known sigma of 1, where the sum of squares matters only up to a constant."""
        loaded = gram + jnp.diag(rounding_ridge(len(moment)) * jnp.diag(gram))
        return cls(gram=loaded, anchor=jnp.zeros_like(moment), score=moment, anchor_rss=0.0, moment=moment)

    def column_norms(self) -> Array:
        return jnp.diag(self.gram)

    def rss(self, beta: Array) -> Array:
        offset = beta - self.anchor
        total = self.anchor_rss + offset @ (symmetric_product(self.gram, offset) - 2 * self.score)
        return total if self.sigma_posterior is None else jnp.maximum(total, 1e-12 * self.anchor_rss)

    def explained(self, beta: Array) -> Array:
        return beta @ symmetric_product(self.gram, beta)

    def shifted(self, mean: Array) -> Self:
        return self.evolve(anchor=self.anchor - mean, moment=self.moment - self.gram @ mean)

    def factor(self, precision: Array) -> Factor:
        diagonal = precision.ndim == 1
        lower = cholesky(self.gram, precision) if diagonal else cholesky(self.gram + precision)
        mean = solve_upper(lower, solve_lower(lower, self.moment))
        penalty = mean @ (precision * mean if diagonal else precision @ mean)
        return Factor(precision, lower, mean, self.rss(mean) + penalty)

    def log_determinant(self, factor: Factor) -> Array:
        precision = factor.precision
        prior_root = jnp.sqrt(precision) if precision.ndim == 1 else jnp.diag(cholesky(precision))
        return 2 * jnp.log(jnp.diag(factor.lower) / prior_root).sum()

    def draw_beta(self, factor: Factor, sigma: Array, noise: Noise) -> Array:
        return factor.solution + sigma * solve_upper(factor.lower, noise.normal(len(self.moment)))

    def marginal_products(self, factor: Factor) -> tuple[Array, Array, Array]:
        # This product of the precision and the Gram matrix subtracts neither from the other.
        left, right = (solve_lower(factor.lower, part) for part in (jnp.diag(factor.precision), self.gram))
        return left, right, factor.precision * factor.solution

    def sweep(self, beta: Array, visit: Visit, inputs: Any) -> tuple[Array, Any]:
        def update(score: Array, column: Any) -> tuple[Array, Any]:
            j, products, norm, old, given = column
            new, extra = visit(norm, score[j] + norm * old, given)
            return score - products * (new - old), (new, extra)

        columns = (jnp.arange(len(beta)), self.gram, self.column_norms(), beta, inputs)
        return _fused_scan(update, self.score - self.gram @ (beta - self.anchor), columns)


@dataclass(frozen=True, kw_only=True)
class Wide(LeastSquares):
    X: Any
    columns: Any
    """X transposed, so that sweeps and products both read memory in order."""
    norms: Any
    y: Any
    bands: tuple[tuple[Any, Any], ...] = ()
    """Optional: X from some row down, with the transpose of the first few of those rows."""

    @classmethod
    def of(cls, X: Any, y: Any) -> Self:
        return cls(X=X, columns=X.T, norms=(X**2).sum(axis=0), y=y)

    def banded(self) -> Self:
        """The same problem, cut so that X D X' skips most of its upper triangle. It pays if X is fixed."""
        rows = len(self.y)
        if rows < _LEAST_BANDED_ROWS or self.X.size > _LARGEST_BANDED:
            return self
        edges = [rows * band // _BANDS // 8 * 8 for band in range(_BANDS)] + [rows]
        return self.evolve(bands=tuple((self.X[a:], self.X[a:b].T) for a, b in itertools.pairwise(edges)))

    def _lower_covariance(self, variance: Array) -> Array:
        """X diag(variance) X', in its lower triangle at least."""
        bands = self.bands or [(self.X, self.columns)]
        parts = [rows @ (columns * variance[:, None]) for rows, columns in bands]
        return jnp.hstack([jnp.pad(part, ((len(self.y) - len(part), 0), (0, 0))) for part in parts])

    def column_norms(self) -> Array:
        return self.norms

    def rss(self, beta: Array) -> Array:
        return ((self.y - self.X @ beta) ** 2).sum()

    def explained(self, beta: Array) -> Array:
        return ((self.X @ beta) ** 2).sum()

    def shifted(self, mean: Array) -> Self:
        return self.evolve(y=self.y - self.X @ mean)

    def factor(self, precision: Array) -> Factor:
        return self.along(precision)(jnp.ones(()))

    def along(self, precision: Array) -> Callable[[Array], Factor]:
        covariance = self._lower_covariance(1 / precision)
        load = rounding_ridge(len(self.y)) * jnp.diag(covariance)
        # Past this floor rounding would swamp the identity, and on an exact fit the scales would drift
        # without end. It holds sigma above about 3e-6 of the spread of y.
        least = 0.0 if self.sigma_posterior is None else 1e-11 * (self.y @ self.y)

        def at(multiple: Array) -> Factor:
            lower = cholesky(covariance / multiple + jnp.diag(1 + load / multiple))
            whitened = solve_lower(lower, self.y)
            return Factor(multiple * precision, lower, whitened, jnp.maximum(whitened @ whitened, least))

        return at

    def log_determinant(self, factor: Factor) -> Array:
        return 2 * jnp.log(jnp.diag(factor.lower)).sum()

    def draw_beta(self, factor: Factor, sigma: Array, noise: Noise) -> Array:
        def solve(right: Array) -> Array:
            return solve_upper(factor.lower, solve_lower(factor.lower, right))

        return self.draw_beta_by(solve, factor.precision, sigma, noise)

    def draw_beta_by(
        self, solve: Callable[[Array], Array], precision: Array, sigma: Array, noise: Noise
    ) -> Array:
        """Draw beta, given a solver for I + X precision^-1 X'."""
        from_prior = sigma * noise.normal(len(precision)) / jnp.sqrt(precision)
        simulated = self.X @ from_prior + sigma * noise.normal(len(self.y))
        return from_prior + self.columns @ solve(self.y - simulated) / precision

    def marginal_products(self, factor: Factor) -> tuple[Array, Array, Array]:
        whitened = solve_lower(factor.lower, self.X)
        return whitened, whitened, factor.solution @ whitened

    def sweep(self, beta: Array, visit: Visit, inputs: Any) -> tuple[Array, Any]:
        def update(residual: Array, column: Any) -> tuple[Array, Any]:
            x, norm, old, given = column
            new, extra = visit(norm, x @ residual + norm * old, given)
            return residual - x * (new - old), (new, extra)

        return _fused_scan(update, self.y - self.X @ beta, (self.columns, self.column_norms(), beta, inputs))


def _fused_scan(update: Callable[[Array, Any], tuple[Array, Any]], carry: Array, columns: Any) -> Any:
    return fused(lambda carry, columns: lax.scan(update, carry, columns)[1])(carry, columns)
