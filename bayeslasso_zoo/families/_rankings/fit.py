"""A fit of the rank-ordered probit: predicted rankings, and clusters of items."""

from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy

from ... import _checks, rankings
from ..._data.encoder import select_columns
from ..._data.matrix import row_chunks
from ..._data.observations import response_frame
from ..._data.rows import Rows
from ..._data.tables import as_frame, is_table
from ..._errors import DataWarning, warn
from ..._results.fit import Fit, Scale, Unseen
from ..._results.pictures import Picture
from ..._results.posterior import equal_tails
from ..._sampling.kernel import Draws
from . import ranks
from .choices import ItemChoices, distinct_rows

_POINTS_PER_ROW = 2**15
_MOST_DRAWS = 1000


class RankFit(Fit):
    """A `Fit` with ``family="rank-probit"``. Coefficients are terms by items, without the base item."""

    @property
    def family(self) -> ItemChoices:
        return self._problem.family

    @property
    def items(self) -> list[str]:
        """Every item, in the order of the predictions."""
        return list(self.family.items)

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
        """The probability that each item is the first choice: an array (row, item).

        These are quasi-Monte Carlo estimates, good to about 0.003. The arguments are those of
        `Fit.predict`; a predictive interval is for the 0/1 mark of the first choice.
        """
        if scale != "response":
            return super().predict(new, interval=interval, level=level, seed=seed, scale=scale, unseen=unseen)
        rows = self._rows(new, unseen)
        _checks.whole("seed", seed, 0)
        _checks.interval(interval, level, "credible", "predictive")
        draws = self._posterior.joined()
        samples = len(draws["beta"])
        points = 2 ** (_POINTS_PER_ROW // samples | 1).bit_length() // 2
        mean = rows.mapped(
            lambda some: self.family.mean(draws, some, points).mean(axis=0, keepdims=True),
            samples * len(self.items) // 4,
        )[0]
        if interval is None:
            return mean
        if interval == "credible":
            some = self._posterior.joined(_MOST_DRAWS)
            width = len(some["beta"]) * len(self.items)
            limits = rows.mapped(lambda part: equal_tails(self.family.mean(some, part), level), width)
        else:
            tail = (1 - level) / 2
            limits = np.where(np.isnan(mean), np.nan, [mean > 1 - tail, mean > tail])
        columns = pd.MultiIndex.from_product([["mean", "lower", "upper"], self.items])
        return pd.DataFrame(np.hstack([mean, *limits]), rows.labels, columns)

    def predict_ranks(self, new: Any = None) -> pd.DataFrame:
        """Each row's ranking by posterior mean utility, with 1 for the best item."""
        rows = self._problem.rows_to_predict(new)
        means = {name: v.mean(axis=0, keepdims=True) for name, v in self._posterior.joined().items()}
        utilities = rows.mapped(partial(self.family.utilities, means), len(self.items))[0]
        ordered = self.family.in_response_order(np.where(np.isinf(utilities), np.nan, utilities))
        return pd.DataFrame(ranks.ranks_of(ordered), rows.labels, self.items)

    def predict_pairwise(self, new: Any = None) -> np.ndarray:
        """An array (row, a, b) of the probabilities that item a is preferred to item b."""
        rows = self._problem.rows_to_predict(new)
        draws, count = self._posterior.joined(), len(self.items)
        _checks.fits_in_memory(
            f"all pairs of {count:,} items for {len(rows):,} rows",
            2 * len(rows) * count**2,
            "predict fewer rows at a time",
        )
        samples, (first, second) = len(draws["beta"]), np.triu_indices(count, 1)

        def total(draws: Draws, rows: Rows) -> np.ndarray:
            means = self.family.utilities(draws, rows)
            means[np.isinf(means)] = np.nan
            Sigma = np.pad(draws.get("Sigma", np.eye(count - 1)[None]), ((0, 0), (0, 1), (0, 1)))
            spread = np.sqrt(Sigma[:, first, first] + Sigma[:, second, second] - 2 * Sigma[:, first, second])
            return scipy.special.ndtr((means[:, :, first] - means[:, :, second]) / spread[:, None]).sum(
                axis=0
            )

        def average(rows: Rows) -> np.ndarray:
            distinct, repeats = distinct_rows(rows)
            parts = row_chunks(samples, len(distinct) * count**2)
            wins = sum(total({name: v[part] for name, v in draws.items()}, distinct) for part in parts)
            table = np.full((len(distinct), count, count), 0.5)
            table[:, first, second], table[:, second, first] = wins / samples, 1 - wins / samples
            order = np.argsort(self.family.order)
            return table[:, order[:, None], order][None, repeats]

        return rows.mapped(average, count**2)[0]

    def rank_correlation(self, new: Any = None, y: Any = None) -> pd.DataFrame:
        """Kendall's tau-b and Spearman's rho of each judge's ranking with `predict_ranks`.

        Args:
            new: Held-out judges, in the form of the fitted data. None takes the fitted ones.
            y: Their responses, if `new` does not hold them.
        """
        predicted, family = self.predict_ranks(new), self.family
        observed = self._problem.rows.y
        if new is not None or y is not None:
            names = self._problem.responses
            table = as_frame(new, "without y, the new data") if y is None else response_frame(y)
            if y is not None and not is_table(y) and table.shape[1] == len(names):
                table = table.set_axis(names, axis=1)
            if len(table) != len(predicted):
                raise ValueError(f"the new data have {len(predicted)} rows but y has {len(table)}")
            observed = family.code(select_columns(table, names))
        measures = {"kendall_tau": rankings.kendall_tau, "spearman_rho": rankings.spearman_rho}
        return pd.DataFrame({name: f(observed, predicted) for name, f in measures.items()}, predicted.index)

    def score(self, new: Any, y: Any = None, *, unseen: Unseen = "raise") -> pd.Series:
        """The mean of `rank_correlation` over held-out judges. The arguments are those of `Fit.score`."""
        table = self.rank_correlation(self._held_out(new, unseen), y)
        if lost := int(table.isna().any(axis=1).sum()):
            warn(f"{lost} of {len(table)} rows were not scored, for missing values or ties", DataWarning)
        return table.mean().rename("score")

    def co_clustering(self, term: str) -> pd.DataFrame:
        """The posterior probability that two items share a cluster for `term`, or for ``"intercept"``.

        It needs the multiple-shrinkage prior.
        """
        locations, items = self._locations(), self._posterior.coords["item"]
        return pd.DataFrame(_together(locations[_checks.one_of("term", str(term), locations)]), items, items)

    def clusters(self) -> pd.DataFrame:
        """Which items cluster together under the multiple-shrinkage prior: labels (term, item).

        Each row is the sampled partition closest to `co_clustering` in squared error (Dahl 2006), with
        its clusters numbered from the lowest location up.
        """
        labels = {}
        for term, draws in self._locations().items():
            cost, candidates = 1 - 2 * _together(draws), draws[:: -(-len(draws) // _MOST_DRAWS)]
            best = min(candidates, key=lambda draw: cost[draw[:, None] == draw].sum())
            labels[term] = np.unique(best, return_inverse=True)[1]
        table = pd.DataFrame(labels, pd.Index(self._posterior.coords["item"], name="item"))
        return table.T.rename_axis("term")

    def _locations(self) -> dict[str, np.ndarray]:
        if "location" not in self._posterior.draws:
            raise ValueError(
                "clusters need prior='multiple-shrinkage', with an intercept or a penalised term"
            )
        by_term = self._posterior.joined()["location"].swapaxes(0, 1)
        return dict(zip(self._posterior.coords["clustered_term"], by_term, strict=True))

    def _own_pictures(self) -> dict[str, Picture]:
        return {"ranking": Picture(self._ranking, "Preferences among the items")}

    def _ranking(self) -> Any:
        """Averages over the fitted judges, from simulated rankings."""
        from .plots import ranking

        draws, rows = self._record.sample_for_plots(most_rows=500)
        simulated = self.family.simulate(draws, rows, np.random.default_rng(0)).reshape(-1, len(self.items))
        wins = np.array([(column[:, None] < simulated).sum(axis=0) for column in simulated.T])
        contests = wins + wins.T
        pairwise = np.where(contests > 0, wins / np.maximum(contests, 1), np.nan)
        return ranking(self.items, (simulated == 1).mean(axis=0), pairwise)


def _together(locations: np.ndarray) -> np.ndarray:
    """How often two items have one location, over draws (sample, item)."""
    return np.stack([(locations == column[:, None]).mean(axis=0) for column in locations.T])
