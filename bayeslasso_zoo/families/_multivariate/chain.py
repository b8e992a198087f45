"""The Markov chain and the NumPyro model of the multivariate Bernoulli family."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..._core.hierarchy import Gibbs, Hierarchy
from ..._data.design import Units
from ..._lazy import dist, numpyro
from ..._node import Node
from ..._sampling.kernel import Clock, State, Values
from ..._sampling.moves import half_cauchy
from ..._sampling.moves.gradient import GradientMove, Tuning
from ..._sampling.moves.metropolis import any_step, walk
from ..._terms.unpenalized import FreePrior
from ..._variates.noise import Noise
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

    def start_spread(self, noise: Noise) -> Any:
        """Whatever describes the effects' prior: here each clique's deviation."""
        return 0.5 * jnp.exp(noise.normal(self.cliques) / 2)

    def effect_prior(self, likelihood: CliqueLikelihood, spread: Any) -> tuple[CliqueLikelihood, Array]:
        """The likelihood with any part of that prior that is not diagonal, and the precision of the rest."""
        return likelihood, jnp.tile(spread**-2, self.groups)

    def effect_sites(self) -> tuple[Array, Any]:
        law = dist.HalfCauchy(self.group_scale).expand([self.cliques])
        group_sd = numpyro.sample("group_sd", law.to_event(1))
        unit = numpyro.sample("unit_effect", dist.Normal().expand([self.groups, self.cliques]).to_event(2))
        return (unit * group_sd).ravel(), group_sd

    def of_rows(self, free: Array, codes: Any) -> Array:
        """What the effects add to f: (row, clique)."""
        return free[: self.effects].reshape(self.groups, -1)[codes]

    def report_effects(self, free: Array, spread: Any) -> Values:
        return {"group_sd": spread, "group_effect": free[: self.effects].reshape(self.groups, -1)}

    def move_spread(
        self, likelihood: CliqueLikelihood, free: Array, spread: Any, natural: Array, noise: Noise
    ) -> tuple[Array, Any, Array]:
        """New unpenalised coefficients, spread and f."""
        effects = free[: self.effects].reshape(self.groups, -1)
        group_sd = half_cauchy.update(spread, self.group_scale, self.groups, (effects**2).sum(axis=0), noise)

        def log_prior(factors: Array) -> Array:
            return (half_cauchy.log_density(factors * group_sd, self.group_scale) + jnp.log(factors)).sum()

        part = likelihood.natural(jnp.pad(effects.ravel(), (0, len(likelihood.columns) * self.cliques)))
        factors = _factors(likelihood, natural, part, log_prior, len(group_sd), noise)
        free = jnp.concatenate([(factors * effects).ravel(), free[self.effects :]])
        return free, factors * group_sd, natural + (factors[:, None] - 1) * part

    def sites(self) -> tuple[Array, Any]:
        effects, spread = self.effect_sites() if self.groups else (jnp.zeros(0), None)
        return jnp.concatenate([effects, self.prior.sites()]), spread

    def report(self, units: Units, free: Array, spread: Any, beta: Array) -> Values:
        fixed = free[self.effects :].reshape(self.prior.size // self.cliques, self.cliques)
        intercept, fixed = (fixed[0], fixed[1:]) if self.intercept else (None, fixed)
        values = units.restore(intercept, fixed, beta.reshape(len(beta) // self.cliques, self.cliques))
        return values | (self.report_effects(free, spread) if self.groups else {})


def _factors(
    likelihood: CliqueLikelihood,
    natural: Array,
    part: Array,
    log_prior: Callable[[Array], Array],
    count: int,
    noise: Noise,
) -> Array:
    """Walk on `count` log factors that stretch a part of f, and its prior's scale with it.

    Given its coefficients a scale can hardly move, even where the data say little about it.
    """

    def evaluate(factors: Array) -> tuple[Array, tuple[()]]:
        return likelihood.of_natural(natural + (factors[:, None] - 1) * part) + log_prior(factors), ()

    def propose(factors: Array, noise: Noise) -> Array:
        chosen = jnp.arange(count) == jnp.floor(count * noise.uniform())
        return factors * jnp.exp(any_step(noise, _SMALLEST_STEP, _LARGEST_STEP) * chosen)

    return walk(evaluate, propose, jnp.ones(count), noise, _STRETCHES * min(count, 3))[0]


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
        from .distribution import MultivariateBernoulli  # NumPyro is slow to import

        beta, scales = self.prior.sites(jnp.ones(()))
        free, spread = self.unpenalized.sites()
        fixed = jnp.concatenate([free[self.unpenalized.effects :], beta])
        natural = self.columns @ fixed.reshape(-1, self.unpenalized.cliques)
        if self.unpenalized.groups:
            natural += self.unpenalized.of_rows(free, self.codes)
        with numpyro.plate("row", len(self.y)):
            numpyro.sample("y", MultivariateBernoulli(natural, order=self.order), obs=self.y)
        return scales | self.unpenalized.report(self.units, free, spread, beta)


class Latent(NamedTuple):
    free: Array
    spread: Any
    tuning: Tuning


@dataclass(frozen=True)
class MultivariateChain(Gibbs):
    """A gradient move on all coefficients, then each scale given its coefficients and along with them."""

    unpenalized: Unpenalized
    likelihood: CliqueLikelihood

    def start(self, noise: Noise) -> State:
        columns, cliques = self.likelihood.columns, self.unpenalized.cliques
        spread = 0.5 / jnp.sqrt((columns**2).mean(axis=1) * len(columns) * cliques)
        spread = jnp.concatenate([jnp.full(self.unpenalized.effects // cliques, 0.3), spread])
        coefficients = (spread[:, None] * noise.normal((len(spread), cliques))).ravel()
        free, beta = jnp.split(coefficients, [self.unpenalized.size])
        latent = Latent(
            free, self.unpenalized.start_spread(noise), GradientMove(self.likelihood).start(coefficients)
        )
        return State(beta, jnp.ones(()), self.prior.start(noise), latent)

    def step(self, state: State, noise: Noise, clock: Clock) -> State:
        (free, spread, tuning), unpenalized = state.latent, self.unpenalized
        target, precision = unpenalized.effect_prior(self.likelihood, spread)
        precision = jnp.concatenate(
            [precision, unpenalized.prior.draw_precision(free[unpenalized.effects :], noise)]
        )
        mean = jnp.pad(unpenalized.prior.mean, (unpenalized.effects, 0))
        coefficients, tuning = GradientMove(target).step(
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
        if unpenalized.groups:
            free, spread, natural = unpenalized.move_spread(self.likelihood, free, spread, natural, noise)
        if stretch := self.prior.stretch():
            part = self.likelihood.natural(jnp.concatenate([jnp.zeros_like(free), beta]))
            factor = _factors(
                self.likelihood, natural, part, lambda factor: stretch(scales, factor[0])[1], 1, noise
            )[0]
            beta, scales = factor * beta, stretch(scales, factor)[0]
        scales = self.prior.update(scales, beta, state.sigma, noise)
        state = State(beta, state.sigma, scales, Latent(free, spread, tuning))
        return state._replace(scales=self.prior.adapt(state, clock))

    def report(self, state: State, noise: Noise) -> Values:
        values = self.unpenalized.report(self.units, state.latent.free, state.latent.spread, state.beta)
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
