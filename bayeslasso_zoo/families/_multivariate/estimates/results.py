"""What `mode` and `path` return for correlated binary outcomes. Plain data, in the user's units."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ...._data.rows import Rows
from ...._results.estimates import (
    MODE_KEYS,
    PATH_KEYS,
    Mode,
    Path,
    PointEstimate,
    saved_estimate,
    shown_estimates,
)
from ...._sampling.kernel import Draws
from ..outcomes import CliqueFamily
from ..patterns import PatternProbabilities, graph_table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _OnCliques(PatternProbabilities, PointEstimate):
    family: CliqueFamily

    def _chosen(self) -> tuple[np.ndarray | None, np.ndarray]:
        """The intercepts and the slopes."""
        raise NotImplementedError

    def _draw(self) -> Draws:
        intercept, beta = self._chosen()
        return {"beta": beta[None]} | ({} if intercept is None else {"intercept": intercept[None]})

    def _predictors(self, new: Any) -> tuple[CliqueFamily, Draws, Rows]:
        return self.family, self._draw(), self.family.rows_to_predict(self._encoder, self._rows, new)

    def _marginals(self, new: Any) -> np.ndarray:
        family, draw, rows = self._predictors(new)
        return rows.mapped(partial(family.mean, draw), len(self._outcomes))[0]

    def graph(self) -> pd.DataFrame:
        """The fitted graph: one row per clique and term that is not zero.

        The term ``(baseline)`` is the clique's natural parameter at the mean of the predictors.
        """
        intercept, beta = self._chosen()
        values = np.vstack([self._rows.X.mean(axis=0) @ beta + (0 if intercept is None else intercept), beta])
        return graph_table(self.family, self._encoder.names, values != 0, estimate=values, **self._errors())

    def _errors(self) -> dict[str, np.ndarray]:
        return {}


@saved_estimate("mode:multivariate", MODE_KEYS, "_row_labels")
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultivariateMode(_OnCliques, Mode):
    """`coef` is terms by cliques, and `predict` gives each outcome's marginal probability."""

    def _chosen(self) -> tuple[np.ndarray | None, np.ndarray]:
        return self.intercept, self.beta

    def predict(self, new: Any = None) -> Any:
        """Each outcome's probability in each row of `new`, or in each fitted row."""
        return self._marginals(new)

    def _errors(self) -> dict[str, np.ndarray]:
        if self.covariance is None:
            return {}
        centre = np.append([1.0] * (self.intercept is not None), self._rows.X.mean(axis=0))
        blocks = self.covariance.reshape(len(centre), -1, len(centre), len(self._outcomes))
        baseline = np.einsum("j,jaka,k->a", centre, blocks, centre)
        return {"se": np.vstack([np.sqrt(np.maximum(baseline, 0)), self.se])}


@saved_estimate("mode:stepwise", MODE_KEYS, "_row_labels _history")
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StepwiseMode(MultivariateMode):
    """Its standard errors take no account of the search."""

    _history: dict[str, list[Any]]

    @property
    def steps(self) -> pd.DataFrame:
        """The coefficient that each step added or dropped, with the model's size and AIC after it."""
        return pd.DataFrame(self._history).rename_axis("step")


@saved_estimate("mode:smooth", MODE_KEYS, "_row_labels _components gacv")
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SmoothMode(MultivariateMode):
    """A smoothing-spline ANOVA fit. Its standard errors are Wahba's Bayesian ones."""

    _components: dict[str, list[Any]]
    gacv: float

    @property
    def smoothing(self) -> pd.DataFrame:
        """Each component's smoothing parameter on each clique, and its effective degrees of freedom."""
        return pd.DataFrame(self._components)

    def _heading(self, method: str) -> str:
        chosen = "" if self.family.smoothing == "gacv" else f" chosen by {self.family.smoothing}"
        return super()._heading(f"smoothing splines{chosen}, GACV {self.gacv:.5g}")


@saved_estimate("mode:mixed", MODE_KEYS, "_row_labels _effects _log_likelihood_without_groups _sd")
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MixedMode(MultivariateMode):
    """A fit with random intercepts. `log_likelihood` is Laplace's approximation to the marginal one."""

    _sd: np.ndarray
    _effects: np.ndarray
    _log_likelihood_without_groups: float

    @property
    def group_sd(self) -> pd.Series:
        """The standard deviation of each clique's random intercepts."""
        return pd.Series(self._sd, pd.Index(self._outcomes, name="outcome"), name="group_sd")

    @property
    def group_effects(self) -> pd.DataFrame:
        """The random intercepts' conditional modes: groups by cliques."""
        groups = pd.Index(self.family.group_levels, name=self.family.group)
        return pd.DataFrame(self._effects, groups, self.group_sd.index)

    def group_test(self) -> pd.Series:
        """The likelihood-ratio test that every deviation is zero.

        That lies on the boundary, so the chi-squared p-value is conservative.
        """
        statistic = max(2 * (self.log_likelihood - self._log_likelihood_without_groups), 0.0)
        p_value = scipy.special.chdtrc(len(self._sd), statistic)
        return pd.Series({"statistic": statistic, "df": len(self._sd), "p_value": p_value})

    def _draw(self) -> Draws:
        return {**super()._draw(), "group_effect": self._effects[None]}

    def _heading(self, method: str) -> str:
        deviations = ", ".join(f"{name} {sd:.3g}" for name, sd in self.group_sd.items())
        return f"{super()._heading('Laplace approximation')}\ngroup sd: {deviations}"


@saved_estimate("path:multivariate", PATH_KEYS, "_row_labels")
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MultivariatePath(_OnCliques, Path):
    """`coef` is terms by cliques, and `predict` gives each outcome's marginal probability."""

    def _chosen(self) -> tuple[np.ndarray | None, np.ndarray]:
        return self._intercept(self.best), self.betas[self.best]


@saved_estimate("path:per-clique", PATH_KEYS, "_row_labels _penalties _tuned_beta _tuned_intercept score")
@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PerCliquePath(MultivariatePath):
    """A path of common penalties, and the fit that a search found with one penalty per clique.

    `lam`, `coef`, `intercept`, `score`, `graph` and the predictions describe that fit.
    """

    _penalties: np.ndarray
    _tuned_beta: np.ndarray
    _tuned_intercept: np.ndarray | None
    score: float

    def _chosen(self) -> tuple[np.ndarray | None, np.ndarray]:
        return self._tuned_intercept, self._tuned_beta

    @property
    def lam(self) -> Any:
        return pd.Series(self._penalties, pd.Index(self._outcomes, name="outcome"), name="lam")

    @property
    def coef(self) -> Any:
        return self._labelled(self._tuned_beta, "coef")

    @property
    def intercept(self) -> Any:
        return self._tuned_intercept

    def predict(self, new: Any = None, *, lam: float | None = None) -> Any:
        """Each outcome's probability. `lam` takes one of the common `lambdas` in place of the tuned fit."""
        return self._marginals(new) if lam is None else super().predict(new, lam=lam)

    def __repr__(self) -> str:
        chosen = ", ".join(f"{name} {lam:.4g}" for name, lam in self.lam.items())
        table = self._stacked(self._tuned_intercept, self._tuned_beta).to_frame("estimate")
        choice = f"{self.criterion} chose {chosen} (score {self.score:.5g})"
        return "\n".join(
            [self._heading("lasso with a penalty per clique"), choice, shown_estimates(table, "coef")]
        )
