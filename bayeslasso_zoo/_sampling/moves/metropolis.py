"""Metropolis selection, and random walks that need no tuning."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._variates.noise import Noise, Shape

_T = TypeVar("_T")
_P = TypeVar("_P")


def choose(accepted: Array, proposed: _T, current: _T) -> _T:
    """Leaf by leaf, and element by element if `accepted` is a vector."""
    return jax.tree.map(lambda new, old: jnp.where(accepted, new, old), proposed, current)


def metropolis(gain: Array, loss: Any, proposed: _T, current: _T, noise: Noise) -> _T:
    """Accept with the probability exp(gain - loss). A proposal whose gain is not finite is refused."""
    return choose(noise.accepts(gain - loss) & jnp.isfinite(gain), proposed, current)


def any_step(noise: Noise, smallest: float, largest: float, shape: Shape = ()) -> Array:
    """Normal steps whose sizes are spread evenly, in logs, over a range that holds a good one."""
    return smallest * (largest / smallest) ** noise.uniform(shape) * noise.normal(shape)


def walk(
    evaluate: Callable[[_P], tuple[Array, _T]],
    propose: Callable[[_P, Noise], _P],
    start: _P,
    noise: Noise,
    attempts: int,
) -> tuple[_P, _T]:
    """Metropolis steps with a symmetric proposal.

    `evaluate` gives the log density of a position, and a by-product that is returned with the last one.
    """
    rounds = noise.rounds()

    def attempt(index: Array, current: Any) -> Any:
        noise = rounds(index)
        position = propose(current[0], noise)
        proposed = (position, *evaluate(position))
        return metropolis(proposed[1], current[1], proposed, current, noise)

    position, _, product = lax.fori_loop(0, attempts, attempt, (start, *evaluate(start)))
    return position, product
