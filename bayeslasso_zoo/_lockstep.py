"""Keep a rare branch rare when many chains run in lockstep.

Under `vmap`, a branch whose condition differs between lanes is always computed, for all of them.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap


@custom_vmap
def in_any_lane(flag: Array) -> Array:
    """The flag itself, or under `vmap` one flag that all the lanes share."""
    return flag


@in_any_lane.def_vmap
def _over_lanes(count: int, mapped: list[bool], flag: Array) -> tuple[Array, bool]:
    return in_any_lane(flag.any()), False


def where_rarely(needed: Array, rare: Callable[[], Array], usual: Array) -> Array:
    """``where(needed, rare(), usual)``, which calls `rare` only if some element of some lane needs it."""
    return lax.cond(in_any_lane(needed.any()), lambda: jnp.where(needed, rare(), usual), lambda: usual)
