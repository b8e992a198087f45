"""The result of `fit`."""

import os
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .. import _checks
from .._atomic import replacing
from .._core.likelihood import Likelihood
from .._core.prior import Prior
from .._data.matrix import row_chunks
from .._data.rows import Rows
from .._errors import ConvergenceWarning, warn
from .._sampling.kernel import Draws
from .._storage import netcdf
from . import arviz_bridge, page
from .kfold import kfold
from .pictures import Picture, pictures_of, plot
from .posterior import equal_tails, format_summary
from .prior_draws import with_prior_coefficients
from .record import Record
from .selection import selected
from .validation import CrossValidation, caveat_on

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN = 25


class Fit:
    """Posterior draws of a shrinkage regression, in the user's units. Made by `fit`."""

    def __init__(self, record: Record) -> None:
        self._record, self._problem, self._posterior, self._schedule = (
            record,
            record.problem,
            record.posterior,
            record.schedule,
        )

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

    def summary(self, names: str | Iterable[str] | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """Mean, sd, equal-tailed interval, bulk and tail ESS and R-hat, one row per value.

        Args:
            names: The parameters to show. The default leaves out the prior's per-term scales.
            level: The probability between ``lower`` and ``upper``.
        """
        if names is None:
            names = self._record.main_names()
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            self.draws(name)
        table = self._posterior.table(names, _checks.fraction("level", level))
        if approximation := self._record.approximation:
            table.attrs["approximate"] = approximation
        return table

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
                self.predict_draws(predictive=True, seed=seed)
            )
        return arviz_bridge.container(groups)

    def predict(
        self,
        new: Any = None,
        *,
        interval: Literal["credible", "predictive"] | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> Any:
        """The posterior mean response for each row of `new`; NaN where a predictor is missing.

        Args:
            new: A table with the fitted columns, or an array. None takes the fitted rows.
            interval: ``"credible"`` for the mean response, or ``"predictive"`` for a new
                observation. Returns a data frame of ``mean``, ``lower`` and ``upper`` in place of an array.
            level: The probability of the interval.
            seed: Seeds the simulated observations of a predictive interval.
        """
        rows = self._problem.rows_to_predict(new)
        draws, rng = self._posterior.joined(), np.random.default_rng(_checks.whole("seed", seed, 0))
        if interval is not None:
            _checks.one_of("interval", interval, ("credible", "predictive"))
            _checks.fraction("level", level)

        def describe(some: Rows) -> np.ndarray:
            mean = self.family.mean(draws, some)
            if interval is None:
                return mean.mean(axis=0, keepdims=True)
            spread = mean if interval == "credible" else self.family.simulate(draws, some, rng)
            return np.stack([mean.mean(axis=0), *equal_tails(spread.astype(float), level)])

        result = rows.mapped(describe, len(draws["beta"]))
        if interval is None:
            return result[0]
        columns: Any = ["mean", "lower", "upper"]
        if result.ndim == 3:
            columns = pd.MultiIndex.from_product([columns, self._problem.responses])
        return pd.DataFrame(np.moveaxis(result, 0, 1).reshape(len(rows), len(columns)), rows.labels, columns)

    def predict_draws(self, new: Any = None, *, predictive: bool = False, seed: int = 0) -> np.ndarray:
        """Draws (chain, draw, row) of the mean response, or of a new observation if `predictive`."""
        rows = self._problem.rows_to_predict(new)
        draws, rng = self._posterior.joined(), np.random.default_rng(_checks.whole("seed", seed, 0))
        samples = len(draws["beta"])
        _checks.fits_in_memory(
            f"{samples:,} draws for {len(rows):,} rows", samples * len(rows), "predict fewer rows at a time"
        )
        draw = self._simulator(draws, draws, rng) if predictive else partial(self.family.mean, draws)
        result = rows.mapped(draw, samples)
        return result.reshape(self._schedule.chains, self._schedule.draws, *result.shape[1:])

    def select(
        self,
        method: Literal["interval", "neighborhood", "lasso"] = "interval",
        *,
        level: float | None = None,
        threshold: float | None = None,
        estimate: Literal["median", "mean"] | None = None,
    ) -> Any:
        """Which coefficients to keep: True or False, laid out like `coef`.

        Args:
            method: ``"interval"`` keeps those whose credible interval excludes zero;
                ``"neighborhood"`` those with P(|beta| > sd(beta)) above `threshold` (Li and Lin 2010);
                ``"lasso"`` those that the lasso keeps at the posterior lambda (Mallick and Yi 2014).
            level: The probability of the equal-tailed interval; 0.95 by default.
            threshold: 0.5 by default.
            estimate: The posterior summary of lambda and sigma; the median by default.

        Example:
            ``fit.coef[fit.select("neighborhood")]``
        """
        options = {"level": level, "threshold": threshold, "estimate": estimate}
        return self._by_term(selected(self._problem, self._posterior.joined(), method, **options), "selected")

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

    def kfold(self, folds: int = 10, *, seed: int = 0) -> CrossValidation:
        """Cross-validation by refitting, for where `loo` is unreliable or does not apply."""
        return kfold(self._record, folds, seed)

    def plot(self, kind: str = "coefficients", *, terms: Iterable[str | int] | None = None) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: ``"coefficients"``, ``"trace"`` (with ranks) or ``"predictive"``; and where the model
                has them, ``"r2"`` (prior against posterior), ``"graph"``, ``"coefficient-graph"`` or
                ``"ranking"``.
            terms: Those to show in the first two kinds. None picks the clearest or the slowest to mix.
        """
        return plot(self._record, self._pictures(), kind, terms)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, which opens with a verdict on convergence and lost rows."""
        with replacing(path) as temporary:
            temporary.write_text(page.report(self._record, self._pictures()), encoding="utf-8")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file, fitted rows included, that `load` and ArviZ open."""
        parts = {"problem": self._problem, "values": self._record.values, "sampler": self._record.sampler}
        netcdf.save(parts | {"schedule": self._schedule}, path, self._record.groups())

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
        return "\n".join([self._record.heading(), *([format_summary(table)] if len(table) else []), *notes])

    def _repr_html_(self) -> str:
        return page.notebook_view(self._record.heading(), *self._glance())

    def _glance(self) -> tuple[pd.DataFrame, list[str]]:
        """The summary, cut to its scalars if it is long, and what a reader should know."""
        posterior, notes = self._posterior, []
        names = self._record.main_names()
        if (count := sum(posterior.flat(name).shape[2] for name in names)) > _MOST_SHOWN:
            names = [name for name in names if posterior.draws[name].ndim == 2]
            notes.append(f"summary() lists all {count:,} values.")
        return self.summary(names), [*notes, *filter(None, [self._record.convergence_problem()])]

    def _by_term(self, values: np.ndarray, name: str) -> Any:
        axes = [pd.Index(labels, name=dim) for dim, labels in self._posterior.axes("beta").items()]
        return pd.Series(values, axes[0], name=name) if values.ndim == 1 else pd.DataFrame(values, *axes)


def record_of(fit: Fit) -> Record:
    return fit._record  # noqa: SLF001


def view_of(record: Record) -> Fit:
    """The record as its family's kind of `Fit`."""
    return record.problem.family.fit_class(record)
