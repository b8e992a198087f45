"""The result of `fit` for correlated binary outcomes."""

from typing import Any, Literal, cast

import numpy as np
import pandas as pd

from ... import _checks
from ...families._base import Draws, linear_predictor
from ...families._multivariate_bernoulli import MultivariateBernoulli
from ..fit import Fit
from ..patterns import PatternProbabilities, encode_with_groups, graph_table
from ..posterior import equal_tails


class MultivariateBernoulliFit(PatternProbabilities, Fit):
    """`coef` is terms by cliques, and `predict` gives each outcome's marginal probability."""

    @property
    def family(self) -> MultivariateBernoulli:
        return cast(MultivariateBernoulli, self._problem.family)

    def graph(
        self, *, of: Literal["outcomes", "coefficients"] = "outcomes", level: float = 0.95
    ) -> pd.DataFrame:
        """The fitted graph: one row per clique and term whose credible interval excludes zero.

        The term ``(baseline)`` is the clique's natural parameter at the mean of the predictors.

        Args:
            of: ``"coefficients"`` gives the table of `Fit.graph` instead, under the graph Laplacian prior.
            level: The probability of the intervals.
        """
        if _checks.one_of("of", of, ("outcomes", "coefficients")) == "coefficients":
            return super().graph()
        design, draws = self._problem.design, self._posterior.joined()
        values = np.concatenate([linear_predictor(draws, design.X.mean(axis=0)[None]), draws["beta"]], axis=1)
        lower, upper = equal_tails(values, _checks.fraction("level", level))
        columns = {"estimate": values.mean(axis=0), "lower": lower, "upper": upper}
        return graph_table(self.family, design.encoder.names, (lower > 0) | (upper < 0), **columns)

    def _encode(self, new: Any) -> tuple[np.ndarray, pd.Index]:
        family, design = self.family, self._problem.design
        if new is not None:
            return encode_with_groups(family, design.encoder, new)
        X = np.column_stack([design.X, family.group_codes]) if family.group else design.X
        return X, self._problem.rows

    def _predictors(self, new: Any) -> tuple[MultivariateBernoulli, Draws, np.ndarray, pd.Index]:
        return self.family, self._posterior.joined(), *self._encode(new)
