"""What the modes of these families share: coefficients in the units of y, found jointly with sigma."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from ..._data.design import Design
from ..._data.rows import Rows
from ..._estimates.regression import Found, Regression, tolerance_for
from ..._optimize.quadratic import Quadratic, from_root
from ..._optimize.shrinkage import Shrinkage
from .family import typical


@dataclass(frozen=True)
class ScaleRegression(Regression):
    """Its `loss` has the Hessian X'X / n, and serves only to describe the columns."""

    family: Any
    loss: Quadratic
    _: KW_ONLY
    columns: Any
    y: np.ndarray
    """Less the offset, and less its middle, which the intercept regains."""
    middle: float
    held: Any
    """The family's parameters, where they are not to be estimated."""

    @classmethod
    def of(cls, family: Any, design: Design, rows: Rows, held: Any) -> Self:
        columns, (middle, spread) = design.columns(design.intercept), typical(rows.net_y)
        loss, middle = (
            from_root(columns * len(rows) ** -0.5, np.zeros(len(columns))),
            middle * design.intercept,
        )
        parts = family, design, rows, loss, spread * tolerance_for(columns)
        return cls(*parts, columns=columns, y=rows.net_y - middle, middle=middle, held=held)

    @property
    def copies(self) -> np.ndarray:
        """How often each row counts."""
        return np.ones(len(self.y)) if self.rows.weights is None else self.rows.weights

    def level(self, beta: np.ndarray) -> Any:
        return self.middle + beta[..., 0]

    def climb(self, shrinkage: Shrinkage, charge: tuple[float, float]) -> tuple[np.ndarray, dict[str, Any]]:
        """The coefficients and the parameters, when `charge` adds (log sigma, 1 / sigma^2) to the loss."""
        raise NotImplementedError

    def covariance(self, beta: np.ndarray, own: dict[str, Any]) -> np.ndarray:
        """Of the maximum likelihood estimate."""
        raise NotImplementedError

    def _found(self, beta: np.ndarray, own: dict[str, Any]) -> Found:
        intercept, slopes = self.restore(beta)
        values = {"beta": slopes} | own | ({} if intercept is None else {"intercept": intercept})
        fit = self.family.log_likelihood({name: np.array([v]) for name, v in values.items()}, self.rows)
        return Found(beta, float(fit.sum()), float(own["sigma"]))

    def most_likely(self) -> Found:
        beta, own = self.climb(Shrinkage(), (0.0, 0.0))
        return self._found(beta, own)._replace(covariance=self.covariance(beta, own))

    def most_probable(self, shrinkage: Shrinkage) -> Found:
        """As in the Gaussian family, the density is that of sigma^2."""
        shape, rate = self.family.sigma2_prior or (0.0, 0.0)
        return self._found(*self.climb(shrinkage, (len(self.design.penalized) + 2 * shape + 2, rate)))

    def best_sigma(self, power: float, linear: float, squares: float) -> float:
        """The minimum of power log sigma + linear / sigma + squares / 2 sigma^2."""
        sigma = (linear + math.sqrt(linear**2 + 4 * power * squares)) / (2 * power)
        if sigma < 1e-10 * typical(self.y)[1]:
            raise ValueError(
                f"the {self.family.name} likelihood has no maximum here, because so many rows can be fitted "
                "exactly that sigma falls to zero: use a shrinkage prior with the family's sigma2_prior"
            )
        return sigma
