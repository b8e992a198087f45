import numpy as np

from bayeslasso_zoo.families import MultivariateBernoulli
from bayeslasso_zoo.priors import Horseshoe, Lasso, Normal, Ridge

from ..case import Case


def outcomes(count):
    def response(X, rng):
        latent = X[:, :1] + rng.standard_normal((len(X), 1)) + rng.standard_normal((len(X), count))
        return (latent > np.median(latent, axis=0)).astype(int)

    return response


def multivariate_case(name, prior, count=2, order=2, **options):
    # Under the default Cauchy, most data sets drawn from the prior would hold one pattern only.
    family = MultivariateBernoulli(order, intercept_prior=(0.3, 0.8))
    return Case(
        f"multivariate-{name}", prior, family, **{"shape": (16, 2), "response": outcomes(count)} | options
    )


CASES = [
    multivariate_case("lasso", Lasso(lam_prior=(8, 3))),
    multivariate_case("horseshoe-ising", Horseshoe(tau_scale=0.3), count=3, iterations=300),
    multivariate_case("ridge-full", Ridge(tau_scale=0.3), count=3, order=3, iterations=300),
    multivariate_case("normal-dense", Normal(mean=0.3, cov=np.eye(6) / 2 + 0.2)),
]
