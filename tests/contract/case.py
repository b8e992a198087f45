"""One row of the contract table: a prior, a family, and a small problem to prove them on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._api.proofs import calibration_scores, forward_draws
from bayeslasso_zoo._sampling.accelerator import Accelerated

PROPER_GAUSSIAN = blz.families.Gaussian(sigma2_prior=(3, 2))


def gaussian_response(X, rng):
    return 1 + X[:, 0] - X[:, 1] / 2 + rng.standard_normal(len(X))


@dataclass(frozen=True)
class Case:
    name: str
    prior: Any
    family: Any = PROPER_GAUSSIAN
    """Priors must be proper, but for flat ones on a location."""
    sampler: str = "auto"
    shape: tuple[int, int] = (12, 3)
    response: Callable = gaussian_response
    """`(X, rng) -> y`, as a user would pass it."""
    options: dict = field(default_factory=dict)
    truth: Callable | None = None
    """`(problem, count, rng) -> draws from the prior`, where the NumPyro model cannot be run forwards."""
    simulate: Callable | None = None
    """`(problem, truth, rng) -> coded responses`, where the family's own simulation does not serve."""
    replicates: int = 1000
    iterations: int = 100
    """Warm-up, and then kept, iterations for each replicate."""
    nuts_draws: int = 1500
    accelerated: bool = False
    """Whether the joint-distribution test runs the moves of an accelerator."""

    def data(self):
        rng = np.random.default_rng(0)
        n, p = self.shape
        X = (rng.standard_normal((n, p)) + 0.6 * rng.standard_normal((n, 1))) * rng.uniform(0.5, 2, p) + 0.3
        y = self.response(X, rng)
        # A family finds its own columns by name.
        return (pd.DataFrame(X).add_prefix("x") if self.family.extra_columns() else X), y

    def arguments(self):
        return {"prior": self.prior, "family": self.family, **self.options}

    def problem(self):
        return build_problem(*self.data(), **self.arguments())

    def scores(self):
        """Of the joint-distribution test."""
        problem, rng = self.problem(), np.random.default_rng(1)
        if self.truth:
            truths = self.truth(problem, self.replicates, rng)
        else:
            truths = forward_draws(problem.hierarchy(self.sampler), self.replicates)
        responses = (
            self.simulate(problem, truths, rng)
            if self.simulate
            else problem.family.simulate(truths, problem.rows, rng)
        )
        adapt = Accelerated if self.accelerated else lambda kernel: kernel
        return calibration_scores(problem, self.sampler, truths, responses, self.iterations, 2, adapt)
