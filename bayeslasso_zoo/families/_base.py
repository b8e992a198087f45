"""A family: a likelihood, with the results that it offers."""

from typing import ClassVar, Self

import numpy as np

from .._core.likelihood import Likelihood
from .._core.problem import Problem
from .._data.layout import Trait
from .._data.rows import Rows
from .._estimates.modes import ModeRequest
from .._estimates.paths import PathRequest
from .._results.estimates import Mode, Path
from .._results.fit import Fit
from .._sampling.kernel import Draws


class Family(Likelihood):
    """A likelihood. Only the constructors of its subclasses are public; `custom.Family` is for your own."""

    fit_class: ClassVar[type[Fit]] = Fit
    has_r2: ClassVar[bool] = False
    """Whether sigma or `latent_variance` defines an R^2."""
    binary: ClassVar[bool] = False
    """Whether the response has two values, and `mean` is the probability of the event."""

    def ratio(self) -> str | None:
        """What exp(beta) is a ratio of, if anything: "odds", "rate" or "hazard"."""
        return "odds" if Trait.LOG_ODDS in self.traits else None

    def mean_name(self, response: str) -> str:
        """What `mean` gives, for the axis of a plot."""
        return f"expected {response}"

    def link(self, draws: Draws, rows: Rows) -> np.ndarray:
        """The linear predictor: (sample, row)."""
        raise ValueError(f"the {self.name} family has several linear predictors, and so no link scale")

    def mode(self, problem: Problem[Self], request: ModeRequest) -> Mode:
        raise ValueError(f"the family of a mode cannot be {self.name!r}: use fit()")

    def path(self, problem: Problem[Self], request: PathRequest) -> Path:
        raise ValueError(f"the family of a path cannot be {self.name!r}: use fit()")
