import numpy as np

from bayeslasso_zoo.families import RankProbit
from bayeslasso_zoo.families._rankings.ranks import ranks_of
from bayeslasso_zoo.priors import Horseshoe, Lasso, MultipleShrinkage, Normal

from ..case import Case


def coarsen(ranks):
    """Judges take turns: a full ranking, a tie in the middle, a first choice, and an item not offered."""
    ranks, items = ranks.copy(), ranks.shape[-1]
    tied = ranks[..., 1::4, :]
    tied[tied == 3] = 2
    ranks[..., 2::4, :] = np.minimum(ranks[..., 2::4, :], 2)
    for turn, judge in enumerate(range(3, ranks.shape[-2], 4)):
        ranks[..., judge, -turn % items] = np.nan
    return ranks_of(-ranks)


def first_choices(ranks):
    """Every fourth judge is not offered one item, and the next also names a second choice."""
    kept = ranks.copy()
    for turn, judge in enumerate(range(3, ranks.shape[-2], 4)):
        kept[..., judge, -turn % ranks.shape[-1]] = np.nan
    return np.minimum(ranks_of(-kept), 2 + (np.arange(ranks.shape[-2]) % 4 == 0)[:, None])


def row(name, prior, items=4, shape=(12, 2), family=(), coarsen=coarsen, **options):
    def response(X, rng):
        return coarsen(ranks_of(X[:, :1] * np.linspace(-1, 1, items) + rng.standard_normal((len(X), items))))

    def simulate(problem, truth, rng):
        return coarsen(problem.family.simulate(truth, problem.rows, rng))

    family = RankProbit(best="lowest", unranked="not-offered", free_scale=0.7, **dict(family))
    return Case(
        name,
        prior,
        family,
        shape=shape,
        response=response,
        simulate=simulate,
        replicates=500,
        nuts_draws=700,
        **options,
    )


PRICED = {"item_covariates": {"price": ["x2", "x3", "x4", "x5"]}, "base": "y1", "covariance_df": 8}
CLUSTERED = MultipleShrinkage(location_scale=0.7, tau_prior=(3, 0.3))
EVERY_PART = {
    "shape": (12, 6),
    "family": PRICED,
    "options": {"unpenalized": ["x1"]},
}

CASES = [
    row("rank-probit", Normal(mean=0.2, cov=0.5), **EVERY_PART),
    row("multiple-shrinkage", CLUSTERED, **EVERY_PART),
    row(
        "rank-probit-univariate",
        Lasso(lam_prior=(6, 2)),
        family={"covariance_df": 6},
        sampler="univariate",
        iterations=200,
    ),
    row(
        "rank-probit-first-choices",
        Lasso(lam_prior=(6, 2)),
        coarsen=first_choices,
        iterations=200,
        **EVERY_PART,
    ),
    row(
        "rank-probit-three-first-choices",
        Normal(cov=0.5),
        items=3,
        coarsen=lambda ranks: np.minimum(ranks, 2),
        iterations=200,
    ),
    row("rank-probit-six-items", Normal(cov=0.3), items=6, family={"covariance_df": 9}),
    row("rank-probit-two-items", Horseshoe(slab=1.0), items=2, options={"intercept": False}),
    row(
        "multiple-shrinkage-truncated",
        MultipleShrinkage(concentration=2, location_scale=0.7, tau_prior=(3, 0.3), max_clusters=2),
        items=6,
        options={"intercept": False},
    ),
]
