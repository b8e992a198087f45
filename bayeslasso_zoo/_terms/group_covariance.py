"""The prior on the covariance of a group's effects (Huang and Wand 2013), and moves of its Cholesky factor.

Each deviation is half-t with 2 degrees of freedom and unit scale, and each correlation is uniform.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._lazy import dist, numpyro
from .._sampling.moves.metropolis import any_step, walk
from .._sampling.triangular import cholesky
from .._variates.gamma import gamma_above_one
from .._variates.noise import Noise

_FREEDOM = 2
# Near zero a deviation's logarithm has a long tail, which only the few largest steps can cross.
_SMALLEST_STEP, _LARGEST_STEP, _ATTEMPTS = 0.05, 2.0, 12


def inverted(lower: Array) -> Array:
    """Written out, since the matrix has only a few rows."""
    rows: list[Any] = []
    for i, unit in enumerate(np.eye(len(lower))):
        rows.append((unit - sum(lower[i, j] * row for j, row in enumerate(rows))) / lower[i, i])
    return jnp.stack(rows)


def precision_of(root: Array) -> Array:
    inverse = inverted(root)
    return (inverse[:, :, None] * inverse[:, None]).sum(axis=0)


def sites(name: str, width: int) -> Array:
    """The factor of an inverse Wishart with a random diagonal scale, by Bartlett's decomposition."""
    if width == 1:
        return numpyro.sample(f"{name}_sd", dist.FoldedDistribution(dist.StudentT(_FREEDOM))).reshape(1, 1)
    mixing = numpyro.sample(f"{name}_mixing", dist.Gamma(jnp.full(width, 0.5)).to_event(1))
    squares = numpyro.sample(f"{name}_squares", dist.Chi2(_FREEDOM + jnp.arange(float(width))).to_event(1))
    below = np.tril_indices(width, -1)
    shears = numpyro.sample(f"{name}_shears", dist.Normal().expand([len(below[0])]).to_event(1))
    return jnp.sqrt(2 * _FREEDOM * mixing)[:, None] * inverted(
        jnp.diag(jnp.sqrt(squares)).at[below].set(shears)
    )


def given_effects(root: Array, effects: Array, noise: Noise) -> Array:
    """The centred update: an exact draw given the effects (group, component)."""
    groups, width = effects.shape
    shapes = np.stack([np.full(width, _FREEDOM + width), _FREEDOM + groups + np.arange(width)]) / 2
    of_mixing, of_bartlett = gamma_above_one(shapes, noise)
    mixing = of_mixing / (_FREEDOM * jnp.diag(precision_of(root)) + 1)
    bartlett = jnp.diag(jnp.sqrt(2 * of_bartlett)) + jnp.tril(noise.normal((width, width)), -1)
    return cholesky(effects.T @ effects, 2 * _FREEDOM * mixing) @ inverted(bartlett)


def with_effects(root: Array, log_likelihood: Callable[[Array], Array], noise: Noise) -> Array:
    """The non-centred update, in which the effects follow the factor (Yu and Meng 2011).

    It walks on the logarithm of the diagonal, and on the other entries relative to their row's diagonal.
    """
    width, entries = len(root), np.flatnonzero(np.tri(len(root)))

    def evaluate(position: Array) -> tuple[Array, Array]:
        logs = jnp.diag(position)
        root = jnp.exp(logs)[:, None] * (jnp.eye(width) + jnp.tril(position, -1))
        tails = jnp.log(_FREEDOM * jnp.diag(precision_of(root)) + 1).sum() * (_FREEDOM + width) / 2
        return log_likelihood(root) - (_FREEDOM + width - 1) * logs.sum() - tails, root

    def propose(position: Array, noise: Noise) -> Array:
        chosen = jnp.asarray(entries)[(len(entries) * noise.uniform()).astype(int)]
        moved = jnp.arange(width**2).reshape(width, width) == chosen
        return position + any_step(noise, _SMALLEST_STEP, _LARGEST_STEP) * moved

    start = jnp.diag(jnp.log(jnp.diag(root))) + jnp.tril(root / jnp.diag(root)[:, None], -1)
    return walk(evaluate, propose, start, noise, _ATTEMPTS)[1]
