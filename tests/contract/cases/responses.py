"""Counts, robust errors and ordered classes."""

import numpy as np

from bayeslasso_zoo.families import NegativeBinomial, Ordinal, Poisson, Quantile, Student
from bayeslasso_zoo.priors import Horseshoe, Lasso, Normal, Ridge, SpikeAndSlab

from ..case import Case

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


COUNTED = {"response": counts, "iterations": 50}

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
    Case("ordinal-lasso", LASSO, ORDINAL, response=classes),
    Case("ordinal-probit-ridge", Ridge(), Ordinal(link="probit", intercept_prior=(0, 1)), response=classes),
]
