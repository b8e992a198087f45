"""What the families share whose response records an event: probit, logit and Cox."""

from dataclasses import dataclass
from typing import Any, Self

from .. import _checks
from ._binary_response import event_label
from ._predictor.family import PredictorFamily


@dataclass(frozen=True, kw_only=True)
class EventFamily(PredictorFamily):
    event: Any = None
    approximate: bool = False

    bounded_slope = True

    def __post_init__(self) -> None:
        self._set(event=event_label(self.event), approximate=_checks.flag("approximate", self.approximate))

    def describe(self) -> str:
        return f"{self.name} (event: {self.event}{'; APPROXIMATE likelihood' * self.approximate})"

    def _unlabelled(self) -> Self:
        return self.evolve(event=None, intercept_prior=None)
