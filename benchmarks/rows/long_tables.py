"""A logit horseshoe on a long table, by the whole default call."""

import numpy as np
from scipy import special

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.diagnostics import diagnose

from ..measure import correlated_design, timed


def tall_logit() -> None:
    rng = np.random.default_rng(0)
    X = correlated_design(rng, 100_000, 100)
    y = (rng.random(len(X)) < special.expit(X[:, ::20] @ [1.5, -1, 1, -0.5, 0.5])).astype(float)
    seconds, fit = timed(lambda: blz.fit(X, y, family="logit", prior="horseshoe"))
    found = diagnose(np.dstack([fit.draws(name) for name in ("intercept", "beta", "tau", "local")]))
    r_hat, ess = found.r_hat.max(), min(found.ess_bulk.min(), found.ess_tail.min())
    print(f"  {seconds:.0f} s with compilation; R-hat {r_hat:.3f}, worst ESS {ess:,.0f}", end=" ")
    print("(target: 1.01 and 400 in 60 s)")


ALL_CORES = {"tall-logit": tall_logit}
