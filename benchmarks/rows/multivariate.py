"""The multivariate Bernoulli lasso path."""

import numpy as np

import bayeslasso_zoo as blz
from bayeslasso_zoo.families._multivariate.cliques import Cliques

from ..measure import correlated_design, timed


def ising_data(n: int, p: int, outcomes: int) -> tuple[np.ndarray, np.ndarray]:
    """One slope in twenty and three edges in ten are not zero."""
    rng, cliques = np.random.default_rng(0), Cliques(outcomes, 2)
    X, edges = correlated_design(rng, n, p), len(cliques) - outcomes
    slopes = rng.normal(0, 0.5, (len(cliques), p)) * (rng.random((len(cliques), p)) < 0.05)
    intercepts = np.append(np.full(outcomes, -0.5), rng.normal(0, 0.7, edges) * (rng.random(edges) < 0.3))
    return X, cliques.simulate(intercepts[:, None] + slopes @ X.T, rng)


def lasso_path(n: int = 5000, p: int = 20, outcomes: int = 10, count: int = 30) -> None:
    X, y = ising_data(n, p, outcomes)
    family = blz.families.MultivariateBernoulli(order=2)
    seconds, path = timed(lambda: blz.path(X, y, family=family, count=count, criterion="bic"))
    print(
        f"  K = {outcomes}, order 2, {n} x {p}, {count} values: {seconds:.1f} s (target 60 s); "
        f"{np.count_nonzero(path.betas[-1]):,} of {path.betas[-1].size:,} slopes in at the last value"
    )


ONE_CORE = {"multivariate": lasso_path}
