"""What every family provides, and the parts of its kernel and model that all share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import numpyro
import pandas as pd

from .._data.design import Design, Units
from .._data.layout import Layout
from .._errors import listing
from .._node import Node
from .._sampling.kernel import Kernel, State, Values
from ..priors._base import Prior

CAUCHY_WIDTH = 10.0
"""Of the default prior on intercepts and unpenalised terms, where the family has no sigma."""

Draws = Mapping[str, np.ndarray]
"""Posterior draws by name, in the user's units, with chains joined: (sample, ...)."""


class Family(Node):
    """A likelihood. Only the constructors of its subclasses are public."""

    name: ClassVar[str]
    default_prior: ClassVar[str | Prior] = "lasso"
    samplers: ClassVar[tuple[str, ...]] = ()
    """Names of the samplers that `kernel` understands besides "auto"."""
    partial_responses: ClassVar[Any] = False
    """Whether a missing response has a meaning, so that its row is kept; or a method that picks such rows."""
    has_intercept: ClassVar[bool] = True
    """False where the likelihood ignores a shift; columns are then still coded and centred for one."""
    independent_rows: ClassVar[bool] = True
    """Whether the likelihood is a product over rows, so that one row can be scored alone."""
    approximate: bool = False
    """Whether a normal stands in for the likelihood."""
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {"beta": ("term",)}
    """Axes of the reported arrays; `coords` labels any besides "term"."""

    def arrange(self, responses: pd.DataFrame) -> pd.DataFrame:
        """The responses in the order that `read` takes them."""
        return responses

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        """Check and code the responses. Returns a copy that knows their labels, and the coded y."""
        raise NotImplementedError

    def extra_columns(self) -> list[str]:
        """Columns of the table that the family uses itself; the dot of a formula leaves them out."""
        return []

    def with_extras(self, extras: pd.DataFrame) -> Self:
        """A copy that holds those columns' values for the fitted rows. Called after `read`."""
        return self

    def on_rows(self, rows: np.ndarray) -> Self:
        """A copy whose extra columns are cut to these rows."""
        return self

    def layout(self, design: Design) -> Layout:
        raise NotImplementedError

    def coords(self) -> dict[str, list[str]]:
        return {}

    def describe(self) -> str:
        """The family's name, with anything a reader must know about the coding."""
        return self.name

    def kernel(self, design: Design, y: np.ndarray, prior: Prior, sampler: str) -> Kernel:
        """The Markov chain for a bound prior, or a refusal that gives the reason."""
        raise NotImplementedError

    def model(self, design: Design, y: np.ndarray, prior: Prior) -> "Hierarchy":
        raise NotImplementedError

    def mean(self, draws: Draws, X: np.ndarray) -> np.ndarray:
        """The expected response: (sample, row, ...)."""
        raise NotImplementedError

    def simulate(self, draws: Draws, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """One new response per sample and row, coded as `read` codes y."""
        raise NotImplementedError

    def log_likelihood(self, draws: Draws, X: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Pointwise: (sample, row)."""
        raise NotImplementedError


def only_response(responses: pd.DataFrame, family: str) -> tuple[str, pd.Series]:
    if responses.shape[1] != 1:
        raise ValueError(
            f"the {family} family takes one response, not {listing(responses.columns)}: a time and a status "
            "need family='cox', several binary outcomes 'multivariate-bernoulli', and ranks 'rank-probit'"
        )
    return responses.columns[0], responses.iloc[:, 0]


def cauchy_widths(design: Design) -> np.ndarray:
    """For the unpenalised terms: per standard deviation of the column, whether or not it was standardised."""
    return CAUCHY_WIDTH / np.sqrt((design.standardized(design.free) ** 2).mean(axis=0))


def linear_predictor(draws: Draws, X: np.ndarray) -> np.ndarray:
    """intercept + X beta: (sample, row), and then the outcome if beta has that axis."""
    beta = draws["beta"]
    predictor = beta @ X.T if beta.ndim == 2 else X @ beta
    return predictor + draws["intercept"][:, None] if "intercept" in draws else predictor


@dataclass(frozen=True)
class Gibbs(Kernel):
    """A family's kernel over a `State`, which leaves the penalised coefficients to the prior."""

    prior: Prior
    units: Units

    def pool(self, states: list[State]) -> list[State]:
        pooled = self.prior.pool([state.scales for state in states])
        return [state._replace(scales=scales) for state, scales in zip(states, pooled, strict=True)]


@dataclass(frozen=True)
class Hierarchy(Node):
    """A family's NumPyro model, bound to its data. Its sites use the standardised columns."""

    prior: Prior
    units: Units
    X: Any
    """The penalised columns."""
    Z: Any
    """The unpenalised columns."""
    y: Any

    def sites(self) -> Values:
        """Run the sites, and return what the Gibbs kernel reports."""
        raise NotImplementedError

    def __call__(self) -> Values:
        with numpyro.handlers.trace() as sampled:
            values = self.sites()
        for name, value in values.items():
            if name not in sampled:
                numpyro.deterministic(name, value)
        return values
