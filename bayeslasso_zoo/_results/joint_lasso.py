"""The lasso at a given lambda, for the families with several outcomes."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.optimize
from jax import Array
from jax.scipy.special import logsumexp

from .._errors import ConvergenceWarning, warn
from .._node import Node
from .._problem import Problem
from .._runtime import float64, to_device
from .._sampling.fusion import without_hints
from ..distributions import MultivariateBernoulli
from ..families._base import Draws
from ..families._rank_probabilities import log_weights, sobol_points

_POINTS = 64
_MOST_STEPS = 5000


@dataclass(frozen=True)
class _Cliques(Node):
    """Correlated binary outcomes. Coefficients run: group effects, then (column, clique)."""

    model: Any
    group_sd: Any

    @property
    def _columns(self) -> Array:
        ones = jnp.ones((len(self.model.y), int(self.model.unpenalized.intercept)))
        return jnp.hstack([ones, self.model.Z, self.model.X])

    def spreads(self) -> np.ndarray:
        free = self.model.unpenalized
        return np.r_[np.ones(free.effects), np.repeat(_root_mean_square(self._columns), free.cliques)]

    def log_density(self, coefficients: Array) -> Array:
        model, free = self.model, self.model.unpenalized
        effects, fixed = jnp.split(coefficients.reshape(-1, free.cliques), [free.groups])
        natural = self._columns @ fixed + (effects[model.codes] if free.groups else 0)
        parts = jnp.split(fixed.ravel(), np.cumsum([prior.size for prior in free.priors], dtype=int))
        return (
            MultivariateBernoulli(natural, order=model.order).log_prob(model.y).sum()
            - ((effects / self.group_sd) ** 2).sum() / 2
            + sum(prior.log_density(part) for prior, part in zip(free.priors, parts[:-1], strict=True))
        )


@dataclass(frozen=True)
class _Rankings(Node):
    """Coefficients run: item covariates, then (column, item). The likelihood is a quasi-Monte Carlo one."""

    model: Any
    covariance: Any
    points: Any

    def spreads(self) -> np.ndarray:
        regression = self.model.regression
        by_column = np.repeat(_root_mean_square(regression.columns.T), regression.items)
        return np.r_[np.ones(len(regression.item_columns)), by_column]

    def log_density(self, coefficients: Array) -> Array:
        regression = self.model.regression
        free, beta = jnp.split(coefficients, [regression.free_size(self.model.prior)])
        mean = jnp.pad(regression.mean(free, beta), ((0, 1), (0, 0)))
        weights = log_weights(mean, self.covariance, self.model.slots, self.points[:, :, None])
        return logsumexp(weights, axis=0).sum() - regression.free_precision * free @ free / 2


def _root_mean_square(columns: Any) -> np.ndarray:
    return np.sqrt((np.asarray(columns) ** 2).mean(axis=0))


@jax.jit
def _height_and_slope(target: Any, coefficients: Array) -> tuple[Array, Array]:
    return without_hints(jax.value_and_grad(target.log_density))(coefficients)


def _target(problem: Problem, draws: Draws) -> _Cliques | _Rankings:
    """Covariances are held at their posterior means."""
    model: Any = problem.hierarchy("auto")
    if problem.family.name == "multivariate-bernoulli":
        return _Cliques(model, draws["group_sd"].mean(axis=0) if "group_sd" in draws else 1.0)
    covariance = np.pad(draws["Sigma"].mean(axis=0), (0, 1)) if "Sigma" in draws else None
    return _Rankings(model, covariance, sobol_points(_POINTS, len(model.slots.item) - 1).T)


def joint_lasso(problem: Problem, draws: Draws, lam: Any) -> np.ndarray:
    """The posterior mode of the standardised penalised coefficients, as one flat vector.

    Each is the difference of two parts that are not negative, so a bounded quasi-Newton search finds
    exact zeros.
    """
    size, rows = problem.layout.size, len(problem.y)
    with float64():
        target = _target(problem, draws)
        spreads, target = target.spreads(), to_device(target)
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
