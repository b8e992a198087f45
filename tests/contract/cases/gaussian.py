from bayeslasso_zoo.priors import Horseshoe, Lasso, Ridge

from ..case import Case

WIDE = (6, 9)
# Many coefficients, under a prior as strong as the data, show small errors in the shared coefficient draws.
FIRM, SHARP = Lasso(lam_prior=(60, 8)), {"replicates": 1500, "iterations": 25}

CASES = [
    Case("ridge", Ridge(), options={"unpenalized": ["x2"]}),
    Case("ridge-fixed", Ridge(tau=0.5)),
    Case("ridge-wide", Ridge(), shape=WIDE),
    Case("lasso", FIRM, shape=(30, 16), **SHARP),
    Case("lasso-vague", Lasso(lam_prior=(4, 2))),
    Case("lasso-lam2", Lasso(lam2_prior=(2, 1)), options={"intercept": False}),
    Case("lasso-fixed", Lasso(lam=1.5), options={"standardize": False}),
    Case("lasso-wide", FIRM, shape=(14, 16), **SHARP),
    Case("lasso-vague-wide", Lasso(lam_prior=(4, 2)), shape=WIDE, options={"unpenalized": ["x2"]}),
    Case("lasso-many", Lasso(lam2_prior=(4, 1)), shape=(40, 26)),
    Case("uniform-mixture", Lasso(lam_prior=(4, 2)), sampler="uniform-mixture"),
    Case(
        "uniform-mixture-wide",
        Lasso(lam2_prior=(4, 1)),
        sampler="uniform-mixture",
        shape=WIDE,
        iterations=400,
    ),
    Case("horseshoe", Horseshoe()),
    Case("horseshoe-slab", Horseshoe(slab=1.0)),
    Case("horseshoe-wide", Horseshoe(signals=2), shape=WIDE),
    Case("horseshoe-slab-wide", Horseshoe(slab=2.0), shape=WIDE),
]
