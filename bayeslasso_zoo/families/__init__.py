"""Likelihoods. A class sets the parameters that its string name leaves at defaults."""

from ._base import Family
from ._cox.family import Cox
from ._gaussian import Gaussian
from ._logit import Logit
from ._multivariate.family import MultivariateBernoulli
from ._probit import Probit
from ._rankings.family import RankProbit

__all__ = ["Cox", "Family", "Gaussian", "Logit", "MultivariateBernoulli", "Probit", "RankProbit"]
