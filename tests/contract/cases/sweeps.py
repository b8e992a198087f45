from dataclasses import dataclass, replace

import numpy as np

from bayeslasso_zoo.priors import R2D2, AdaptiveLasso, Flat, Horseshoe, Lasso, Normal, Ridge, SpikeAndSlab

from ..case import Case
from .binary import LOGIT, PROBIT, WIDE, binary_case
from .cox import cox_case
from .scales import diffuse_truth

LASSO = Lasso(lam_prior=(4, 2))


@dataclass(frozen=True)
class Counts(Case):
    """Small integers, of which a share `filled` are not zero: swept as bytes, or as sparse columns."""

    filled: float = 0.6

    def data(self):
        rng = np.random.default_rng(0)
        X = rng.integers(1, 4, self.shape) * (rng.random(self.shape) < self.filled)
        X[rng.permutation(max(self.shape))[: self.shape[1]] % len(X), np.arange(self.shape[1])] = 4
        return X.astype(float), self.response(X + 0.0, rng)


@dataclass(frozen=True)
class Linked(Counts):
    """Each column repeats most of the last, so that columns have unequal numbers of stand-ins."""

    def data(self):
        rng, X = np.random.default_rng(0), super().data()[0]
        for j in range(1, X.shape[1]):
            X[:, j] = np.where(rng.random(len(X)) < 0.75, X[:, j - 1], X[:, j])
        return X, self.response(X, rng)


def swept(case, kind=Case, **changes):
    return kind(**vars(replace(case, sampler="sweep", iterations=50)) | changes)


CASES = [
    swept(Case("sweep-lasso", LASSO), Counts, shape=(8, 10), options={"unpenalized": ["x2"]}),
    swept(Case("sweep-lasso-fixed", Lasso(lam=2), options={"intercept": False})),
    swept(Case("sweep-horseshoe", Horseshoe(tau_scale=0.5), shape=WIDE)),
    swept(Case("sweep-r2d2", R2D2(a=2, b=2), shape=WIDE)),
    swept(Case("sweep-horseshoe-linked", Horseshoe(tau_scale=0.5)), Linked, shape=(16, 6)),
    swept(Case("sweep-r2d2-linked", R2D2(a=0.5, b=2)), Linked, shape=(16, 6)),
    swept(binary_case("sweep-logit-spike-and-slab-linked", SpikeAndSlab(), LOGIT), Linked, shape=(16, 6)),
    swept(Case("sweep-adaptive-lasso", AdaptiveLasso(rate_prior=(3, 3)))),
    swept(Case("sweep-normal", Normal(mean=[1, 0, -0.5], cov=[1, 2, 0.5]))),
    swept(Case("sweep-normal-default", Normal(mean=5.0))),
    swept(Case("sweep-flat", Flat(), truth=diffuse_truth)),
    swept(
        binary_case("sweep-logit-horseshoe", Horseshoe(tau_scale=0.5), LOGIT),
        Counts,
        shape=(40, 5),
        filled=0.03,
    ),
    swept(binary_case("sweep-probit-lasso", LASSO, PROBIT), Counts, shape=WIDE),
    swept(cox_case("sweep-cox-ridge", Ridge())),
    swept(Case("mixture-lasso", LASSO, shape=WIDE, options={"unpenalized": ["x2"]}), sampler="mixture"),
    swept(Case("mixture-horseshoe", Horseshoe(tau_scale=0.5)), sampler="mixture"),
    swept(binary_case("mixture-logit-lasso", LASSO, LOGIT), sampler="mixture"),
    Case("spike-and-slab", SpikeAndSlab()),
    Case("spike-and-slab-wide", SpikeAndSlab(inclusion=0.3), shape=WIDE),
    swept(Case("sweep-spike-and-slab", SpikeAndSlab(), shape=WIDE)),
    binary_case("logit-spike-and-slab", SpikeAndSlab(), LOGIT),
    swept(binary_case("sweep-probit-spike-and-slab", SpikeAndSlab(tau=1), PROBIT)),
    cox_case("cox-spike-and-slab", SpikeAndSlab()),
]
