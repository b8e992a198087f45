"""Standard noise inside a compiled step.

The generator is SplitMix64 (Steele, Lea and Flood 2014) in counter form: a draw is a hash of its
position, so it fuses into the arithmetic that uses it, runs on any device, and does not depend on
how iterations are cut into blocks. ``jax.random`` costs several times a whole small Gibbs step.
"""

import math
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from . import elementary

Shape = int | tuple[int, ...]

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MOST_ROUNDS = 100_000


def _hash(key: ArrayLike, position: ArrayLike) -> Array:
    bits = jnp.asarray(key, jnp.uint64) + jnp.asarray(position).astype(jnp.uint64) * _STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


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
        self._calls = 0

    def key(self) -> Array:
        """A fresh key, from which an independent `Noise` can be built."""
        self._calls += 1
        return _hash(self._key, self._calls)

    def rounds(self) -> Callable[[ArrayLike], "Noise"]:
        """A family of independent sources, indexed by a loop counter."""
        key = self.key()
        return lambda index: Noise(_hash(key, index))

    def uniform(self, shape: Shape = ()) -> Array:
        """Uniform on the open interval (0, 1)."""
        shape = (shape,) if isinstance(shape, int) else shape
        bits = _hash(self.key(), lax.iota(jnp.uint64, math.prod(shape)).reshape(shape))
        one_to_two = lax.bitcast_convert_type((bits >> np.uint64(12)) | np.uint64(1023 << 52), jnp.float64)
        return one_to_two - (1 - 2.0**-53)

    def exponential(self, shape: Shape = ()) -> Array:
        return -elementary.log(self.uniform(shape))

    def normal(self, shape: Shape = ()) -> Array:
        return jnp.sqrt(2 * self.exponential(shape)) * elementary.cos_pi(self.uniform(shape))

    def accepts(self, log_ratio: Array) -> Array:
        """Metropolis decisions; a NaN ratio rejects."""
        return -self.exponential(jnp.shape(log_ratio)) < log_ratio


def first_accepted(
    propose: Callable[[Noise], tuple[Array, Array]], shape: tuple[int, ...], noise: Noise
) -> Array:
    """Rejection sampling, element by element. `propose` returns candidates and which to keep.

    A NaN candidate is kept, so that bad parameters surface as NaN instead of hanging the loop.
    """
    rounds = noise.rounds()

    def attempt(carry: tuple[Any, Array, Array]) -> tuple[Any, Array, Array]:
        index, value, pending = carry
        candidate, accepted = propose(rounds(index))
        keep = pending & (accepted | jnp.isnan(candidate))
        return index + 1, jnp.where(keep, candidate, value), pending & ~keep

    start = (0, jnp.full(shape, jnp.nan), jnp.ones(shape, bool))
    return lax.while_loop(lambda carry: carry[2].any() & (carry[0] < _MOST_ROUNDS), attempt, start)[1]
