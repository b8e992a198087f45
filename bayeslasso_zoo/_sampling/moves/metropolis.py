"""Metropolis selection, and random walks that need no tuning."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from ..._runtime import accelerated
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


def opening_loop(trips: Any, body: Callable[[Any, _T], _T], carry: _T) -> _T:
    """Trips 1 to `trips`, after a trip 0 that opens the loop, so that what they share is compiled once."""
    if accelerated.get():  # where a trip is dearer than its compilation
        return lax.fori_loop(1, trips + 1, body, body(0, carry))
    return lax.fori_loop(0, trips + 1, body, carry)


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
    return hastings(evaluate, lambda position, noise: (propose(position, noise), 0.0), start, noise, attempts)


def hastings(
    evaluate: Callable[[_P], tuple[Array, _T]],
    propose: Callable[[_P, Noise], tuple[_P, Any]],
    start: _P,
    noise: Noise,
    attempts: int,
) -> tuple[_P, _T]:
    """`walk`, where each proposal comes with what it adds to the log acceptance ratio."""
    rounds = noise.rounds()

    def attempt(index: Array, current: Any) -> Any:
        noise, opening = rounds(index), index == 0
        position, correction = propose(current[0], noise)
        position = choose(opening, current[0], position)
        height, product = evaluate(position)
        proposed = position, height, product
        decided = metropolis(height + correction, current[1], proposed, current, noise)
        return choose(opening, proposed, decided)

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(evaluate, start))
    first: Any = (start, *blank)
    position, _, product = opening_loop(attempts, attempt, first)
    return position, product
