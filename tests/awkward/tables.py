"""One small table per family. Tests keep to its shape where they can, so that a family compiles once."""

import numpy as np
import pandas as pd

RESPONSES = {
    "gaussian": ["y"],
    "probit": ["y"],
    "logit": ["y"],
    "cox": ["time", "status"],
    "rank-probit": ["tea", "milk", "juice"],
    "multivariate-bernoulli": ["u", "v"],
}
FAMILIES = list(RESPONSES)
TALL, WIDE = (60, 4), (8, 12)


def table(family, shape=TALL, noise=1.0):
    """Predictors a, b, c ..., of which a raises the first outcome. Rows are numbered as in a CSV file."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=shape), range(2, shape[0] + 2), list("abcdefghijkl"[: shape[1]]))
    error, other, third = rng.normal(size=(3, len(X)))
    latent = 2 * X.a + noise * error
    values = {
        "gaussian": [1 + latent],
        "cox": [np.exp(-latent), (other > -1) * 1],
        "rank-probit": [latent, other, third],
        "multivariate-bernoulli": [(latent > 0) * 1, (other > 0) * 1],
    }.get(family, [(latent > 0) * 1])
    return X.assign(**dict(zip(RESPONSES[family], values, strict=True)))


def predictors(family, data):
    return data.drop(columns=RESPONSES[family])


def formula(family, terms="."):
    return f"{' + '.join(RESPONSES[family])} ~ {terms}"


def with_factor(data, levels="pqr"):
    """A factor g, whose two contrasts take the place of c and d."""
    return data.drop(columns=["c", "d"]).assign(g=np.resize(list(levels), len(data)))


def with_cell(data, row, column, value):
    return data.assign(**{column: [value if label == row else old for label, old in data[column].items()]})


def in_other_units(family, data, unit):
    """The response times `unit`, a far from zero, and b tiny; and what that multiplies each slope by."""
    moved = data.assign(a=data.a + 1e6, b=data.b * 1e-5)
    measured = {"gaussian": ["y"], "cox": ["time"], "rank-probit": RESPONSES[family]}.get(family, [])
    moved[measured] *= unit
    factors = np.where(predictors(family, data).columns == "b", 1e5, 1)
    return moved, factors * (unit if family == "gaussian" else 1)


def first_outcome(coef):
    return coef if coef.ndim == 1 else coef.iloc[:, 0]
