"""The lasso on any differentiable log density, by a bounded quasi-Newton search."""

from typing import Any

import jax
import numpy as np
from jax import Array

from .._errors import ConvergenceWarning, warn
from .._fusion import without_hints
from .._runtime import float64, to_device

_MOST_STEPS = 5000


@jax.jit
def _height_and_slope(target: Any, coefficients: Array) -> tuple[Array, Array]:
    return without_hints(jax.value_and_grad(lambda at: target(at)))(coefficients)


def gradient_lasso(target: Any, spreads: np.ndarray, lam: np.ndarray, rows: int) -> np.ndarray:
    """The trailing coefficients, one for each of `lam`, at the mode of the callable `Node` `target`.

    Each is the difference of two parts that are not negative, so the search finds exact zeros. `spreads`
    are the sizes of the coefficients' columns.
    """
    import scipy.optimize  # slow to import

    if not (size := len(lam)):
        return np.zeros(0)
    with float64():
        target = to_device(target)
        free = len(spreads) - size
        cost = np.r_[np.zeros(free), np.tile(lam / spreads[free:], 2)]

        def joined(parts: np.ndarray) -> np.ndarray:
            return np.r_[parts[:free], parts[free:-size] - parts[-size:]] / spreads

        def objective(parts: np.ndarray) -> tuple[float, np.ndarray]:
            height, slope = map(np.asarray, _height_and_slope(target, joined(parts)))
            slope = slope / spreads
            return (cost @ parts - height) / rows, (cost - np.r_[slope, -slope[free:]]) / rows

        found = scipy.optimize.minimize(
            objective,
            np.zeros(len(cost)),
            method="L-BFGS-B",
            jac=True,
            bounds=[(None, None)] * free + [(0, None)] * 2 * size,
            options={"ftol": 1e-14, "gtol": 1e-8, "maxiter": _MOST_STEPS},
        )
    if found.status == 1 or not np.isfinite(found.fun):
        warn("The lasso did not converge, so its selection may be wrong.", ConvergenceWarning)
    return joined(found.x)[free:]
