"""A design, its rows and a family as a loss over standardised coefficients."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._core.likelihood import Likelihood
from .._data.design import Design
from .._data.matrix import Columns, row_chunks, squares_of
from .._data.rows import Rows
from .._optimize.descent import Unbounded
from .._optimize.losses import WithFreePrior
from .._optimize.maximum import unpenalized_minimum
from .._optimize.quadratic import Gram, Loss
from .._optimize.shrinkage import Shrinkage
from .._optimize.twins import Twins
from .._sampling.kernel import Draws
from .._terms.unpenalized import FreePrior

PRECISION = 1e-10
"""Of the optimality conditions, for columns and a response of unit size."""


class Found(NamedTuple):
    beta: np.ndarray
    log_likelihood: float
    sigma: float | None = None
    covariance: np.ndarray | None = None
    """Of the intercept, if there is one, and the standardised coefficients."""
    residual_df: float | None = None


@dataclass(frozen=True)
class Regression:
    """Coefficients run: the intercept if it must be solved for, the unpenalised, the penalised."""

    family: Likelihood
    design: Design
    rows: Rows
    loss: Loss
    """Minus the log likelihood over n."""
    tolerance: np.ndarray
    free_prior: FreePrior | None = None
    separation: str = ""
    """What the predictors do when the loss falls without end."""

    @property
    def size(self) -> int:
        return len(self.tolerance)

    @property
    def free(self) -> int:
        """The number of leading coefficients that are not penalised."""
        return self.size - len(self.design.penalized)

    @property
    def penalized(self) -> np.ndarray:
        return np.arange(self.size) >= self.free

    @property
    def has_intercept(self) -> bool:
        return self.design.intercept and self.family.has_intercept

    @property
    def knows_intercept(self) -> bool:
        return self.has_intercept and self.size == len(self.design.active)

    @property
    def response_scale(self) -> float:
        """The unit of the coefficients."""
        return 1.0

    def level(self, beta: np.ndarray) -> Any:
        """The intercept at the centred columns."""
        return beta[..., 0]

    def restore(self, beta: np.ndarray) -> tuple[Any, np.ndarray]:
        """The intercept, or None, and all slopes in the user's units, for a vector or for each row."""
        design = self.design
        slopes = np.zeros((*beta.shape[:-1], len(design.scale)))
        slopes[..., design.active] = beta[..., self.size - len(design.active) :] / design.scale[design.active]
        slopes += 0.0  # turns -0 into 0
        return (self.level(beta) - slopes @ design.centre if self.has_intercept else None), slopes

    def maximum(self, user: str, remedy: str) -> tuple[np.ndarray, np.ndarray]:
        """The maximum likelihood estimate and the information over n, or a refusal on `user`'s behalf."""
        cause = f"{len(self.rows)} rows cannot determine {self.size} coefficients"
        if self.size <= len(self.rows) and self.size < self.rows.count:
            try:
                estimate = unpenalized_minimum(self.loss, self.tolerance)
                return estimate, self.loss.expand(estimate).dense()
            except Unbounded:
                cause = f"the predictors {self.separation} (separation)"
        raise ValueError(f"{user} needs a maximum likelihood estimate, but {cause}: {remedy}")

    def most_likely(self) -> Found:
        beta, information = self.maximum("prior='flat'", "use a prior such as 'ridge'")
        return Found(beta, self.log_likelihood(beta), covariance=inverted(information) / self.rows.count)

    def mode_given_sigma(self, shrinkage: Shrinkage, loss: Loss | None = None) -> np.ndarray:
        """The posterior mode where sigma is 1."""
        loss = loss or self.loss
        if self.free_prior is not None:
            loss = WithFreePrior.at(loss, self.size, np.arange(self.free), self.free_prior, self.rows.count)
        return shrinkage.mode(loss, self.penalized, self.rows.count, self.tolerance)

    def most_probable(self, shrinkage: Shrinkage) -> Found:
        loss = self.loss
        if self.family.approximate:
            estimate, information = self.maximum("approximate=True", "use the exact likelihood")
            loss = Gram(information, information @ estimate)
        beta = self.mode_given_sigma(shrinkage, loss)
        return Found(beta, self.log_likelihood(beta))

    def even(self, beta: np.ndarray) -> np.ndarray:
        """Of the lasso solutions that fit as `beta` does, the one that treats identical columns alike."""
        return Twins.find(self.loss.expand(np.zeros(self.size)), self.free).even(beta)

    def sample_size(self) -> float:
        """For the BIC."""
        return self.rows.count

    def log_likelihood(self, beta: np.ndarray) -> float:
        return float(np.sum(self.rows.log_orders())) - self.rows.count * self.loss.value(beta)

    def deviance(self, beta: np.ndarray) -> float:
        return -2 * self.log_likelihood(beta)

    def held_out_loss(self, betas: np.ndarray, whole: Rows, held: np.ndarray) -> np.ndarray:
        """The sum of `row_losses` over the rows that `held` marks, for each observation in them."""
        (intercepts, slopes), rows = self.restore(betas), whole.take(held)
        fits = {"beta": slopes} | ({} if intercepts is None else {"intercept": intercepts})
        parts = row_chunks(len(rows), max(slopes.shape))
        return (
            np.sum([self.row_losses(fits, rows.take(part)).sum(axis=1) for part in parts], axis=0)
            / rows.count
        )

    def row_losses(self, fits: Draws, rows: Rows) -> np.ndarray:
        return -2 * self.family.log_likelihood(fits, rows)


def inverted(information: np.ndarray) -> np.ndarray:
    norms = np.outer(*[np.sqrt(np.maximum(information.diagonal(), 1e-300))] * 2)
    values, vectors = np.linalg.eigh(information / norms)
    if values.min(initial=1) < 1e-13:
        raise ValueError(
            "the likelihood is flat in some direction: drop terms, or use a prior such as 'ridge'"
        )
    return vectors / values @ vectors.T / norms


def tolerance_for(columns: np.ndarray | Columns) -> np.ndarray:
    return PRECISION * np.sqrt(squares_of(columns) / columns.shape[1])
