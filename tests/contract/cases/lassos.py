"""The lasso's relatives: elastic net, graph Laplacian, and the adaptive, group and fused lassos."""

import numpy as np
import numpyro

from bayeslasso_zoo._api.proofs import draws_of
from bayeslasso_zoo._runtime import float64, to_device
from bayeslasso_zoo.priors import AdaptiveLasso, ElasticNet, FusedLasso, GraphLaplacian, GroupLasso

from ..case import Case
from .binary import LOGIT, PROBIT, WIDE, binary_case
from .cox import cox_case


def by_rejection(problem, count, rng):
    """Draws from a model whose sites are reweighted by a bounded factor named "penalty"."""

    def propose(key):
        with numpyro.handlers.trace() as sites:
            values = numpyro.handlers.seed(model, key)()
        return values, sites["penalty"]["fn"].log_factor

    with float64():
        model = to_device(problem.hierarchy("auto"))
        values, log_weight = draws_of(propose, 100 * count)
    kept = np.flatnonzero(rng.exponential(size=len(log_weight)) > log_weight.max() - log_weight)
    assert len(kept) >= count
    return {name: draws[kept[:count]] for name, draws in values.items()}


def reweighted(name, prior, **options):
    return Case(name, prior, truth=by_rejection, **options)


NET = ElasticNet(l1_prior=(2, 2), l2_prior=(2, 1))
LEARNED = GraphLaplacian(a_prior=(2, 4), b_prior=(2, 4), r_prior=(4, 2))
GIVEN = GraphLaplacian(a=0.4, b=0.7, r_prior=(3, 2))

ADAPTIVE = AdaptiveLasso(shape=2, rate_prior=(3, 2))
GROUP = GroupLasso([["x0", "x2"]], lam_prior=(4, 2))
FUSED = FusedLasso(fusion=0.7, lam_prior=(4, 3))
EDGES = [("x0", "x1"), ("x4", "x1"), ("x0", "x4"), ("x2", "x3"), ("x5", "x8")]

CASES = [
    reweighted("elastic-net", NET),
    reweighted("elastic-net-wide", NET, shape=WIDE),
    reweighted("elastic-net-l1-fixed", ElasticNet(l1=1.0, l2_prior=(2, 1)), shape=WIDE),
    reweighted("elastic-net-l2-fixed", ElasticNet(l2=0.5, l1_prior=(2, 2)), shape=WIDE),
    reweighted("graph-laplacian", LEARNED),
    reweighted("graph-laplacian-given", GIVEN),
    reweighted("graph-laplacian-r-fixed", GraphLaplacian(r=2.0, a_prior=(2, 4), b_prior=(2, 4))),
    reweighted(
        "graph-laplacian-wide",
        GraphLaplacian(edges=EDGES, a_prior=(2, 10), b_prior=(2, 6), r_prior=(4, 2)),
        shape=WIDE,
    ),
    reweighted(
        "graph-laplacian-given-wide",
        GraphLaplacian(a=0.1, b=0.5, edges=EDGES, r_prior=(3, 2)),
        options={"unpenalized": ["x2"]},
        shape=WIDE,
    ),
    Case("adaptive-lasso", ADAPTIVE),
    Case("adaptive-lasso-wide", AdaptiveLasso(), shape=WIDE),
    Case("adaptive-lasso-fixed", AdaptiveLasso(shape=1, rate=0.5)),
    Case("group-lasso", GROUP),
    Case(
        "group-lasso-wide",
        GroupLasso([range(4), ["x5", "x8"]], lam2_prior=(4, 1), weighted=False),
        options={"unpenalized": ["x2"]},
        shape=WIDE,
    ),
    reweighted("fused-lasso", FUSED),
    reweighted("fused-lasso-wide", FusedLasso(EDGES, fusion=0.5, lam2_prior=(4, 1)), shape=WIDE),
]

for prior in (NET, LEARNED, ADAPTIVE, GROUP, FUSED):
    options = {"truth": None if prior in (ADAPTIVE, GROUP) else by_rejection}
    CASES += [binary_case(f"{f.name}-{prior.name}", prior, f, **options) for f in (PROBIT, LOGIT)]
    CASES.append(cox_case(f"cox-{prior.name}", prior, **options))
