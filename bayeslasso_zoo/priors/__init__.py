"""Priors on the coefficients. A class sets the parameters that its string name leaves at defaults."""

from .._core.prior import Prior
from ._adaptive_lasso import AdaptiveLasso
from ._beers.local import BEERS
from ._beers.uniform import BEERSUniform
from ._cauchy import Cauchy
from ._dirichlet_laplace import DirichletLaplace
from ._elastic_net import ElasticNet
from ._flat import Flat
from ._fused_lasso import FusedLasso
from ._g_prior import GPrior
from ._graph_laplacian import GraphLaplacian
from ._group_lasso import GroupLasso
from ._horseshoe import Horseshoe
from ._lasso import Lasso
from ._multiple_shrinkage import MultipleShrinkage
from ._normal import Normal
from ._normal_gamma import NormalGamma
from ._r2d2 import R2D2
from ._ridge import Ridge
from ._spike_and_slab import SpikeAndSlab

__all__ = [
    "BEERS",
    "R2D2",
    "AdaptiveLasso",
    "BEERSUniform",
    "Cauchy",
    "DirichletLaplace",
    "ElasticNet",
    "Flat",
    "FusedLasso",
    "GPrior",
    "GraphLaplacian",
    "GroupLasso",
    "Horseshoe",
    "Lasso",
    "MultipleShrinkage",
    "Normal",
    "NormalGamma",
    "Prior",
    "Ridge",
    "SpikeAndSlab",
]
