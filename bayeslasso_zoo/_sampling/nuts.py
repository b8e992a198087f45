"""NumPyro's NUTS as a kernel, so that it shares the driver's threads, progress bar and cache."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._fusion import without_hints
from .._lazy import dist, numpyro
from .._variates.noise import Noise
from .kernel import STAT, Clock, Kernel, Values

_LARGEST_DENSE_MASS = 64


def latent_shapes(model: Callable[[], Any]) -> dict[str, tuple[int, ...]]:
    """The unconstrained shape of each latent site."""
    feasible = numpyro.handlers.substitute(
        numpyro.handlers.seed(model, 0), substitute_fn=numpyro.infer.init_to_feasible
    )
    return {
        name: dist.transforms.biject_to(site["fn"].support).inverse_shape(jnp.shape(site["value"]))
        for name, site in numpyro.handlers.trace(feasible).get_trace().items()
        if site["type"] == "sample" and not site["is_observed"]
    }


def values_at(model: Callable[[], Values], position: dict[str, Array]) -> Values:
    """What the model reports at a point of the unconstrained space."""

    def constrain(site: dict[str, Any]) -> Array | None:
        name = site["name"]
        return dist.transforms.biject_to(site["fn"].support)(position[name]) if name in position else None

    return numpyro.handlers.substitute(model, substitute_fn=constrain)()


@dataclass(frozen=True)
class Nuts(Kernel):
    model: Any
    """A `Node` that runs NumPyro sites when called, and returns the values to report."""
    warmup: int
    target_acceptance: float = 0.9

    def _initialise(self, position: dict[str, Array], key: Array) -> tuple[Any, Callable[[Any], Any]]:
        initialise, transition = numpyro.infer.hmc.hmc(
            lambda z: numpyro.infer.util.potential_energy(self.model, (), {}, z), algo="NUTS"
        )
        state = initialise(
            position,
            self.warmup,
            dense_mass=sum(value.size for value in position.values()) <= _LARGEST_DENSE_MASS,
            target_accept_prob=self.target_acceptance,
            trajectory_length=None,
            rng_key=key,
        )
        return state, transition

    def start(self, noise: Noise) -> Any:
        position = {name: 2 * noise.uniform(shape) - 1 for name, shape in latent_shapes(self.model).items()}
        key = jax.random.wrap_key_data(lax.bitcast_convert_type(noise.key(), jnp.uint32), impl="threefry2x32")
        return without_hints(self._initialise)(position, key)[0]

    def step(self, state: Any, noise: Noise, clock: Clock) -> Any:
        # NumPyro builds its adaptation schedule while initialising; the unused state is compiled away.
        return without_hints(lambda: self._initialise(state.z, state.rng_key)[1](state))()

    def report(self, state: Any, noise: Noise) -> Values:
        stats = {
            "diverging": state.diverging,
            "energy": state.energy,
            "lp": -state.potential_energy,
            "n_steps": state.num_steps,
            "acceptance_rate": state.accept_prob,
            "step_size": state.adapt_state.step_size,
        }
        return values_at(self.model, state.z) | {STAT + name: value for name, value in stats.items()}
