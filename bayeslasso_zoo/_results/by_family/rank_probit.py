"""A fit of the rank-ordered probit: predicted rankings, and clusters of items."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from ... import _checks, rankings
from ..._data import ranks
from ..._data.columns import as_frame
from ..._data.design import row_chunks
from ..._data.encoder import select_columns
from ..._data.observations import response_frame
from ...families._base import Draws
from ...families._rank_probit import RankProbit
from ..fit import Fit
from ..posterior import equal_tails
from ..prediction import by_rows

_POINTS_PER_ROW = 2**15
_MOST_DRAWS = 1000


class RankFit(Fit):
    """A `Fit` with ``family="rank-probit"``. Coefficients are terms by items, without the base item."""

    @property
    def family(self) -> RankProbit:
        assert isinstance(self._problem.family, RankProbit)
        return self._problem.family

    @property
    def items(self) -> list[str]:
        """Every item, in the order of the predictions."""
        return self.family.items

    def predict(
        self,
        new: Any = None,
        *,
        interval: Literal["credible", "predictive"] | None = None,
        level: float = 0.95,
        seed: int = 0,
    ) -> Any:
        """The probability that each item is the first choice: an array (row, item).

        These are quasi-Monte Carlo estimates, good to about 0.003. The arguments are those of
        `Fit.predict`; a predictive interval is for the 0/1 mark of the first choice.
        """
        X, rows = self._encode(new)
        _checks.whole("seed", seed, 0)
        if interval is not None:
            _checks.one_of("interval", interval, ("credible", "predictive"))
            tail = (1 - _checks.fraction("level", level)) / 2
        draws = self._posterior.joined()
        samples = len(draws["beta"])
        points = 2 ** (_POINTS_PER_ROW // samples | 1).bit_length() // 2
        mean = by_rows(
            lambda X: self.family.mean(draws, X, points).mean(axis=0, keepdims=True),
            X,
            samples * len(self.items) // 4,
        )[0]
        if interval is None:
            return mean
        if interval == "credible":
            some = self._posterior.joined(_MOST_DRAWS)
            width = len(some["beta"]) * len(self.items)
            limits = by_rows(lambda X: equal_tails(self.family.mean(some, X), level), X, width)
        else:
            limits = np.where(np.isnan(mean), np.nan, [mean > 1 - tail, mean > tail])
        columns = pd.MultiIndex.from_product([["mean", "lower", "upper"], self.items])
        return pd.DataFrame(np.hstack([mean, *limits]), rows, columns)

    def predict_ranks(self, new: Any = None) -> pd.DataFrame:
        """Each row's ranking by posterior mean utility, with 1 for the best item."""
        X, rows = self._encode(new)
        means = {name: v.mean(axis=0, keepdims=True) for name, v in self._posterior.joined().items()}
        utilities = by_rows(lambda X: self.family._utilities(means, X), X, len(self.items))[0]
        ordered = self.family._in_response_order(np.where(np.isinf(utilities), np.nan, utilities))
        return pd.DataFrame(ranks.ranks_of(ordered), rows, self.items)

    def predict_pairwise(self, new: Any = None) -> np.ndarray:
        """An array (row, a, b) of the probabilities that item a is preferred to item b."""
        X, _ = self._encode(new)
        draws, count = self._posterior.joined(), len(self.items)
        _checks.fits_in_memory(
            f"all pairs of {count:,} items for {len(X):,} rows",
            2 * len(X) * count**2,
            "predict fewer rows at a time",
        )
        samples, (first, second) = len(draws["beta"]), np.triu_indices(count, 1)

        def total(draws: Draws, X: np.ndarray) -> np.ndarray:
            means = self.family._utilities(draws, X)
            means[np.isinf(means)] = np.nan
            Sigma = np.pad(draws.get("Sigma", np.eye(count - 1)[None]), ((0, 0), (0, 1), (0, 1)))
            spread = np.sqrt(Sigma[:, first, first] + Sigma[:, second, second] - 2 * Sigma[:, first, second])
            return special.ndtr((means[:, :, first] - means[:, :, second]) / spread[:, None]).sum(axis=0)

        def average(X: np.ndarray) -> np.ndarray:
            distinct, repeats = np.unique(X, axis=0, return_inverse=True)
            parts = row_chunks(samples, len(distinct) * count**2)
            wins = sum(total({name: v[part] for name, v in draws.items()}, distinct) for part in parts)
            table = np.full((len(distinct), count, count), 0.5)
            table[:, first, second], table[:, second, first] = wins / samples, 1 - wins / samples
            order = np.argsort(self.family._order)
            return table[:, order[:, None], order][None, repeats.ravel()]

        return by_rows(average, X, count**2)[0]

    def rank_correlation(self, new: Any = None, y: Any = None) -> pd.DataFrame:
        """Kendall's tau-b and Spearman's rho of each judge's ranking with `predict_ranks`.

        Args:
            new: Held-out judges, in the form of the fitted data. None takes the fitted ones.
            y: Their responses, if `new` does not hold them.
        """
        predicted, family = self.predict_ranks(new), self.family
        observed = self._problem.y
        if new is not None or y is not None:
            names = self._problem.responses
            table = as_frame(new, "without y, the new data") if y is None else response_frame(y)
            if y is not None and not hasattr(y, "columns") and table.shape[1] == len(names):
                table = table.set_axis(names, axis=1)
            if len(table) != len(predicted):
                raise ValueError(f"the new data have {len(predicted)} rows but y has {len(table)}")
            observed = ranks.code(select_columns(table, names), self.items, family.best, family.unranked)
        measures = {"kendall_tau": rankings.kendall_tau, "spearman_rho": rankings.spearman_rho}
        return pd.DataFrame({name: f(observed, predicted) for name, f in measures.items()}, predicted.index)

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

    def _encode(self, new: Any) -> tuple[np.ndarray, pd.Index]:
        (X, rows), family = super()._encode(new), self.family
        if not family.item_covariates:
            return X, rows
        if new is None:
            return family._widen(X, vars(family)["_covariates"]), rows
        table = select_columns(self._problem.design.encoder._as_frame(new), family.extra_columns())
        return family._widen(X, family._read_covariates(table)), rows


def _together(locations: np.ndarray) -> np.ndarray:
    """How often two items have one location, over draws (sample, item)."""
    return np.stack([(locations == column[:, None]).mean(axis=0) for column in locations.T])
