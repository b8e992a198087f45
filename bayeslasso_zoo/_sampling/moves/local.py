"""Let coefficients jump between a prior's spike and its tail.

A tiny variance holds its coefficient near zero, which keeps the variance tiny. These moves
integrate coefficients out, and propose half of the new variances where the data can resolve them,
so that one step crosses the gap however little prior mass the tail has.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ..._fusion import fused
from ..._runtime import accelerated
from ..._variates import elementary
from ..._variates.noise import Noise
from ..least_squares import Factor, LeastSquares, Wide
from ..triangular import solve_lower
from .informed import move_informed
from .variances import LARGEST_JUMP, LEAST_NOTICED, LocalVariances

_PROBES, _GUESS_SD = 2, 0.2


def draw_with_local_move(
    working: LeastSquares, factor: Factor, variances: LocalVariances, noise: Noise
) -> tuple[Array, Array, Array]:
    """Draw beta and sigma from `factor`, and move the variances. Returns (beta, sigma, log variances)."""
    if accelerated.get():
        sigma = working.draw_sigma(factor.residual, noise)
        log_variance = move_informed(working, factor, sigma, variances, noise)
        beta = working.draw_beta(working.factor(variances.precision(log_variance)), sigma, noise)
    elif isinstance(working, Wide):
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
    noticed = jnp.maximum(old, new) * information > LEAST_NOTICED
    tried = noticed & (growth > 1 / LARGEST_JUMP) & (growth < LARGEST_JUMP)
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
