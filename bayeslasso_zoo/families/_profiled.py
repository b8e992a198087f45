"""A family whose modes and paths estimate its own parameters along with the coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np

from .._core.likelihood import linear_predictor
from .._core.prior import Prior
from .._core.problem import Problem
from .._data.design import Design
from .._data.rows import Rows
from .._estimates.modes import ModeRequest
from .._estimates.paths import PathRequest
from .._estimates.regression import Regression
from .._results.estimates import Mode, Path
from .._sampling.kernel import Draws, Values
from ._predictor.chain import Origin
from ._predictor.family import PredictorFamily
from ._profile import Profile, ProfileLoss


class ProfiledFamily(PredictorFamily):
    """The parameters maximise the likelihood at each value of the coefficients, without their priors."""

    holds_parameters: bool = False
    """Set on a copy whose `regression` keeps them at typical values, which is enough to set a chain up."""
    takes_weights = takes_offset = takes_groups = True

    def reported(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The intercept and the parameters as users see them, with any leading axes."""
        return dict(values)

    def estimated(self, fits: Draws, rows: Rows) -> dict[str, np.ndarray]:
        """Coefficients (sample, ...) with the parameters that suit each on these rows."""
        if not (names := tuple(self.parameters())):
            return self.reported(fits)
        profile = Profile(self.objective(rows), names)
        found = [profile.best(predictor)[0] for predictor in linear_predictor(fits, rows.X)]
        return self.reported({**fits, **{name: np.array([own[name] for own in found]) for name in names}})

    def regression(self, design: Design, rows: Rows, own: Values | None = None) -> Regression:
        held = super().regression(design, rows, own)
        if own is not None or self.holds_parameters:
            return held
        if names := tuple(self.parameters()):
            held = replace(
                held, loss=ProfileLoss(**vars(held.loss), profile=Profile(self.objective(rows), names))
            )
        return _ProfileRegression(**vars(held))

    def _origin(self, design: Design, rows: Rows) -> Origin:
        return PredictorFamily._origin(self.evolve(holds_parameters=True), design, rows)  # noqa: SLF001

    def _require_posterior(self, design: Design, rows: Rows, prior: Prior) -> None:
        """The parameters' own priors are proper, so only the coefficients can run away."""
        if not prior.proper:
            held = self.evolve(holds_parameters=True).regression(design, rows)
            held.maximum("the flat prior", "use a proper prior such as 'cauchy'")

    def _require_no_parameters(self, result: str) -> None:
        pass

    def mode(self, problem: Problem[Self], request: ModeRequest) -> Mode:
        found = super().mode(problem, request)
        intercept = None if found.intercept is None else np.array([found.intercept])
        intercept, own = self._beside(problem.rows, intercept, found.beta[None])
        if intercept is None and found.intercept is not None and found.covariance is not None:
            found = replace(found, covariance=found.covariance[1:, 1:])
        own = {name: values[0] for name, values in own.items()}
        return replace(found, intercept=None if intercept is None else found.intercept, parameters=own)

    def path(self, problem: Problem[Self], request: PathRequest) -> Path:
        found = super().path(problem, request)
        intercepts, own = self._beside(problem.rows, found.intercepts, found.betas)
        return replace(found, intercepts=intercepts, parameters=own)

    def _beside(self, rows: Rows, intercepts: Any, betas: np.ndarray) -> tuple[Any, dict[str, np.ndarray]]:
        """The intercepts, unless the parameters absorb them, and the parameters."""
        own = self.estimated(
            {"beta": betas} | ({} if intercepts is None else {"intercept": intercepts}), rows
        )
        del own["beta"]
        return own.pop("intercept", None), own


@dataclass(frozen=True)
class _ProfileRegression(Regression):
    def row_losses(self, fits: Draws, rows: Rows) -> np.ndarray:
        return super().row_losses(cast(ProfiledFamily, self.family).estimated(fits, self.rows), rows)
