"""The chains of a family with one linear predictor, when that holds group effects."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from ..._core.hierarchy import Gibbs
from ..._core.prior import Prior
from ..._fusion import without_hints
from ..._sampling.kernel import Clock, Scales, State, Values
from ..._sampling.least_squares import Tall
from ..._sampling.moves.collapsed import move_scales
from ..._sampling.moves.gradient import GradientMove, LogLikelihood, Solver
from ..._sampling.moves.partners import Partners, can_pair, find_partners
from ..._sampling.moves.predictor_likelihood import Objective, Shifted, TallLikelihood
from ..._sampling.moves.stretch import stretch_move
from ..._terms.elimination import eliminate
from ..._terms.group_squares import Followers, GroupSquares, flattened, product, with_axis
from ..._terms.groups import ByTerm, GroupEffects, GroupState
from ..._terms.unpenalized import FreePrior
from ..._variates.noise import Noise
from .chain import Origin, repeat
from .report import Report

_GRADIENT_MOVES, _PRIOR_STEPS, _NEWTON_ITERATIONS = 2, 3, 15


class Latent(NamedTuple):
    free: Array
    own: Values
    groups: GroupState
    tuning: Any = ()


@dataclass(frozen=True)
class GroupedChain(Gibbs):
    """An iteration moves the coefficients and the effects, then their covariances, then the family's own."""

    values: Report
    origin: Origin
    free_prior: FreePrior | None
    """None is flat."""
    objective: Any
    X: Any
    """(row, coefficient)."""
    groups: GroupEffects

    def move(self, state: State, noise: Noise, clock: Clock) -> State:
        raise NotImplementedError

    def start(self, noise: Noise) -> State:
        centre, spread, typical = self.origin
        sigma = jnp.ones(()) if typical is None else typical * jnp.exp(noise.normal() / 2)
        free, beta = jnp.split(
            centre + sigma * spread * noise.normal(len(spread)), [len(spread) - self.prior.size]
        )
        latent = Latent(free, self.objective.start(noise), self.groups.start(sigma, noise))
        return State(beta, sigma, self.prior.start(noise), latent)

    def objective_at(self, state: State) -> Any:
        sigma = {} if self.origin.sigma is None else {"sigma": state.sigma}
        return self.objective.given(state.latent.own | sigma)

    def predictor(self, state: State) -> Array:
        return self.X @ _flat(state) + self.groups.predictor(state.latent.groups.effects)

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        state = self.move(state, noise, clock)
        objective, fixed, latent = self.objective_at(state), self.X @ _flat(state), state.latent
        groups = self.groups.move_covariances(
            latent.groups, lambda part: objective(fixed + part), state.sigma, noise
        )
        own = objective.update(fixed + self.groups.predictor(groups.effects), noise) if latent.own else {}
        state = state._replace(
            latent=latent._replace(groups=groups, own={name: own[name] for name in latent.own})
        )
        return state._replace(scales=self.prior.adapt(state, clock))

    def report(self, state: State, noise: Noise) -> Values:
        latent = state.latent
        values = self.prior.report(state.scales) | self.values(
            self.units, latent.free, state.beta, state.sigma
        )
        values |= latent.own | self.groups.report(latent.groups, state.sigma)
        return values if self.origin.sigma is None else values | {"sigma": state.sigma}


def _flat(state: State) -> Array:
    return jnp.concatenate([state.latent.free, state.beta])


def _with(state: State, free: Array, effects: ByTerm) -> State:
    groups = state.latent.groups._replace(effects=effects)
    return state._replace(latent=state.latent._replace(free=free, groups=groups))


@dataclass(frozen=True)
class GroupedGibbs(GroupedChain):
    """For a likelihood that is least squares given its latent variables: the prior takes its own step."""

    sigma_posterior: tuple[float, float] | None = None
    """As `LeastSquares` has it, but before the effects are counted."""
    partners: Partners | None = field(init=False, default=None)

    def __post_init__(self) -> None:
        if self.prior.has_local_variances and can_pair(size := self.prior.size):
            self._set(partners=find_partners(self.X[:, -size:].T @ self.X[:, -size:]))

    def move(self, state: State, noise: Noise, clock: Clock) -> State:
        (effects, roots), before, predictor = state.latent.groups, _flat(state), self.predictor(state)
        weights, targets = self.objective_at(state).augment(predictor, noise)
        residual = targets / weights - predictor
        squares = GroupSquares.of(self.groups, roots, jnp.broadcast_to(weights, residual.shape))
        followers = squares.followers(self.X)
        gram, score = Tall.at_zero(followers.gram, before).gram, squares.score(followers, effects, residual)
        rss = (weights * residual**2).sum() + squares.penalty(effects)
        whole = Tall(gram=gram, anchor=before, score=score, anchor_rss=rss, moment=score + gram @ before)
        if self.sigma_posterior is not None:
            shape, rate = self.sigma_posterior
            whole = whole.evolve(sigma_posterior=(shape + self.groups.size / 2, rate))
        if self.free_prior is None:
            reduced = eliminate(whole, state.latent.free, jnp.zeros_like(state.latent.free))
        else:
            reduced = eliminate(
                whole, self.free_prior.mean, self.free_prior.draw_precision(state.latent.free, noise)
            )
        state = self._prior_steps(state, cast(Tall, reduced.working), noise)
        free = reduced.draw_free(state.beta, state.sigma, noise)
        change = jnp.concatenate([free, state.beta]) - before
        effects, residual = followers.moved(effects, change), residual - followers.columns @ change
        return _with(
            state, free, squares.sweep(effects, residual, lambda shape: state.sigma * noise.normal(shape))
        )

    def prior_step(self, state: State, working: Tall, noise: Noise) -> State:
        return self.prior.step(state, working, noise)

    def _prior_steps(self, state: State, working: Tall, noise: Noise) -> State:
        def step(state: State, noise: Noise) -> State:
            if self.partners is not None:
                scales = move_scales(self.prior, state.scales, working, state.sigma, self.partners, 2, noise)
                state = state._replace(scales=scales)
            return self.prior_step(state, working, noise)

        cheap = len(self.X) > 10 * self.X.shape[1] and not self.prior.has_dear_step
        return repeat(_PRIOR_STEPS if cheap else 1, step, state, noise)


class Tuning(NamedTuple):
    weights: Array
    """Each row's information, averaged during warm-up."""
    move: Any


class GroupedGradients(GroupedChain):
    """For any other likelihood: Hamiltonian moves of the coefficients and the effects together."""

    def start(self, noise: Noise) -> State:
        state = super().start(noise)
        move = GradientMove(LogLikelihood(), curvature=0.0).start(state.beta)
        return state._replace(latent=state.latent._replace(tuning=Tuning(self._information(state), move)))

    def _information(self, state: State) -> Array:
        return jnp.clip(without_hints(self.objective_at(state).weights)(self.predictor(state)), 1e-10, 1e30)

    def _averaged(self, state: State, clock: Clock) -> Array:
        """The first quarter of warm-up forgets, and the rest averages."""
        weights, seen = state.latent.tuning.weights, jnp.maximum(clock.iteration - clock.warmup // 4, 0)
        return lax.cond(
            clock.adapting,
            lambda: weights + (self._information(state) - weights) / (1 + seen),
            lambda: weights,
        )

    def _climbed(self, state: State, squares: GroupSquares) -> ByTerm:
        """A bounded step of Newton's method, since far from the posterior a trajectory's error is huge."""
        objective, effects = self.objective_at(state), state.latent.groups.effects
        slope = jax.grad(lambda at: objective(at))(self.predictor(state))
        goal = squares.sweep(effects, slope / squares.weights, lambda shape: 0.0)
        return tuple(old + jnp.clip(new - old, -1, 1) for old, new in zip(effects, goal, strict=True))

    def move(self, state: State, noise: Noise, clock: Clock) -> State:
        latent, weights = state.latent, self._averaged(state, clock)
        squares = GroupSquares.of(self.groups, latent.groups.roots, weights)
        climbing = clock.adapting & (clock.iteration < _NEWTON_ITERATIONS)
        effects = lax.cond(
            climbing, without_hints(lambda: self._climbed(state, squares)), lambda: latent.groups.effects
        )
        effects = flattened(self.groups.shifted(with_axis(effects), squares.precisions, noise.normal))
        state = _with(
            state._replace(latent=latent._replace(tuning=Tuning(weights, latent.tuning.move))),
            latent.free,
            effects,
        )
        joint = _Joint(self.objective_at(state), self.X, squares, squares.followers(self.X))
        return self._stretched(
            repeat(_GRADIENT_MOVES, partial(self._glide, joint, clock), state, noise), noise
        )

    def _glide(self, joint: "_Joint", clock: Clock, state: State, noise: Noise) -> State:
        latent, free_prior = state.latent, cast(FreePrior, self.free_prior)
        position, tuning = GradientMove(joint, joint.followers.gram).step(
            joint.position(_flat(state), latent.groups.effects), latent.tuning.move, _Leading(self.prior),
            state.scales, free_prior.draw_precision(latent.free, noise), noise, clock, free_prior.mean,
        )  # fmt: skip
        coefficients, effects = joint.parts(position)
        free, beta = jnp.split(coefficients, [free_prior.size])
        scales = self.prior.update(state.scales, beta, state.sigma, noise)
        latent = latent._replace(tuning=latent.tuning._replace(move=tuning))
        return _with(State(beta, state.sigma, scales, latent), free, effects)

    def _stretched(self, state: State, noise: Noise) -> State:
        if not (stretch := self.prior.stretch()):
            return state
        effects, free_prior = state.latent.groups.effects, cast(FreePrior, self.free_prior)
        likelihood = TallLikelihood(
            Shifted(self.objective_at(state), self.groups.predictor(effects)), self.X.T
        )
        free, beta, scales = stretch_move(
            likelihood, free_prior.log_density, stretch, state.latent.free, state.beta, state.scales, noise, 2
        )
        return _with(state._replace(beta=beta, scales=scales), free, effects)


@dataclass(frozen=True)
class _Leading:
    """A prior on the first entries of a vector."""

    prior: Prior

    def precision(self, scales: Scales) -> Array:
        return self.prior.precision(scales)

    def log_density(self, scales: Scales, beta: Array, sigma: Array) -> Array:
        return self.prior.log_density(scales, beta[: self.prior.size], sigma)


@dataclass(frozen=True)
class _Joint(LogLikelihood):
    """With the effects' prior. A position has the coefficients, then the effects before they follow."""

    objective: Objective
    X: Array
    squares: GroupSquares
    followers: Followers

    def position(self, coefficients: Array, effects: ByTerm) -> Array:
        return _joined(coefficients, self.followers.moved(effects, -coefficients))

    def _split(self, vector: Array) -> tuple[Array, ByTerm]:
        blocks = self.squares.groups.blocks
        first, *rest = jnp.split(
            vector, np.cumsum([self.X.shape[1], *(b.count * b.width for b in blocks[:-1])])
        )
        return first, tuple(part.reshape(b.count, b.width) for part, b in zip(rest, blocks, strict=True))

    def parts(self, position: Array) -> tuple[Array, ByTerm]:
        coefficients, effects = self._split(position)
        return coefficients, self.followers.moved(effects, coefficients)

    def __call__(self, coefficients: Array) -> Array:
        fixed, effects = self.parts(coefficients)
        predictor = self.X @ fixed + self.squares.groups.predictor(effects)
        return self.objective(predictor) - self.squares.penalty(effects) / 2

    def momentum(self, curvature: Array, precision: Array, noise: Noise) -> tuple[Array, Solver]:
        """The mass has one block for the coefficients, and one for each group."""
        squares, (first, solve_first) = self.squares, super().momentum(curvature, precision, noise)
        roots = map(product, squares.curvatures, squares.inverse_roots)
        rest = tuple(product(root, noise.normal((*root.shape[:2], 1))) for root in roots)

        def solve(right: Array) -> Array:
            first, rest = self._split(right)
            return _joined(
                solve_first(first), tuple(squares.solve(k, own) for k, own in enumerate(with_axis(rest)))
            )

        return _joined(first, rest), solve


def _joined(first: Array, rest: ByTerm) -> Array:
    return jnp.concatenate([first, *(part.ravel() for part in rest)])
