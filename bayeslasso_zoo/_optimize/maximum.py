"""The minimum of a loss with no penalty."""

import numpy as np

from .descent import newton
from .quadratic import Loss, Quadratic, minimum_norm
from .separable import Separable


def unpenalized_minimum(loss: Loss, tolerance: np.ndarray) -> np.ndarray:
    """The shortest one. Raises `Unbounded` if the loss falls without end."""
    beta = np.zeros(len(tolerance))
    if len(beta) and not isinstance(loss, Quadratic):
        beta = newton(loss, Separable(beta, beta), beta, tolerance)
    return minimum_norm(loss.expand(beta))
