"""The penalties that `path` offers, each as a function of lambda."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .. import _checks
from .descent import Penalty
from .quadratic import Loss
from .separable import Separable


@dataclass
class Shape:
    """The lasso. The others override what differs."""

    copies: np.ndarray
    """How many identical penalised columns each coefficient stands for; 0 if it is unpenalised."""
    setting: Any = None
    unit: float = 1.0
    """Of the coefficients. Squares are divided by it, so that lambda has one unit throughout."""
    factors: Any = 1.0
    """Each coefficient's multiple of lambda."""

    option: ClassVar[str | None] = None
    """The argument of `path` that gives `setting`."""
    takes_factors: ClassVar[bool] = True

    @classmethod
    def checked(cls, setting: Any) -> float | None:
        return None

    def at(self, lam: float) -> Penalty:
        return Separable(lam * self._multiples, np.zeros(len(self.copies)))

    def largest(self, score: np.ndarray) -> float:
        """The least lambda that keeps every penalised coefficient at zero, given the score there."""
        return float(np.abs(score * self._penalized / self.factors).max(initial=0))

    def extra_depth(self) -> float:
        """A factor on the default grid's smallest lambda."""
        return 1.0

    def freedom(self, loss: Loss, lam: float, beta: np.ndarray) -> float:
        return float(self._used(beta).sum())

    @property
    def _penalized(self) -> np.ndarray:
        return self.copies > 0

    @property
    def _multiples(self) -> np.ndarray:
        return self._penalized * self.factors

    def _used(self, beta: np.ndarray) -> np.ndarray:
        return (beta != 0) | ~self._penalized


class ElasticNetShape(Shape):
    option = "l1_ratio"

    @classmethod
    def checked(cls, setting: Any) -> float:
        if setting is not None and not (_is_number(setting) and 0 <= setting <= 1):
            raise ValueError(f"l1_ratio must be a number from 0 to 1, not {setting!r}")
        return 0.5 if setting is None else float(setting)

    def at(self, lam: float) -> Separable:
        weights = lam * self._multiples
        ridge = (1 - self.setting) * weights / (self.unit * np.maximum(self.copies, 1))
        return Separable(self.setting * weights, ridge)

    def largest(self, score: np.ndarray) -> float:
        return super().largest(score) / max(self.setting, 1e-3)

    def extra_depth(self) -> float:
        # A small l1_ratio raises the top of the grid, which must not lift the bottom with it.
        return min(2 * max(self.setting, 1e-3), 1)

    def freedom(self, loss: Loss, lam: float, beta: np.ndarray) -> float:
        used = np.flatnonzero(self._used(beta))
        if self.setting == 1:
            return len(used)
        return loss.restrict(used).expand(beta[used]).freedom(self.at(lam).l2[used])


class MCP(Shape):
    option = "gamma"
    _default, _least, _first_knot = 3.0, 1, 0.0

    @classmethod
    def checked(cls, setting: Any) -> float:
        if setting is not None and not (_is_number(setting) and cls._least < setting < np.inf):
            raise ValueError(f"gamma must be a number above {cls._least} for {cls.__name__}, not {setting!r}")
        return cls._default if setting is None else float(setting)

    def at(self, lam: float) -> Penalty:
        knots = np.outer([self._first_knot * lam, self.setting * lam], self.copies * self.factors)
        return Separable(lam * self._multiples, np.zeros(len(self.copies)), knots)


class SCAD(MCP):
    _default, _least, _first_knot = 3.7, 2, 1.0


class Garrote(Shape):
    """Its setting is the unpenalised estimate."""

    def at(self, lam: float) -> Penalty:
        return Separable(lam * self._weights(), np.zeros(len(self.copies)), sign=self._sign())

    def largest(self, score: np.ndarray) -> float:
        return float((score * self.setting * self._penalized / self.factors).max(initial=0))

    def extra_depth(self) -> float:
        # Its threshold is on the squares of the coefficients.
        return 0.01

    def _sign(self) -> np.ndarray:
        return np.sign(self.setting) * self._penalized

    def _weights(self) -> np.ndarray:
        return self._multiples / np.maximum(np.abs(self.setting), 1e-100)


class OSCAR(Shape):
    option = "c"
    takes_factors = False

    @classmethod
    def checked(cls, setting: Any) -> float | None:
        return None if setting is None else _checks.positive("c", setting)

    def at(self, lam: float) -> Penalty:
        from .oscar import SortedL1  # scipy.optimize is slow to import

        weights = self._weights()
        return SortedL1(lam * weights, len(self.copies) - len(weights)) if len(weights) else super().at(lam)

    def largest(self, score: np.ndarray) -> float:
        sizes = np.sort(np.abs(score[self._penalized]))[::-1]
        return float((np.cumsum(sizes) / np.cumsum(self._weights())).max(initial=0))

    def freedom(self, loss: Loss, lam: float, beta: np.ndarray) -> float:
        return float(np.count_nonzero(np.unique(np.abs(beta[self._penalized]))) + (~self._penalized).sum())

    def _weights(self) -> np.ndarray:
        size = int(self._penalized.sum())
        return 1 + (self.setting or 1 / max(size - 1, 1)) * np.arange(size)[::-1]


SHAPES: dict[str, type[Shape]] = {
    "lasso": Shape,
    "elastic-net": ElasticNetShape,
    "scad": SCAD,
    "mcp": MCP,
    "garrote": Garrote,
    "oscar": OSCAR,
}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
