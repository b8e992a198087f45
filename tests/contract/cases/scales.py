import numpy as np

from bayeslasso_zoo.priors import R2D2, Cauchy, DirichletLaplace, Flat, GPrior, Normal, NormalGamma

from ..case import Case
from .binary import LOGIT, PROBIT, binary_case
from .cox import cox_case
from .gaussian import WIDE

COV = [[1.0, 0.6, 0.0], [0.6, 2.0, -0.5], [0.0, -0.5, 0.5]]


def diffuse_truth(problem, count, rng):
    """Coefficients so spread out that their prior is flat wherever a likelihood has mass."""
    X, (shape, rate) = problem.design.X, problem.family.sigma2_prior
    beta, sigma = rng.normal(0, 1000, (count, X.shape[1])), np.sqrt(rate / rng.gamma(shape, size=count))
    r2 = 1 / (1 + sigma**2 / (beta @ X.T).var(axis=1))
    return {"beta": beta, "intercept": rng.normal(0, 1000, count), "sigma": sigma, "r2": r2}


CASES = [
    Case("flat", Flat(), truth=diffuse_truth),
    Case("normal", Normal(mean=[1, 0, -0.5], cov=COV)),
    Case("normal-default", Normal(mean=0.5), options={"unpenalized": ["x2"]}),
    Case("normal-wide", Normal(mean=0.3, cov=np.linspace(0.2, 2, 9)), shape=WIDE),
    Case("cauchy", Cauchy(scale=0.5)),
    Case("cauchy-wide", Cauchy(scale=0.2), shape=WIDE),
    Case("g-prior", GPrior(), options={"unpenalized": ["x2"]}),
    Case("g-prior-fixed", GPrior(g=5), options={"intercept": False}),
    Case("g-prior-hyper", GPrior(g="hyper-g", a=4)),
    Case("normal-gamma", NormalGamma()),
    Case("normal-gamma-wide", NormalGamma(shape_prior=(2, 8)), shape=WIDE),
    Case("normal-gamma-fixed", NormalGamma(shape=0.3, tau=1)),
    Case("dirichlet-laplace", DirichletLaplace()),
    Case("dirichlet-laplace-wide", DirichletLaplace(), shape=WIDE),
    Case("dirichlet-laplace-fixed", DirichletLaplace(a=0.01)),
    Case("r2d2", R2D2()),
    Case("r2d2-wide", R2D2(a=2, b=2), shape=WIDE),
    Case("r2d2-spiked-wide", R2D2(a=0.1, b=2), shape=WIDE),
]

WITHOUT_SIGMA = {
    "normal": Normal(mean=[1, 0, -0.5], cov=COV),
    "cauchy": Cauchy(scale=0.3),
    "g-prior": GPrior(g="hyper-g", a=4),
    "normal-gamma": NormalGamma(shape_prior=(3, 4), tau_scale=0.5),
    "dirichlet-laplace": DirichletLaplace(),
    "r2d2": R2D2(a=2, b=3),
}
CASES += [
    *(
        binary_case(f"{family.name}-{name}", prior, family)
        for family in (PROBIT, LOGIT)
        for name, prior in WITHOUT_SIGMA.items()
    ),
    *(cox_case(f"cox-{name}", prior) for name, prior in WITHOUT_SIGMA.items()),
    binary_case("logit-g-prior-success", GPrior(success=(2, 3)), LOGIT),
    binary_case("probit-r2d2-wide", WITHOUT_SIGMA["r2d2"], PROBIT, shape=WIDE),
]
