"""Regression of correlated binary outcomes on their nodes, edges and cliques (Dai 2012)."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ... import _checks
from ..._core.hierarchy import Hierarchy
from ..._core.likelihood import with_penalized
from ..._core.prior import Prior
from ..._core.problem import Problem
from ..._data.columns import level_codes, levels_of
from ..._data.design import Design
from ..._data.rows import Rows
from ..._errors import listing, repeats
from ..._estimates.modes import ModeRequest
from ..._estimates.paths import PathRequest
from ..._optimize.gradient_lasso import gradient_lasso
from ..._results.estimates import Mode, Path
from ..._sampling.kernel import Draws, Kernel
from ..._storage.schema import saved
from ..._terms.groups import GroupEffects
from ..._terms.unpenalized import FreePrior
from ...priors._lasso import Lasso
from .._binary_response import event_label, read_binary, rows_spelt
from .chain import CliqueDensity, MultivariateChain, MultivariateModel, Unpenalized
from .cliques import Cliques
from .estimates import results  # noqa: F401  (declares the results that a file may hold)
from .estimates.criteria import SMOOTHING_CRITERIA
from .estimates.likelihood import SMALLER_MODEL, PatternLikelihood
from .estimates.maximum import required_maximum
from .fit import MultivariateBernoulliFit
from .gradient import CliqueLikelihood, GroupedCliqueLikelihood, LargeCliqueLikelihood
from .group_terms import WithGroupTerms
from .outcomes import CliqueFamily

_LARGEST_DENSE_MASS = 400


@saved(
    "family:multivariate-bernoulli",
    "group group_codes group_levels group_scale intercept_prior levels order outcomes",
    added={"event": None, "smoothing": "gacv"},
)
@dataclass(frozen=True)
class MultivariateBernoulli(CliqueFamily):
    """log p(y) = sum over cliques t of f_t prod_{k in t} y_k - b(f), with f_t = intercept_t + x'beta_t.

    A clique is a set of outcomes: a node, an edge, a triangle ... See Dai (2012). At most 16 outcomes.

    Args:
        order: The size of the largest clique. 1 gives independent logits, 2 the Ising model, and
            None every order, which is a multinomial logit over the 2^K patterns.
        group: A column of labels. Each clique then has a normal random intercept per group.
        group_scale: The width of the half-Cauchy prior on the deviation of those intercepts.
        intercept_prior: Normal (mean, sd) on the nodes' intercepts at the centred predictors; larger
            cliques take mean 0. The default is Cauchy(0, 10) for nodes and N(0, 5^2) for the others.
        event: The value that is the event in every outcome that takes it, or a dict of values by
            outcome. The default is the larger number, True, or the usual word for an event.
        smoothing: What `mode` minimises to smooth ``s()`` terms: ``"gacv"`` or ``"approximate-loo"``.

    Example:
        ``blz.fit("wheeze + breathless ~ age", data, family=MultivariateBernoulli(order=2))``
    """

    order: int | None = 2
    _: KW_ONLY
    group: str | None = None
    group_scale: float = 1.0
    intercept_prior: tuple[float, float] | None = None
    event: Any = None
    smoothing: str = "gacv"

    name = "multivariate-bernoulli"
    fit_class = MultivariateBernoulliFit
    takes_groups = True
    latent_variance = np.pi**2 / 3
    # An instance, so that `mode` can tell the default from a lasso that was asked for.
    default_prior = Lasso()
    dims: ClassVar = {
        "beta": ("term", "outcome"),
        "intercept": ("outcome",),
        "group_sd": ("outcome",),
        "group_effect": ("group_level", "outcome"),
    }

    def __post_init__(self) -> None:
        if self.order is not None:
            self._set(order=_checks.whole("order", self.order, 1))
        if self.group is not None and not isinstance(self.group, str):
            raise ValueError(f"group must be the name of a column, not {type(self.group).__name__}")
        self._set(group_scale=_checks.positive("group_scale", self.group_scale))
        _checks.one_of("smoothing", self.smoothing, SMOOTHING_CRITERIA)
        if self.intercept_prior is not None:
            self._set(intercept_prior=_checks.mean_and_sd("intercept_prior", self.intercept_prior))
        if isinstance(self.event, Mapping):
            self._set(event={str(name): event_label(value) for name, value in self.event.items()})
        else:
            self._set(event=event_label(self.event))

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        if responses.shape[1] == 0:
            raise ValueError(f"the {self.name} family needs at least one response")
        family = self.evolve(outcomes=tuple(responses.columns))
        if repeated := repeats(family.clique_names()):
            raise ValueError(f"two outcomes or cliques would both be named {listing(repeated)}: rename one")
        events = self._named_events(responses)
        coded = [read_binary(responses[name], name, events.get(name)) for name in family.outcomes]
        levels, columns = zip(*coded, strict=True)
        return family.evolve(levels=levels), np.column_stack(columns)

    def _named_events(self, responses: pd.DataFrame) -> Mapping[str, str]:
        if self.event is None:
            return {}
        if isinstance(self.event, Mapping):
            for name in self.event:
                _checks.one_of("an outcome in event", name, list(responses.columns))
            return self.event
        takers = [name for name in responses.columns if rows_spelt(responses[name], self.event).any()]
        if not takers:
            raise ValueError(f"none of {listing(responses.columns)} takes the value event={self.event!r}")
        return dict.fromkeys(takers, self.event)

    def extra_columns(self) -> list[str]:
        return [] if self.group is None else [self.group]

    def read_extras(self, table: pd.DataFrame) -> tuple[Self, dict[str, np.ndarray]]:
        if self.group is None:
            return self.evolve(group_levels=()), {}
        if self.group in self.outcomes:
            raise ValueError(f"the group column {self.group!r} is also a response")
        levels = levels_of(column := table[self.group])
        if not 1 < len(levels) < len(column):
            raise ValueError(
                f"column {self.group!r} has {len(levels)} different values in {len(column)} rows, but "
                "random effects need at least two groups, and some group with several rows"
            )
        return self.evolve(group_levels=tuple(levels)), {
            "group_codes": level_codes(column, levels, self.group)
        }

    def check(self, design: Design, rows: Rows) -> None:
        design.require_identified_free_terms()
        if not design.intercept and not len(design.active):
            raise ValueError(f"the {self.name} model needs an intercept or a predictor that is not zero")
        if not design.intercept and self.intercept_prior is not None:
            raise ValueError("intercept_prior was given, but the model has no intercept")
        if rows.groups and (self.group is not None or self.group_scale != 1):
            raise ValueError("give groups in the formula, or by the family's group and group_scale, not both")
        if any(not np.array_equal(term.codes, rows.groups[0].codes) for term in rows.groups):
            raise ValueError(
                f"the {self.name} family takes group terms on one grouping only: its step eliminates whole "
                "groups, which crossed or nested ones overlap"
            )
        count = len(self.cliques)
        _checks.fits_in_memory(
            f"{count:,} cliques in {len(rows):,} rows", 4 * count * len(rows), SMALLER_MODEL
        )

    def copies(self) -> tuple[str, ...]:
        return tuple(self.clique_names())

    def coords(self) -> dict[str, list[str]]:
        return {"outcome": self.clique_names(), "group_level": list(self.group_levels)}

    def describe(self) -> str:
        events = ", ".join(f"{name}={pair[1]}" for name, pair in zip(self.outcomes, self.levels, strict=True))
        groups = f"; {len(self.group_levels)} groups by {self.group}" if self.group else ""
        return f"{self.name} (order {self.cliques.order}; events: {events}{groups})"

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        if sampler != "auto":
            raise ValueError(
                f"sampler={sampler!r} needs a Gaussian working likelihood, which the {self.name} family "
                "lacks: use 'auto' or 'nuts'"
            )
        unpenalized = self._unpenalized(design, rows, prior, length := rows.padded_length())
        likelihood = self._likelihood(design, rows, prior.diagonal).padded(length)
        return MultivariateChain(prior, design.units, unpenalized, likelihood)

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        X, columns = design.standardized(design.penalized), design.coefficient_rows(design.intercept).T
        unpenalized, codes = self._unpenalized(design, rows, prior, len(rows)), rows.extras.get("group_codes")
        return MultivariateModel(
            prior, design.units, X, columns, rows.y, unpenalized, self.cliques.order, codes
        )

    def mode(self, problem: Problem[Self], request: ModeRequest) -> Mode:
        from .estimates.modes import mode  # scipy's optimisers are slow to import

        _require_no_group_terms(problem.rows, "a mode")
        return mode(problem, request)

    def path(self, problem: Problem[Self], request: PathRequest) -> Path:
        from .estimates.paths import path

        _require_no_group_terms(problem.rows, "a path")
        return path(problem, request)

    def lasso_estimate(self, design: Design, rows: Rows, draws: Draws, lam: Any, sigma: float) -> np.ndarray:
        """The groups' deviations are held at their posterior means."""
        _require_no_group_terms(rows, "select('lasso')")
        likelihood, layout, groups = (
            self._likelihood(design, rows, True),
            self.layout(design),
            len(self.group_levels),
        )
        group_sd = np.tile(draws["group_sd"].mean(axis=0), groups) if groups else np.zeros(0)
        free_prior = FreePrior.of(0.0, group_sd, normal=True) + self.free_prior(design)
        spreads = np.repeat(
            np.r_[np.ones(groups), np.sqrt((likelihood.columns**2).mean(axis=1))], layout.copies
        )
        found = gradient_lasso(
            CliqueDensity(likelihood, free_prior), spreads, lam * np.ones(layout.size), len(rows)
        )
        return with_penalized(layout, draws, found)

    def _unpenalized(self, design: Design, rows: Rows, prior: Prior, length: int) -> Unpenalized:
        self.require_default_smoothing()
        nodes, y = len(self.outcomes), rows.y
        _checks.fits_in_memory(
            f"2^{nodes} patterns in each of {len(y):,} rows",
            8 * 2**nodes * len(y),
            "use fewer outcomes or rows",
        )
        if not prior.proper:
            required_maximum(
                self,
                PatternLikelihood.of(self.cliques, design, y),
                y,
                "Use a proper prior in place of 'flat'.",
            )
        shared = self.free_prior(design), len(self.cliques), design.intercept
        if rows.groups:
            terms = GroupEffects.of(rows).padded(length)
            return WithGroupTerms(*shared, rows.groups[0].count, self.group_scale, terms)
        return Unpenalized(*shared, len(self.group_levels), self.group_scale)

    def _likelihood(self, design: Design, rows: Rows, diagonal: bool) -> CliqueLikelihood:
        y = rows.y
        cliques, groups = self.cliques, len(self.group_levels)
        codes, varying = rows.extras.get("group_codes"), np.ones((len(y), 1))
        if rows.groups:
            codes, groups = rows.groups[0].codes, rows.groups[0].count
            varying = np.hstack([block.columns for block in GroupEffects.of(rows).blocks])
        columns = design.coefficient_rows(design.intercept)
        size = len(columns) * len(cliques)
        large = size > _LARGEST_DENSE_MASS and diagonal and not groups
        mass = size * (
            len(columns) + len(cliques) if large else size + groups * varying.shape[1] * len(cliques)
        )
        unions = min(len(cliques) ** 2, len(Cliques(cliques.size, 2 * cliques.order)))
        _checks.fits_in_memory(
            f"the curvature of {size:,} coefficients on {len(cliques):,} cliques",
            8 * mass + 4 * len(cliques) ** 2 * len(y) + 3 * unions * 2**cliques.size,
            SMALLER_MODEL,
        )
        masks, pairs = np.unique(cliques.unions, return_inverse=True)
        patterns = np.arange(2**cliques.size)
        parts = (
            columns,
            cliques.statistics(cliques.codes(y)),
            np.ascontiguousarray(cliques.statistics(patterns).T),
            (patterns & masks[:, None] == masks[:, None]).astype(float),
            pairs.reshape(cliques.unions.shape),
        )
        if groups:
            return GroupedCliqueLikelihood(*parts, codes, groups, varying)
        return LargeCliqueLikelihood(*parts) if large else CliqueLikelihood(*parts)


def _require_no_group_terms(rows: Rows, result: str) -> None:
    if rows.groups:
        raise ValueError(
            f"{result} has no place for a formula's group terms: use fit() and its draws, or for intercepts "
            "in mode() and select(), the family's group="
        )
