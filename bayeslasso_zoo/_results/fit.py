"""The result of `fit`."""

import os
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from .. import _checks
from .._atomic import replacing
from .._data.design import row_chunks
from .._errors import ConvergenceWarning, warn
from .._problem import Problem
from .._sampling.driver import Schedule
from .._sampling.kernel import STAT
from ..families._base import Draws, Family
from ..priors import Prior
from . import arviz_bridge, page
from .convergence import convergence_problem
from .graph import edge_table
from .lost_rows import lost_lines
from .posterior import Posterior, equal_tails, format_summary
from .prediction import by_rows
from .prior_draws import with_prior_coefficients
from .selection import selected
from .validation import CrossValidation, leave_one_out

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEADING = ("intercept", "beta", "sigma")
_MOST_SHOWN = 25


class Fit:
    """Posterior draws of a shrinkage regression, in the user's units. Made by `fit`."""

    def __init__(
        self, problem: Problem, values: dict[str, np.ndarray], sampler: str, schedule: Schedule
    ) -> None:
        self._problem, self._sampler, self._schedule = problem, sampler, schedule
        for array in values.values():
            array.flags.writeable = False
        self._stats = {name.removeprefix(STAT): v for name, v in values.items() if name.startswith(STAT)}
        names = [name for name in dict.fromkeys([*_LEADING, *values]) if name in values]
        draws = {name: values[name] for name in names if not name.startswith(STAT)}
        self._posterior = Posterior(draws, problem.dims(), problem.coords())

    @property
    def prior(self) -> Prior:
        """As it was given."""
        return self._problem.prior

    @property
    def family(self) -> Family:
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
            names = [name for name in self._posterior.draws if name not in self.prior.dims]
        names = [names] if isinstance(names, str) else list(names)
        for name in names:
            self.draws(name)
        return self._posterior.table(names, _checks.fraction("level", level))

    @cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it: InferenceData on 0.23, a DataTree on 1.x."""
        return arviz_bridge.container(self._groups())

    def to_arviz(self, *, log_likelihood: bool = True, predictive: bool = False, seed: int = 0) -> Any:
        """`idata` with the groups that have a value for every draw and row, computed now.

        Args:
            log_likelihood: Adds that group, which ArviZ's ``loo`` and ``compare`` need.
            predictive: Adds ``posterior_predictive``, for its predictive checks.
            seed: Seeds those simulations.

        Example:
            ``az.loo(fit.to_arviz())``
        """
        groups = self._groups()
        if _checks.flag("log_likelihood", log_likelihood):
            self._require_independent_rows()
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
        X, rows = self._encode(new)
        draws, rng = self._posterior.joined(), np.random.default_rng(_checks.whole("seed", seed, 0))
        if interval is not None:
            _checks.one_of("interval", interval, ("credible", "predictive"))
            _checks.fraction("level", level)

        def describe(X: np.ndarray) -> np.ndarray:
            mean = self.family.mean(draws, X)
            if interval is None:
                return mean.mean(axis=0, keepdims=True)
            spread = mean if interval == "credible" else self.family.simulate(draws, X, rng)
            return np.stack([mean.mean(axis=0), *equal_tails(spread.astype(float), level)])

        result = by_rows(describe, X, len(draws["beta"]))
        if interval is None:
            return result[0]
        columns: Any = ["mean", "lower", "upper"]
        if result.ndim == 3:
            columns = pd.MultiIndex.from_product([columns, self._problem.responses])
        return pd.DataFrame(np.moveaxis(result, 0, 1).reshape(len(rows), len(columns)), rows, columns)

    def predict_draws(self, new: Any = None, *, predictive: bool = False, seed: int = 0) -> np.ndarray:
        """Draws (chain, draw, row) of the mean response, or of a new observation if `predictive`."""
        X, _ = self._encode(new)
        draws, rng = self._posterior.joined(), np.random.default_rng(_checks.whole("seed", seed, 0))
        samples = len(draws["beta"])
        _checks.fits_in_memory(
            f"{samples:,} draws for {len(X):,} rows", samples * len(X), "predict fewer rows at a time"
        )
        draw = self._simulator(draws, draws, rng) if predictive else partial(self.family.mean, draws)
        result = by_rows(draw, X, samples)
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
        return edge_table(self._problem, self._posterior.joined())

    def prior_predictive(self, new: Any = None, *, draws: int = 500, seed: int = 0) -> np.ndarray:
        """Responses (draw, row) simulated with the penalised coefficients drawn from their prior.

        Sigma, the intercept at the mean predictors and unpenalised terms have flat or vague priors,
        so they are taken from the posterior.
        """
        (X, _), joined = self._encode(new), self._posterior.joined()
        rng, draws = np.random.default_rng(_checks.whole("seed", seed, 0)), _checks.whole("draws", draws, 1)
        _checks.fits_in_memory(
            f"{draws:,} draws for {len(X):,} rows", draws * (len(X) + self.coef.size), "lower draws"
        )
        chosen = rng.integers(len(joined["beta"]), size=draws)
        given = {name: values[chosen] for name, values in joined.items()}
        values = with_prior_coefficients(given, self._settled_prior(), self._problem.layout, seed)
        return by_rows(self._simulator(values, given, rng), X, draws)

    def log_likelihood(self) -> np.ndarray:
        """The pointwise log likelihood (chain, draw, row), computed when asked for."""
        chains, draws, count = self._schedule.chains, self._schedule.draws, len(self._problem.y)
        _checks.fits_in_memory(
            f"{chains * draws:,} draws for {count:,} rows", chains * draws * count, "use loo()"
        )
        result = np.empty((chains * draws, count))
        for rows in row_chunks(count, chains * draws):
            result[:, rows] = self._log_likelihood(rows)
        return result.reshape(chains, draws, count)

    def loo(self) -> CrossValidation:
        """Leave-one-out cross-validation by ArviZ's Pareto-smoothed importance sampling."""
        result = self._leave_one_out()
        if caveat := result._caveat():
            warn(caveat, ConvergenceWarning)
        return result

    def kfold(self, folds: int = 10, *, seed: int = 0) -> CrossValidation:
        """Cross-validation by refitting, for where `loo` is unreliable or does not apply."""
        from .._kfold import kfold

        return kfold(self, folds, seed)

    def plot(self, kind: str = "coefficients", *, terms: Iterable[str | int] | None = None) -> "Figure":
        """A matplotlib figure.

        Args:
            kind: ``"coefficients"``, ``"trace"`` (with ranks) or ``"predictive"``; and where the model
                has them, ``"r2"`` (prior against posterior), ``"graph"``, ``"coefficient-graph"`` or
                ``"ranking"``.
            terms: Those to show in the first two kinds. None picks the clearest or the slowest to mix.
        """
        from .pictures import plot

        return plot(self, kind, terms)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page, which opens with a verdict on convergence and lost rows."""
        with replacing(path) as temporary:
            temporary.write_text(page.report(self), encoding="utf-8")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a netCDF file, fitted rows included, that `load` and ArviZ open."""
        from .._storage import save

        save(self, path)

    def __repr__(self) -> str:
        table, notes = self._glance()
        return "\n".join([self._heading(), *([format_summary(table)] if len(table) else []), *notes])

    def _repr_html_(self) -> str:
        return page.notebook_view(self._heading(), *self._glance())

    def _glance(self) -> tuple[pd.DataFrame, list[str]]:
        """The summary, cut to its scalars if it is long, and what a reader should know."""
        posterior, notes = self._posterior, []
        names = [name for name in posterior.draws if name not in self.prior.dims]
        if (count := sum(posterior.flat(name).shape[2] for name in names)) > _MOST_SHOWN:
            names = [name for name in names if posterior.draws[name].ndim == 2]
            notes.append(f"summary() lists all {count:,} values.")
        return self.summary(names), [*notes, *filter(None, [self._convergence_problem()])]

    def _log_likelihood(self, rows: Any, draws: Draws | None = None) -> np.ndarray:
        """(sample, row) for some of the fitted rows, under this fit's draws or another's."""
        draws = self._posterior.joined() if draws is None else draws
        X, y = self._encode(None)[0], self._problem.y
        if self.family.independent_rows:
            return self.family.log_likelihood(draws, X[rows], y[rows])
        parts = (
            {name: v[part] for name, v in draws.items()} for part in row_chunks(len(draws["beta"]), len(y))
        )
        return np.concatenate([self.family.log_likelihood(some, X, y)[:, rows] for some in parts])

    def _simulator(
        self, draws: Draws, fitted: Draws, rng: np.random.Generator
    ) -> Callable[[np.ndarray], np.ndarray]:
        """From rows to new responses under `draws`, each of which goes with a posterior draw in `fitted`."""
        return lambda X: self.family.simulate(draws, X, rng)

    def _require_independent_rows(self) -> None:
        if not self.family.independent_rows:
            raise ValueError(f"the {self.family.name} likelihood is not a product over rows: use kfold()")

    def _leave_one_out(self) -> CrossValidation:
        self._require_independent_rows()
        return leave_one_out(self._log_likelihood, self._posterior, self._problem.rows, self._problem.y)

    def _settled_prior(self) -> Prior:
        """The bound prior, with a lambda that EM estimated fixed at that value."""
        prior = self._problem.bound_prior("auto")
        return prior.evolve(lam=float(self.draws("lam").flat[0])) if getattr(prior, "by_em", False) else prior

    def _by_term(self, values: np.ndarray, name: str) -> Any:
        axes = [pd.Index(labels, name=dim) for dim, labels in self._posterior.axes("beta").items()]
        return pd.Series(values, axes[0], name=name) if values.ndim == 1 else pd.DataFrame(values, *axes)

    def _coefficient_labels(self) -> list[str]:
        return [label.removeprefix("beta[")[:-1] for label in self._posterior.labels("beta")]

    def _spreads(self) -> np.ndarray:
        """Each column's standard deviation; 0 for a constant one, or where it is unknown."""
        X = self._problem.design.X
        return np.where(np.ptp(X, axis=0) > 1e-12 * np.abs(X[0]), X.std(axis=0), 0)

    def _heading(self) -> str:
        problem, schedule = self._problem, self._schedule
        rows, columns = problem.design.X.shape
        heading = (
            f"{problem.formula or ' + '.join(problem.responses) + ' ~ X'}\n"
            f"family {self.family.describe()}, prior {self.prior.name}, {rows:,} rows x {columns:,} columns\n"
            f"sampler {self._sampler}, {schedule.chains} x {schedule.draws:,} draws"
        )
        return "\n".join([heading, *lost_lines(problem.lost)])

    def _encode(self, new: Any) -> tuple[np.ndarray, pd.Index]:
        design = self._problem.design
        return (design.X, self._problem.rows) if new is None else design.encoder.encode_new(new)

    def _convergence_problem(self) -> str | None:
        design, beta = self._problem.design, self._posterior.draws["beta"]
        constant = ~np.isin(np.arange(beta.shape[2]), design.active)
        fixed: dict[str, Any] = dict.fromkeys(self.prior.fixed(), True)
        fixed |= {"beta": constant.reshape(-1, *[1] * (beta.ndim - 3)), "r2": not len(design.active)}
        return convergence_problem(self._posterior, fixed, int(np.sum(self._stats.get("diverging", 0))))

    def _groups(self) -> dict[str, Any]:
        import xarray

        posterior, y = self._posterior, self._problem.y
        lead = {"chain": np.arange(self._schedule.chains), "draw": np.arange(self._schedule.draws)}
        arrays = {
            name: xarray.DataArray(values, (axes := lead | posterior.axes(name)), list(axes))
            for name, values in posterior.draws.items()
        }
        groups = {
            "posterior": xarray.Dataset(arrays, attrs={"inference_library": "bayeslasso_zoo"}),
            "observed_data": xarray.Dataset({"y": (arviz_bridge.ROW_DIMS[: y.ndim], y)}),
        }
        stats = {
            name: (list(lead), v.astype(bool) if name == "diverging" else v)
            for name, v in self._stats.items()
        }
        return groups | ({"sample_stats": xarray.Dataset(stats, lead)} if stats else {})
