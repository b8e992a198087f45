"""The predictive check of correlated binary outcomes."""

import itertools

import numpy as np
from matplotlib.figure import Figure

from ..._plots.canvas import shorten_apart
from ..._plots.checks import shares


def co_occurrence(observed: np.ndarray, simulated: np.ndarray, names: list[str]) -> Figure:
    sets = [list(group) for size in (1, 2) for group in itertools.combinations(range(len(names)), size)]
    short = shorten_apart(names, 14)
    labels = [" & ".join(short[k] for k in group) for group in sets]
    rates = [
        np.stack([y[..., g].prod(axis=-1).mean(axis=-1) for g in sets], axis=-1)
        for y in (observed, simulated)
    ]
    return shares(labels, rates[0], rates[1], "Events, alone and in pairs", "share of rows")
