"""Hamiltonian Monte Carlo on the coefficients, given the prior's scales.

The coefficients are one flat vector: the unpenalised first, then the penalised. The mass matrix is
the likelihood's curvature, averaged during warm-up, plus the prior's current precision, so it
follows the scales wherever they go. It only preconditions: the target uses `Prior.log_density`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import block_diag

from ..._fusion import without_hints
from ..._node import Node
from ..._runtime import accelerated, rounding_ridge
from ..._variates.noise import Noise
from ..kernel import Clock, Scales
from ..triangular import cholesky, solve_lower, solve_upper
from .metropolis import metropolis, opening_loop

Solver = Callable[[Array], Array]

_TARGET_ACCEPTANCE = 0.85
# Time is an angle: a quarter turn carries a Gaussian target to an independent point. Going further
# offsets the pull of the scales, which were drawn to suit the starting point.
_QUARTER_TURN = math.pi / 2
_SHORTEST_TURN, _LONGEST_TURN = _QUARTER_TURN, 2 * _QUARTER_TURN
_FIRST_ANGLE, _FIRST_ANGLE_NEAR_POSTERIOR, _SMALLEST_ANGLE = 0.4, 0.9, 1e-4
_MOST_STEPS, _ACCELERATED_STEPS = 24, 8
# An occasional trajectory of short steps frees a chain from a corner that warm-up never saw.
_CAREFUL_SHARE, _CAREFUL_FACTOR = 0.05, 0.2
_EARLY_ITERATIONS, _CURVATURE_SAMPLES = 16, 60


class ScaleMixture(Protocol):
    """What the move needs of a prior."""

    def precision(self, scales: Scales) -> Array: ...

    def log_density(self, scales: Scales, beta: Array, sigma: Array) -> Array: ...


class LogLikelihood(Node):
    """A log likelihood of the flat coefficients. Only `__call__` is required."""

    def __call__(self, coefficients: Array) -> Array:
        raise NotImplementedError

    def curvature(self, coefficients: Array) -> Array:
        """Minus the Hessian, or any array that can be averaged and that `momentum` understands."""
        return -jax.hessian(lambda at: self(at))(coefficients)

    def momentum(self, curvature: Array, precision: Array, noise: Noise) -> tuple[Array, Solver]:
        """A draw from N(0, M) and a solver for M, where M is the curvature plus a prior precision."""
        mass = curvature + (jnp.diag(precision) if precision.ndim == 1 else precision)
        lower = cholesky(mass + jnp.diag(rounding_ridge(len(mass)) * jnp.diag(mass)))
        return lower @ noise.normal(len(mass)), lambda right: solve_upper(lower, solve_lower(lower, right))


def low_rank_momentum(columns: Array, precision: Array, noise: Noise) -> tuple[Array, Solver]:
    """`LogLikelihood.momentum` for M = columns columns' + diag(precision), without forming M."""
    size, rank = columns.shape
    # The floor bounds the cancellation in Woodbury's identity.
    precision = jnp.maximum(precision, 1e-7 * (columns**2).sum(axis=1))
    lower = cholesky(jnp.eye(rank) + (columns.T / precision) @ columns)

    def solve(right: Array) -> Array:
        inner = solve_upper(lower, solve_lower(lower, (right / precision) @ columns))
        return (right - columns @ inner) / precision

    return jnp.sqrt(precision) * noise.normal(size) + columns @ noise.normal(rank), solve


class Tuning(NamedTuple):
    """What warm-up learns. Keep it in the chain's state."""

    curvature: Array
    samples: Array
    """How many curvatures the average holds."""
    angle: Array
    """The step size."""


@dataclass(frozen=True)
class GradientMove(Node):
    likelihood: LogLikelihood
    curvature: Any = None
    """Given by a caller that learns it, and that brings the chain near the posterior itself."""

    def start(self, coefficients: Array) -> Tuning:
        if self.curvature is not None:
            return Tuning(jnp.zeros(0), jnp.zeros(()), jnp.asarray(_FIRST_ANGLE_NEAR_POSTERIOR))
        curvature = without_hints(self.likelihood.curvature)(coefficients)
        return Tuning(curvature, jnp.zeros(()), jnp.asarray(_FIRST_ANGLE))

    def step(
        self,
        coefficients: Array,
        tuning: Tuning,
        prior: ScaleMixture,
        scales: Scales,
        free_precision: Array,
        noise: Noise,
        clock: Clock,
        free_mean: Any = 0.0,
    ) -> tuple[Array, Tuning]:
        """Move the coefficients under sigma = 1, and tune while `clock.adapting`.

        The unpenalised coefficients have independent normal priors, with one entry of
        `free_precision` each; zero is flat.
        """
        count = len(free_precision)

        def log_target(at: Array) -> Array:
            free = free_precision @ (at[:count] - free_mean) ** 2
            return self.likelihood(at) + prior.log_density(scales, at[count:], jnp.ones(())) - free / 2

        precision = prior.precision(scales)
        if precision.ndim == 1:
            precision = jnp.concatenate([free_precision, precision])
        else:
            precision = block_diag(jnp.diag(free_precision), precision) if count else precision
        curvature = tuning.curvature if self.curvature is None else self.curvature
        momentum, solve = self.likelihood.momentum(curvature, precision, noise)
        proposed, log_ratio = _trajectory(log_target, coefficients, momentum, solve, tuning.angle, noise)
        log_ratio = jnp.where(jnp.isfinite(log_ratio), log_ratio, -jnp.inf)
        coefficients = metropolis(log_ratio, 0.0, proposed, coefficients, noise)
        return coefficients, self._tune(tuning, coefficients, jnp.exp(jnp.minimum(log_ratio, 0)), clock)

    def _tune(self, tuning: Tuning, coefficients: Array, acceptance: Array, clock: Clock) -> Tuning:
        """The first quarter of warm-up forgets quickly; the rest averages."""
        settled = jnp.maximum(clock.iteration - clock.warmup // 4, 0)
        gain = jnp.where(clock.adapting, 0.5 / (1 + settled / 10), 0.0)
        angle = tuning.angle * jnp.exp(gain * (acceptance - _TARGET_ACCEPTANCE))
        tuning = tuning._replace(angle=jnp.clip(angle, _SMALLEST_ANGLE, _QUARTER_TURN))
        if self.curvature is not None:
            return tuning

        def refreshed() -> Tuning:
            samples = jnp.where(settled > 0, tuning.samples + 1, 1.5)
            fresh = without_hints(self.likelihood.curvature)(coefficients)
            change = jnp.where(jnp.isfinite(fresh).all(), fresh - tuning.curvature, 0.0)
            return tuning._replace(curvature=tuning.curvature + change / samples, samples=samples)

        period = jnp.maximum(clock.warmup // _CURVATURE_SAMPLES, 1)
        due = (clock.iteration < _EARLY_ITERATIONS) | (clock.iteration % period == 0)
        return lax.cond(clock.adapting & due, refreshed, lambda: tuning)


def _trajectory(
    log_target: Callable[[Array], Array],
    position: Array,
    momentum: Array,
    solve: Solver,
    angle: Array,
    noise: Noise,
) -> tuple[Array, Array]:
    """The end of one trajectory, and its log acceptance ratio.

    A rotation is three shears, by tan(angle / 2), sin(angle) and tan(angle / 2). With these in place
    of its usual step lengths the leapfrog is still reversible and keeps volume, and it is exact on a
    Gaussian whose precision is the mass. Only the departure from that Gaussian limits the step.
    """
    turn = _SHORTEST_TURN + (_LONGEST_TURN - _SHORTEST_TURN) * noise.uniform()
    needed = jnp.clip(jnp.floor(turn / angle + noise.uniform()), 1, _MOST_STEPS).astype(int)
    steps = _ACCELERATED_STEPS if accelerated.get() else needed
    angle = jnp.minimum(turn / steps, jnp.minimum(1.3 * angle, _QUARTER_TURN))
    angle *= jnp.where(noise.uniform() < _CAREFUL_SHARE, _CAREFUL_FACTOR, 1.0)
    kick, drift = jnp.tan(angle / 2), jnp.sin(angle)

    def leap(index: Array, carry: Any) -> Any:
        position, momentum, first_height, _ = carry
        position = jnp.where(index > 0, position + drift * solve(momentum), position)
        height, gradient = without_hints(jax.value_and_grad(log_target))(position)
        kicks = jnp.where((index > 0) & (index < steps), 2, 1)
        return (
            position,
            momentum + kicks * kick * gradient,
            jnp.where(index > 0, first_height, height),
            height,
        )

    end, final, before, after = opening_loop(steps, leap, (position, momentum, jnp.zeros(()), jnp.zeros(())))
    return end, after - before - (final - momentum) @ solve(final + momentum) / 2
