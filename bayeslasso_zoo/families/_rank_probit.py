"""The rank-ordered probit (Naughton 2018, chapter 4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self, cast

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
from jax import Array
from scipy import special

from .. import _checks
from .._data import ranks
from .._data.columns import as_numbers, label
from .._data.design import Design, row_chunks
from .._data.layout import Layout
from .._errors import DataWarning, listing, warn
from .._sampling.kernel import Kernel, Values
from .._sampling.triangular import solve_lower
from .._sampling.utilities import Stretched, Sweep, Univariate, Whitened, starting_utilities
from ..priors._base import Prior
from ..priors._multiple_shrinkage import MultipleShrinkage
from ._base import Draws, Family, Hierarchy
from ._rank_gibbs import CorrelatedGibbs, IndependentGibbs, Regression, covariance_values
from ._rank_probabilities import first_choice_shares, log_probabilities, log_weights, sobol_points

_POINTS_PER_DRAW = 512
# A whitened move shifts many utilities at once, so with more items some gap always cuts it short.
_MOST_WHITENED_ITEMS = 5


class _Unstated(str):
    """A default that equals its text, and can still be told from the same text given on purpose."""


_HIGHEST = cast(Literal["highest"], _Unstated("highest"))


@dataclass(frozen=True, kw_only=True)
class RankProbit(Family):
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

    @property
    def items(self) -> list[str]:
        """Every item, in the order of the responses. Known once the family has been fitted."""
        return list(vars(self).get("_items", ()))

    @property
    def _order(self) -> np.ndarray:
        """The items' positions, with the base item's last."""
        base = self.items.index(self.base) if self.base is not None else len(self.items) - 1
        return np.append(np.delete(np.arange(len(self.items)), base), base)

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
        return self.evolve(_items=items, best=str(self.best)), y

    def with_extras(self, extras: pd.DataFrame) -> Self:
        return self.evolve(_covariates=self._read_covariates(extras))

    def on_rows(self, rows: np.ndarray) -> Self:
        return self.evolve(_covariates=vars(self)["_covariates"][rows])

    def _read_covariates(self, table: pd.DataFrame) -> np.ndarray:
        """(judge, covariate, item)."""
        names = self._covariate_columns(self.items)
        values = np.array([[as_numbers(table[name], name) for name in group] for group in names])
        return values.reshape(len(names), len(self.items), len(table)).transpose(2, 0, 1)

    def layout(self, design: Design) -> Layout:
        design.require_identified_free_terms()
        covariates = vars(self)["_covariates"]
        for name, values in zip(self.item_covariates or (), covariates.transpose(1, 0, 2), strict=True):
            gaps = np.diff(np.where(np.isnan(values), np.nanmean(values, axis=0), values))
            if np.abs(gaps - gaps[0] * design.intercept).max() <= 1e-14 * np.nanmax(np.abs(values)):
                raise ValueError(
                    f"the item covariate {name!r} sets the items apart in the same way for every judge, so "
                    "it cannot be told from the intercepts: leave it out, or fit with intercept=False"
                )
        if not (len(design.active) or design.intercept or covariates.shape[1]):
            raise ValueError("the model has no intercept and no terms, so there is nothing to estimate")
        return Layout(design, self.name, 1.0, tuple(self.coords()["item"]))

    def coords(self) -> dict[str, list[str]]:
        items = self.items
        others = [items[k] for k in self._order[:-1]]
        return {"item": others, "other_item": others, "item_term": list(self.item_covariates or ())}

    def describe(self) -> str:
        blanks = "" if self.unranked is None else f", unranked {self.unranked}"
        return f"{self.name} (base {self.items[self._order[-1]]}, {self.best} is best{blanks})"

    def _regression(self, design: Design) -> Regression:
        covariates = vars(self)["_covariates"][:, :, self._order].transpose(1, 2, 0)
        return Regression.of(design, covariates, self.free_scale)

    @property
    def _degrees(self) -> float:
        return self.covariance_df or float(len(self.items))

    def kernel(self, design: Design, y: np.ndarray, prior: Prior, sampler: str) -> Kernel:
        if sampler == "uniform-mixture":
            raise ValueError(
                "the rank probit rescales the coefficients given their normal-mixture variances, which "
                "sampler='uniform-mixture' does not keep: use sampler='auto', whose posterior is the same"
            )
        y, regression = y[:, self._order], self._regression(design)
        first = starting_utilities(y)[:-1]
        if isinstance(prior, MultipleShrinkage):
            return IndependentGibbs.of(prior, design.units, regression, y, first)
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

    def model(self, design: Design, y: np.ndarray, prior: Prior) -> Hierarchy:
        X, Z = design.standardized(design.penalized), design.standardized(design.free)
        degrees = None if isinstance(prior, MultipleShrinkage) else self._degrees
        slots = ranks.in_order(y[:, self._order])
        return _RankModel(prior, design.units, X, Z, y, self._regression(design), slots, degrees)

    def _widen(self, X: np.ndarray, covariates: np.ndarray) -> np.ndarray:
        """X followed by the item covariates. An infinite one marks an item that is not on offer."""
        if self.unranked == "not-offered":
            covariates = np.where(np.isnan(covariates), np.inf, covariates)
        return np.hstack([X, covariates.reshape(len(X), covariates.shape[1] * len(self.items))])

    def _utilities(self, draws: Draws, X: np.ndarray) -> np.ndarray:
        """Mean utilities (sample, row, item) with the base item last; -inf if not on offer."""
        terms, fitted = draws["beta"].shape[1], vars(self)["_covariates"]
        means = X[:, :terms] @ draws["beta"]
        means = means + draws["intercept"][:, None] if "intercept" in draws else means
        means = np.pad(means, ((0, 0), (0, 0), (0, 1)))
        if not self.item_covariates:
            return means
        if X.shape[1] == terms:
            if len(X) != len(fitted):
                raise ValueError("a model with item covariates needs them for every row that it predicts")
            X = self._widen(X, fitted)
        covariates = X[:, terms:].reshape(len(X), *fitted.shape[1:])[:, :, self._order]
        absent = np.isinf(covariates)
        means += np.tensordot(draws["item_beta"], np.where(absent, 0, covariates), (1, 1))
        return np.where(absent.any(axis=1), -np.inf, means)

    def _errors(self, draws: Draws, normals: np.ndarray) -> np.ndarray:
        """Standard normals (sample, any, item) as the utilities' errors, the base item's included."""
        errors = normals @ np.linalg.cholesky(draws["Sigma"]).mT if "Sigma" in draws else normals
        return np.pad(errors, ((0, 0), (0, 0), (0, 1)))

    def _in_response_order(self, values: np.ndarray) -> np.ndarray:
        return values[..., np.argsort(self._order)]

    def mean(self, draws: Draws, X: np.ndarray, points: int = _POINTS_PER_DRAW) -> np.ndarray:
        """First-choice probabilities (sample, row, item), each from `points` quasi-random utilities."""
        samples, size = len(draws["beta"]), len(self.items) - 1
        distinct, repeats = np.unique(X, axis=0, return_inverse=True)
        if X.shape[1] == draws["beta"].shape[1] and self.item_covariates:
            distinct, repeats = X, np.arange(len(X))
        # Draws take turns at sets of points, so that their errors cancel in the posterior mean.
        sets = min(samples, max(2**15 // points, 1))
        normals = special.ndtri(sobol_points(sets * points, size)).reshape(sets, points, size)
        shares = np.empty((samples, len(distinct), size + 1))
        for part in row_chunks(samples, max(points, len(distinct)) * size):
            some = {name: values[part] for name, values in draws.items()}
            errors = self._errors(some, normals[np.arange(samples)[part] % sets])
            shares[part] = first_choice_shares(self._utilities(some, distinct), errors)
        return self._in_response_order(shares)[:, repeats.ravel()]

    def simulate(self, draws: Draws, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        utilities = self._utilities(draws, X)
        utilities += self._errors(draws, rng.standard_normal(utilities[..., 1:].shape))
        return self._in_response_order(ranks.ranks_of(np.where(np.isinf(utilities), np.nan, utilities)))

    def log_likelihood(self, draws: Draws, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        blocks = []
        for part in row_chunks(len(draws["beta"]), y.size):
            some = {name: values[part] for name, values in draws.items()}
            means = np.nan_to_num(self._utilities(some, X), neginf=0)
            blocks.append(log_probabilities(means, some.get("Sigma"), y[:, self._order]))
        return np.concatenate(blocks)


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
        return Whitened.of(y)
    return Stretched(Univariate(y.T.copy(), moves_base=True))


@dataclass(frozen=True)
class _RankModel(Hierarchy):
    """The utilities are written as uniform quantiles, so that no ranking constrains a site."""

    regression: Regression
    slots: ranks.Slots
    degrees: float | None
    """Of the inverse Wishart, or None for independent utilities."""

    def sites(self) -> Values:
        beta, scales = self.prior.sites(jnp.ones(()))
        free = _normals("unit_free", self.regression.free_size(self.prior))
        free = free / jnp.sqrt(self.regression.free_precision)
        values = self.regression.restore(self.units, free, beta) | scales
        if self.degrees is not None and self.regression.items > 1:
            values |= covariance_values(self._covariance_root(self.degrees))
        covariance = jnp.pad(values["Sigma"], (0, 1)) if "Sigma" in values else None
        mean = jnp.pad(self.regression.mean(free, beta), ((0, 1), (0, 0)))
        uniforms = numpyro.sample("quantile", dist.Uniform().expand(self.slots.item[1:].shape).to_event(2))
        numpyro.factor("y", log_weights(mean, covariance, self.slots, uniforms[:, None]).sum())
        return values

    def _covariance_root(self, degrees: float) -> Array:
        """A square root of Sigma, from Bartlett's factor of the Wishart precision."""
        size = self.regression.items
        squares = numpyro.sample("chi_square", dist.Chi2(degrees - jnp.arange(size)).to_event(1))
        below = _normals("bartlett", size * (size - 1) // 2)
        bartlett = jnp.diag(jnp.sqrt(squares)).at[np.tril_indices(size, -1)].set(below)
        root = solve_lower(bartlett, jnp.eye(size)).T
        return root * jnp.sqrt(size / (root**2).sum())


def _normals(name: str, size: int) -> Array:
    return numpyro.sample(name, dist.Normal().expand([size]).to_event(1)) if size else jnp.zeros(0)
