"""A small table with awkward names, and one fit of each family that several modules share."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayeslasso_zoo as blz

from .support import short_fit

TERMS = "`<b>` + `=A1 $x$` + größe"
MODELS = {
    "gaussian": f"y ~ {TERMS}",
    "logit": f"event ~ {TERMS}",
    "cox": f"time + event ~ {TERMS}",
    "rank-probit": f"y + time + score ~ {TERMS}",
    "multivariate-bernoulli": f"event + other ~ {TERMS}",
}
SAVED = Path(__file__).parent / "saved"

every_family = pytest.mark.parametrize("family", MODELS)
sharing_fits = [
    pytest.mark.filterwarnings("ignore::bayeslasso_zoo.ConvergenceWarning"),
    pytest.mark.xdist_group("workflow"),
]


def table(rows=60):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3, rows))
    return pd.DataFrame(
        {
            "<b>": x[0],
            "=A1 $x$": x[1],
            "größe": np.resize(["<i>", "b", "ü"], rows),
            "y": x[0] + rng.normal(size=rows),
            "event": np.where(x[0] > rng.normal(size=rows), "yes", "no"),
            "other": x[1] > rng.normal(size=rows),
            "time": rng.exponential(np.exp(-x[0])),
            "score": x[2],
        }
    )


@functools.cache
def fitted(family):
    return short_fit(MODELS[family], table(), family=family, draws=200)


def sample(name):
    """A result from the first release's files, which costs no compilation."""
    return blz.load(SAVED / "1-arviz0" / f"{name}.nc")
