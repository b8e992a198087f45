"""The rank-ordered probit (Naughton 2018, chapter 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
import pandas as pd

from ... import _checks
from ..._core.hierarchy import Hierarchy
from ..._core.likelihood import with_penalized
from ..._core.prior import Prior
from ..._data.columns import as_numbers, label
from ..._data.design import Design
from ..._data.encoder import Encoder, select_columns
from ..._data.layout import Trait
from ..._data.rows import Rows
from ..._errors import DataWarning, listing, warn
from ..._optimize.gradient_lasso import gradient_lasso
from ..._sampling.kernel import Draws, Kernel
from ..._storage.schema import saved
from ...priors._multiple_shrinkage import MultipleShrinkage
from . import ranks
from .choices import ItemChoices
from .fit import RankFit
from .gibbs import CorrelatedGibbs
from .independent import IndependentGibbs
from .latent_utilities import Stretched, Sweep, Univariate, Whitened, starting_utilities
from .model import RankDensity, RankModel
from .utility_mean import UtilityMean

# A whitened move shifts many utilities at once, so with more items some gap always cuts it short.
_MOST_WHITENED_ITEMS = 5


class _Unstated(str):
    """A default that equals its text, and can still be told from the same text given on purpose."""


_HIGHEST = cast(Literal["highest"], _Unstated("highest"))


@saved(
    "family:rank-probit",
    "base best covariance_df free_scale item_covariates unranked",
    renamed={"_items": "items", "_covariates": "covariates"},
)
@dataclass(frozen=True, kw_only=True)
class RankProbit(ItemChoices):
    """Each judge orders the items by latent utility.

    Measured from the base item, judge i's utilities are
    w_i ~ N(intercept + beta' x_i + (Z_i - z_i,base) item_beta, Sigma), where Sigma is an inverse
    Wishart matrix rescaled to have trace items - 1 (Naughton 2018, chapter 4). Under
    `MultipleShrinkage`, Sigma is the identity.

    The responses are ranks or scores in one column per item, where equal values are ties, or a single
    column that names each judge's first choice.

    Args:
        best: Whether the ``"highest"`` value marks the favourite, as in scores, or the ``"lowest"``.
            If it is not given, rows that look like ranks bring a warning.
        base: The item that the others are measured from. The default is the last.
        unranked: What a blank means: ``"below"`` all ranked items, as in a top-k list, or
            ``"not-offered"`` to that judge. None refuses blanks.
        item_covariates: For each covariate of the items, its column for each item: a dict by item,
            or a list in the order of the responses. Each has one coefficient, in ``item_beta``.
        free_scale: The standard deviation of the normal prior on the intercepts, unpenalised terms
            and item covariates, all standardised.
        covariance_df: The inverse Wishart's degrees of freedom. The default is the number of items.

    Example:
        ``blz.fit("tea + coffee + milk ~ age", data, family=RankProbit(best="lowest", unranked="below"))``
    """

    best: Literal["highest", "lowest"] = _HIGHEST
    base: str | None = None
    unranked: Literal["below", "not-offered"] | None = None
    item_covariates: Mapping[str, Mapping[str, str] | Sequence[str]] | None = None
    free_scale: float = 10.0
    covariance_df: float | None = None

    name = "rank-probit"
    fit_class = RankFit
    traits = Trait.ITEMS
    saved_extras = ("covariates",)
    default_prior = "normal"
    samplers = ("whitened", "univariate")
    dims: ClassVar = {
        "beta": ("term", "item"),
        "intercept": ("item",),
        "item_beta": ("item_term",),
        "Sigma": ("item", "other_item"),
    }

    def __post_init__(self) -> None:
        _checks.one_of("best", self.best, ("highest", "lowest"))
        self._set(free_scale=_checks.positive("free_scale", self.free_scale))
        if self.base is not None:
            self._set(base=label(self.base))
        if self.unranked is not None:
            _checks.one_of("unranked", self.unranked, ("below", "not-offered"))
        if self.covariance_df is not None:
            self._set(covariance_df=_checks.positive("covariance_df", self.covariance_df))
        if self.item_covariates is not None:
            self._set(item_covariates=_checked_covariates(self.item_covariates))

    def extra_columns(self) -> list[str]:
        groups = (self.item_covariates or {}).values()
        columns = (group.values() if isinstance(group, Mapping) else group for group in groups)
        return list(dict.fromkeys(name for group in columns for name in group))

    def _covariate_columns(self, items: list[str]) -> list[list[str]]:
        """Names of the columns, by covariate and item."""
        table = []
        for name, group in (self.item_covariates or {}).items():
            if set(group) != set(items) if isinstance(group, Mapping) else len(group) != len(items):
                raise ValueError(
                    f"the item covariate {name!r} needs one column for each of the items {listing(items)}, "
                    f"but has {listing(group)}"
                )
            table.append([group[item] for item in items] if isinstance(group, Mapping) else list(group))
        return table

    def partial_responses(self, responses: pd.DataFrame, extras: pd.DataFrame) -> np.ndarray:
        """Blanks have a meaning in a row that ranks something, and for an item that was not offered."""
        blank = responses.isna().to_numpy(bool)
        needed = pd.DataFrame(True, range(len(extras)), extras.columns)
        if self.unranked == "not-offered" and responses.shape[1] > 1:
            needed[:] = False
            for columns in self._covariate_columns(list(responses.columns)):
                for column, absent in zip(columns, blank.T, strict=True):
                    needed[column] |= ~absent
        return np.hstack([blank & ~blank.all(axis=1, keepdims=True), ~needed.to_numpy(bool)])

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        if responses.columns.has_duplicates:
            twice = responses.columns[responses.columns.duplicated()]
            raise ValueError(f"the item {listing(twice)} has more than one column")
        items = ranks.items_of(responses)
        groups = (self.item_covariates or {}).values()
        if responses.shape[1] == 1 and not all(isinstance(group, Mapping) for group in groups):
            raise ValueError("with a column of first choices, give each item covariate as {item: column}")
        y = ranks.code(responses, items, self.best, self.unranked)
        ranks.require_preferences(y, items, list(responses.columns))
        if self.base is not None:
            _checks.one_of("base", self.base, items)
        if self.covariance_df is not None and self.covariance_df < len(items) - 1:
            raise ValueError(f"covariance_df must be at least {len(items) - 1} for {len(items)} items")
        if isinstance(self.best, _Unstated) and ranks.look_like_ranks(responses):
            warn(
                f"every row of {listing(items)} looks like ranks 1, 2, 3 ..., and the highest number was "
                "taken as the favourite. If 1 is the favourite, give the family best='lowest' (--best lowest "
                "on the command line); for scores, such as those of rankings.from_lists, give best='highest'",
                DataWarning,
            )
        return self.evolve(items=items, best=str(self.best)), y

    def code(self, responses: pd.DataFrame) -> np.ndarray:
        return ranks.code(responses, list(self.items), self.best, self.unranked)

    def read_extras(self, table: pd.DataFrame) -> tuple[Self, dict[str, np.ndarray]]:
        return self, {"covariates": self._read_covariates(table)}

    def rows_to_predict(self, encoder: Encoder, fitted: Rows, new: Any) -> Rows:
        rows = super().rows_to_predict(encoder, fitted, new)
        if new is None:
            return rows
        covariates = self._read_covariates(select_columns(encoder.new_frame(new), self.extra_columns()))
        blank = np.isnan(covariates).any(axis=(1, 2))
        return rows.with_extra("covariates", covariates, blank & (self.unranked != "not-offered"))

    def _read_covariates(self, table: pd.DataFrame) -> np.ndarray:
        """(judge, covariate, item)."""
        names = self._covariate_columns(list(self.items))
        values = np.array([[as_numbers(table[name], name) for name in group] for group in names])
        return values.reshape(len(names), len(self.items), len(table)).transpose(2, 0, 1)

    def check(self, design: Design, rows: Rows) -> None:
        design.require_identified_free_terms()
        covariates = rows.extras["covariates"]
        for name, values in zip(self.item_covariates or (), covariates.transpose(1, 0, 2), strict=True):
            gaps = np.diff(np.where(np.isnan(values), np.nanmean(values, axis=0), values))
            if np.abs(gaps - gaps[0] * design.intercept).max() <= 1e-14 * np.nanmax(np.abs(values)):
                raise ValueError(
                    f"the item covariate {name!r} sets the items apart in the same way for every judge, so "
                    "it cannot be told from the intercepts: leave it out, or fit with intercept=False"
                )
        if not (len(design.active) or design.intercept or covariates.shape[1]):
            raise ValueError("the model has no intercept and no terms, so there is nothing to estimate")

    def copies(self) -> tuple[str, ...]:
        return tuple(self.coords()["item"])

    def coords(self) -> dict[str, list[str]]:
        items = self.items
        others = [items[k] for k in self.order[:-1]]
        return {"item": others, "other_item": others, "item_term": list(self.item_covariates or ())}

    def describe(self) -> str:
        blanks = "" if self.unranked is None else f", unranked {self.unranked}"
        return f"{self.name} (base {self.items[self.order[-1]]}, {self.best} is best{blanks})"

    def _regression(self, design: Design, rows: Rows) -> UtilityMean:
        covariates = rows.extras["covariates"][:, :, self.order].transpose(1, 2, 0)
        return UtilityMean.of(design, covariates, self.free_scale)

    @property
    def _degrees(self) -> float:
        return self.covariance_df or float(len(self.items))

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        if sampler == "uniform-mixture":
            raise ValueError(
                "the rank probit rescales the coefficients given their normal-mixture variances, which "
                "sampler='uniform-mixture' does not keep: use sampler='auto', whose posterior is the same"
            )
        y, regression = rows.y[:, self.order], self._regression(design, rows)
        first = starting_utilities(y)[:-1]
        if prior.clusters_outcomes:
            return IndependentGibbs.of(cast(MultipleShrinkage, prior), design.units, regression, y, first)
        size = len(regression.columns) * regression.items
        _checks.fits_in_memory(
            f"a full covariance of {len(self.items):,} items with {size:,} coefficients",
            6 * size**2 + y.size * len(self.items) * (sampler == "whitened"),
            "use fewer terms, or prior='multiple-shrinkage'",
        )
        products = CorrelatedGibbs.products_of(regression)
        return CorrelatedGibbs(
            prior, design.units, regression, products, _sweep(y, sampler), first, self._degrees
        )

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        X, slots = design.standardized(design.penalized), ranks.in_order(rows.y[:, self.order])
        degrees = None if prior.clusters_outcomes else self._degrees
        return RankModel(prior, design.units, X, self._regression(design, rows), slots, degrees)

    def lasso_estimate(self, design: Design, rows: Rows, draws: Draws, lam: Any, sigma: float) -> np.ndarray:
        """The covariance is held at its posterior mean."""
        regression, size = self._regression(design, rows), self.layout(design).size
        spreads = np.repeat(np.sqrt((regression.columns**2).mean(axis=1)), regression.items)
        spreads = np.r_[np.ones(len(regression.item_columns)), spreads]
        covariance = np.pad(draws["Sigma"].mean(axis=0), (0, 1)) if "Sigma" in draws else None
        target = RankDensity(
            regression, ranks.in_order(rows.y[:, self.order]), covariance, len(spreads) - size
        )
        return with_penalized(
            self.layout(design), draws, gradient_lasso(target, spreads, lam * np.ones(size), len(rows))
        )


def _checked_covariates(covariates: Any) -> dict[str, Any]:
    if not isinstance(covariates, Mapping) or not all(
        hasattr(group, "__iter__") and not isinstance(group, str | set) for group in covariates.values()
    ):
        raise ValueError(
            "item_covariates must give each covariate's column for every item, as in "
            f"{{'price': {{'tea': 'tea_price', 'milk': 'milk_price'}}}}, not {covariates!r}"
        )
    return {
        str(name): {label(item): str(column) for item, column in group.items()}
        if isinstance(group, Mapping)
        else [str(column) for column in group]
        for name, group in covariates.items()
    }


def _sweep(y: np.ndarray, sampler: str) -> Sweep:
    if sampler == "univariate":
        return Univariate(y.T.copy(), moves_base=False)
    if sampler == "whitened" or y.shape[1] <= _MOST_WHITENED_ITEMS:
        return Whitened.of(y, overrelaxed=sampler == "auto")
    return Stretched(Univariate(y.T.copy(), moves_base=True))
