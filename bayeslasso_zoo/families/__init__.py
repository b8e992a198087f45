"""Likelihoods. A class sets the parameters that its string name leaves at defaults."""

from ._base import Family
from ._cox.family import Cox
from ._gaussian import Gaussian
from ._logit import Logit
from ._multivariate.family import MultivariateBernoulli
from ._negative_binomial import NegativeBinomial
from ._ordinal import Ordinal
from ._poisson import Poisson
from ._probit import Probit
from ._quantile import Quantile
from ._rankings.family import RankProbit
from ._student import Student

__all__ = [
    "Cox",
    "Family",
    "Gaussian",
    "Logit",
    "MultivariateBernoulli",
    "NegativeBinomial",
    "Ordinal",
    "Poisson",
    "Probit",
    "Quantile",
    "RankProbit",
    "Student",
]
