import numpy as np
from scipy import stats

from bayeslasso_zoo.families import Cox

from ..case import Case
from .binary import PRIORS, WIDE


def survival_response(X, rng):
    """Times with ties, and censoring."""
    time = np.ceil(8 * rng.exponential(np.exp(X[:, 1] / 2 - X[:, 0])))
    return np.column_stack([time, np.arange(len(X)) % 4 > 0])


def ranked_times(problem, truth, rng):
    """The order of failure with the last two censored, whose probability is the partial likelihood."""
    predictor = truth["beta"] @ problem.design.X.T
    ranks, last = stats.rankdata(-rng.gumbel(predictor), axis=1), predictor.shape[1] - 2
    return np.stack([np.minimum(ranks, last), ranks <= last], axis=-1)


def cox_case(name, prior, **options):
    return Case(
        name,
        prior,
        Cox(),
        **{"response": survival_response, "simulate": ranked_times, "iterations": 30} | options,
    )


CASES = [
    cox_case(name, prior, shape=shape)
    for prior in PRIORS.values()
    for shape, name in [((12, 3), f"cox-{prior.name}"), (WIDE, f"cox-{prior.name}-wide")]
]
