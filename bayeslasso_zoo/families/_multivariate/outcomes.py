"""What a regression on cliques predicts, given its coefficients."""

from typing import Any, ClassVar

import numpy as np

from ..._core.likelihood import linear_predictor
from ..._data.columns import level_codes
from ..._data.design import Design
from ..._data.encoder import Encoder, select_columns
from ..._data.groups import GROUP_DIMS
from ..._data.rows import Rows
from ..._errors import DataWarning, warn
from ..._sampling.kernel import Draws
from ..._terms.group_draws import group_predictor
from ..._terms.unpenalized import FreePrior
from .._base import Family
from .cliques import Cliques

_CLIQUE_DEVIATION = 5.0


class CliqueFamily(Family):
    order: int | None
    group: str | None
    intercept_prior: tuple[float, float] | None
    smoothing: str

    # Known once the family has read the data.
    outcomes: tuple[str, ...]
    levels: tuple[tuple[str, str], ...]
    """Each outcome's labels for 0 and 1."""
    group_levels: tuple[str, ...] = ()

    saved_extras = ("group_codes",)
    group_codes: ClassVar = np.zeros(0, int)

    def require_default_smoothing(self) -> None:
        """For the estimates that choose no smoothing parameter."""
        if self.smoothing != "gacv":
            raise ValueError(
                f"the family's smoothing={self.smoothing!r} serves only mode() with s() terms and no prior: "
                "leave it out; path() takes criterion="
            )

    def free_prior(self, design: Design) -> FreePrior:
        """On the intercepts and then the unpenalised terms, laid out as (column, clique)."""
        nodes, count = len(self.outcomes), len(self.cliques)
        terms = FreePrior.on_terms(design, count)
        if not design.intercept:
            return terms
        larger = 0.0, self.intercept_prior[1] if self.intercept_prior else _CLIQUE_DEVIATION
        return (
            FreePrior.on_intercepts(nodes, self.intercept_prior)
            + FreePrior.on_intercepts(count - nodes, larger)
            + terms
        )

    def rows_to_predict(self, encoder: Encoder, fitted: Rows, new: Any) -> Rows:
        """A group of -1 stands for no group's effect."""
        rows = super().rows_to_predict(encoder, fitted, new)
        if new is None or self.group is None:
            return rows
        if self.group not in (table := encoder.new_frame(new)):
            warn(
                f"the new data have no column {self.group!r}, so every group effect is set to 0", DataWarning
            )
            return rows.with_extra("group_codes", np.full(len(rows), -1), False)
        codes = level_codes(
            select_columns(table, [self.group])[self.group], list(self.group_levels), self.group
        )
        return rows.with_extra("group_codes", codes, codes < 0)

    def predicted_outcomes(self) -> list[str]:
        return list(self.outcomes)

    def natural(self, draws: Draws, rows: Rows) -> np.ndarray:
        """f: (clique, sample and row)."""
        natural = linear_predictor(draws, rows.X)
        if self.group is not None:
            codes = rows.extras["group_codes"]
            natural += draws["group_effect"][:, codes] * (codes >= 0)[:, None]
        for k in range(natural.shape[-1] if rows.groups else 0):
            own = {name: draws[name][..., k] for name in GROUP_DIMS if name in draws}
            natural[..., k] += group_predictor(own, rows.groups, k)
        return natural.reshape(-1, natural.shape[-1]).T

    @property
    def cliques(self) -> Cliques:
        return Cliques(len(self.outcomes), min(self.order or len(self.outcomes), len(self.outcomes)))

    def clique_names(self) -> list[str]:
        return self.cliques.names(self.outcomes)

    def unseen_cell(self, y: np.ndarray) -> str | None:
        """A clause about values of a clique that no row has, which send an intercept to infinity."""
        if (cell := self.cliques.empty_cell(self.cliques.codes(y))) is None:
            return None
        values = (f"{self.outcomes[k]!r} = {self.levels[k][value]}" for k, value in cell.items())
        return f"no row has {' with '.join(values)}"

    def mean(self, draws: Draws, rows: Rows) -> np.ndarray:
        cliques = self.cliques
        means, _ = cliques.moments(self.natural(draws, rows), cliques.masks[: cliques.size])
        return np.minimum(means.T, 1).reshape(-1, len(rows), cliques.size)

    def simulate(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        return (
            self.cliques.simulate(self.natural(draws, rows), rng).reshape(len(draws["beta"]), len(rows), -1)
            * 1.0
        )

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        cliques = self.cliques
        codes = np.tile(cliques.codes(rows.y), len(draws["beta"]))
        return cliques.log_probability(self.natural(draws, rows), codes).reshape(-1, len(rows))

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        from .plots import co_occurrence

        return co_occurrence(rows.y, self.simulate(draws, rows, np.random.default_rng(0)), names)
