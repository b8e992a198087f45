"""The Markov chain and the NumPyro model of the multivariate Bernoulli family."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from ..._core.hierarchy import Gibbs, Hierarchy
from ..._data.design import Units
from ..._node import Node
from ..._sampling.kernel import Clock, State, Values
from ..._sampling.moves import half_cauchy
from ..._sampling.moves.gradient import GradientMove, Tuning
from ..._sampling.moves.metropolis import any_step, walk
from ..._terms.unpenalized import FreePrior
from ..._variates.noise import Noise
from .distribution import MultivariateBernoulli
from .gradient import CliqueLikelihood

_SMALLEST_STEP, _LARGEST_STEP = 0.03, 1.5
_STRETCHES = 2


@dataclass(frozen=True)
class Unpenalized(Node):
    """What the shrinkage prior leaves alone: group effects, then intercepts and unpenalised terms."""

    prior: FreePrior
    cliques: int
    intercept: bool
    groups: int
    group_scale: float

    @property
    def effects(self) -> int:
        return self.groups * self.cliques

    @property
    def size(self) -> int:
        return self.effects + self.prior.size

    def conditional(self, free: Array, group_sd: Array, noise: Noise) -> tuple[Array, Array]:
        """The precision and mean of a normal prior, given freshly drawn mixing variables."""
        drawn = self.prior.draw_precision(free[self.effects :], noise)
        return jnp.concatenate([jnp.tile(group_sd**-2, self.groups), drawn]), jnp.pad(
            self.prior.mean, (self.effects, 0)
        )

    def sites(self) -> tuple[Array, Array]:
        group_sd, parts = jnp.ones(self.cliques), []
        if self.groups:
            law = dist.HalfCauchy(self.group_scale).expand([self.cliques])
            group_sd = numpyro.sample("group_sd", law.to_event(1))
            unit = numpyro.sample(
                "unit_effect", dist.Normal().expand([self.groups, self.cliques]).to_event(2)
            )
            parts.append((unit * group_sd).ravel())
        return jnp.concatenate([*parts, self.prior.sites()]), group_sd

    def report(self, units: Units, free: Array, group_sd: Array, beta: Array) -> Values:
        effects, fixed = jnp.split(free.reshape(len(free) // self.cliques, self.cliques), [self.groups])
        intercept, fixed = (fixed[0], fixed[1:]) if self.intercept else (None, fixed)
        values = units.restore(intercept, fixed, beta.reshape(len(beta) // self.cliques, self.cliques))
        return values | ({"group_sd": group_sd, "group_effect": effects} if self.groups else {})


@dataclass(frozen=True)
class MultivariateModel(Hierarchy):
    columns: Any
    """(row, column): the intercept's, the unpenalised and the penalised."""
    y: Any
    unpenalized: Unpenalized
    order: int
    codes: Any
    """Each row's group."""

    def sites(self) -> Values:
        beta, scales = self.prior.sites(jnp.ones(()))
        free, group_sd = self.unpenalized.sites()
        stacked = jnp.concatenate([free, beta]).reshape(-1, self.unpenalized.cliques)
        effects, fixed = jnp.split(stacked, [self.unpenalized.groups])
        natural = self.columns @ fixed + (effects[self.codes] if len(effects) else 0)
        with numpyro.plate("row", len(self.y)):
            numpyro.sample("y", MultivariateBernoulli(natural, order=self.order), obs=self.y)
        return scales | self.unpenalized.report(self.units, free, group_sd, beta)


class Latent(NamedTuple):
    free: Array
    group_sd: Array
    tuning: Tuning


@dataclass(frozen=True)
class MultivariateChain(Gibbs):
    """A gradient move on all coefficients, then each scale given its coefficients and along with them."""

    unpenalized: Unpenalized
    likelihood: CliqueLikelihood

    def start(self, noise: Noise) -> State:
        columns, cliques = self.likelihood.columns, self.unpenalized.cliques
        spread = 0.5 / jnp.sqrt((columns**2).mean(axis=1) * len(columns) * cliques)
        spread = jnp.concatenate([jnp.full(self.unpenalized.groups, 0.3), spread])
        coefficients = (spread[:, None] * noise.normal((len(spread), cliques))).ravel()
        free, beta = jnp.split(coefficients, [self.unpenalized.size])
        group_sd = 0.5 * jnp.exp(noise.normal(cliques) / 2)
        latent = Latent(free, group_sd, GradientMove(self.likelihood).start(coefficients))
        return State(beta, jnp.ones(()), self.prior.start(noise), latent)

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        free, group_sd, tuning = state.latent
        precision, mean = self.unpenalized.conditional(free, group_sd, noise)
        coefficients, tuning = GradientMove(self.likelihood).step(
            jnp.concatenate([free, state.beta]),
            tuning,
            self.prior,
            state.scales,
            precision,
            noise,
            clock,
            mean,
        )
        free, beta = jnp.split(coefficients, [len(free)])
        scales, natural = state.scales, self.likelihood.natural(coefficients)
        if self.unpenalized.groups:
            free, group_sd, natural = self._move_group_sd(free, group_sd, natural, noise)
        if stretch := self.prior.stretch():
            part = self.likelihood.natural(jnp.concatenate([jnp.zeros_like(free), beta]))
            factor = self._factors(natural, part, lambda factor: stretch(scales, factor[0])[1], 1, noise)[0]
            beta, scales = factor * beta, stretch(scales, factor)[0]
        scales = self.prior.update(scales, beta, state.sigma, noise)
        state = State(beta, state.sigma, scales, Latent(free, group_sd, tuning))
        return state._replace(scales=self.prior.adapt(state, clock))

    def _move_group_sd(
        self, free: Array, group_sd: Array, natural: Array, noise: Noise
    ) -> tuple[Array, Array, Array]:
        groups, width = self.unpenalized.groups, self.unpenalized.group_scale
        effects, fixed = jnp.split(free, [self.unpenalized.effects])
        effects = effects.reshape(groups, -1)
        group_sd = half_cauchy.update(group_sd, width, groups, (effects**2).sum(axis=0), noise)

        def log_prior(factors: Array) -> Array:
            return (half_cauchy.log_density(factors * group_sd, width) + jnp.log(factors)).sum()

        part = self.likelihood.natural(jnp.pad(effects.ravel(), (0, len(fixed) + self.prior.size)))
        factors = self._factors(natural, part, log_prior, len(group_sd), noise)
        free = jnp.concatenate([(factors * effects).ravel(), fixed])
        return free, factors * group_sd, natural + (factors[:, None] - 1) * part

    def _factors(
        self, natural: Array, part: Array, log_prior: Callable[[Array], Array], count: int, noise: Noise
    ) -> Array:
        """Walk on `count` log factors that stretch a part of f, and its prior's scale with it.

        Given its coefficients a scale can hardly move, even where the data say little about it.
        """

        def evaluate(factors: Array) -> tuple[Array, tuple[()]]:
            return self.likelihood.of_natural(natural + (factors[:, None] - 1) * part) + log_prior(
                factors
            ), ()

        def propose(factors: Array, noise: Noise) -> Array:
            chosen = jnp.arange(count) == jnp.floor(count * noise.uniform())
            return factors * jnp.exp(any_step(noise, _SMALLEST_STEP, _LARGEST_STEP) * chosen)

        return walk(evaluate, propose, jnp.ones(count), noise, _STRETCHES * min(count, 3))[0]

    def report(self, state: State, noise: Noise) -> Values:
        values = self.unpenalized.report(self.units, state.latent.free, state.latent.group_sd, state.beta)
        return self.prior.report(state.scales) | values


@dataclass(frozen=True)
class CliqueDensity(Node):
    """Of the flat coefficients, with no prior on the penalised ones."""

    likelihood: CliqueLikelihood
    free_prior: FreePrior

    def __call__(self, coefficients: Array) -> Array:
        return self.likelihood(coefficients) + self.free_prior.log_density(
            coefficients[: self.free_prior.size]
        )
