"""What a prior may know about the coefficients that it covers."""

import enum
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._storage.schema import saved
from .design import Design, positions


class Trait(enum.Flag):
    """What a family tells a prior about itself."""

    NONE = 0
    CONJUGATE = enum.auto()
    """The working likelihood is always the design's own X'X, with the unpenalised terms projected out."""
    LOG_ODDS = enum.auto()
    """The linear predictor is the log odds of one event."""
    ITEMS = enum.auto()
    """The outcomes are items of one kind, which a prior may cluster."""


@saved("layout", "design family latent_variance outcomes")
@dataclass(frozen=True)
class Layout:
    """The penalised coefficients as one flat vector.

    With several outcomes the vector is the matrix (penalised column, outcome), row after row.
    """

    design: Design
    family: str
    """Its name, for messages."""
    latent_variance: float | None = None
    """The residual variance on the linear predictor's scale, or None where sigma is sampled."""
    outcomes: tuple[str, ...] = ()
    traits: Trait = Trait.NONE

    @property
    def rows(self) -> float:
        """With each counted as often as its weight says."""
        return self.design.count

    @property
    def copies(self) -> int:
        """The number of coefficients per column."""
        return max(len(self.outcomes), 1)

    @property
    def size(self) -> int:
        return len(self.design.penalized) * self.copies

    @property
    def names(self) -> list[str]:
        columns = self.design.names(self.design.penalized)
        return [f"{name}, {k}" for name in columns for k in self.outcomes] if self.outcomes else columns

    def find(self, terms: Any, option: str) -> np.ndarray:
        """Positions in the flat vector of the named terms; constant and unpenalised ones have none.

        An unknown name is refused as a fault of `option`.
        """
        named = np.isin(self.design.penalized, positions(self.design.encoder, terms, option))
        return np.flatnonzero(np.repeat(named, self.copies))
