"""Standard noise inside a compiled step.

The generator is SplitMix64 (Steele, Lea and Flood 2014) in counter form: a draw is a hash of its
position, so it fuses into the arithmetic that uses it, runs on any device, and does not depend on
how iterations are cut into blocks. ``jax.random`` costs several times a whole small Gibbs step.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from .._runtime import accelerated
from . import elementary

Shape = int | tuple[int, ...]

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MIXING = [(np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)), (np.uint64(27), np.uint64(0x94D049BB133111EB))]
MOST_ROUNDS = 100_000
# Where half of the candidates are refused, one element in 17 million is left for the loop.
_AT_ONCE = 24


def _mixed(key: Array, offset: Array) -> Array:
    bits = lax.add(key, offset)
    for shift, multiplier in _MIXING:
        bits = lax.mul(lax.bitwise_xor(bits, lax.shift_right_logical(bits, shift)), multiplier)
    return lax.bitwise_xor(bits, lax.shift_right_logical(bits, np.uint64(31)))


# Being jitted, these are traced and lowered once for each shape, and not at each of their many uses.
@jax.jit
def _hash(key: ArrayLike, position: ArrayLike) -> Array:
    return _mixed(jnp.asarray(key, jnp.uint64), jnp.asarray(position).astype(jnp.uint64) * _STRIDE)


@functools.partial(jax.jit, static_argnames="shape")
def _uniform(key: ArrayLike, first: ArrayLike, shape: tuple[int, ...]) -> Array:
    offsets = lax.iota(jnp.uint64, math.prod(shape)).reshape(shape) * _STRIDE
    bits = _mixed(jnp.asarray(key, jnp.uint64) + first, offsets)
    one_to_two = lax.bitcast_convert_type((bits >> np.uint64(12)) | np.uint64(1023 << 52), jnp.float64)
    return one_to_two - (1 - 2.0**-53)


def keys_from_seed(seed: int, count: int, position: tuple[int, ...] = ()) -> np.ndarray:
    """Independent 64-bit keys; the first few do not depend on `count`."""
    return np.random.SeedSequence(seed, spawn_key=position).generate_state(count, np.uint64)


class Noise:
    """A source of independent draws. Every call, as traced, gives new ones.

    A loop body is traced once, so inside `scan`, `fori_loop`, `while_loop` or `vmap` take the
    noise from `rounds`; the enclosing source would repeat its numbers.
    """

    def __init__(self, key: ArrayLike) -> None:
        self._key = key
        self._used = 1

    def key(self) -> Array:
        """A fresh key, from which an independent `Noise` can be built."""
        self._used += 1
        return _hash(self._key, self._used - 1)

    def rounds(self) -> Callable[[ArrayLike], "Noise"]:
        """A family of independent sources, indexed by a loop counter."""
        key = self.key()
        return lambda index: Noise(_hash(key, index))

    def uniform(self, shape: Shape = ()) -> Array:
        """Uniform on the open interval (0, 1)."""
        shape = (shape,) if isinstance(shape, int) else shape
        first, self._used = self._used, self._used + math.prod(shape)
        return _uniform(self._key, np.uint64(first * int(_STRIDE) % 2**64), shape)

    def exponential(self, shape: Shape = ()) -> Array:
        return -elementary.log(self.uniform(shape))

    def normal(self, shape: Shape = ()) -> Array:
        return jnp.sqrt(2 * self.exponential(shape)) * elementary.cos_pi(self.uniform(shape))

    def accepts(self, log_ratio: Array) -> Array:
        """Metropolis decisions; a NaN ratio rejects."""
        return -self.exponential(jnp.shape(log_ratio)) < log_ratio


def first_accepted(
    propose: Callable[[Noise], tuple[Array, Array]],
    shape: tuple[int, ...],
    noise: Noise,
    most_rounds: int = MOST_ROUNDS,
) -> Array:
    """Rejection sampling, element by element. `propose` returns candidates and which to keep.

    A NaN candidate is kept, so that bad parameters surface as NaN instead of hanging the loop.
    An element that runs out of rounds is NaN too.
    """
    rounds = noise.rounds()

    def judged(index: Any) -> tuple[Array, Array]:
        """The decisions take the candidate's shape, even where one of them covers a whole vector."""
        candidate, accepted = propose(rounds(index))
        return candidate, accepted | jnp.isnan(candidate)

    def attempt(carry: tuple[Any, Array, Array]) -> tuple[Any, Array, Array]:
        index, value, pending = carry
        candidate, kept = judged(index)
        keep = pending & kept
        return index + 1, jnp.where(keep, candidate, value), pending & ~keep

    start = (0, jnp.full(shape, jnp.nan), jnp.ones(shape, bool))
    if accelerated.get():
        candidates, kept = jax.vmap(judged)(jnp.arange(_AT_ONCE))
        first = jnp.take_along_axis(candidates, kept.argmax(axis=0)[None], 0)[0]
        start = (_AT_ONCE, jnp.where(kept.any(axis=0), first, jnp.nan), ~kept.any(axis=0))
    return lax.while_loop(lambda carry: carry[2].any() & (carry[0] < most_rounds), attempt, start)[1]
