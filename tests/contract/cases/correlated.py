"""Columns that can stand in for each other, and tables long enough for the quadratic proposal."""

from dataclasses import dataclass

import numpy as np

from bayeslasso_zoo.families import Cox, Logit, Probit
from bayeslasso_zoo.priors import R2D2, AdaptiveLasso, DirichletLaplace, Horseshoe, Lasso, NormalGamma

from ..case import Case
from .binary import LOGIT, PROBIT, binary_response
from .cox import ranked_times, survival_response


@dataclass(frozen=True)
class Correlated(Case):
    """Neighbouring columns have a correlation of 0.99."""

    shape: tuple[int, int] = (14, 4)
    iterations: int = 30

    def data(self):
        rng = np.random.default_rng(0)
        X = np.cumsum(rng.standard_normal(self.shape) * np.r_[1, [0.14] * (self.shape[1] - 1)], axis=1)
        return X, self.response(X, rng)


PRIORS = {
    "horseshoe": Horseshoe(),
    "r2d2": R2D2(a=0.5, b=2),
    "normal-gamma": NormalGamma(shape_prior=(3, 6)),
    "dirichlet-laplace": DirichletLaplace(),
    "adaptive-lasso": AdaptiveLasso(shape=1),
}
BINARY = {"response": binary_response}
SURVIVAL = {"response": survival_response, "simulate": ranked_times}
# Events are rare, so that the approximation is poor enough for an error in its correction to show.
LONG = BINARY | {"shape": (2000, 3), "replicates": 500}

CASES = [
    *(Correlated(f"{name}-correlated", prior) for name, prior in PRIORS.items()),
    *(Correlated(f"cox-{name}-correlated", prior, Cox(), **SURVIVAL) for name, prior in PRIORS.items()),
    Correlated("horseshoe-slab-correlated", Horseshoe(slab=1.0), shape=(30, 18)),
    Correlated("logit-r2d2-correlated", PRIORS["r2d2"], LOGIT, **BINARY),
    Correlated("probit-horseshoe-correlated", Horseshoe(tau_scale=0.5), PROBIT, **BINARY),
    Correlated("logit-horseshoe-long", Horseshoe(tau_scale=0.1), Logit(intercept_prior=(-6, 0.5)), **LONG),
    Correlated("probit-lasso-long", Lasso(lam_prior=(8, 1)), Probit(intercept_prior=(-2.7, 0.2)), **LONG),
]
