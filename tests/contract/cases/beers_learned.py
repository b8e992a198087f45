"""BEERS with a learned mu."""

import numpy as np

from bayeslasso_zoo.families import Cox
from bayeslasso_zoo.priors import BEERS

from ..case import Case
from .beers import BRIEF, beers_truth, local
from .binary import LOGIT, binary_response
from .cox import ranked_times, survival_response

PRIOR = BEERS(a=2, b=2, nu=0.4)


class Collinear(Case):
    """Any two columns have a correlation of about 0.98."""

    def data(self):
        rng = np.random.default_rng(0)
        X = rng.standard_normal((self.shape[0], 1)) + 0.15 * rng.standard_normal(self.shape)
        return X, self.response(X, rng)


def collinear(name, prior=PRIOR, **settings):
    return Collinear(name, prior, truth=beers_truth, **BRIEF | settings)


CASES = [
    collinear("beers-learned-collinear"),
    # The sweep has several blocks, and the last is padded.
    collinear("beers-learned-collinear-wide", BEERS(a=2, b=2, signals=4), shape=(6, 19)),
    collinear("logit-beers-learned-collinear", family=LOGIT, response=binary_response),
    collinear("cox-beers-learned-collinear", family=Cox(), response=survival_response, simulate=ranked_times),
    local("beers-learned-exchange", BEERS(a=2, b=2, nu=0.8), sampler="exchange", iterations=200),
]
