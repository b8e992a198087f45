"""The classes that a file may hold, under the names that the format gives them."""

import functools

from .. import families, priors
from .._data.design import Design
from .._data.encoder import Encoder, Source
from .._data.formula import Piece
from .._data.layout import Layout
from .._data.lost import LostRows
from .._penalized.results import Mode, Path
from .._problem import Problem, catalogue
from .._sampling.driver import Schedule
from ..families._estimate import _Estimate


@functools.cache
def known_classes() -> dict[str, type]:
    from .._penalized.multivariate import results as multivariate

    return {
        "mode": Mode,
        "mode:multivariate": multivariate.MultivariateMode,
        "mode:stepwise": multivariate.StepwiseMode,
        "mode:smooth": multivariate.SmoothMode,
        "mode:mixed": multivariate.MixedMode,
        "path": Path,
        "path:multivariate": multivariate.MultivariatePath,
        "path:per-clique": multivariate.PerCliquePath,
        "family:estimate": _Estimate,
        "design": Design,
        "encoder": Encoder,
        "layout": Layout,
        "lost-rows": LostRows,
        "piece": Piece,
        "problem": Problem,
        "schedule": Schedule,
        "source": Source,
        **{f"prior:{name}": cls for name, cls in catalogue(priors).items()},
        **{f"family:{name}": cls for name, cls in catalogue(families).items()},
    }
