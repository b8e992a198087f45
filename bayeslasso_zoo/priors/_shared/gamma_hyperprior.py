"""Penalties under a Gamma (shape, rate) hyperprior: their sites, densities and moves."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from ... import _checks
from ..._data.layout import Layout
from ..._lazy import dist, numpyro
from ..._sampling.least_squares import Factor, LeastSquares, Wide
from ..._sampling.moves.global_scale import move_global_scale
from ..._variates.gamma import gamma_above_one
from ..._variates.noise import Noise, first_accepted

# Given beta, a penalty is known to about 1 / sqrt(p); beyond this p that slows the chain more than a
# second factorisation does.
_LARGEST_PLAIN_SIZE = 24


def checked(prior: object, name: str, default: tuple[float, float]) -> dict[str, Any]:
    """A prior's options `name`, which fixes a value, and `name`_prior, in their canonical types."""
    value, option = getattr(prior, name), f"{name}_prior"
    hyperprior = _checks.shape_and_rate(option, getattr(prior, option))
    if value is not None and hyperprior != default:
        raise ValueError(f"give only one of {name} and {option}")
    return {name: None if value is None else _checks.positive(name, value), option: hyperprior}


def site(name: str, fixed: Any, prior: tuple[float, float]) -> Array:
    """The value that the user fixed, or else a NumPyro site."""
    return numpyro.sample(name, dist.Gamma(*prior)) if fixed is None else jnp.asarray(fixed)


def log_density(value: Array, prior: tuple[float, float]) -> Array:
    """The density of log(value), up to a constant."""
    return prior[0] * jnp.log(value) - prior[1] * value


def draw_root(power: Any, linear: Array, quadratic: Any, noise: Noise) -> Array:
    """Draw from x^(power - 1) exp(-linear x - quadratic x^2), for a power of at least 1."""
    # The density lies under the gamma that is tangent to it at `centre`.
    centre = 2 * power / (linear + jnp.sqrt(linear**2 + 8 * quadratic * power))

    def propose(noise: Noise) -> tuple[Array, Array]:
        candidate = gamma_above_one(power, noise) * centre / power
        return candidate, noise.accepts(-quadratic * (candidate - centre) ** 2)

    return first_accepted(propose, jnp.shape(centre), noise)


def is_sticky(layout: Layout) -> bool:
    """Whether a penalty mixes too slowly unless it also moves with beta integrated out."""
    return layout.size > min(_LARGEST_PLAIN_SIZE, layout.rows * layout.copies)


def tighten(
    working: LeastSquares, precision: Array, log_prior: Callable[[Array], Array], noise: Noise
) -> tuple[Array, Factor]:
    """Move to multiple^2 * precision with beta and sigma integrated out; draw them from the factor next.

    `log_prior` is the density of log(multiple). Returns the multiple and the factor.
    """
    along = working.along(precision)

    def factor_at(multiple: Array) -> Factor:
        factor = along(multiple**2)
        # Along one ray a determinant changes as its diagonal's does, which spares a factorisation.
        return factor if precision.ndim == 1 else factor._replace(precision=jnp.diag(factor.precision))

    # Further attempts reuse X precision^-1 X', which is most of a wide iteration's cost.
    attempts = 3 if isinstance(working, Wide) else 1
    return move_global_scale(
        working, factor_at, lambda m: log_prior(m) - jnp.log(m), jnp.ones(()), noise, attempts
    )
