"""A family whose response depends on the predictors through one linear predictor."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from jax import Array

from ..._core.hierarchy import Hierarchy
from ..._core.likelihood import only_response
from ..._core.obstacle import Obstacle
from ..._core.prior import Prior
from ..._core.problem import Problem
from ..._data.columns import as_numbers
from ..._data.design import Design, Units
from ..._data.matrix import Columns, require_room_for_gram
from ..._data.rows import Rows
from ..._errors import listing
from ..._estimates.modes import ModeRequest, find_mode
from ..._estimates.paths import PathRequest, find_path
from ..._estimates.regression import Regression, tolerance_for
from ..._estimates.tuning import Classes
from ..._lazy import dist
from ..._optimize.shrinkage import Shrinkage
from ..._results.estimates import Mode, Path
from ..._sampling.kernel import Draws, Kernel, Values
from ..._sampling.moves.predictor_likelihood import Objective, TallLikelihood, WideLikelihood
from ..._sampling.moves.sweep import SweptDesign
from ..._terms.groups import GroupEffects
from ..._terms.unpenalized import FreePrior
from ..._variates.noise import Noise
from .chain import Origin, PredictorChain
from .forms import Augmentation, GaussianForm, NormalApproximation
from .grouped import GroupedGibbs, GroupedGradients
from .model import PredictorModel
from .obstacles import separation
from .report import Report
from .rowwise import RowLoss, RowObjective, density_for, log_densities, typical_values
from .sweeps.chain import SweepChain
from .sweeps.choice import SAMPLERS, SWEEPING, mixture_price, should_sweep, sweep_cost
from .sweeps.latent import AugmentedSweeps, GradientSweeps
from .sweeps.mixture import Mixture
from .views import PredictorViews

SweepParts = tuple[Prior, Units, Report, Origin, SweptDesign, float | None, float]
_READ_ROWS = {"kernel", "model", "objective", "regression", "mean", "simulate", "log_likelihood"}


class PredictorFamily(PredictorViews):
    """Everything follows from `log_density`, `expected` and `draw`; the rest have defaults."""

    samplers: ClassVar[tuple[str, ...]] = SAMPLERS
    intercept_prior: tuple[float, float] | None = None
    separation: ClassVar[str] = "fit some rows perfectly"
    """What the predictors do when the likelihood rises without end."""
    bounded_slope: ClassVar[bool] = False
    """Whether the log likelihood is so gentle that a chain finds its way from a predictor of zero."""

    takes_weights = takes_offset = takes_groups = True

    def __init_subclass__(cls) -> None:
        """A subclass that reads the rows in its own way must itself say which of their parts it honours."""
        super().__init_subclass__()
        if _READ_ROWS & vars(cls).keys():
            for name in {"takes_weights", "takes_offset", "takes_trials", "takes_groups"} - vars(cls).keys():
                setattr(cls, name, False)

    def code(self, column: pd.Series) -> np.ndarray:
        """Check the response, and return it as numbers."""
        return as_numbers(column, str(column.name)).copy()

    def parameters(self) -> "Mapping[str, dist.Distribution]":
        """The priors of the family's own parameters, by name."""
        return {}

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        """Each row's log likelihood, in JAX, and twice differentiable in the predictor."""
        raise NotImplementedError

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        """The mean response, in NumPy. The predictor is (sample, row), and a parameter (sample, 1, ...)."""
        raise NotImplementedError

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        """A simulated response for each entry of the predictor."""
        raise NotImplementedError

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        name, column = only_response(responses, self.name)
        y = np.asarray(self.code(column), float)
        if np.ptp(y) <= 4 * np.finfo(float).eps * np.abs(y).max():
            raise ValueError(f"the response {name!r} is constant, so there is nothing to explain")
        return self, y

    def check(self, design: Design, rows: Rows) -> None:
        super().check(design, rows)
        if self.approximate and rows.groups:
            raise ValueError("approximate=True has no place for group effects: fit the exact likelihood")
        if not self._fits_intercept(design) and not len(design.active):
            raise ValueError(f"the {self.name} model needs at least one predictor that varies")

    def obstacle(self, design: Design, rows: Rows, draws: Draws) -> Obstacle | None:
        return separation(self, design, rows, draws, self.separation)

    def mean(self, draws: Draws, rows: Rows) -> np.ndarray:
        return self.expected(self.link(draws, rows), _by_sample(draws))

    def simulate(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        if rows.trials is not None:
            return rng.binomial(rows.trials.astype(int), self.mean(draws, rows)) / rows.trials
        return np.asarray(self.draw(self.link(draws, rows), _by_sample(draws), rng), float)

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        own = {name: draws[name] for name in self.parameters()}
        each = log_densities(density_for(self._unlabelled(), rows), rows.y, self.link(draws, rows), own)
        return each if rows.frequencies is None else rows.frequencies * each + rows.log_orders()

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        from ..._plots.checks import distribution

        return distribution(rows.y, self.simulate(draws, rows, np.random.default_rng(0)), names[0])

    def _unlabelled(self) -> Self:
        """A copy without the labels that would make each data set compile its own program."""
        return self

    def objective(self, rows: Rows) -> Objective:
        return RowObjective.of(self._unlabelled(), rows)

    def augment(self, y: Array, predictor: Array, parameters: Values, noise: Noise) -> tuple[Array, Array]:
        """Latent (weights, targets), under which row i adds target eta - weight eta^2 / 2. Optional."""
        raise NotImplementedError

    def augment_weighted(
        self, y: Array, predictor: Array, parameters: Values, weights: Array, noise: Noise
    ) -> tuple[Array, Array]:
        """The same for rows whose log likelihood counts `weights` times. Optional."""
        raise NotImplementedError

    @classmethod
    def _augments(cls, rows: Rows) -> bool:
        if rows.frequencies is None:
            return cls.augment is not PredictorFamily.augment
        return rows.trials is None and cls.augment_weighted is not PredictorFamily.augment_weighted

    def gaussian_form(self, likelihood: TallLikelihood, sampler: str) -> GaussianForm | None:
        """The exact form for Gibbs steps, if the likelihood has one."""
        if sampler != "auto":
            raise ValueError(
                f"sampler={sampler!r} needs a Gaussian likelihood, which the {self.name} family lacks: "
                "use sampler='auto'"
            )
        return None

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        if self.approximate and sampler in self.samplers:
            raise ValueError(f"sampler={sampler!r} works on the exact likelihood, not with approximate=True")
        self._require_posterior(design, rows, prior)
        free_prior, origin = self._free_prior(design), self._origin(design, rows)
        if rows.groups:
            return self._grouped_kernel(design, rows, prior, sampler, origin)
        if not self.approximate and self._sweeps(design, rows, prior, sampler):
            parts = self._sweep_parts(design, prior, origin, conjugate=False)
            chain = AugmentedSweeps if self._augments(rows) else GradientSweeps
            sweeps = chain(*parts, free_prior, self.objective(rows), shares=rows.frequencies)
            return self._with_factorized_steps(sweeps, design, rows, sampler, conjugate=False)
        shared = prior, design.units, self._report(design, rows), origin
        if self.approximate:
            return PredictorChain(*shared, self._approximation(design, rows), free_prior)
        likelihood = self._padded_likelihood(design, rows, prior)
        sampler = "auto" if sampler in SAMPLERS else sampler
        form = None
        if rows.frequencies is None or self._augments(rows):
            form = self.gaussian_form(likelihood, sampler)
        elif sampler != "auto":
            raise ValueError(
                f"sampler={sampler!r} needs one latent variable for each observation, which weights and "
                "trials do not give: use sampler='auto'"
            )
        if prior.has_point_mass:  # which no gradient move can leave
            return PredictorChain(*shared, form, free_prior, likelihood)
        return PredictorChain.suited_to(*shared, form, free_prior, likelihood, sampler)

    def _grouped_kernel(
        self, design: Design, rows: Rows, prior: Prior, sampler: str, origin: Origin
    ) -> Kernel:
        parts = prior, design.units, self._report(design, rows), origin, self._free_prior(design)
        if self._augments(rows):
            return GroupedGibbs(*parts, *self._grouped_parts(design, rows, sampler))
        if prior.has_point_mass or sampler not in ("auto", *SAMPLERS):
            subject = f"the {prior.name} prior" if prior.has_point_mass else f"sampler={sampler!r}"
            raise ValueError(
                f"beside group effects, {subject} needs a likelihood with Gaussian latent variables, "
                f"which the {self.name} family lacks for these rows: use the horseshoe with sampler='auto'"
            )
        return GroupedGradients(*parts, *self._grouped_parts(design, rows, sampler))

    def _grouped_parts(
        self, design: Design, rows: Rows, sampler: str
    ) -> tuple[Objective, np.ndarray, GroupEffects]:
        if sampler in SWEEPING:
            raise ValueError(f"sampler={sampler!r} has no step for group effects: use sampler='auto'")
        require_room_for_gram(len(design.active) + 1, copies=8)
        objective, columns = self.objective(rows), design.coefficient_rows(self._fits_intercept(design))
        padded = TallLikelihood(objective, columns).padded(rows.padded_length())
        groups = GroupEffects.of(rows, not self.has_intercept).padded(padded.columns.shape[1])
        return padded.objective, np.ascontiguousarray(padded.columns.T), groups

    def _sweeps(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> bool:
        if not prior.has_point_mass or self._augments(rows):
            return should_sweep(design, prior, sampler, conjugate=False)
        if sampler not in ("auto", "sweep"):
            raise ValueError(
                f"in the {self.name} family only sweeps can reach the zeros of the {prior.name} prior: "
                "use sampler='auto'"
            )
        return True

    def _sweep_parts(self, design: Design, prior: Prior, origin: Origin, conjugate: bool) -> SweepParts:
        intercept, variance = (
            self._fits_intercept(design),
            (self.latent_variance or 1.0) if self.has_r2 else None,
        )
        swept = SweptDesign.of(design, intercept, spiked=prior.has_local_variances or prior.has_point_mass)
        return prior, design.units, Report(intercept), origin, swept, variance, sweep_cost(design, conjugate)

    def _with_factorized_steps(
        self, sweeps: SweepChain, design: Design, rows: Rows, sampler: str, conjugate: bool
    ) -> Kernel:
        if (price := mixture_price(design, sweeps.prior, sampler, conjugate)) is None:
            return sweeps
        if not self._augments(rows):
            if sampler == "mixture":
                raise ValueError(
                    f"sampler='mixture' needs Gaussian latent variables, which the {self.name} family lacks "
                    "for these rows: use sampler='auto'"
                )
            return sweeps
        factorized = self._gibbs_chain(design, rows, sweeps.prior)
        information = design.matrix(design.penalized).squares(rows.frequencies) / (self.latent_variance or 1)
        return Mixture(sweeps, factorized, price, information)

    def _gibbs_chain(self, design: Design, rows: Rows, prior: Prior) -> PredictorChain:
        """Gibbs steps under the family's latent variables, and no other move."""
        likelihood, values = self._likelihood(design, rows, prior), Report(self._fits_intercept(design))
        form, origin = self.gaussian_form(likelihood, "auto") or Augmentation(), self._origin(design, rows)
        return PredictorChain(prior, design.units, values, origin, form, self._free_prior(design), likelihood)

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        self._require_posterior(design, rows, prior)
        likelihood = self._likelihood(design, rows, prior)
        target = self._approximation(design, rows) if self.approximate else likelihood
        X = design.standardized(design.penalized)
        groups = GroupEffects.of(rows) if rows.groups else None
        return PredictorModel(
            prior, design.units, X, self._report(design, rows), self._free_prior(design), target, groups
        )

    def _fits_intercept(self, design: Design) -> bool:
        return self.has_intercept and design.intercept

    def _require_posterior(self, design: Design, rows: Rows, prior: Prior) -> None:
        if not prior.proper and not self.parameters():
            self.regression(design, rows).maximum("the flat prior", "use a proper prior such as 'cauchy'")

    def _likelihood(self, design: Design, rows: Rows, prior: Prior) -> TallLikelihood:
        columns = design.coefficient_rows(self._fits_intercept(design))
        if prior.diagonal and prior.size > len(rows):
            return WideLikelihood(self.objective(rows), columns)
        require_room_for_gram(len(columns), copies=8)
        return TallLikelihood(self.objective(rows), columns)

    def _padded_likelihood(self, design: Design, rows: Rows, prior: Prior) -> TallLikelihood:
        likelihood = self._likelihood(design, rows, prior)
        return likelihood.padded(rows.padded_length(wide=isinstance(likelihood, WideLikelihood)))

    def _approximation(self, design: Design, rows: Rows) -> NormalApproximation:
        estimate, information = self.regression(design, rows).maximum(
            "approximate=True", "fit the exact likelihood"
        )
        return NormalApproximation(estimate, rows.count * information)

    def _origin(self, design: Design, rows: Rows) -> Origin:
        columns = Columns(design.matrix(design.active), self._fits_intercept(design), design.root_weights)
        spread = 0.5 / np.sqrt(columns.squares() / rows.count * len(columns))
        if self.bounded_slope and rows.offset is None and rows.frequencies is None:
            return Origin(np.zeros(len(columns)), spread)
        regression = self.regression(design, rows)
        centre = regression.most_probable(Shrinkage(l2=spread[regression.free :] ** -2)).beta
        errors = (rows.count * regression.loss.expand(centre).diagonal() + spread**-2) ** -0.5
        return Origin(centre, np.minimum(2 * errors, spread))

    def _free_prior(self, design: Design) -> FreePrior:
        if self.intercept_prior is not None and not self._fits_intercept(design):
            raise ValueError("intercept_prior was given, but the model has no intercept")
        return FreePrior.on_intercepts(
            int(self._fits_intercept(design)), self.intercept_prior
        ) + FreePrior.on_terms(design)

    def _report(self, design: Design, rows: Rows) -> Report:
        return (
            Report.with_r2(design, rows, self.latent_variance or 1)
            if self.has_r2
            else Report(self._fits_intercept(design))
        )

    def regression(self, design: Design, rows: Rows, own: Values | None = None) -> Regression:
        """For the optimisers. The family's parameters are held at `own`, or else at typical values."""
        columns = design.columns(self._fits_intercept(design))
        own = typical_values(self) if own is None else own
        loss = RowLoss(
            columns, density_for(self._unlabelled(), rows), rows.y, own, rows.frequencies, rows.offset
        )
        return Regression(
            self, design, rows, loss, tolerance_for(columns), self._free_prior(design), self.separation
        )

    def fold_classes(self, rows: Rows) -> Classes | None:
        return None

    def sampling_options(self) -> dict[str, Any]:
        """Those of the family's options that a path has no use for."""
        return {"approximate": self.approximate, "intercept_prior": self.intercept_prior}

    def _require_no_groups(self, rows: Rows, result: str) -> None:
        if rows.groups:
            raise ValueError(f"a {result} cannot estimate the spread of group effects: use fit()")

    def _require_no_parameters(self, result: str) -> None:
        if own := self.parameters():
            raise ValueError(
                f"a {result} cannot estimate {listing(own)} of the {self.name} family: use fit()"
            )

    def mode(self, problem: Problem[Self], request: ModeRequest) -> Mode:
        if request.search is not None:
            raise ValueError(f"search is for the multivariate-bernoulli family, not the {self.name}")
        self._require_no_groups(problem.rows, "mode")
        self._require_no_parameters("mode")
        return find_mode(problem, self.regression(problem.design, problem.rows), request)

    def path(self, problem: Problem[Self], request: PathRequest) -> Path:
        if request.per_clique:
            raise ValueError(f"per_clique is for the multivariate-bernoulli family, not the {self.name}")
        if given := [option for option, value in self.sampling_options().items() if value]:
            raise ValueError(f"the family's {given[0]} has no meaning for a path: mode() and fit() use it")
        self._require_no_groups(problem.rows, "path")
        self._require_no_parameters("path")
        return find_path(problem, self.regression, self.fold_classes(problem.rows), request)

    def lasso_estimate(self, design: Design, rows: Rows, draws: Draws, lam: Any, sigma: float) -> np.ndarray:
        if rows.groups:  # held at their posterior means
            held = {name: values.mean(axis=0, keepdims=True) for name, values in draws.items()}
            zeros = {name: 0 * held[name] for name in ("beta", "intercept") if name in held}
            rows = replace(rows, offset=self.link(held | zeros, rows)[0], groups=())
        # Dividing a column by its lambda leaves a lasso whose lambda is 1.
        scale = design.scale.copy()
        scale[design.penalized] *= lam
        own: Any = {name: np.median(draws[name], axis=0) for name in self.parameters()}
        regression = self.regression(replace(design, scale=scale), rows, own)
        return regression.restore(regression.even(regression.mode_given_sigma(Shrinkage(l1=sigma))))[1]


def _by_sample(draws: Draws) -> Draws:
    return {name: values[:, None] for name, values in draws.items()}
