"""Follow one penalty down a grid of lambdas, starting each solution from the last."""

import math
from collections.abc import Callable

import numpy as np

from .._optimize.descent import Point, Unbounded, descend
from .._optimize.maximum import unpenalized_minimum
from .._optimize.shapes import OSCAR, Garrote, Shape
from .._optimize.twins import Twins
from .regression import Regression

_LONGEST_STRIDE, _MOST_STRIDES = 0.75, 40


class Tracer:
    def __init__(
        self,
        regression: Regression,
        shape: type[Shape],
        setting: float | None,
        standardize: bool,
        factors: np.ndarray | None = None,
    ) -> None:
        """`factors` has a multiple of lambda for each of the design's columns."""
        self.regression, loss, free = regression, regression.loss, regression.free
        origin = np.zeros(regression.size)
        # OSCAR ties twins by itself, and its weights depend on their number.
        self.twins = Twins.none(len(origin)) if shape is OSCAR else Twins.find(loss.expand(origin), free)
        multiples = np.ones(len(origin))
        if factors is not None:
            multiples[free:] = factors[regression.design.penalized]
            self.twins = _with_equal_factors(self.twins, multiples)
        self.leaders, copies = self.twins.sets()
        self.loss = loss if len(copies) == len(origin) else loss.restrict(self.leaders)
        self.tolerance = regression.tolerance[self.leaders]
        null = np.zeros(len(copies))
        try:
            null[:free] = unpenalized_minimum(loss.restrict(np.arange(free)), self.tolerance[:free])
        except Unbounded:
            raise Unbounded(
                f"the unpenalized terms {regression.separation}, so no lambda has an estimate"
            ) from None
        self.null = Point.at(self.loss, null)
        unit = regression.response_scale if standardize else 1.0
        self.shape = shape(
            copies * regression.penalized[self.leaders], setting, unit, multiples[self.leaders]
        )
        if shape is Garrote:
            try:
                self.shape.setting = unpenalized_minimum(loss, regression.tolerance)[self.leaders]
            except Unbounded:
                raise Unbounded(
                    "the garrote scales the maximum likelihood estimate, but the predictors "
                    f"{regression.separation}: use another penalty"
                ) from None
        self.largest = self.shape.largest(self.null.score)

    def trace(self, lambdas: np.ndarray, solved: Callable[[], object] = lambda: None) -> np.ndarray:
        """A row of coefficients for each lambda of a decreasing grid, until they become infinite."""
        point, last, found = self.null, self.largest, []
        try:
            for lam in lambdas[lambdas > 0]:
                for stride in _strides(last, lam):
                    point = descend(self.loss, self.shape.at(stride), point, self.tolerance)
                found.append(point.beta)
                last = min(lam, last)
                solved()
            ends = [
                unpenalized_minimum(self.regression.loss, self.regression.tolerance)
                for _ in lambdas[len(found) :]
            ]
        except Unbounded:
            ends = []
        return np.vstack([self.twins.share(np.reshape(found, (len(found), len(self.leaders)))), *ends])

    def freedom(self, lam: float, beta: np.ndarray) -> float:
        """The degrees of freedom of a row of `trace`, with the intercept."""
        regression = self.regression
        known_intercept = regression.knows_intercept
        if lam == 0:
            return regression.loss.expand(beta).rank() + known_intercept
        totals = beta[self.leaders] * np.maximum(self.shape.copies, 1)
        return self.shape.freedom(self.loss, lam, totals) + known_intercept


def _with_equal_factors(twins: Twins, factors: np.ndarray) -> Twins:
    """Identical columns are treated alike only if they are penalised alike."""
    keys = np.column_stack([twins.leader, factors])
    _, first, sets = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    leader = first[sets.ravel()]
    return Twins(leader, twins.sign * twins.sign[leader])


def _strides(start: float, end: float) -> np.ndarray:
    """Lambdas that lead down to `end` gently, which is quicker and keeps a concave path on its branch."""
    if end >= _LONGEST_STRIDE * start:
        return np.array([end])
    count = min(math.ceil(math.log(end / start) / math.log(_LONGEST_STRIDE)), _MOST_STRIDES)
    return np.geomspace(start, end, count + 1)[1:]
