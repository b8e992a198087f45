"""Regression of correlated binary outcomes on their nodes, edges and cliques (Dai 2012)."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from .. import _checks
from .._data.columns import level_codes, levels_of
from .._data.design import Design
from .._data.layout import Layout
from .._errors import listing, repeats
from .._multivariate.cliques import Cliques
from .._multivariate.likelihood import SMALLER_MODEL, Likelihood
from .._multivariate.maximum import Maximum, maximum_likelihood
from .._sampling.clique_likelihood import CliqueLikelihood, GroupedCliqueLikelihood, LargeCliqueLikelihood
from .._sampling.free_terms import FreePrior
from .._sampling.kernel import Kernel
from ..priors._base import Prior
from ..priors._lasso import Lasso
from ._base import CAUCHY_WIDTH, Draws, Family, Hierarchy, cauchy_widths, linear_predictor
from ._binary_response import event_label, read_binary, rows_spelt
from ._multivariate_chain import MultivariateChain, MultivariateModel, Unpenalized

_CLIQUE_DEVIATION = 5.0
_LARGEST_DENSE_MASS = 400


@dataclass(frozen=True)
class MultivariateBernoulli(Family):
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

    Example:
        ``blz.fit("wheeze + breathless ~ age", data, family=MultivariateBernoulli(order=2))``
    """

    order: int | None = 2
    _: KW_ONLY
    group: str | None = None
    group_scale: float = 1.0
    intercept_prior: tuple[float, float] | None = None
    event: Any = None

    name = "multivariate-bernoulli"
    # An instance, so that `mode` can tell the default from a lasso that was asked for.
    default_prior = Lasso()
    dims: ClassVar = {
        "beta": ("term", "outcome"),
        "intercept": ("outcome",),
        "group_sd": ("outcome",),
        "group_effect": ("group_level", "outcome"),
    }

    if TYPE_CHECKING:
        outcomes: ClassVar[tuple[str, ...]]
        levels: ClassVar[tuple[tuple[str, str], ...]]
        """Each outcome's labels for 0 and 1."""
        group_levels: ClassVar[tuple[str, ...]]
        group_codes: ClassVar[np.ndarray]

    def __post_init__(self) -> None:
        if self.order is not None:
            self._set(order=_checks.whole("order", self.order, 1))
        if self.group is not None and not isinstance(self.group, str):
            raise ValueError(f"group must be the name of a column, not {type(self.group).__name__}")
        self._set(group_scale=_checks.positive("group_scale", self.group_scale))
        if self.intercept_prior is not None:
            self._set(intercept_prior=_checks.mean_and_sd("intercept_prior", self.intercept_prior))
        if isinstance(self.event, Mapping):
            self._set(event={str(name): event_label(value) for name, value in self.event.items()})
        else:
            self._set(event=event_label(self.event))

    @property
    def cliques(self) -> Cliques:
        return Cliques(len(self.outcomes), min(self.order or len(self.outcomes), len(self.outcomes)))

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

    def with_extras(self, extras: pd.DataFrame) -> Self:
        if self.group is None:
            return self.evolve(group_levels=(), group_codes=np.zeros(0, int))
        if self.group in self.outcomes:
            raise ValueError(f"the group column {self.group!r} is also a response")
        levels = levels_of(column := extras[self.group])
        if not 1 < len(levels) < len(column):
            raise ValueError(
                f"column {self.group!r} has {len(levels)} different values in {len(column)} rows, but "
                "random effects need at least two groups, and some group with several rows"
            )
        return self.evolve(group_levels=tuple(levels), group_codes=level_codes(column, levels, self.group))

    def on_rows(self, rows: np.ndarray) -> Self:
        return self if self.group is None else self.evolve(group_codes=self.group_codes[rows])

    def layout(self, design: Design) -> Layout:
        design.require_identified_free_terms()
        if not design.intercept and not len(design.active):
            raise ValueError(f"the {self.name} model needs an intercept or a predictor that is not zero")
        if not design.intercept and self.intercept_prior is not None:
            raise ValueError("intercept_prior was given, but the model has no intercept")
        count, rows = len(self.cliques), len(design.X)
        _checks.fits_in_memory(f"{count:,} cliques in {rows:,} rows", 4 * count * rows, SMALLER_MODEL)
        return Layout(design, self.name, np.pi**2 / 3, tuple(self.clique_names()))

    def clique_names(self) -> list[str]:
        return self.cliques.names(self.outcomes)

    def coords(self) -> dict[str, list[str]]:
        return {"outcome": self.clique_names(), "group_level": list(self.group_levels)}

    def describe(self) -> str:
        events = ", ".join(f"{name}={pair[1]}" for name, pair in zip(self.outcomes, self.levels, strict=True))
        groups = f"; {len(self.group_levels)} groups by {self.group}" if self.group else ""
        return f"{self.name} (order {self.cliques.order}; events: {events}{groups})"

    def unseen_cell(self, y: np.ndarray) -> str | None:
        """A clause about values of a clique that no row has, which send an intercept to infinity."""
        if (cell := self.cliques.empty_cell(self.cliques.codes(y))) is None:
            return None
        values = (f"{self.outcomes[k]!r} = {self.levels[k][value]}" for k, value in cell.items())
        return f"no row has {' with '.join(values)}"

    def maximum(self, likelihood: Likelihood, y: np.ndarray, remedy: str, movable: Any = True) -> Maximum:
        """The maximum likelihood estimate, or a refusal that says why there is none."""
        if (found := maximum_likelihood(likelihood, movable)) is None:
            cause = self.unseen_cell(y) or "the predictors tell some patterns of the outcomes apart perfectly"
            raise ValueError(f"the likelihood has no maximum, because of separation: {cause}. {remedy}")
        return found

    def kernel(self, design: Design, y: np.ndarray, prior: Prior, sampler: str) -> Kernel:
        if sampler != "auto":
            raise ValueError(
                f"sampler={sampler!r} needs a Gaussian working likelihood, which the {self.name} family "
                "lacks: use 'auto' or 'nuts'"
            )
        unpenalized = self._unpenalized(design, y, prior)
        return MultivariateChain(prior, design.units, unpenalized, self._likelihood(design, y, prior))

    def model(self, design: Design, y: np.ndarray, prior: Prior) -> Hierarchy:
        X, Z = design.standardized(design.penalized), design.standardized(design.free)
        unpenalized = self._unpenalized(design, y, prior)
        return MultivariateModel(
            prior, design.units, X, Z, y, unpenalized, self.cliques.order, self.group_codes
        )

    def free_priors(self, design: Design) -> dict[str, FreePrior]:
        """On the intercepts and then the unpenalised terms, laid out as (column, clique)."""
        nodes, count = len(self.outcomes), len(self.cliques)
        widths = np.repeat(cauchy_widths(design), count)
        parts = {"unpenalized": FreePrior(np.zeros_like(widths), widths, 0)}
        if design.intercept:
            normal, larger = self.intercept_prior is not None, count - nodes
            mean, width = self.intercept_prior or (0.0, CAUCHY_WIDTH)
            deviation = width if normal else _CLIQUE_DEVIATION
            parts = {
                "node": FreePrior(np.full(nodes, mean), np.full(nodes, width), nodes * normal),
                "clique": FreePrior(np.zeros(larger), np.full(larger, deviation), larger),
            } | parts
        return {name: part for name, part in parts.items() if part.size}

    def _unpenalized(self, design: Design, y: np.ndarray, prior: Prior) -> Unpenalized:
        nodes = len(self.outcomes)
        _checks.fits_in_memory(
            f"2^{nodes} patterns in each of {len(y):,} rows",
            8 * 2**nodes * len(y),
            "use fewer outcomes or rows",
        )
        if prior.name == "flat":
            self.maximum(Likelihood.of(self.cliques, design, y), y, "Use a proper prior in place of 'flat'.")
        parts, groups = self.free_priors(design), len(self.group_levels)
        return Unpenalized(
            tuple(parts), tuple(parts.values()), len(self.cliques), design.intercept, groups, self.group_scale
        )

    def _likelihood(self, design: Design, y: np.ndarray, prior: Prior) -> CliqueLikelihood:
        cliques, groups = self.cliques, len(self.group_levels)
        columns = design.coefficient_rows(design.intercept)
        size = len(columns) * len(cliques)
        large = size > _LARGEST_DENSE_MASS and prior.diagonal and not groups
        mass = size * (len(columns) + len(cliques) if large else size + groups * len(cliques))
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
            return GroupedCliqueLikelihood(*parts, self.group_codes, groups)
        return LargeCliqueLikelihood(*parts) if large else CliqueLikelihood(*parts)

    def natural(self, draws: Draws, X: np.ndarray) -> np.ndarray:
        """f: (clique, sample and row).

        With groups, X either holds the fitted rows or has each row's group as a last column, where -1
        stands for no group's effect.
        """
        terms = draws["beta"].shape[1]
        natural = linear_predictor(draws, X[:, :terms])
        if self.group is not None:
            if X.shape[1] == terms and len(X) != len(self.group_codes):
                raise ValueError(f"these rows need their values of {self.group!r}")
            codes = self.group_codes if X.shape[1] == terms else X[:, terms].astype(int)
            natural += draws["group_effect"][:, codes] * (codes >= 0)[:, None]
        return natural.reshape(-1, natural.shape[-1]).T

    def mean(self, draws: Draws, X: np.ndarray) -> np.ndarray:
        cliques = self.cliques
        means, _ = cliques.moments(self.natural(draws, X), cliques.masks[: cliques.size])
        return np.minimum(means.T, 1).reshape(-1, len(X), cliques.size)

    def simulate(self, draws: Draws, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return (
            self.cliques.simulate(self.natural(draws, X), rng).reshape(len(draws["beta"]), len(X), -1) * 1.0
        )

    def log_likelihood(self, draws: Draws, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        cliques = self.cliques
        codes = np.tile(cliques.codes(y), len(draws["beta"]))
        return cliques.log_probability(self.natural(draws, X), codes).reshape(-1, len(X))
