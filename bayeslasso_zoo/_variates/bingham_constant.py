"""The normalising constant of the Bingham density exp(-sum(gaps * z^2)) on the unit sphere.

Up to a factor that depends on the dimension alone, it is the inverse Laplace transform at 1 of
prod (x + gaps)^(-1/2) (Kume and Wood 2005). Throughout, the smallest gap is 0.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_NEWTON_STEPS = 7

# The upper half of a hyperbola through the saddle point, in standard deviations of the integrand.
# Within 45 degrees of the vertical the integrand only shrinks, whatever the gaps, so the asymptote
# leans by half of that. The trapezoid rule then converges geometrically, to about 1e-8.
_STEP, _WIDTH, _LEAN = 0.135, 2.0, math.tan(math.pi / 8)
_ANGLES = _STEP * (np.arange(32) + 0.5)
_NODES = _WIDTH * (1j * np.sinh(_ANGLES) - _LEAN * (np.cosh(_ANGLES) - 1))
_LOG_WEIGHTS = np.log(_STEP * _WIDTH / math.pi * (np.cosh(_ANGLES) + 1j * _LEAN * np.sinh(_ANGLES)))


def saddle_point(gaps: Array) -> Array:
    """The x at which a normal with precisions 2 (x + gaps) has an expected squared length of 1."""

    def improve(_: Array, x: Array) -> Array:
        # Newton's method on the reciprocal length, which is concave, rises straight to the root.
        inverse = 1 / (x + gaps)
        total = inverse.sum()
        return x + (total / 2 - 1) * total / (inverse @ inverse)

    return lax.fori_loop(0, _NEWTON_STEPS, improve, jnp.full((), 0.5, gaps.dtype))


def log_length_density(gaps: Array, saddle: Array) -> Array:
    """The log density at 1 of the squared length of that normal."""
    inverse = 1 / (saddle + gaps)
    spread = lax.rsqrt(inverse @ inverse / 2)
    real, imaginary = spread * _NODES.real, spread * _NODES.imag
    # Each factor turns by under 113 degrees, so a product of three still tells its angle, for one arctangent.
    along, across = jnp.ones(()), jnp.zeros(())
    for third in jnp.pad(inverse, (0, -len(inverse) % 3)).reshape(3, -1):
        a, b = 1 + real[:, None] * third, imaginary[:, None] * third
        along, across = along * a - across * b, along * b + across * a
    angles = jnp.arctan2(across, along)
    modulus = real + _LOG_WEIGHTS.real - jnp.log(along**2 + across**2).sum(axis=1) / 4
    phase = (
        imaginary + _LOG_WEIGHTS.imag - jnp.where(angles < 0, angles + 2 * math.pi, angles).sum(axis=1) / 2
    )
    return jnp.log(spread * jnp.exp(modulus) @ jnp.cos(phase))


def log_bingham_constant(gaps: Array, saddle: Array) -> Array:
    """The log of the integral over the sphere, divided by 2 pi^(dimension / 2)."""
    return saddle - jnp.log(saddle + gaps).sum() / 2 + log_length_density(gaps, saddle)
