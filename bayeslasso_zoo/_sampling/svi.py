"""Stochastic variational inference as a kernel: warm-up fits a normal, and the draws come from it.

The normal lives in the NumPyro model's unconstrained space (Kucukelbir et al. 2017). Each chain
fits its own from its own start, so R-hat shows whether the optimiser settled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from numpyro.infer.util import potential_energy

from .._fusion import without_hints
from .._variates.noise import Noise
from .kernel import Clock, Kernel, Values
from .nuts import latent_shapes, values_at

_LARGEST_FULL_RANK = 256
_STEPS_PER_ITERATION = 20
_FIRST_RATE, _LAST_RATE = 0.05, 1e-4
_ADAM = optax.scale_by_adam(b2=0.99)


class _Normal(NamedTuple):
    """mean + exp(log_scale) * (I + the strict lower triangle of `coupling`) times standard noise."""

    mean: Array
    log_scale: Array
    coupling: Array | None

    def at(self, unit: Array) -> Array:
        if self.coupling is not None:
            # Adam moves every entry at one pace, so long rows are damped.
            unit = unit + jnp.tril(self.coupling, -1) @ unit / len(unit) ** 0.25
        return self.mean + jnp.exp(self.log_scale) * unit


class _Search(NamedTuple):
    normal: _Normal
    adam: Any
    failures: Array
    """The recent share of steps whose gradient was not finite."""


@dataclass(frozen=True)
class Svi(Kernel):
    model: Any
    """As for `Nuts`."""

    def _space(self) -> tuple[int, Callable[[Array], dict[str, Array]]]:
        flat, unravel = ravel_pytree(
            {name: jnp.zeros(shape) for name, shape in latent_shapes(self.model).items()}
        )
        return len(flat), unravel

    def start(self, noise: Noise) -> _Search:
        size, _ = self._space()
        coupling = jnp.zeros((size, size)) if size <= _LARGEST_FULL_RANK else None
        normal = _Normal(noise.uniform(size) - 0.5, jnp.full(size, math.log(0.1)), coupling)
        return _Search(normal, _ADAM.init(normal), jnp.zeros(()))

    def step(self, state: _Search, noise: Noise, clock: Clock) -> _Search:
        (size, unravel), rounds = self._space(), noise.rounds()
        rate = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** ((clock.iteration / clock.warmup) ** 2)

        def negative_elbo(normal: _Normal, unit: Array) -> Array:
            return potential_energy(self.model, (), {}, unravel(normal.at(unit))) - normal.log_scale.sum()

        def descend(index: Array, search: _Search) -> _Search:
            # Mirrored pairs of noise cancel the leading error in the mean's gradient.
            unit = rounds(index // 2).normal(size) * (1 - 2 * (index % 2))
            gradient = without_hints(jax.grad(negative_elbo))(search.normal, unit)
            finite = jnp.isfinite(optax.tree.norm(gradient))
            gradient = jax.tree.map(lambda part: jnp.where(finite, part, 0), gradient)
            direction, adam = _ADAM.update(gradient, search.adam)
            normal = optax.tree.add_scale(search.normal, -rate, direction)
            return _Search(normal, adam, 0.99 * search.failures + 0.01 * ~finite)

        return lax.fori_loop(0, jnp.where(clock.adapting, _STEPS_PER_ITERATION, 0), descend, state)

    def report(self, state: _Search, noise: Noise) -> Values:
        size, unravel = self._space()
        position = jnp.where(state.failures < 0.5, state.normal.at(noise.normal(size)), jnp.nan)
        return values_at(self.model, unravel(position))
