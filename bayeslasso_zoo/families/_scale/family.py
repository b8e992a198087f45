"""What the Student-t and quantile families share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ... import _checks
from ..._core.hierarchy import Hierarchy
from ..._core.obstacle import Obstacle
from ..._core.prior import Prior
from ..._data.design import Design
from ..._data.matrix import Columns
from ..._data.rows import Rows
from ..._lazy import dist
from ..._sampling.kernel import Draws, Kernel
from ..._sampling.moves.predictor_likelihood import Objective
from ..._terms.groups import GroupEffects
from ..._terms.unpenalized import FreePrior
from .._predictor.chain import Origin
from .._predictor.family import PredictorFamily
from .._predictor.grouped import GroupedGibbs
from .._predictor.obstacles import collapse_of_sigma, require_shared_groups
from .chain import ScaleChain, ScaleObjective, ScaleSweeps, TiltedGroups
from .forms import LatentWeights, TiltedWeights
from .model import ScaleModel

_LEAST_SPREAD, _SUNK = 1e-140, 1e-8


@dataclass(frozen=True, kw_only=True)
class ScaleFamily(PredictorFamily):
    """y = intercept + X beta + sigma error, with flat priors on the intercept and unpenalised terms.

    Under the latent variables of `augment`, row i adds (target eta - weight eta^2 / 2) / sigma^2.
    """

    sigma2_prior: tuple[float, float] | None = None

    latent_variance = None
    takes_weights = takes_offset = takes_groups = True

    def __post_init__(self) -> None:
        if self.sigma2_prior is not None:
            self._set(sigma2_prior=_checks.shape_and_rate("sigma2_prior", self.sigma2_prior))

    @property
    def is_symmetric(self) -> bool:
        """Whether each target is the weight times y, which makes sigma conjugate."""
        return True

    def parameters(self) -> Mapping[str, Any]:
        """Sigma's entry gives only its range, since the prior on beta depends on it too."""
        return {"sigma": dist.ImproperUniform(dist.constraints.positive, (), ())}

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        family, y = super().read(responses)
        if not _LEAST_SPREAD < np.ptp(y) < 1 / _LEAST_SPREAD:
            raise ValueError(
                f"the response {responses.columns[0]!r} spans {np.ptp(y):.3g}, and its squares would not "
                "fit in double precision: change its units"
            )
        return family, y

    def check(self, design: Design, rows: Rows) -> None:
        super().check(design, rows)
        require_shared_groups(design, rows)
        if rows.count <= len(design.free) + design.intercept:
            raise ValueError(
                f"{rows.count:g} rows cannot estimate sigma beside {len(design.free)} unpenalized columns"
            )

    def obstacle(self, design: Design, rows: Rows, draws: Draws) -> Obstacle | None:
        if self.sigma2_prior is not None:
            return None
        own = f"{type(self).__name__}(sigma2_prior"
        if wide := collapse_of_sigma(design, rows, draws):
            return wide._replace(message=wide.message.replace("Gaussian(sigma2_prior", own))
        if np.median(draws["sigma"]) > _SUNK * typical(rows.y)[1]:
            return None
        return Obstacle(
            "Sigma collapses to zero, because most rows can be fitted exactly, as when most responses are "
            f"equal. Use another family, or say what noise is plausible with family={own}=(shape, rate)).",
            True,
        )

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        return predictor

    def objective(self, rows: Rows) -> Objective:
        return super().objective(rows).evolve_into(ScaleObjective)

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        self._require_posterior(design, rows, prior)
        flat, origin = self._free_prior(design), self._origin(design, rows)
        if sampler not in ("auto", "sweep", "factorized"):
            raise ValueError(f"sampler={sampler!r} does not serve the {self.name} family: use sampler='auto'")
        if not rows.groups and self._sweeps(design, rows, prior, sampler):
            parts = self._sweep_parts(design, prior, origin, conjugate=False)
            return ScaleSweeps(*parts, flat, self.objective(rows))
        if rows.groups:
            shape, rate = self.sigma2_prior or (0.0, 0.0)
            grouped = GroupedGibbs if self.is_symmetric else TiltedGroups
            shared, posterior = (
                (prior, design.units, self._report(design, rows), origin),
                (shape + (rows.count - flat.size) / 2, rate),
            )
            return grouped(*shared, None, *self._grouped_parts(design, rows, sampler), posterior)
        form = LatentWeights() if self.is_symmetric else TiltedWeights()
        likelihood = self._padded_likelihood(design, rows, prior)
        return ScaleChain(prior, design.units, self._report(design, rows), origin, form, flat, likelihood)

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        self._require_posterior(design, rows, prior)
        X, likelihood = design.standardized(design.penalized), self._likelihood(design, rows, prior)
        return ScaleModel(
            prior,
            design.units,
            X,
            self._report(design, rows),
            self._origin(design, rows),
            likelihood,
            GroupEffects.of(rows) if rows.groups else None,
        )

    def _require_posterior(self, design: Design, rows: Rows, prior: Prior) -> None:
        if (
            not prior.in_sigmas
            and self.sigma2_prior is None
            and len(design.active) + design.intercept >= len(rows)
        ):
            raise ValueError(
                "with a given cov and columns that can fit y exactly, the posterior is improper: "
                f"give family={type(self).__name__}(sigma2_prior=(shape, rate))"
            )

    def _free_prior(self, design: Design) -> FreePrior:
        return FreePrior.of(np.zeros(design.intercept + len(design.free)), np.inf, normal=True)

    def _origin(self, design: Design, rows: Rows) -> Origin:
        columns, (middle, spread) = (
            Columns(design.matrix(design.active), design.intercept),
            typical(rows.net_y),
        )
        centre = middle * (np.arange(len(columns)) < design.intercept)
        return Origin(centre, (columns.squares() / len(rows) * len(columns)) ** -0.5, spread)

    def sampling_options(self) -> dict[str, Any]:
        return {"sigma2_prior": self.sigma2_prior}

    def _require_no_parameters(self, result: str) -> None:
        """Each family's `regression` finds a mode jointly with them."""
        if result == "path":
            raise ValueError(
                f"a path needs a likelihood that is smooth and concave, and the {self.name} one is not: "
                "use mode() with priors.Lasso(lam=...), or fit()"
            )


def typical(y: np.ndarray) -> tuple[float, float]:
    """A middle and a spread that outliers do not move, and that ties do not make zero."""
    distances = np.abs(y - (middle := float(np.median(y))))
    return middle, float(np.median(distances[distances > 0])) if distances.any() else 1.0
