"""Counts, robust errors, ordered classes and start-stop times."""

import numpy as np
from scipy import stats

from bayeslasso_zoo.families import NegativeBinomial, Ordinal, Poisson, Quantile, Student
from bayeslasso_zoo.priors import BEERS, Horseshoe, Lasso, Normal, Ridge, SpikeAndSlab

from ..case import Case
from .beers import local
from .cox import cox_case, survival_response

WIDE = (6, 9)
LASSO, HORSESHOE = Lasso(lam_prior=(4, 2)), Horseshoe(tau_scale=0.5)
# Under a wider prior, exp(X beta) would give counts that no table holds.
MILD = Lasso(lam_prior=(20, 5))
STUDENT, QUANTILE = Student(sigma2_prior=(3, 2)), Quantile(q=0.8, sigma2_prior=(3, 2))
ORDINAL = Ordinal(intercept_prior=(0, 1))


def counts(X, rng):
    return rng.poisson(np.exp(0.5 + X[:, 0] / 3 + rng.standard_normal(len(X)) / 2))


def classes(X, rng):
    return np.argsort(np.argsort(X[:, 0] + rng.logistic(size=len(X)))) * 4 // len(X)


def spells(X, rng):
    (length, status), start = survival_response(X, rng).T, np.arange(len(X)) % 3
    return np.column_stack([start, start + length, status])


def ranked_periods(problem, truth, rng):
    """The order of failure in two separate periods, whose probability is the partial likelihood."""
    halves = np.split(-rng.gumbel(truth["beta"] @ problem.design.X.T), 2, axis=1)
    ranks = np.hstack([stats.rankdata(half, axis=1) for half in halves])
    start = np.broadcast_to(np.repeat([0, 100], halves[0].shape[1]), ranks.shape)
    return np.stack([start + ranks, np.ones(ranks.shape), start], axis=-1)


# Each replicate also finds a mode to start from.
COUNTED = {"response": counts, "iterations": 50, "replicates": 400}

CASES = [
    Case("poisson-lasso", MILD, Poisson(intercept_prior=(1, 0.7)), **COUNTED),
    Case("poisson-horseshoe", Horseshoe(slab=0.4), Poisson(intercept_prior=(1, 0.7)), **COUNTED),
    Case("negative-binomial-ridge", Ridge(tau=0.4), NegativeBinomial(intercept_prior=(1, 0.7)), **COUNTED),
    Case("student-horseshoe", HORSESHOE, STUDENT),
    Case("student-lasso-wide", LASSO, Student(df=3, sigma2_prior=(3, 2)), shape=WIDE),
    Case("student-sweep", LASSO, STUDENT, sampler="sweep", options={"unpenalized": ["x2"]}),
    Case("quantile-lasso", LASSO, QUANTILE),
    Case("quantile-horseshoe-wide", HORSESHOE, QUANTILE, shape=WIDE),
    Case("quantile-normal", Normal(mean=1, cov=0.5), QUANTILE),
    Case("quantile-spike-and-slab", SpikeAndSlab(inclusion=0.5, tau=1), QUANTILE, sampler="sweep"),
    local("student-beers", BEERS(a=2, b=2, nu=0.4, mu=0.5), family=STUDENT, iterations=60),
    local("quantile-beers", BEERS(a=2, b=2, nu=0.4, mu=0.5), family=QUANTILE, iterations=60),
    cox_case("cox-start-stop", LASSO, response=spells, simulate=ranked_periods),
    Case("ordinal-lasso", LASSO, ORDINAL, response=classes),
    Case("ordinal-probit-ridge", Ridge(), Ordinal(link="probit", intercept_prior=(0, 1)), response=classes),
]
