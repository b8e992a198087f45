"""Joint and conditional probabilities of correlated binary outcomes, for every kind of result."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ... import _checks
from ..._data.columns import label
from ..._data.matrix import row_chunks
from ..._data.rows import Rows
from ..._errors import listing
from ..._sampling.kernel import Draws
from .cliques import Cliques
from .outcomes import CliqueFamily

BASELINE = "(baseline)"


def graph_table(family: CliqueFamily, terms: list[str], shown: Any, **columns: Any) -> pd.DataFrame:
    """One row per clique and term that `shown` marks. Arrays are (baseline and terms, clique)."""
    clique, term = np.nonzero(np.transpose(shown))
    labels = {
        "clique": np.array(family.clique_names(), object)[clique],
        "order": np.array([len(members) for members in family.cliques.members])[clique],
        "term": np.array([BASELINE, *terms], object)[term],
    }
    return pd.DataFrame(labels | {name: values[term, clique] for name, values in columns.items()})


class PatternProbabilities:
    """What a result of the multivariate Bernoulli family predicts beyond each outcome's probability."""

    def _predictors(self, new: Any) -> tuple[CliqueFamily, Draws, Rows]:
        """The family, the coefficients, and the rows."""
        raise NotImplementedError

    def predict_joint(
        self,
        new: Any = None,
        *,
        outcomes: Iterable[str] | None = None,
        given: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Each row's probability of every pattern. The columns are patterns, with 1 for an event.

        Args:
            new: A table with the fitted columns, or an array. None takes the fitted rows.
            outcomes: Those to keep; the rest are summed out. None keeps all that are not given.
            given: Known outcomes, each with one value or with a value per row.
        """
        family, draws, rows = self._predictors(new)
        known = _known(family, {} if given is None else given, rows.labels)
        kept = _kept(family, outcomes, known)
        _checks.fits_in_memory(
            f"2^{len(kept)} patterns for {len(rows):,} rows",
            2 ** len(kept) * len(rows),
            "predict fewer rows at a time",
        )
        cliques, result = family.cliques, np.full((len(rows), 2 ** len(kept)), np.nan)
        complete = np.setdiff1d(rows.complete(), np.flatnonzero(np.isnan(sum(known.values()))))
        for part in row_chunks(len(complete), max(len(draws["beta"]) * len(cliques), 2**cliques.size)):
            at = complete[part]
            table = _mean_table(
                cliques, family.natural(draws, rows.take(at)).reshape(len(cliques), -1, len(at))
            )
            for k, values in known.items():
                table *= cliques.patterns[:, [k]] == values[at]
            cube = np.moveaxis(table.reshape(*[2] * cliques.size, -1), kept, range(len(kept)))
            margin = cube.reshape(2 ** len(kept), -1, len(at)).sum(axis=1)
            if not (total := margin.sum(axis=0)).all():
                raise ValueError(
                    f"the given outcomes have probability 0 in row {rows.labels[at[total.argmin()]]}"
                )
            result[at] = (margin / total).T
        names = [family.outcomes[k] for k in kept]
        return pd.DataFrame(
            result, rows.labels, pd.MultiIndex.from_product([[0, 1]] * len(kept), names=names)
        )

    def predict_conditional(self, new: Any = None, *, given: Mapping[str, Any]) -> pd.DataFrame:
        """Each other outcome's probability, given some: one value of each, or a value per row."""
        joint = self.predict_joint(new, given=given)
        patterns = joint.columns.to_frame()
        return pd.DataFrame(joint.to_numpy() @ patterns.to_numpy(), joint.index, patterns.columns)


def _mean_table(cliques: Cliques, natural: np.ndarray) -> np.ndarray:
    """From f (clique, sample, row) to probabilities (pattern, row), averaged over the samples."""
    _, samples, rows = natural.shape
    total = np.zeros((2**cliques.size, rows))
    for part in row_chunks(samples, total.size):
        table, _ = cliques.probabilities(natural[:, part].reshape(len(cliques), -1))
        total += table.reshape(len(total), -1, rows).sum(axis=1)
    return total / samples


def _position(family: CliqueFamily, name: Any) -> int:
    return family.outcomes.index(_checks.one_of("an outcome", str(name), family.outcomes))


def _known(family: CliqueFamily, given: Any, rows: pd.Index) -> dict[int, np.ndarray]:
    """For each given outcome 0, 1 or NaN in every row."""
    if not isinstance(given, Mapping | pd.DataFrame):
        raise ValueError(f"given must map outcomes to their values, such as {{{family.outcomes[0]!r}: 1}}")
    known = {}
    for name, values in given.items():
        k = _position(family, name)
        if isinstance(values, pd.Series) and values.index.is_unique and rows.isin(values.index).all():
            values = values.loc[rows]
        if np.shape(values) not in ((), (len(rows),)):
            raise ValueError(f"given[{name!r}] must be one value, or one for each of the {len(rows)} rows")
        codes, distinct = pd.factorize(np.broadcast_to(np.asarray(values, object), len(rows)))
        known[k] = np.array([*(_code(value, family.levels[k], str(name)) for value in distinct), np.nan])[
            codes
        ]
    return known


def _code(value: Any, levels: tuple[str, str], name: str) -> int:
    if label(value) in levels:
        return levels.index(label(value))
    # Where the labels are 1 and 2, a 0 is more likely a mistake than a code.
    unambiguous = isinstance(value, bool | np.bool_) or (
        isinstance(value, Real) and not {"0", "1"} & {*levels}
    )
    if unambiguous and value in (0, 1):
        return int(value)
    raise ValueError(f"the outcome {name!r} takes the values {listing(levels)}, not {value!r}")


def _kept(family: CliqueFamily, outcomes: Any, known: Mapping[int, Any]) -> list[int]:
    if outcomes is None:
        kept = [k for k in range(len(family.outcomes)) if k not in known]
    else:
        kept = [_position(family, name) for name in ([outcomes] if isinstance(outcomes, str) else outcomes)]
    if not kept or len({*kept, *known}) < len(kept) + len(known):
        raise ValueError("at least one outcome must be left to predict, and none be repeated or also given")
    return kept
