"""What sampling, prediction and checking need from a family."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from .._data.annex import annex_of
from .._data.compact import incomplete_rows
from .._data.design import Design
from .._data.encoder import Encoder
from .._data.layout import Layout, Trait
from .._data.rows import Rows
from .._errors import listing
from .._node import Node
from .._sampling.kernel import Draws, Kernel
from .._terms.group_draws import group_predictor
from .hierarchy import Hierarchy
from .obstacle import Obstacle
from .prior import Prior


class Likelihood(Node):
    name: ClassVar[str]
    default_prior: ClassVar[str | Prior] = "lasso"
    samplers: ClassVar[tuple[str, ...]] = ()
    """Names of the samplers that `kernel` understands besides "auto"."""
    latent_variance: ClassVar[float | None] = 1.0
    """Of the error in the linear model that underlies the response; None where sigma is sampled."""
    traits: ClassVar[Trait] = Trait.NONE
    partial_responses: ClassVar[Any] = False
    """Whether a missing response has a meaning, so that its row is kept; or a method that picks such rows."""
    has_intercept: ClassVar[bool] = True
    """False where the likelihood ignores a shift; columns are then still coded and centred for one."""
    has_rows: ClassVar[bool] = True
    """False where the rows only stand in for a likelihood, and are not observations."""
    independent_rows: ClassVar[bool] = True
    """Whether the likelihood is a product over rows, so that one row can be scored alone."""
    takes_weights: ClassVar[bool] = False
    takes_offset: ClassVar[bool] = False
    takes_trials: ClassVar[bool] = False
    takes_strata: ClassVar[bool] = False
    takes_groups: ClassVar[bool] = False
    """Whether it honours these parts of `Rows`. Weights become repeats, and the others are refused."""
    approximate: bool = False
    """Whether a normal stands in for the likelihood."""
    dims: ClassVar[Mapping[str, tuple[str, ...]]] = {"beta": ("term",)}
    """Axes of the reported arrays; `coords` labels any besides "term"."""
    saved_extras: ClassVar[tuple[str, ...]] = ()
    """The rows' extras that a saved file keeps among the family's own keys."""

    def arrange(self, responses: pd.DataFrame) -> pd.DataFrame:
        """The responses in the order that `read` takes them."""
        return responses

    def read(self, responses: pd.DataFrame) -> tuple[Self, np.ndarray]:
        """Check and code the responses. Returns a copy that knows their labels, and the coded y."""
        raise NotImplementedError

    def read_shares(self, name: str, shares: np.ndarray) -> Self:
        """Like `read`, for each row's share of successes in its trials. `name` is that of the successes."""
        raise NotImplementedError

    def require_takes(self, rows: Rows) -> None:
        for refused, what, reason in (
            (
                rows.offset is not None and not self.takes_offset,
                "offset",
                "its likelihood has no place for one",
            ),
            (
                rows.trials is not None and not self.takes_trials,
                "cbind() response",
                "use 'logit' or 'probit'",
            ),
            (
                "strata" in rows.extras and not self.takes_strata,
                "strata()",
                "they divide the baseline hazard of 'cox'",
            ),
            (rows.groups and not self.takes_groups, "group effects", "its sampler has no step for them"),
        ):
            if refused:
                raise ValueError(f"the {self.name} family takes no {what}: {reason}")

    def counted(self, rows: Rows) -> Rows:
        """The rows as this family can weigh them."""
        if rows.weights is None or self.takes_weights:
            return rows
        return rows.repeated(f"the {self.name} family")

    def extra_columns(self) -> list[str]:
        """Columns of the table that the family uses itself; the dot of a formula leaves them out."""
        return []

    def read_extras(self, table: pd.DataFrame) -> tuple[Self, dict[str, np.ndarray]]:
        """Like `read`, and after it, for those columns."""
        return self, {}

    def check(self, design: Design, rows: Rows) -> None:
        """Refuse a design that the family cannot fit under any prior."""
        design.require_identified_free_terms()

    def obstacle(self, design: Design, rows: Rows, draws: Draws) -> Obstacle | None:
        """What these draws show to be in the way of convergence, if anything."""
        return None

    def copies(self) -> tuple[str, ...]:
        """Labels for each term's coefficients, if it has several."""
        return ()

    def layout(self, design: Design) -> Layout:
        traits = self.traits & ~Trait.CONJUGATE if annex_of(design.encoder).groups else self.traits
        return Layout(design, self.name, self.latent_variance, self.copies(), traits)

    def coords(self) -> dict[str, list[str]]:
        return {}

    def describe(self) -> str:
        """The family's name, with anything a reader must know about the coding."""
        return self.name

    def kernel(self, design: Design, rows: Rows, prior: Prior, sampler: str) -> Kernel:
        """The Markov chain for a bound prior, or a refusal that gives the reason."""
        raise NotImplementedError

    def model(self, design: Design, rows: Rows, prior: Prior) -> Hierarchy:
        raise NotImplementedError

    def rows_to_predict(self, encoder: Encoder, fitted: Rows, new: Any) -> Rows:
        """A user's new table, or for None the fitted rows, as the methods below take them."""
        if new is None:
            return fitted
        X, labels = encoder.encode_new(new)
        return annex_of(encoder).on_new_rows(Rows(X, labels, incomplete=incomplete_rows(X)), encoder, new)

    def mean(self, draws: Draws, rows: Rows) -> np.ndarray:
        """The expected response: (sample, row, ...)."""
        raise NotImplementedError

    def predicted_outcomes(self) -> list[str]:
        """Labels for a further axis of the mean."""
        return []

    def simulate(self, draws: Draws, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """One new response per sample and row, coded as `read` codes y."""
        raise NotImplementedError

    def simulator(
        self, draws: Draws, posterior: Draws, fitted: Rows, rng: np.random.Generator
    ) -> Callable[[Rows], np.ndarray]:
        """`simulate`, for a family that also needs the fitted rows and each draw's posterior twin."""
        return lambda rows: self.simulate(draws, rows, rng)

    def log_likelihood(self, draws: Draws, rows: Rows) -> np.ndarray:
        """Pointwise: (sample, row)."""
        raise NotImplementedError

    def predictive_plot(self, draws: Draws, rows: Rows, names: list[str]) -> Any:
        """A figure of some observed rows beside what the model predicts; `names` are the responses'."""
        raise NotImplementedError

    def lasso_estimate(self, design: Design, rows: Rows, draws: Draws, lam: Any, sigma: float) -> np.ndarray:
        """The mode of beta, laid out like one draw of it, under Laplace priors with these rates."""
        raise NotImplementedError


F = TypeVar("F", bound=Likelihood, covariant=True)


def with_saved_extras(family: Likelihood, rows: Rows) -> Likelihood:
    return family.evolve(**{name: rows.extras[name] for name in family.saved_extras if name in rows.extras})


def take_saved_extras(family: Likelihood) -> dict[str, np.ndarray]:
    """The inverse of `with_saved_extras`, on a family that has just been loaded."""
    extras = {name: vars(family).pop(name) for name in family.saved_extras}
    return {name: values for name, values in extras.items() if len(values)}


def linear_predictor(draws: Draws, X: Any) -> np.ndarray:
    """intercept + X beta: (sample, row), and then the outcome if beta has that axis."""
    beta = draws["beta"]
    predictor = beta @ X.T if beta.ndim == 2 else X @ beta
    return predictor + draws["intercept"][:, None] if "intercept" in draws else predictor


def full_predictor(draws: Draws, rows: Rows) -> np.ndarray:
    """`linear_predictor` with the rows' offset and group effects: (sample, row)."""
    predictor = linear_predictor(draws, rows.X)
    if rows.offset is not None:
        predictor += rows.offset
    return predictor + group_predictor(draws, rows.groups) if rows.groups else predictor


def only_response(responses: pd.DataFrame, family: str) -> tuple[str, pd.Series]:
    if responses.shape[1] != 1:
        raise ValueError(
            f"the {family} family takes one response, not {listing(responses.columns)}: a time and a status "
            "need family='cox', several binary outcomes 'multivariate-bernoulli', and ranks 'rank-probit'"
        )
    return responses.columns[0], responses.iloc[:, 0]


def with_penalized(layout: Layout, draws: Draws, penalized: np.ndarray) -> np.ndarray:
    """The posterior mean of beta, with these standardised values for the penalised coefficients."""
    design, beta = layout.design, draws["beta"].mean(axis=0)
    beta[design.penalized] = (
        penalized.reshape(len(design.penalized), layout.copies) / design.scale[design.penalized, None]
    )
    return beta
