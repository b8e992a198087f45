from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeslasso_zoo.families import MultivariateBernoulli
from bayeslasso_zoo.priors import Horseshoe, Lasso, Ridge

from ..case import PROPER_GAUSSIAN, Case
from .binary import LOGIT, PROBIT, binary_response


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


def row(name, formula, family, prior, **options):
    response = {} if family is PROPER_GAUSSIAN else {"response": binary_response}
    formula = formula.replace("...", "x0 + x1 + x2")
    return FormulaCase(
        name, prior, family, formula=formula, **{"shape": (24, 3), "replicates": 600} | response | options
    )


TRIALS, LASSO = "cbind(y, n - y) ~ ... + offset(o)", Lasso(lam_prior=(4, 2))

CASES = [
    row("probit-offset", "y ~ ... + offset(o)", PROBIT, LASSO),
    row("logit-trials", TRIALS, LOGIT, Horseshoe(tau_scale=0.5)),
    row("groups-slopes", "y ~ ... + offset(o) + (1 + x0 | g) + (1 | h)", PROPER_GAUSSIAN, LASSO),
    row("logit-groups-nested", "y ~ ... + (1 | g / inner)", LOGIT, Horseshoe(tau_scale=0.5)),
    row("logit-trials-groups", f"{TRIALS} + (1 + x0 | g) + (1 | h)", LOGIT, Ridge()),
    row(
        "multivariate-slopes",
        "y + z ~ ... + (1 + x0 | h)",
        MultivariateBernoulli(intercept_prior=(0.3, 0.8)),
        LASSO,
    ),
]
