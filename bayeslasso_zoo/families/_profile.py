"""The likelihood with a family's own parameters at their best values, for modes and paths."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from .._lazy import dist
from .._optimize.descent import Stalled
from .._optimize.quadratic import Quadratic
from .._programs.program import program
from .._runtime import float64
from .._sampling.kernel import Values
from ._predictor.rowwise import RowLoss

_MOST_STEPS, _MOST_HALVINGS, _LONGEST_STEP, _SETTLED = 200, 20, 2.0, 1e-9
# On the real line. A parameter that gets here is at its limit, such as the Poisson, for any purpose.
_FARTHEST = 20.0
# Away from the maximum the profile need not be convex, and Newton's method needs it to look so.
_MOST_SHARED_INFORMATION = 0.999


def _constrained(laws: Mapping[str, Any], free: Array) -> Values:
    maps = {name: dist.biject_to(law.support) for name, law in laws.items()}
    _, split = ravel_pytree({name: jnp.zeros(maps[name].inverse_shape(laws[name].shape())) for name in laws})
    return {name: maps[name](values) for name, values in split(free).items()}


@program(static_argnames=("names",))
def _expansion(objective: Any, names: tuple[str, ...], free: Array, predictor: Array) -> tuple[Any, ...]:
    """The values, the loss, its gradient and Hessian in `free`, and that gradient's slope in each row."""
    laws = {name: objective.family.parameters()[name] for name in names}

    def loss(free: Array, predictor: Array) -> Array:
        return -objective.given(objective.values | _constrained(laws, free))(predictor) / objective.count

    def slopes(free: Array) -> tuple[Any, Any]:
        value, (in_free, in_rows) = jax.value_and_grad(loss, (0, 1))(free, predictor)
        return (in_free, in_rows), (value, in_free)

    (hessian, cross), (value, gradient) = jax.jacfwd(slopes, has_aux=True)(free)
    return _constrained(laws, free), value, gradient, hessian, cross


class Profile:
    """Maximises a `RowObjective` over the named parameters, starting each search where the last ended."""

    def __init__(self, objective: Any, names: tuple[str, ...]) -> None:
        self.objective, self.names, laws = objective, names, objective.family.parameters()
        shapes = (dist.biject_to(laws[name].support).inverse_shape(laws[name].shape()) for name in names)
        self._free = np.zeros(sum(int(np.prod(shape)) for shape in shapes))
        self._last: tuple[Any, Any] = None, None

    def hold(self, values: Any) -> None:
        """Fix the other parameters."""
        self.objective, self._last = self.objective.given(values), (None, None)

    def best(self, predictor: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        """The values, and R (row, parameter) such that estimating them costs the predictor R R' of its
        information."""
        if not np.array_equal(predictor, self._last[0]):
            self._last = predictor, self._search(predictor)
        return self._last[1]

    def _search(self, predictor: np.ndarray) -> tuple[dict[str, Any], np.ndarray]:
        here = self._at(self._free, predictor)
        for _ in range(_MOST_STEPS):
            values, loss, gradient, hessian, cross = here
            if not np.isfinite(hessian).all():  # a trial step that overflows, and will be refused
                return values, np.zeros(cross.shape)
            sizes, directions = np.linalg.eigh(hessian)
            root = directions / np.sqrt(np.maximum(np.abs(sizes), 1e-14))
            step = np.clip(-root @ (gradient @ root), -_FARTHEST - self._free, _FARTHEST - self._free)
            if (length := np.abs(step).max()) < _SETTLED or abs(gradient @ step) < 1e-18:
                return values, cross @ root
            for halvings in range(_MOST_HALVINGS):
                free = self._free + step * min(1, _LONGEST_STEP / length) / 2**halvings
                if (here := self._at(free, predictor))[1] < loss or length < 1e-5:
                    break
            else:  # rounding hides whatever gain is left
                return values, cross @ root
            self._free = free
            if length < 1e-5:  # so the next step would be about its square
                return here[0], cross @ root
        raise Stalled

    def _at(self, free: np.ndarray, predictor: np.ndarray) -> Any:
        with float64():
            return jax.tree.map(np.asarray, _expansion(self.objective, self.names, free, predictor))


@dataclass
class ProfileLoss(RowLoss):
    """At the best parameters their own slope is zero, so only the Hessian differs from a `RowLoss`."""

    profile: Any = None

    def _settle(self, beta: np.ndarray) -> np.ndarray:
        self.own, shared = self.profile.best(self.predictor(beta))
        return shared

    def value(self, beta: np.ndarray) -> float:
        self._settle(beta)
        return super().value(beta)

    def score(self, beta: np.ndarray) -> np.ndarray:
        self._settle(beta)
        return super().score(beta)

    def expand(self, beta: np.ndarray) -> Quadratic:
        shared = self._settle(beta)
        _, slope, weights = self._by_row(self.predictor(beta))
        root = self.columns * np.sqrt(weights)
        if isinstance(root, np.ndarray):  # compact columns keep the larger Hessian, and take more steps
            shared = shared / np.sqrt(weights + 1e-300)[:, None]
            if len(root) < len(shared):  # only its part in the columns' span costs them anything
                shared = root.T @ np.linalg.lstsq(root @ root.T, root @ shared, rcond=1e-12)[0]
            basis, sizes, _ = np.linalg.svd(shared, full_matrices=False)
            kept = np.sqrt(1 - np.minimum(sizes, _MOST_SHARED_INFORMATION**0.5) ** 2)
            root -= (root @ basis * (1 - kept)) @ basis.T
        return self.about(beta, self.columns @ slope, root)
