"""`model`: a fit's hierarchy as a NumPyro model, to run or extend."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from .._core.problem import GRADIENT_SAMPLERS, Problem
from .._runtime import refuse_after_fork
from ..families import Family
from ..priors import Prior
from .options import ModelOptions

if TYPE_CHECKING:
    from numpyro.infer.mcmc import MCMCKernel


class Model:
    """A NumPyro model that holds its data. Build one with `model`.

    Calling it runs the sites and returns the values that a fit reports (``beta``, ``intercept``,
    ``sigma`` ...) in the user's units; each is also a site of that name.
    """

    def __init__(self, problem: Problem[Any], sampler: str) -> None:
        self._problem, self._sampler = problem, sampler
        self._hierarchy = problem.hierarchy(sampler)

    def __call__(self) -> dict[str, Array]:
        refuse_after_fork()
        return jax.tree.map(jnp.asarray, self._hierarchy)()

    @property
    def X(self) -> np.ndarray:
        """The penalised columns, standardised."""
        return self._hierarchy.X

    @property
    def y(self) -> np.ndarray:
        """The coded response."""
        return self._problem.rows.y

    @property
    def terms(self) -> list[str]:
        """The names of the penalised coefficients."""
        return self._problem.layout.names

    def coefficients(self, sigma: ArrayLike = 1.0) -> Array:
        """Run only the prior's sites, and return coefficients for `X`, for a likelihood of your own."""
        return jax.tree.map(jnp.asarray, self._hierarchy.prior).sites(jnp.asarray(sigma))[0]

    def kernel(self) -> "MCMCKernel":
        """This model's Gibbs sampler, for ``numpyro.infer.MCMC``."""
        from .._sampling.mcmc_adapter import GibbsKernel  # NumPyro is slow to import

        sampler = "auto" if self._sampler in GRADIENT_SAMPLERS else self._sampler
        return GibbsKernel(self._problem.kernel(sampler))


def model(
    formula: Any,
    data: Any,
    *,
    prior: str | Prior | None = None,
    family: str | Family = "gaussian",
    sampler: str = "auto",
    unpenalized: Iterable[str | int] | None = None,
    standardize: bool = True,
    intercept: bool = True,
    missing: Literal["drop", "raise"] = "drop",
    weights: Any = None,
    offset: Any = None,
) -> Model:
    """The NumPyro model that `fit` would sample, given the same arguments.

    Example:
        ``MCMC(NUTS(blz.model("y ~ .", data, prior="horseshoe")), num_warmup=500, num_samples=1000)``
    """
    problem = ModelOptions.among(locals()).problem(formula, data)
    return Model(problem, sampler)
