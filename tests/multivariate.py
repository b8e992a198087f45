"""Simulated correlated binary outcomes."""

import numpy as np
import pandas as pd

from bayeslasso_zoo.families._multivariate.cliques import Cliques

PAIR, TRIPLE = "a + b ~ x1 + x2 + x3", "a + b + c ~ x1 + x2 + x3"


def simulate(rows=400, groups=20, group_sd=0.0, curve=0.0, seed=0):
    """x1 acts on the node a, x2 on the node b, and x3 on their edge; c depends on b."""
    rng = np.random.default_rng(seed)
    x, group = rng.standard_normal((3, rows)), np.arange(rows) % groups
    natural = np.zeros((6, rows))
    natural[[0, 1, 3, 5]] = (
        1.5 * x[0] + curve * np.cos(2 * x[1]),
        -1.5 * x[1],
        1.2 * x[2],
        np.full(rows, -1.2),
    )
    natural[:2] += group_sd * rng.standard_normal((2, groups))[:, group]
    columns = dict(zip("abc", Cliques(3, 2).simulate(natural, rng).T, strict=True))
    return pd.DataFrame(
        columns | {"x1": x[0], "x2": 3 * x[1] + 2, "x3": x[2], "site": [f"s{g}" for g in group]}
    )


def scores(result, data):
    """The mean of x (B(y) - mu), from predictions alone: (intercept and terms, clique)."""
    outcomes = list(result.family.outcomes)
    joint = result.predict_joint(data)
    patterns, names = joint.columns.to_frame(), [name.split(":") for name in result.coef.columns]
    residuals = [data[name].prod(axis=1) - joint.to_numpy() @ patterns[name].prod(axis=1) for name in names]
    X = result._encoder.encode_new(data.drop(columns=outcomes))[0]
    return np.c_[np.ones(len(X)), X].T @ np.column_stack(residuals) / len(X)
