"""The designs of Dai's simulations."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax

from bayeslasso_zoo._studies.dai import GRAPHS, TERMS


def log_odds(number, y, x):
    """The thesis's equations, written out. Both arguments count from 1."""
    if number == 4:
        nodes = 0.5 * (y[1] + y[2] - y[3] - y[4] + y[5])
        edges = -3 * x[1] * y[1] * y[2] + 2 * x[3] * y[1] * y[4] + 3 * x[2] * y[2] * y[4]
        return nodes + edges - 2 * x[4] * y[3] * y[4] + 2 * x[5] * y[1] * y[2] * y[3]
    nodes = (0.5 + 2 * x[1]) * y[1] + (0.5 - 2 * x[2]) * y[2]
    if number == 1:
        return nodes + 1.5 * x[5] * y[1] * y[2]
    nodes += (0.5 + 2 * x[3]) * y[3]
    if number == 2:
        return nodes + 1.5 * x[4] * y[1] * y[2] - 1.5 * x[5] * y[2] * y[3]
    return nodes + 2 * x[5] * y[1] * y[2] * y[3]


@pytest.mark.parametrize("number", GRAPHS)
def test_the_data_follow_the_equations(number):
    graph, rows = GRAPHS[number], 20_000
    data = graph.simulate(rows, np.random.default_rng(0))
    X, y = data[TERMS].to_numpy(), data[graph.outcomes].to_numpy()
    np.testing.assert_allclose(X.T @ X / rows, np.eye(5), atol=5 * np.sqrt(2 / rows))
    patterns = np.array(list(itertools.product((0, 1), repeat=y.shape[1])))
    expected = softmax([log_odds(number, [None, *pattern], [None, *X.T]) for pattern in patterns], axis=0)
    observed, columns = (patterns[:, None] == y).all(axis=2), np.c_[np.ones(rows), X]
    z = (observed - expected) @ columns / np.sqrt(expected * (1 - expected) @ columns**2)
    assert np.abs(z).max() < 4.5


@pytest.mark.parametrize(("number", "true", "candidates"), [(1, 5, 18), (2, 8, 42), (3, 7, 42), (4, 10, 150)])
def test_the_true_model_has_the_stated_size(number, true, candidates):
    graph = GRAPHS[number]
    assert graph.count(graph.slopes) == {"selected": true, "true": true}
    assert graph.slopes.shape[1] * (len(TERMS) + 1) == candidates


def test_a_missed_slope_and_two_false_ones():
    coef = GRAPHS[1].slopes
    coef.loc["x5", "y1:y2"] = 0
    coef.loc[["x3", "x5"], "y1"] = 0.1, -1e-9
    assert GRAPHS[1].count(coef) == {"selected": 6, "true": 4}
