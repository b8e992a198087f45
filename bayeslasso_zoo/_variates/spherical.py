"""Unit vectors: exact Bingham, Fisher-Bingham and von Mises-Fisher variates."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from .._fusion import fused
from .bingham_constant import saddle_point
from .gamma import gamma
from .noise import MOST_ROUNDS, Noise, first_accepted

_BISECTIONS = 56


def _under_envelope(normal: Array, stretched: Array) -> Array:
    """The log ratio of a Bingham density to its angular central Gaussian envelope.

    `stretched` is the envelope's draw before it is normalised, a linear image of the standard `normal`.
    """
    size, form = len(normal), (normal @ normal) / (stretched @ stretched)
    return (size * jnp.log(form / size) + size - form) / 2


def bingham(gaps: Array, noise: Noise) -> Array:
    """Density exp(-sum(gaps * z^2)), by the rejection method of Kent, Ganeiber and Mardia (2018)."""
    gaps = gaps - gaps.min()
    deviation = lax.rsqrt(2 * (saddle_point(gaps) + gaps))

    def propose(noise: Noise) -> tuple[Array, Array]:
        normal = noise.normal(gaps.shape)
        stretched = deviation * normal
        return stretched / jnp.linalg.norm(stretched), noise.accepts(_under_envelope(normal, stretched))

    return first_accepted(propose, gaps.shape, noise)


def fisher_bingham(gaps: Array, linear: Array, noise: Noise, most_rounds: int = MOST_ROUNDS) -> Array:
    """Density exp(linear'z - sum(gaps * z^2)).

    With its sign set aside the linear term is log cosh(linear'z), which lies under its tangent in
    (linear'z)^2. That leaves a Bingham envelope. The tangent is taken where linear'z typically
    falls, not at its maximum, so a large dimension costs little. What is slow is a sharp density
    whose linear term lies along large gaps: the rounds grow like the square root of its length.
    """
    size, gaps, squares = len(gaps), gaps - gaps.min(), linear**2

    def variances(x: Array) -> Array:
        return 0.5 / (x + gaps)

    # The tilt that gives N(variances * linear, variances) a unit length locates the typical value.
    length = jnp.sqrt(squares.sum())
    tilt = _least(lambda x: (v := variances(x)).sum() + v**2 @ squares <= 1, (size + length) / 2)
    typical = variances(tilt) @ squares
    touch = jnp.maximum(jnp.sqrt(typical * (typical + 1 / 2)), 1e-8)
    slope = jnp.tanh(touch) / touch

    def slack(x: Array) -> Array:
        return 1 - slope * variances(x) @ squares

    # The envelope's precision is diag(2 (x + gaps)) - slope linear linear'.
    def short_enough(x: Array) -> Array:
        v = variances(x)
        return (slack(x) > 0) & (v.sum() + slope * v**2 @ squares / slack(x) <= 1)

    x = _least(short_enough, (size + slope * length**2) / 2)
    deviation, root = jnp.sqrt(variances(x)), jnp.sqrt(slack(x))
    axis = deviation * linear

    def propose(noise: Noise) -> tuple[Array, Array]:
        normal = noise.normal(size)
        stretched = deviation * (normal + slope / (root * (1 + root)) * (axis @ normal) * axis)
        z = stretched / jnp.linalg.norm(stretched)
        signed = linear @ z
        value = jnp.abs(signed)
        log_cosh = value - touch + jax.nn.softplus(-2 * value) - jax.nn.softplus(-2 * touch)
        under_tangent = log_cosh - slope * (value - touch) * (value + touch) / 2
        keeps_sign = noise.uniform() < jax.nn.sigmoid(2 * signed)
        return jnp.where(keeps_sign, z, -z), noise.accepts(under_tangent + _under_envelope(normal, stretched))

    return first_accepted(propose, (size,), noise, most_rounds)


def _least(holds: Callable[[Array], Array], upper: Array) -> Array:
    """The least x between 1 / 2 and `upper` at which a monotone condition holds."""

    def halve(_: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = jnp.sqrt(ends[0] * ends[1])
        enough = holds(middle)
        return jnp.where(enough, ends[0], middle), jnp.where(enough, middle, ends[1])

    return fused(lambda upper: lax.fori_loop(0, _BISECTIONS, halve, (jnp.full((), 0.5), upper))[1])(upper)


def von_mises_fisher(linear: Array, noise: Noise) -> Array:
    """Density exp(linear'z), by Wood's (1994) method, written in the distance from the pole."""
    size, concentration = len(linear), jnp.linalg.norm(linear)
    if size == 1:
        return jnp.where(noise.uniform(1) < jax.nn.sigmoid(2 * linear), 1.0, -1.0)
    half = (size - 1) / 2
    squeeze = half / (concentration + jnp.hypot(concentration, half))
    touch = 2 * squeeze / (1 + squeeze)

    def propose(noise: Noise) -> tuple[Array, Array]:
        near, far = gamma(jnp.full(2, half), noise)
        depth = 2 * squeeze * near / (far + squeeze * near)  # 1 - cos(angle)
        envelope = jnp.log((touch + depth - touch * depth) / (touch * (2 - touch)))
        return depth, noise.accepts(concentration * (touch - depth) + 2 * half * envelope)

    depth = first_accepted(propose, (), noise)
    pole = jnp.where(concentration > 0, linear / concentration, jnp.arange(size) == 0)
    normal = noise.normal(size)
    sideways = normal - (normal @ pole) * pole
    return (1 - depth) * pole + jnp.sqrt(depth * (2 - depth)) * sideways / jnp.linalg.norm(sideways)
