from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from bayeslasso_zoo.families import Cox, MultivariateBernoulli
from bayeslasso_zoo.priors import Horseshoe, Lasso, Ridge

from ..case import PROPER_GAUSSIAN, Case
from .binary import LOGIT, PROBIT, binary_response
from .responses import QUANTILE, STUDENT


@dataclass(frozen=True)
class FormulaCase(Case):
    """Its table also has trials, an offset, a grouping g, another nested in it, and one that crosses both."""

    formula: str = ""

    def data(self):
        (X, y), row = super().data(), np.arange(self.shape[0])
        more = {
            "y": y,
            "n": 1 + row % 5,
            "o": np.cos(row),
            "g": row % 4,
            "inner": row % 8,
            "h": row % 3,
            "z": row % 2,
        }
        return self.formula, pd.DataFrame(X).add_prefix("x").assign(**more)


def failure_order(problem, truth, rng):
    ranks = stats.rankdata(-rng.gumbel(problem.family.link(truth, problem.rows)), axis=1)
    return np.stack([ranks, np.ones(ranks.shape)], axis=-1)


def row(name, formula, family, prior, **options):
    response = {} if family.latent_variance is None else {"response": binary_response}
    formula = formula.replace("...", "x0 + x1 + x2")
    return FormulaCase(
        name,
        prior,
        family,
        formula=formula,
        **{"shape": (24, 3), "replicates": 500, "iterations": 50} | response | options,
    )


TRIALS, LASSO = "cbind(y, n - y) ~ ... + offset(o)", Lasso(lam_prior=(4, 2))

CASES = [
    row("probit-offset", "y ~ ... + offset(o)", PROBIT, LASSO),
    row("logit-trials", TRIALS, LOGIT, Horseshoe(tau_scale=0.5)),
    row("groups-slopes", "y ~ ... + offset(o) + (1 + x0 | g) + (1 | h)", PROPER_GAUSSIAN, LASSO),
    row("logit-groups-nested", "y ~ ... + (1 | g / inner)", LOGIT, Horseshoe(tau_scale=0.5)),
    row("logit-trials-groups", f"{TRIALS} + (1 + x0 | g) + (1 | h)", LOGIT, Ridge()),
    row("student-groups", "y ~ ... + offset(o) + (1 | g)", STUDENT, LASSO),
    row("quantile-groups", "y ~ ... + offset(o) + (1 | g)", QUANTILE, LASSO),
    row("cox-groups", "n + y ~ ... + offset(o) + (1 | g)", Cox(), LASSO, simulate=failure_order),
    row(
        "multivariate-slopes",
        "y + z ~ ... + (1 + x0 | h)",
        MultivariateBernoulli(intercept_prior=(0.3, 0.8)),
        LASSO,
    ),
]
