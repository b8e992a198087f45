"""The result of `fit`."""

import os
import textwrap
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .. import _checks
from .._atomic import replacing
from .._core.likelihood import Likelihood
from .._core.prior import Prior
from .._data.annex import annex_of
from .._data.matrix import row_chunks
from .._data.rows import Rows
from .._data.unseen import blank_unseen
from .._errors import ConvergenceWarning, warn
from .._sampling.kernel import Draws
from .._storage import netcdf
from . import arviz_bridge, page
from .kfold import kfold, label_codes
from .pictures import Picture, pictures_of, plot
from .posterior import equal_tails
from .prior_draws import with_prior_coefficients
from .projection import Projection, first_entrants, projection
from .record import Record
from .scores import Scoring, scores
from .selection import option_of, selected
from .tables import WIDTH, Table, as_text
from .validation import CrossValidation, caveat_on

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN, _CLEAREST = 25, 15

Scale = Literal["response", "link"]
Unseen = Literal["raise", "nan"]


class Fit:
    """Posterior draws of a shrinkage regression, in the user's units. Made by `fit`."""

    def __init__(self, record: Record) -> None:
        self._record, self._problem, self._posterior, self._schedule = (
            record,
            record.problem,
            record.posterior,
            record.schedule,
        )
        self._projections: dict[tuple[int, int, int], Projection] = {}

    @property
    def prior(self) -> Prior:
        """As it was given."""
        return self._problem.prior

    @property
    def family(self) -> Likelihood:
        """As it was given, with the coding of the responses."""
        return self._problem.family

    @property
    def coef(self) -> Any:
        """Posterior means by term, without the intercept: a Series, or terms by outcomes."""
        return self._by_term(self._posterior.draws["beta"].mean(axis=(0, 1)), "coef")

    def draws(self, name: str = "beta") -> np.ndarray:
        """A read-only array (chain, draw, ...) of ``"beta"``, ``"intercept"``, ``"sigma"``, ``"lam"`` ..."""
        return self._posterior.draws[_checks.one_of("the name of a parameter", name, self._posterior.draws)]

    def summary(
        self,
        names: str | Iterable[str] | None = None,
        *,
        level: float = 0.95,
        median: bool = False,
        sign: bool = False,
    ) -> pd.DataFrame:
        """Mean, sd, equal-tailed interval, bulk and tail ESS and R-hat, one row per value.

        Args:
            names: The parameters to show. The default leaves out the prior's per-term scales.
            level: The probability between ``lower`` and ``upper``.
            median: Adds the posterior ``median``.
            sign: Adds ``p_positive`` and ``p_negative``, the posterior probability of each sign.
        """
        if names is None:
            names = self._record.main_names()
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            self.draws(name)
        table = self._posterior.table(names, _checks.fraction("level", level))

        def column(statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
            return np.concatenate([[], *(self._posterior.each(name, statistic) for name in names)])

        if _checks.flag("sign", sign):
            table.insert(4, "p_positive", column(lambda values: (values > 0).mean(axis=0)))
            table.insert(5, "p_negative", column(lambda values: (values < 0).mean(axis=0)))
        if _checks.flag("median", median):
            table.insert(1, "median", column(partial(np.median, axis=0)))
        if approximation := self._record.approximation:
            table.attrs["approximate"] = approximation
        return table

    def odds_ratios(self, *, level: float = 0.95) -> pd.DataFrame:
        """The median and interval of exp(beta) per unit of each term, where beta is in log odds."""
        return self._ratios("odds", level)

    def rate_ratios(self, *, level: float = 0.95) -> pd.DataFrame:
        """The median and interval of exp(beta) per unit of each term, where beta is in log rates."""
        return self._ratios("rate", level)

    def inclusion(self) -> Any:
        """The posterior probability that each coefficient is not zero, laid out like `coef`."""
        if not self.prior.has_point_mass:
            raise ValueError(
                f"under the {self.prior.name} prior no coefficient is exactly zero, so there is no inclusion "
                "probability: use prior='spike-and-slab', or select()"
            )
        shares = self._posterior.each("beta", lambda values: (values != 0).mean(axis=0))
        return self._by_term(shares.reshape(self.draws().shape[2:]), "inclusion")

    def group_effects(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each group's deviation from the common coefficients, with the columns of `summary`.

        Its rows are labelled by the grouping, the group's level and the component that varies.
        """
        if "group_effect" not in self._posterior.draws:
            raise ValueError("this model has no group effects: add a term such as (1 | g) to its formula")
        labels, names = self._effect_labels(), ["group", "level", "component"]
        if outcomes := self._problem.layout.outcomes:
            labels, names = (
                [(*label, outcome) for label in labels for outcome in outcomes],
                [*names, "outcome"],
            )
        index = pd.MultiIndex.from_tuples(labels, names=names)
        return self.summary("group_effect", level=level).set_axis(index)

    def _effect_labels(self) -> list[tuple[str, ...]]:
        return [
            (term.grouping.name, level, component)
            for term in annex_of(self._problem.design.encoder).groups
            for level in term.grouping.levels
            for component in term.components
        ]

    @cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it: InferenceData on 0.23, a DataTree on 1.x."""
        return arviz_bridge.container(self._record.groups())

    def to_arviz(self, *, log_likelihood: bool = True, predictive: bool = False, seed: int = 0) -> Any:
        """`idata` with the groups that have a value for every draw and row, computed now.

        Args:
            log_likelihood: Adds that group, which ArviZ's ``loo`` and ``compare`` need.
            predictive: Adds ``posterior_predictive``, for its predictive checks.
            seed: Seeds those simulations.

        Example:
            ``az.loo(fit.to_arviz())``
        """
        groups = self._record.groups()
        if _checks.flag("log_likelihood", log_likelihood):
            self._record.require_independent_rows()
            groups["log_likelihood"] = arviz_bridge.by_row(self.log_likelihood())
        if _checks.flag("predictive", predictive):
            groups["posterior_predictive"] = arviz_bridge.by_row(
                self._record.as_observed(self.predict_draws(predictive=True, seed=seed))
            )
        return arviz_bridge.container(groups)

    def predict(
        self,
        new: Any = None,
        *,
        interval: Literal["credible", "predictive"] | None = None,
        level: float = 0.95,
        seed: int = 0,
        scale: Scale = "response",
        unseen: Unseen = "raise",
    ) -> Any:
        """The posterior mean response for each row of `new`; NaN where a predictor is missing.

        Args:
            new: A table with the fitted columns, or an array. None takes the fitted rows.
            interval: ``"credible"`` for the mean response, or ``"predictive"`` for a new
                observation. Returns a data frame of ``mean``, ``lower`` and ``upper`` in place of an array.
            level: The probability of the interval.
            seed: Seeds the simulated observations of a predictive interval.
            scale: ``"link"`` gives the linear predictor, such as the log odds.
            unseen: ``"nan"`` gives NaN for a row with a level that the fit has not seen.
        """
        rows, predicted = self._rows(new, unseen), self._on_scale(scale, interval == "predictive")
        draws, rng = self._posterior.joined(), np.random.default_rng(_checks.whole("seed", seed, 0))
        _checks.interval(interval, level, "credible", "predictive")

        def describe(some: Rows) -> np.ndarray:
            mean = predicted(draws, some)
            if interval is None:
                return mean.mean(axis=0, keepdims=True)
            spread = mean if interval == "credible" else self.family.simulate(draws, some, rng)
            return np.stack([mean.mean(axis=0), *equal_tails(spread.astype(float), level)])

        result = rows.mapped(describe, len(draws["beta"]))
        if interval is None:
            return result[0]
        columns: Any = ["mean", "lower", "upper"]
        if result.ndim == 3:
            outcomes = self.family.predicted_outcomes() or self._problem.responses
            columns = pd.MultiIndex.from_product([columns, outcomes])
        return pd.DataFrame(np.moveaxis(result, 0, 1).reshape(len(rows), len(columns)), rows.labels, columns)

    def predict_draws(
        self,
        new: Any = None,
        *,
        predictive: bool = False,
        seed: int = 0,
        scale: Scale = "response",
        unseen: Unseen = "raise",
    ) -> np.ndarray:
        """Draws (chain, draw, row) of the mean response, or of a new observation if `predictive`.

        The other arguments are those of `predict`.
        """
        rows, predicted = self._rows(new, unseen), self._on_scale(scale, predictive)
        draws, rng = self._posterior.joined(), np.random.default_rng(_checks.whole("seed", seed, 0))
        samples = len(draws["beta"])
        _checks.fits_in_memory(
            f"{samples:,} draws for {len(rows):,} rows", samples * len(rows), "predict fewer rows at a time"
        )
        draw = self._simulator(draws, draws, rng) if predictive else partial(predicted, draws)
        result = rows.mapped(draw, samples)
        return result.reshape(self._schedule.chains, self._schedule.draws, *result.shape[1:])

    def score(self, new: Any, y: Any = None, *, unseen: Unseen = "raise") -> pd.Series:
        """The family's usual measures of prediction, on held-out rows.

        Args:
            new: A table with the fitted columns, or an array.
            y: The responses, if `new` does not hold them.
            unseen: ``"nan"`` leaves out the rows with a level that the fit has not seen.
        """
        return scores(self._record, self._scoring(), self._held_out(new, unseen), y)

    def select(
        self,
        method: Literal["interval", "neighborhood", "lasso", "projection"] = "interval",
        *,
        level: float | None = None,
        threshold: float | None = None,
        estimate: Literal["median", "mean"] | None = None,
        size: int | None = None,
    ) -> Any:
        """Which coefficients to keep: True or False, laid out like `coef`.

        Args:
            method: ``"interval"`` keeps those whose credible interval excludes zero;
                ``"neighborhood"`` those with P(|beta| > sd(beta)) above `threshold` (Li and Lin 2010);
                ``"lasso"`` those that the lasso keeps at the posterior lambda (Mallick and Yi 2014);
                ``"projection"`` the fewest that predict as well as all (see `projection`).
            level: The probability of the equal-tailed interval; 0.95 by default.
            threshold: 0.5 by default.
            estimate: The posterior summary of lambda and sigma; the median by default.
            size: How many penalised columns a projection keeps; by default the suggested number.

        Example:
            ``fit.coef[fit.select("neighborhood")]``
        """
        options = {"level": level, "threshold": threshold, "estimate": estimate, "size": size}
        option_of(method, options)
        if method != "projection":
            kept = selected(self._problem, self._posterior.joined(), method, **options)
        else:
            columns = first_entrants(self._record, self.projection().size if size is None else size)
            kept = np.isin(np.arange(self.draws().shape[2]), columns)
        return self._by_term(kept, "selected")

    def projection(self, *, max_size: int = 20, folds: int = 5, seed: int = 0) -> Projection:
        """Projection predictive selection: submodels of growing size, their accuracy, and a suggested size.

        The model is refitted once for each fold. The result is kept, so asking again costs nothing.

        Args:
            max_size: The most penalised columns that the search adds.
            folds: The number of cross-validation folds.
            seed: Seeds the folds.
        """
        whole = _checks.whole
        key = whole("max_size", max_size, 1), whole("folds", folds, 2), whole("seed", seed, 0)
        if key not in self._projections:
            self._projections[key] = projection(self._record, *key)
        return self._projections[key]

    def graph(self) -> pd.DataFrame:
        """The signed dependence graph of a ``"graph-laplacian"`` fit: one row per edge, strongest first.

        ``weight`` is positive where the prior pulls the ``first`` and ``second`` coefficients towards
        equal values and negative where towards opposite ones; ``p_positive`` is the posterior probability
        of the former. ``correlation`` is that of the two coefficients' draws.
        """
        return self.prior.graph(self._problem.layout, self._posterior.joined())

    def prior_predictive(self, new: Any = None, *, draws: int = 500, seed: int = 0) -> np.ndarray:
        """Responses (draw, row) simulated with the penalised coefficients drawn from their prior.

        Sigma, the intercept at the mean predictors and unpenalised terms have flat or vague priors,
        so they are taken from the posterior.
        """
        rows, joined = self._problem.rows_to_predict(new), self._posterior.joined()
        rng, draws = np.random.default_rng(_checks.whole("seed", seed, 0)), _checks.whole("draws", draws, 1)
        _checks.fits_in_memory(
            f"{draws:,} draws for {len(rows):,} rows", draws * (len(rows) + self.coef.size), "lower draws"
        )
        chosen = rng.integers(len(joined["beta"]), size=draws)
        given = {name: values[chosen] for name, values in joined.items()}
        values = with_prior_coefficients(given, self._record.settled_prior(), self._problem.layout, seed)
        return rows.mapped(self._simulator(values, given, rng), draws)

    def log_likelihood(self) -> np.ndarray:
        """The pointwise log likelihood (chain, draw, row), computed when asked for."""
        chains, draws, count = self._schedule.chains, self._schedule.draws, len(self._problem.rows)
        _checks.fits_in_memory(
            f"{chains * draws:,} draws for {count:,} rows", chains * draws * count, "use loo()"
        )
        result = np.empty((chains * draws, count))
        for rows in row_chunks(count, chains * draws):
            result[:, rows] = self._record.log_likelihood(rows)
        return result.reshape(chains, draws, count)

    def loo(self) -> CrossValidation:
        """Leave-one-out cross-validation by ArviZ's Pareto-smoothed importance sampling."""
        result = self._record.leave_one_out()
        if caveat := caveat_on(result):
            warn(caveat, ConvergenceWarning)
        return result

    def kfold(self, folds: int = 10, *, seed: int = 0, groups: Any = None) -> CrossValidation:
        """Cross-validation by refitting, for where `loo` is unreliable or does not apply.

        Args:
            folds: The number of refits.
            seed: Seeds the folds.
            groups: Holds out whole groups, to judge predictions for new ones. It is the name of one of the
                model's groupings, or a label for each fitted row.
        """
        return kfold(self._record, folds, seed, None if groups is None else self._group_codes(groups))

    def _groupings(self) -> dict[str, np.ndarray]:
        terms = zip(annex_of(self._problem.design.encoder).groups, self._problem.rows.groups, strict=True)
        return {term.grouping.name: member.codes for term, member in terms}

    def _group_codes(self, groups: Any) -> np.ndarray:
        if not isinstance(groups, str):
            return label_codes("groups", groups, self._problem.rows.labels)
        if not (known := self._groupings()):
            raise ValueError("the model has no grouping to name: give groups a label for each fitted row")
        return known[_checks.one_of("groups", groups, known)]

    def plot(
        self,
        kind: str = "coefficients",
        *,
        terms: Iterable[str | int] | None = None,
        scale: str | None = None,
        data: Any = None,
    ) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: ``"coefficients"``, ``"trace"`` (with ranks) or ``"predictive"``; and where the model
                has them, ``"effects"``, ``"residuals"``, ``"survival"``, ``"r2"`` (prior against
                posterior), ``"graph"``, ``"coefficient-graph"`` or ``"ranking"``.
            terms: The coefficients, traces or effects to show. None picks the clearest or the slowest.
            scale: For coefficients, ``"original"`` (the default) or ``"sd"``, per standard deviation of
                each column. For effects, ``"response"`` (the default) or ``"link"``.
            data: For effects, the table that gives the variables' ranges and typical values. For survival,
                the rows whose curves are drawn.
        """
        return plot(self._pictures(), kind, terms=terms, scale=scale, data=data)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, which opens with a verdict on convergence and lost rows."""
        with replacing(path) as temporary:
            text = page.report(self._record, self._heading(), self._pictures(), self._further_tables())
            temporary.write_text(text, encoding="utf-8")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file, fitted rows included, that `load` and ArviZ open."""
        parts = {"problem": self._problem, "values": self._record.values, "sampler": self._record.sampler}
        netcdf.save(parts | {"schedule": self._schedule}, path, self._record.groups())

    def _screened(self, new: Any, unseen: str) -> Any:
        blank = _checks.one_of("unseen", unseen, ("raise", "nan")) == "nan"
        return blank_unseen(self._problem.design.encoder, new) if blank else new

    def _rows(self, new: Any, unseen: str) -> Rows:
        return self._problem.rows_to_predict(self._screened(new, unseen))

    def _held_out(self, new: Any, unseen: str) -> Any:
        if new is None:
            raise ValueError("score needs held-out rows; loo() and kfold() judge a fit by its own")
        return self._screened(new, unseen)

    def _scoring(self) -> Scoring:
        return self._problem.family

    def _on_scale(self, scale: str, predictive: bool) -> Callable[[Draws, Rows], np.ndarray]:
        if _checks.one_of("scale", scale, ("response", "link")) == "response":
            return self.family.mean
        if predictive:
            raise ValueError("a new observation has no value on the link scale: use scale='response'")
        return self._problem.family.link

    def _ratios(self, kind: str, level: float) -> pd.DataFrame:
        if (own := self._problem.family.ratio()) != kind:
            advice = f"{own}_ratios()" if own else "summary(), or plot('effects')"
            raise ValueError(
                f"the coefficients of the {self.family.name} family are not log {kind} ratios: use {advice}"
            )
        tail = (1 - _checks.fraction("level", level)) / 2
        quantiles = self._posterior.each("beta", lambda v: np.quantile(v, [0.5, tail, 1 - tail], axis=0))
        with np.errstate(over="ignore"):
            return Table(np.exp(quantiles.T), self.coef.index, ["median", "lower", "upper"])

    def _further_tables(self) -> dict[str, pd.DataFrame]:
        kind = self._problem.family.ratio()
        tables = {f"{kind.capitalize()} ratios": self._ratios(kind, 0.95)} if kind else {}
        if self.prior.has_point_mass and not self._problem.layout.outcomes:
            tables["Inclusion probabilities"] = self.inclusion().to_frame()
        return tables

    def _heading(self) -> str:
        return self._record.heading()

    def _simulator(
        self, draws: Draws, posterior: Draws, rng: np.random.Generator
    ) -> Callable[[Rows], np.ndarray]:
        fitted = self._problem.rows_to_predict(None) if self.family.has_rows else self._problem.rows
        return self.family.simulator(draws, posterior, fitted, rng)

    def _own_pictures(self) -> dict[str, Picture]:
        return {}

    def _pictures(self) -> dict[str, Picture]:
        return pictures_of(self._record) | self._own_pictures()

    def __repr__(self) -> str:
        table, notes = self._glance()
        wrapped = (textwrap.fill(note, WIDTH, break_on_hyphens=False) for note in notes)
        return "\n".join([self._heading(), *([as_text(table)] if len(table) else []), *wrapped])

    def _repr_html_(self) -> str:
        return page.notebook_view(self._heading(), *self._glance())

    def _glance(self) -> tuple[pd.DataFrame, list[str]]:
        """The summary, cut to the clearest coefficients if it is long, and what a reader should know."""
        rows, note = self._posterior.abridged(names := self._record.main_names(), _MOST_SHOWN, _CLEAREST)
        notes = filter(None, [note, self._record.convergence_problem()])
        return self._posterior.table(names, 0.95, rows), list(notes)

    def _by_term(self, values: np.ndarray, name: str) -> Any:
        axes = [pd.Index(labels, name=dim) for dim, labels in self._posterior.axes("beta").items()]
        return pd.Series(values, axes[0], name=name) if values.ndim == 1 else pd.DataFrame(values, *axes)


def record_of(fit: Fit) -> Record:
    return fit._record  # noqa: SLF001


def view_of(record: Record) -> Fit:
    """The record as its family's kind of `Fit`."""
    return record.problem.family.fit_class(record)
