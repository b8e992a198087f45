import numpy as np

from bayeslasso_zoo.families import Logit, Probit
from bayeslasso_zoo.priors import Horseshoe, Lasso, Ridge

from ..case import Case

# Under the default Cauchy, most data sets drawn from the prior would have one class only.
PROBIT, LOGIT = Probit(intercept_prior=(0.3, 0.7)), Logit(intercept_prior=(0.3, 1))
WIDE = (6, 9)


def binary_response(X, rng):
    latent = X[:, 0] - X[:, 1] / 2 + rng.standard_normal(len(X))
    return (latent > np.median(latent)).astype(int)


def binary_case(name, prior, family, **options):
    return Case(name, prior, family, **{"response": binary_response, "iterations": 50} | options)


PRIORS = {"lasso": Lasso(lam_prior=(4, 2)), "ridge": Ridge(), "horseshoe": Horseshoe(tau_scale=0.5)}

CASES = [
    binary_case(name, prior, family, shape=shape)
    for family in (PROBIT, LOGIT)
    for prior in PRIORS.values()
    for shape, name in [((12, 3), f"{family.name}-{prior.name}"), (WIDE, f"{family.name}-{prior.name}-wide")]
] + [
    binary_case(name, PRIORS["lasso"], family, **options)
    for name, family, options in [
        ("probit-uniform-mixture", PROBIT, {"sampler": "uniform-mixture", "iterations": 400}),
        (
            "logit-uniform-mixture-wide",
            LOGIT,
            {"sampler": "uniform-mixture", "iterations": 400, "shape": WIDE},
        ),
        (
            "probit-albert-chib",
            Probit(),
            {"sampler": "albert-chib", "iterations": 400, "options": {"intercept": False}},
        ),
        (
            "logit-cauchy-terms",
            Logit(),
            {"shape": (30, 3), "iterations": 400, "options": {"unpenalized": ["x2"]}},
        ),
    ]
]
