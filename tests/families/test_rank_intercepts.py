import numpy as np
import pandas as pd

from ..support import short_fit


def test_multiple_shrinkage_clusters_items_without_covariates():
    scores = pd.DataFrame(
        np.random.default_rng(0).normal([2, 2, -2, -2, 0], 1, (200, 5)), columns=list("abcde")
    )
    fit = short_fit("a + b + c + d + e ~ 1", scores, family="rank-probit", prior="multiple-shrinkage")
    together = fit.co_clustering("intercept")
    assert together.loc["a", "b"] > together.loc["a", "c"] < together.loc["c", "d"]
