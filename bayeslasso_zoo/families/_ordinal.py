"""Ordinal regression: the cumulative logit and probit models of McCullagh (1980)."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
import pandas as pd
import scipy
from jax import Array

from .. import _checks
from .._core.hierarchy import Hierarchy
from .._core.likelihood import only_response
from .._core.obstacle import Obstacle
from .._core.prior import Prior
from .._data.columns import as_numbers, first_row, is_categorical, label, levels_of, match_levels
from .._data.design import Design
from .._data.rows import Rows
from .._errors import DataWarning, listing, repeats, warn
from .._estimates.tuning import Classes
from .._lazy import dist
from .._results.fit import Fit
from .._sampling.kernel import Draws, Kernel, Values
from .._storage.schema import saved
from ._probit import log_phi
from ._profiled import ProfiledFamily
from ._reported import ReportedChain, ReportedModel

_MOST_CLASSES, _MEAN_GAP = 40, 5.0


class OrdinalFit(Fit):
    """An ordinal regression. `predict` gives the probability of each class, from the lowest up."""

    def predict(self, new: Any = None, *, interval: Any = None, **options: Any) -> Any:
        """As `Fit.predict`, with a column for each class, and without predictive intervals."""
        if interval == "predictive":
            raise ValueError(
                "the probabilities of the classes already describe a new observation: use "
                "interval='credible' for their uncertainty, or predict_draws(predictive=True)"
            )
        return super().predict(new, interval=interval, **options)


@saved("family:ordinal", "anchor intercept_prior levels", renamed={"link": "link_name"}, since=2)
@dataclass(frozen=True, init=False, repr=False)
class Ordinal(ProfiledFamily):
    """P(y <= class k) = F(cutpoint k - X beta), so a positive coefficient raises the outcome.

    The prior on beta takes sigma = 1. At the centred predictors, the cutpoint that splits the rows most
    evenly is Cauchy(0, 10), and each gap between cutpoints is exponential with a mean of 5.

    Args:
        link: ``"logit"``, for proportional odds, or ``"probit"``.
        levels: The classes from the lowest to the highest. Numbers and ordered Categoricals need none.
        intercept_prior: Normal (mean, sd) on minus that middle cutpoint.

    Example:
        ``blz.fit("pain ~ .", data, family=Ordinal(levels=["none", "mild", "severe"])).odds_ratios()``
    """

    link_name: str
    levels: tuple[str, ...]
    intercept_prior: tuple[float, float] | None
    anchor: int
    """The cutpoint that the chain's intercept stands for. The others are measured from it by "gaps"."""

    name = "ordinal"
    fit_class = OrdinalFit
    has_r2 = True
    bounded_slope = True
    takes_weights = takes_offset = takes_groups = True
    separation = "separate the classes"
    dims: ClassVar = {"beta": ("term",), "cutpoints": ("cutpoint",)}

    def __init__(
        self,
        link: Literal["logit", "probit"] = "logit",
        *,
        levels: Iterable[Any] | None = None,
        intercept_prior: tuple[float, float] | None = None,
    ) -> None:
        if intercept_prior is not None:
            intercept_prior = _checks.mean_and_sd("intercept_prior", intercept_prior)
        self._set(
            link_name=_checks.one_of("link", link, ("logit", "probit")), intercept_prior=intercept_prior
        )
        self._set(levels=() if levels is None else _checked_levels(levels), anchor=0)

    def __repr__(self) -> str:
        given = (
            f"link={self.link_name!r}, levels={self.levels or None}, intercept_prior={self.intercept_prior}"
        )
        return f"Ordinal({given})"

    @property
    def latent_variance(self) -> float:  # type: ignore[override]
        return math.pi**2 / 3 if self.link_name == "logit" else 1.0

    def describe(self) -> str:
        shown = self.levels if len(self.levels) <= 5 else (*self.levels[:2], "...", self.levels[-1])
        return f"{self.name} ({self.link_name}: {' < '.join(shown)})"

    def coords(self) -> dict[str, list[str]]:
        return {"cutpoint": [f"{low}|{high}" for low, high in pairwise(self.levels)]}

    def predicted_outcomes(self) -> list[str]:
        return list(self.levels)

    def ratio(self) -> str | None:
        return "odds" if self.link_name == "logit" else None

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        name, column = only_response(responses, self.name)
        stated = self.evolve(levels=self.levels or _own_order(column, name))
        seen, y, counts = np.unique(stated.code(column), return_inverse=True, return_counts=True)
        levels = tuple(stated.levels[int(code)] for code in seen)
        if len(levels) < 2:
            raise ValueError(f"the response {name!r} is constant, so there is nothing to explain")
        if len(levels) > _MOST_CLASSES:
            raise ValueError(
                f"the response {name!r} has {len(levels)} classes, and the ordinal family takes at most "
                f"{_MOST_CLASSES}: merge some, or use a family for numbers"
            )
        if empty := [level for level in stated.levels if level not in levels]:
            warn(f"no row of {name!r} has the class {listing(empty)}, so it is left out", DataWarning)
        anchor = int(np.abs(np.cumsum(counts)[:-1] - len(y) / 2).argmin())
        return self.evolve(levels=levels, anchor=anchor), y.astype(float)

    def code(self, column: pd.Series) -> np.ndarray:
        name, (codes, values) = str(column.name), pd.factorize(column)
        found = match_levels(values, list(self.levels), name, is_categorical(column))
        if None in found:
            row, value = first_row(column, codes == found.index(None))
            raise ValueError(
                f"the response {name!r} is {label(value)!r} in row {row}, which is not among the classes "
                f"{listing(self.levels)}"
            )
        return np.array(found, float)[codes]

    def check(self, design: Design, rows: Rows) -> None:
        if not design.intercept:
            raise ValueError(
                "an ordinal model's cutpoints take the place of the intercept, so do not remove it"
            )
        super().check(design, rows)

    def parameters(self) -> Mapping[str, Any]:
        inner = len(self.levels) - 2
        return {"gaps": dist.Exponential(1 / _MEAN_GAP).expand([inner]).to_event(1)} if inner > 0 else {}

    def log_density(self, y: Array, predictor: Array, parameters: Values) -> Array:
        gaps, classes = parameters.get("gaps", jnp.zeros(0)), jnp.asarray(y).astype(int)
        cuts, highest = self._from_anchor(gaps), classes == len(self.levels) - 1
        inner, width = (classes > 0) & ~highest, jnp.pad(gaps, 1, constant_values=1.0)[classes]
        upper = jnp.append(cuts, cuts[-1] + 1)[classes] - predictor
        if self.link_name == "logit":
            # F(upper) - F(upper - width) = F(upper) F(width - upper) (1 - exp(-width)), with one logarithm.
            ends, real = (upper, width - upper), (~highest, classes > 0)
            parts = [
                jnp.where(r, 1 + jnp.exp(jnp.where(x < 0, x, -x)), 1) for x, r in zip(ends, real, strict=True)
            ]
            linear = sum(jnp.where(r & (x < 0), x, 0) for x, r in zip(ends, real, strict=True))
            return linear - jnp.log(parts[0] * parts[1]) + jnp.pad(jnp.log(-jnp.expm1(-gaps)), 1)[classes]
        # The errors are symmetric, so each interval is reflected into the lower tail, where F is accurate.
        upper = jnp.where(highest | (inner & (upper > width / 2)), width - upper, upper)
        top = log_phi(upper)
        # An outer class has no lower edge, and a stand-in for one would round to its upper edge in the tail.
        below = jnp.where(inner, log_phi(upper - width) - top, -1.0)
        return top + inner * jnp.log(-jnp.expm1(below))

    def _from_anchor(self, gaps: Any) -> Any:
        """The cutpoints less the anchor, for NumPy or JAX arrays with any leading axes."""
        gap, cutpoint = np.ogrid[: gaps.shape[-1], : gaps.shape[-1] + 1]
        return gaps @ (1.0 * (gap < cutpoint) - (gap < self.anchor))

    def reported(self, values: Mapping[str, Any]) -> dict[str, Any]:
        values = dict(values)
        cuts = self._from_anchor(values.pop("gaps", np.zeros(0)))
        return {"cutpoints": cuts - values.pop("intercept")[..., None]} | values

    def _as_sampled(self, draws: Draws) -> Draws:
        """The inverse of `reported`, with cutpoints that go with the intercept."""
        middle = (cutpoints := draws["cutpoints"])[:, self.anchor]
        intercept, gaps = draws.get("intercept", 0.0) - middle, np.diff(cutpoints)
        return {**draws, "intercept": intercept, "gaps": gaps, "cutpoints": cutpoints - middle[:, None]}

    def _unlabelled(self) -> Self:
        return self.evolve(levels=("",) * len(self.levels), intercept_prior=None)

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        return ReportedChain(super().kernel(design, rows, prior, sampler), self._unlabelled())

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        model = super().model(design, rows, prior)
        return ReportedModel(model.prior, model.units, model.X, model, self._unlabelled())

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        return super().log_likelihood(self._as_sampled(draws), rows)

    def obstacle(self, design: Design, rows: Rows, draws: Draws) -> Obstacle | None:
        return super().obstacle(design, rows, self._as_sampled(draws))

    def lasso_estimate(self, design: Design, rows: Rows, draws: Draws, lam: Any, sigma: float) -> np.ndarray:
        return super().lasso_estimate(design, rows, self._as_sampled(draws), lam, sigma)

    def expected(self, predictor: np.ndarray, parameters: Draws) -> np.ndarray:
        """The probability of each class: (sample, row, class)."""
        cdf = scipy.special.expit if self.link_name == "logit" else scipy.special.ndtr
        return np.diff(cdf(parameters["cutpoints"] - predictor[..., None]), prepend=0, append=1)

    def draw(self, predictor: np.ndarray, parameters: Draws, rng: np.random.Generator) -> np.ndarray:
        latent = (rng.logistic if self.link_name == "logit" else rng.normal)(predictor)
        return (latent[..., None] > parameters["cutpoints"]).sum(axis=-1)

    def simulator(
        self, draws: Draws, posterior: Draws, fitted: Rows, rng: np.random.Generator
    ) -> Callable[[Rows], np.ndarray]:
        """Coefficients from the prior keep the posterior's cutpoints at the mean predictors."""
        shift = (draws["beta"] - posterior["beta"]) @ fitted.X.mean(axis=0)
        moved = {**draws, "cutpoints": draws["cutpoints"] + shift[:, None]}
        return super().simulator(moved, posterior, fitted, rng)

    def measures(self, draws: Draws, rows: Rows, mean: np.ndarray) -> dict[str, float]:
        errors = np.cumsum(mean, axis=1) - (rows.y[:, None] <= np.arange(len(self.levels)))
        return {
            "accuracy": rows.average(mean.argmax(axis=1) == rows.y),
            "rps": rows.average((errors[:, :-1] ** 2).mean(axis=1)),
        }

    def fold_classes(self, rows: Rows) -> Classes:
        return Classes(rows.y, suffice=lambda classes: len(np.unique(classes)) == len(self.levels))

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        """By thirds of the predictor, since the cutpoints alone reproduce the shares of all the rows."""
        from .._plots.checks import shares

        thirds = np.array_split(np.argsort(self.link(draws, rows).mean(axis=0)), min(3, len(rows)))
        classes = np.vstack([rows.y, self.simulate(draws, rows, np.random.default_rng(0))])
        held = classes[..., None] == np.arange(len(self.levels))
        found = np.hstack([held[:, third].mean(axis=1) for third in thirds])
        labels = [f"{part}: {level}" for part in ("low", "middle", "high") for level in self.levels]
        title = f"{names[0]} by thirds of the predictor"
        return shares(labels[: found.shape[1]], found[0], found[1:], title, "share of rows")


def _checked_levels(levels: Any) -> tuple[str, ...]:
    ordered = isinstance(levels, Iterable) and not isinstance(levels, str | set | frozenset)
    if len(labels := tuple(map(label, levels)) if ordered else ()) < 2 or repeats(labels):
        raise ValueError(f"levels must list two or more different classes, lowest first, not {levels!r}")
    return labels


def _own_order(column: pd.Series, name: str) -> tuple[str, ...]:
    """That of an ordered Categorical, or of numbers. The alphabet is no guide to the order of words."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return tuple(map(label, column.cat.categories))
    values = np.asarray(column.unique(), object)
    numbers = np.array(pd.to_numeric(values, errors="coerce"), float)
    if np.isnan(numbers).any():
        row, value = first_row(column, column == values[np.isnan(numbers)][0])
        raise ValueError(
            f"the response {name!r} has classes such as {label(value)!r} in row {row}, and nothing states "
            f"the order of {listing(levels_of(column))}: give families.Ordinal(levels=[lowest, ..., "
            "highest]), or an ordered Categorical"
        )
    as_numbers(column, name)  # which refuses dates and infinities
    return tuple(label(value) for value in values[np.unique(numbers, return_index=True)[1]])
