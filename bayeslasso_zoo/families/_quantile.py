"""Quantile regression, on the asymmetric Laplace working likelihood of Yu and Moyeed (2001)."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from .. import _checks
from .._data.design import Design
from .._data.rows import Rows
from .._estimates.regression import Regression, inverted
from .._optimize.descent import Stalled
from .._optimize.shrinkage import Shrinkage
from .._results.fit import Fit
from .._sampling.kernel import Draws, Values
from .._storage.schema import saved
from .._variates.inverse_gaussian import inverse_gaussian
from .._variates.noise import Noise
from ._scale.family import ScaleFamily, typical
from ._scale.regression import ScaleRegression


class QuantileFit(Fit):
    """A quantile regression. `predict` gives the fitted quantile."""

    def _heading(self) -> str:
        return f"{super()._heading()}\nINTERVALS ARE NOT CALIBRATED: the likelihood is only a working one"


@saved("family:quantile", "q sigma2_prior", since=2)
@dataclass(frozen=True)
class Quantile(ScaleFamily):
    """The q quantile of y is intercept + X beta.

    The errors are taken as asymmetric Laplace with the scale sigma. That estimates the quantile whatever
    their true law, but the intervals are not calibrated, and are often too narrow. The priors and
    ``sigma2_prior`` are as in `Student`.

    Args:
        q: The quantile, between 0 and 1.

    Example:
        ``blz.fit("y ~ .", data, family=Quantile(q=0.9))``
    """

    q: float = 0.5

    name = "quantile"
    fit_class = QuantileFit
    takes_weights = takes_offset = takes_groups = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(q=_checks.fraction("q", self.q))

    @property
    def is_symmetric(self) -> bool:
        return self.q == 0.5

    def describe(self) -> str:
        return f"{self.name} (q = {self.q:g})"

    def mean_name(self, response: str) -> str:
        return f"{self.q:g} quantile of {response}"

    def pinball(self, errors: Any) -> Any:
        return errors * (self.q - (errors < 0))

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        sigma = parameters["sigma"]
        return jnp.log(self.q * (1 - self.q) / sigma) - self.pinball(y - predictor) / sigma

    def augment(self, y: Array, predictor: Array, parameters: Values, noise: Noise) -> tuple[Array, Array]:
        return self.augment_weighted(y, predictor, parameters, jnp.ones(()), noise)

    def augment_weighted(
        self, y: Array, predictor: Array, parameters: Values, weights: Array, noise: Noise
    ) -> tuple[Array, Array]:
        """The loss is |error| / 2, which is a mixture of squares, plus (q - 1/2) error, which is linear."""
        sigma = parameters["sigma"]
        latent = inverse_gaussian(2 * jnp.abs(y - predictor) / (weights * sigma), weights**2 / 4, noise)
        return latent, latent * y + weights * (self.q - 0.5) * sigma

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        above, below = rng.exponential(size=(2, *predictor.shape))
        return predictor + parameters["sigma"] * (above / self.q - below / (1 - self.q))

    def measures(self, draws: Draws, rows: Rows, mean: np.ndarray) -> dict[str, float]:
        return {
            "pinball": rows.average(self.pinball(rows.y - mean)),
            "share_below": rows.average(rows.y < mean),
        }

    def residuals(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> tuple[np.ndarray, str]:
        """The model claims only that a share q of them is negative."""
        errors = rows.y - self.mean(draws, rows).mean(axis=0)
        return errors / errors.std(), "residual from the quantile, in sd"

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        from .._plots.checks import shares

        fitted = self.mean(draws, rows).mean(axis=0)
        groups = np.array_split(np.argsort(fitted), int(np.clip(len(rows) // 20, 1, 10)))
        labels = [f"{fitted[group].min():.3g} to {fitted[group].max():.3g}" for group in groups]
        observed = np.array([np.mean(rows.y[group] < fitted[group]) for group in groups])
        sizes = np.array([len(group) for group in groups])
        simulated = np.random.default_rng(0).binomial(sizes, self.q, (1000, len(sizes))) / sizes
        return shares(labels, observed, simulated, "Rows by fitted quantile", "share of rows below it")

    def regression(self, design: Design, rows: Rows, own: Values | None = None) -> Regression:
        return _QuantileRegression.of(self, design, rows, own)


class _QuantileRegression(ScaleRegression):
    """Sigma divides the loss and a lasso penalty alike, so the coefficients solve a linear programme."""

    def climb(self, shrinkage: Shrinkage, charge: tuple[float, float]) -> tuple[np.ndarray, dict[str, Any]]:
        if np.any(shrinkage.l2) or shrinkage.edges is not None:
            raise ValueError("a mode of the quantile family takes only the flat and lasso priors: use fit()")
        rates = shrinkage.penalty(self.penalized, 1).l1
        beta = self._solve(rates)
        loss = self.copies @ self.family.pinball(self.y - beta @ self.columns) + rates @ np.abs(beta)
        return beta, {"sigma": self.best_sigma(self.rows.count + charge[0], loss, 2 * charge[1])}

    def mode_given_sigma(self, shrinkage: Shrinkage, loss: Any = None) -> np.ndarray:
        """`shrinkage` is in the units of a sum of squares."""
        return self._solve(shrinkage.penalty(self.penalized, 1).l1 / self.held["sigma"])

    def _solve(self, rates: np.ndarray) -> np.ndarray:
        """The dual has a score in [q - 1, q] for each row, and the coefficients are its multipliers."""
        q, spread, sparse = self.family.q, typical(self.y)[1], scipy.sparse
        balance = sparse.hstack([sparse.csr_array(np.asarray(self.columns)), sparse.identity(self.size)])
        bounds = np.vstack([np.outer(self.copies, [q - 1, q]), np.c_[-rates, rates]])
        cost, zeros = np.r_[-self.y / spread, np.zeros(self.size)], np.zeros(self.size)
        if not (found := scipy.optimize.linprog(cost, A_eq=balance, b_eq=zeros, bounds=bounds)).success:
            raise Stalled
        return -spread * found.eqlin.marginals

    def covariance(self, beta: np.ndarray, own: dict[str, Any]) -> np.ndarray:
        """Powell's (1991) kernel sandwich, with the bandwidth of Hall and Sheather (1988)."""
        q, errors, quantile = self.family.q, self.y - beta @ self.columns, scipy.special.ndtri
        z = quantile(q)
        reach = (
            1.5 * quantile(0.975) ** 2 * np.exp(-(z**2)) / (2 * np.pi * (2 * z**2 + 1) * self.rows.count)
        ) ** (1 / 3)
        while reach >= min(q, 1 - q):
            reach /= 2
        spread = self._spread(errors)
        width = (quantile(q + reach) - quantile(q - reach)) * spread
        columns, density = (
            np.asarray(self.columns),
            np.exp(-((errors / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi)),
        )
        half = inverted(columns * (self.copies * density) @ columns.T) @ columns
        return q * (1 - q) * (half * self.copies) @ half.T

    def _spread(self, errors: np.ndarray) -> float:
        """The lesser of the standard deviation and its estimate from the quartiles, over repeated rows."""
        count, order = self.rows.count, np.argsort(errors)
        deviation = np.sqrt(np.cov(errors, aweights=self.copies, ddof=0) * count / (count - 1))
        ends = np.cumsum(self.copies[order])
        ranks = np.maximum.accumulate(np.c_[ends - self.copies[order], ends - 1].ravel())
        quartiles = np.interp((count - 1) * np.array([0.25, 0.75]), ranks, np.repeat(errors[order], 2))
        return min(float(deviation), float(np.ptp(quartiles)) / 1.34 or np.inf)
