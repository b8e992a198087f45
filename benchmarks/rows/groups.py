"""The logit horseshoe with an intercept for each of 200 groups, beside NUTS."""

import numpy as np
import pandas as pd
from scipy import special

from ..measure import compare, correlated_design, library

FORMULA = "y ~ . + (1 | g)"


def grouped_data() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    X, g = correlated_design(rng, 5000, 30), rng.integers(200, size=5000)
    predictor = X[:, ::6] @ [1.5, -1, 1, -0.5, 0.5] + rng.normal(0, 0.8, 200)[g]
    return pd.DataFrame(X).add_prefix("x").assign(g=g, y=rng.random(5000) < special.expit(predictor))


def groups(draws: int = 4000) -> None:
    data, model = (FORMULA, grouped_data()), {"family": "logit", "prior": "horseshoe", "chains": 1}
    nuts = library("NumPyro NUTS", *data, **model, sampler="nuts", draws=draws // 4, repeats=1)
    compare(library("bayeslasso_zoo", *data, **model, draws=draws), [nuts], "5x")


ONE_CORE = {"groups": groups}
