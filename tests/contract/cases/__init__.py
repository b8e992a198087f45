"""The contract table. Each module lists its rows in CASES."""

import importlib
import pkgutil

ALL = [
    case
    for module in pkgutil.iter_modules(__path__)
    for case in importlib.import_module(f"{__name__}.{module.name}").CASES
]


# The default run has every prior, spread over the families and the ways of drawing coefficients.
ROUTINE = {
    *("lasso", "horseshoe-correlated", "normal-gamma", "dirichlet-laplace", "r2d2-wide", "flat", "g-prior"),
    *("beers-learned-collinear", "spike-and-slab", "mixture-lasso", "groups-slopes"),
    *("probit-elastic-net", "probit-beers-uniform", "logit-horseshoe", "logit-group-lasso", "logit-cauchy"),
    *("cox-graph-laplacian", "cox-fused-lasso", "cox-adaptive-lasso"),
    *("poisson-lasso", "negative-binomial-ridge", "student-horseshoe", "quantile-lasso", "ordinal-lasso"),
    *("multivariate-lasso", "rank-probit", "multiple-shrinkage"),
}
