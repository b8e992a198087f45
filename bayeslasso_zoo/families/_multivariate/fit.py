"""The result of `fit` for correlated binary outcomes."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ... import _checks
from ..._core.likelihood import linear_predictor
from ..._data.columns import level_codes
from ..._data.groups import INTERCEPT
from ..._data.rows import Rows
from ..._results.fit import Fit
from ..._results.pictures import Picture
from ..._results.posterior import equal_tails
from ..._results.scores import Scoring
from ..._sampling.kernel import Draws
from .._binary import binary_measures
from .outcomes import CliqueFamily
from .patterns import BASELINE, PatternProbabilities, graph_table


@dataclass(frozen=True)
class _ByOutcome:
    family: CliqueFamily

    def with_responses(self, rows: Rows, responses: pd.DataFrame) -> Rows:
        pairs = zip(self.family.outcomes, self.family.levels, strict=True)
        codes = [level_codes(responses[name], list(levels), name) for name, levels in pairs]
        return replace(rows, y=np.column_stack(codes).astype(float))

    def measures(self, draws: Draws, rows: Rows, mean: np.ndarray) -> dict[str, float]:
        each = pd.DataFrame(map(binary_measures, rows.y.T, mean.T))
        return {name: each[name].mean(skipna=False) for name in each.columns}


class MultivariateBernoulliFit(PatternProbabilities, Fit):
    """`coef` is terms by cliques, and `predict` gives each outcome's marginal probability."""

    @property
    def family(self) -> CliqueFamily:
        return self._problem.family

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

    def _predictors(self, new: Any) -> tuple[CliqueFamily, Draws, Rows]:
        return self.family, self._posterior.joined(), self._problem.rows_to_predict(new)

    def _effect_labels(self) -> list[tuple[str, ...]]:
        own = [(str(self.family.group), level, INTERCEPT) for level in self.family.group_levels]
        return [*super()._effect_labels(), *own]

    def _groupings(self) -> dict[str, np.ndarray]:
        group = self.family.group
        return super()._groupings() if group is None else {group: self._problem.rows.extras["group_codes"]}

    def _scoring(self) -> Scoring:
        return _ByOutcome(self.family)

    def _own_pictures(self) -> dict[str, Picture]:
        return {"graph": Picture(self._outcome_graph, "The dependence graph")}

    def _outcome_graph(self) -> Any:
        from ..._plots import structure

        family, table = self.family, self.graph()
        members = dict(zip(family.clique_names(), family.cliques.members, strict=True))
        pairs = table[(table["order"] == 2) & (table["term"] == BASELINE)]
        edges = [
            (family.outcomes[members[clique][0]], family.outcomes[members[clique][1]], weight, True)
            for clique, weight in zip(pairs["clique"], pairs["estimate"], strict=True)
        ]
        return structure.graph(
            edges,
            list(family.outcomes),
            "Conditional log odds ratios at the mean predictors",
            "blue positive, orange negative",
        )
