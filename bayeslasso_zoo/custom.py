"""What you need to write a prior or a family of your own, and to prove its sampler. See docs/custom.md."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

from . import _checks
from ._api.proofs import check_against_nuts, check_joint_distribution
from ._core.prior import Prior
from ._optimize.shrinkage import Shrinkage
from ._storage.schema import saved
from ._variates.gamma import gamma
from ._variates.inverse_gaussian import inverse_gaussian
from ._variates.noise import Noise
from .families._predictor.family import PredictorFamily

__all__ = [
    "Family",
    "Noise",
    "Prior",
    "check_against_nuts",
    "check_joint_distribution",
    "gamma",
    "inverse_gaussian",
    "penalty",
    "savable",
]

_C = TypeVar("_C", bound=type)


@dataclass(frozen=True, kw_only=True)
class Family(PredictorFamily):
    """A likelihood with one linear predictor. Give it a `name`, `log_density`, `expected` and `draw`.

    Args:
        intercept_prior: Normal (mean, sd) on the intercept at the centred predictors. None is Cauchy(0, 10).
    """

    intercept_prior: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.intercept_prior is not None:
            self._set(intercept_prior=_checks.mean_and_sd("intercept_prior", self.intercept_prior))


def penalty(l1: Any = 0.0, l2: Any = 0.0) -> Shrinkage:
    """For `Prior.penalty`: the sum of l1 |u| + l2 u^2 / 2, with a number or a vector for each."""
    return Shrinkage(l1, l2)


def savable(cls: _C) -> _C:
    """Mark a dataclass so that its fields can be saved. Loading needs the class to be defined first."""
    own: Any = cls
    return saved(f"custom:{cls.__qualname__}", " ".join(field.name for field in fields(own)), since=2)(cls)
