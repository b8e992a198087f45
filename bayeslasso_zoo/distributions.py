"""NumPyro distributions that NumPyro lacks."""

from .families._multivariate.distribution import MultivariateBernoulli

__all__ = ["MultivariateBernoulli"]
