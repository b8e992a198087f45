"""Let coefficients jump between a prior's spike and its tail.

A tiny variance holds its coefficient near zero, which keeps the variance tiny. These moves
integrate coefficients out, and propose half of the new variances where the data can resolve them,
so that one step crosses the gap however little prior mass the tail has.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ..._fusion import fused
from ..._variates import elementary
from ..._variates.noise import Noise
from ..least_squares import Factor, LeastSquares, Wide
from ..triangular import solve_lower

# Resolvable variances are log-normal, in units of the coefficient's sampling variance.
_RESOLVED_MEAN, _RESOLVED_SD = 2.5, 2.0
# In the same units, a change between two variances below this is left to the prior's own update.
_LEAST_NOTICED = 2.0
# A rank-one update loses about this factor of precision, so larger jumps are not tried.
_LARGEST_JUMP = 1e6
_PROBES, _GUESS_SD = 2, 0.2


class LocalVariances(NamedTuple):
    """Independent variances: beta_j / sigma has precision exp(-current_j) + slab_precision."""

    current: Array
    """Log variances."""
    from_prior: Array
    """A fresh draw of them from the prior."""
    log_law: Callable[[Array], Array]
    """The normalised prior density of a log variance less its shift."""
    slab_precision: Any = 0.0
    floor: float = -600.0
    """Smaller log variances act as this one."""
    shifts: Array | None = None
    """One for each coefficient, if their priors differ."""

    def log_prior(self, log_variance: Array, at: Any = ...) -> Array:
        """For all the coefficients, or for the one `at` a position."""
        return self.log_law(log_variance if self.shifts is None else log_variance - self.shifts[at])

    def precision(self, log_variance: Array) -> Array:
        return jnp.exp(-jnp.maximum(log_variance, self.floor)) + self.slab_precision

    def propose(self, information: Array, noise: Noise) -> tuple[Array, Array]:
        """Independent proposals, and their log acceptance ratios before the likelihood."""
        size, centre = len(self.current), _RESOLVED_MEAN - elementary.log(jnp.maximum(information, 1e-300))

        def log_weight(value: Array) -> Array:
            resolved = -(((value - centre) / _RESOLVED_SD) ** 2 + math.log(2 * math.pi * _RESOLVED_SD**2)) / 2
            return -elementary.softplus(resolved - self.log_prior(value))

        proposed = jnp.where(
            noise.uniform(size) < 0.5, self.from_prior, centre + _RESOLVED_SD * noise.normal(size)
        )
        return proposed, log_weight(proposed) - log_weight(self.current)


def draw_with_local_move(
    working: LeastSquares, factor: Factor, variances: LocalVariances, noise: Noise
) -> tuple[Array, Array, Array]:
    """Draw beta and sigma from `factor`, and move the variances. Returns (beta, sigma, log variances)."""
    if isinstance(working, Wide):
        sigma = working.draw_sigma(factor.residual, noise)
        beta, log_variance = _with_all_integrated_out(working, factor, sigma, variances, noise)
    else:
        beta, sigma = working.draw(factor, noise)
        beta, log_variance = with_own_integrated_out(working, beta, sigma, variances, noise)
    return beta, sigma, log_variance


def with_own_integrated_out(
    working: LeastSquares, beta: Array, sigma: Array, variances: LocalVariances, noise: Noise
) -> tuple[Array, Array]:
    """Redraw each (variance_j, beta_j) given the other coefficients. Returns (beta, log variances)."""
    norms, size = working.column_norms(), len(beta)
    proposed, log_ratio = variances.propose(norms, noise)
    old, new = variances.precision(variances.current), variances.precision(proposed)
    log_ratio += (jnp.log1p(norms / old) - jnp.log1p(norms / new)) / 2

    def visit(norm: Array, score: Array, given: Any) -> tuple[Array, Array]:
        old_spread, new_spread, threshold, normal = given
        accepted = score**2 * (new_spread - old_spread) > threshold
        spread = jnp.where(accepted, new_spread, old_spread)
        return score * spread + normal * jnp.sqrt(spread), accepted

    threshold = -2 * sigma**2 * (noise.exponential(size) + log_ratio)
    inputs = (1 / (norms + old), 1 / (norms + new), threshold, sigma * noise.normal(size))
    beta, accepted = working.sweep(beta, visit, inputs)
    return beta, jnp.where(accepted, proposed, variances.current)


def _with_all_integrated_out(
    working: Wide, factor: Factor, sigma: Array, variances: LocalVariances, noise: Noise
) -> tuple[Array, Array]:
    """Move each variance under the marginal covariance M = I + X diag(variance) X', then draw beta.

    When p > n the small coefficients together can absorb the noise, so sigma falls far below it and
    no coefficient can move while the others stay put. Here they all adjust. A move costs O(n^2), so
    an O(n) screen that guesses x'M^-1 x goes first, and the exact ratio corrects for it (delayed
    acceptance; Christen and Fox 2005).
    """
    n, size = working.X.shape
    root = solve_lower(factor.lower, jnp.eye(n))  # root'root is M^-1

    # The guess must not depend on the variances. It rests on an auxiliary variable, whose density
    # joins the ratio: a noisy copy of the mean of x'M^-1 x / x'x over random mixes of the columns.
    probes = (noise.uniform((_PROBES, size)) - 0.5) @ working.columns
    sketch = probes @ root.T / jnp.sqrt((probes**2).sum())
    guessed_level = jnp.log((sketch**2).sum()) + _GUESS_SD * noise.normal()

    def log_guess_density(sketch: Array) -> Array:
        return -(((jnp.log((sketch**2).sum()) - guessed_level) / _GUESS_SD) ** 2) / 2

    information = working.column_norms() * jnp.exp(guessed_level)
    proposed, log_ratio = variances.propose(information, noise)
    old, new = 1 / factor.precision, 1 / variances.precision(proposed)
    growth = (1 + new * information) / (1 + old * information)
    noticed = jnp.maximum(old, new) * information > _LEAST_NOTICED
    tried = noticed & (growth > 1 / _LARGEST_JUMP) & (growth < _LARGEST_JUMP)
    # With q = x'M^-1 y, a move gains change * q^2 / (2 sigma^2 * growth) in log likelihood.
    change, gain = new - old, (new - old) / (2 * sigma**2)
    screen_base, screen_slope = log_ratio - elementary.log(growth) / 2, gain / growth
    screen_threshold = jnp.where(tried, -noise.exponential(size) - screen_base, jnp.inf)
    rounds = noise.rounds()

    def next_past_screen(start: Array, weights: Array) -> Array:
        def fails(j: Array) -> Array:
            return (j < size) & ~(screen_threshold[j] < screen_slope[j] * (working.columns[j] @ weights) ** 2)

        return lax.while_loop(fails, lambda j: j + 1, start)

    def decide(j: Array, whitened: Array, weights: Array, sketch: Array) -> tuple[Array, ...]:
        score, actual = working.columns[j] @ weights, 1 + change[j] * (whitened @ whitened)
        # Potter's square-root form of the Sherman-Morrison update: root -= outer(shrink, whitened) root.
        shrink = change[j] / (actual + jnp.sqrt(actual)) * whitened
        moved = sketch - (sketch @ whitened)[:, None] * shrink
        ratio = log_ratio[j] - jnp.log(actual) / 2 + gain[j] * score**2 / actual
        ratio += log_guess_density(moved) - log_guess_density(sketch)
        screen = screen_base[j] + screen_slope[j] * score**2
        screen_back = -screen_base[j] - gain[j] * growth[j] * (score / actual) ** 2
        accept = rounds(j).accepts(ratio + jnp.minimum(screen_back, 0) - jnp.minimum(screen, 0))
        return accept, shrink, change[j] * score / actual, moved

    def try_exactly(carry: Any) -> Any:
        j, root, weights, sketch, accepted = carry
        whitened = root @ working.columns[j]
        accept, shrink, pull, moved = fused(decide)(j, whitened, weights, sketch)
        root, weights, sketch = lax.cond(
            accept,
            lambda solved: (root - shrink[:, None] * solved, weights - pull * solved, moved),
            lambda solved: (root, weights, sketch),
            whitened @ root,
        )
        accepted = lax.dynamic_update_index_in_dim(accepted, accept, j, 0)
        return fused(next_past_screen)(j + 1, weights), root, weights, sketch, accepted

    weights = factor.solution @ root
    # A constant must not be an argument of a fused call: XLA folds it in, then aborts on the unused one.
    start = fused(lambda weights: next_past_screen(jnp.zeros((), int), weights))(weights)
    first = (start, root, weights, sketch, jnp.zeros(size, bool))
    _, root, _, _, accepted = lax.while_loop(lambda carry: carry[0] < size, try_exactly, first)
    precision = jnp.where(accepted, 1 / new, factor.precision)
    beta = working.draw_beta_by(lambda right: (root @ right) @ root, precision, sigma, noise)
    return beta, jnp.where(accepted, proposed, variances.current)
