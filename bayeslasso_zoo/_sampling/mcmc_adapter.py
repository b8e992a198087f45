"""A Gibbs kernel dressed as NumPyro's ``MCMCKernel``."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer.mcmc import MCMCKernel

from .._fusion import without_hints
from .._runtime import float64
from .._variates.noise import Noise
from .kernel import STAT, Clock, Kernel, Values


class GibbsState(NamedTuple):
    i: Array
    z: Values
    packed: Any
    rng_key: Array


def _pack(leaf: Any) -> Array:
    """Hold a 64-bit value as two words, which a single-precision loop carries without loss."""
    leaf = jnp.asarray(leaf)
    return lax.bitcast_convert_type(leaf, jnp.uint32) if leaf.dtype.itemsize == 8 else leaf


def _unpack(template: Any, leaf: Array) -> Array:
    return lax.bitcast_convert_type(leaf, template.dtype) if template.dtype.itemsize == 8 else leaf


class GibbsKernel(MCMCKernel):
    """Steps in double precision, and hands NumPyro its draws in the user's own."""

    sample_field = "z"

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._warmup = 0
        with float64():
            self._template = jax.eval_shape(lambda: kernel.start(Noise(np.uint64(0))))

    def _transition(self, iteration: Array, packed: Any, rng_key: Array) -> GibbsState:
        precision = jnp.result_type(float)

        def one_chain(iteration: Array, packed: Any, rng_key: Array) -> GibbsState:
            kernel = jax.tree.map(jnp.asarray, self._kernel)
            rng_key, step_key = jax.random.split(rng_key)
            noise = Noise(lax.bitcast_convert_type(jax.random.bits(step_key, (2,), jnp.uint32), jnp.uint64))
            if packed is None:
                state = kernel.start(noise)
            else:
                clock = Clock(iteration.astype(int) - 1, jnp.asarray(self._warmup))
                state = kernel.step(jax.tree.map(_unpack, self._template, packed), noise, clock)
            values = kernel.report(state, noise)
            z = {name: jnp.asarray(v, precision) for name, v in values.items() if not name.startswith(STAT)}
            return GibbsState(iteration, z, jax.tree.map(_pack, state), rng_key)

        def every_chain(*chains: Any) -> GibbsState:
            # In turn, since batched LAPACK calls can deadlock on a CPU.
            return lax.map(lambda chain: one_chain(*chain), chains)

        with float64():
            # NumPyro compiles the data in as constants, which a hinted call cannot take.
            return without_hints(every_chain if iteration.ndim else one_chain)(iteration, packed, rng_key)

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> GibbsState:
        if init_params is not None or model_args or model_kwargs:
            raise ValueError("the Gibbs kernel holds its data and picks its own start: pass run() a key only")
        self._warmup = num_warmup
        first = jnp.zeros(jax.random.key_data(rng_key).shape[:-1], jnp.int32)
        return jax.jit(self._transition)(first, None, rng_key)

    def sample(self, state: GibbsState, model_args: Any, model_kwargs: Any) -> GibbsState:
        return self._transition(state.i + 1, state.packed, state.rng_key)
