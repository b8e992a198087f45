import numpy as np
from scipy.optimize import brentq

from bayeslasso_zoo._api.proofs import forward_draws
from bayeslasso_zoo.priors import BEERS, BEERSUniform

from ..case import Case
from .binary import LOGIT, PROBIT, binary_case, binary_response
from .cox import cox_case

WIDE = (6, 9)


def on_ellipsoid(S, local, rng):
    """N(0, diag(local)) given u'S u = 1, by rejection from a tilted normal's direction."""
    deviations, size = np.sqrt(local), len(local)
    values, axes = np.linalg.eigh(S * np.outer(deviations, deviations))
    values = np.maximum(values, 0)
    gaps = 1 - values / values[-1]
    tilt = brentq(lambda tilt: (values / (gaps + tilt * values)).sum() - 1, 0.5, 2 * size)
    while True:
        normal = rng.standard_normal(size)
        tilted = normal / np.sqrt(gaps + tilt * values)
        length = np.sqrt(values @ tilted**2)
        form = normal @ normal / length**2
        if -2 * rng.exponential() < size * np.log(form / size) + size - form:
            return deviations * (axes @ tilted) / length


def beers_truth(problem, count, rng):
    """The sites run forwards ignore their factor, which leaves all but beta's direction right."""
    design = problem.design
    draws = {name: np.array(v) for name, v in forward_draws(problem.hierarchy("auto"), count).items()}
    X, Z = design.standardized(design.penalized), design.standardized(design.free)
    if problem.family.name == "gaussian":
        X -= Z @ np.linalg.lstsq(Z, X)[0]
    S, scale = X.T @ X / len(X), design.scale[design.penalized]
    for index, beta in enumerate(draws["beta"][:, design.penalized] * scale):
        exact = np.sqrt(beta @ S @ beta) * on_ellipsoid(S, np.exp(draws["log_local"][index]), rng)
        draws["beta"][index, design.penalized] = exact / scale
        if "intercept" in draws:
            draws["intercept"][index] -= design.centre[design.penalized] @ ((exact - beta) / scale)
    return draws


BRIEF = {"iterations": 25, "replicates": 500, "nuts_draws": 800}


def local(name, prior, **settings):
    return Case(name, prior, truth=beers_truth, **BRIEF | settings)


CASES = [
    local("beers", BEERS(a=2, b=2, nu=0.4, mu=0.5)),
    local("beers-wide", BEERS(a=2, b=2, signals=2), shape=WIDE, options={"unpenalized": ["x2"]}),
    local("beers-small-variances", BEERS(nu=0.2, mu=5), options={"standardize": False}, iterations=60),
    local("beers-many", BEERS(a=3, b=2, signals=5), shape=(24, 20)),
    local("beers-exchange", BEERS(a=2, b=2, nu=0.8, mu=0.5), sampler="exchange", iterations=200),
    local("beers-exchange-wide", BEERS(a=2, b=3, nu=1, mu=1), sampler="exchange", shape=WIDE, iterations=200),
    Case("beers-uniform", BEERSUniform(a=1, b=2), **BRIEF),
    Case("beers-uniform-large-a", BEERSUniform(a=30, b=8), options={"unpenalized": ["x2"]}, **BRIEF),
    local("probit-beers", BEERS(a=2, b=3, nu=0.4, mu=0.5), family=PROBIT, response=binary_response),
    local(
        "logit-beers-wide",
        BEERS(a=2, b=3, signals=3),
        family=LOGIT,
        response=binary_response,
        shape=WIDE,
        options={"unpenalized": ["x2"]},
    ),
    binary_case("probit-beers-uniform", BEERSUniform(a=1, b=3), PROBIT, **BRIEF),
    binary_case("logit-beers-uniform", BEERSUniform(a=4, b=6), LOGIT, **BRIEF),
    cox_case("cox-beers", BEERS(a=2, b=3, nu=0.8, mu=0.5), truth=beers_truth, **BRIEF | {"iterations": 100}),
    cox_case("cox-beers-uniform", BEERSUniform(a=2, b=3), **BRIEF | {"iterations": 100}),
]
