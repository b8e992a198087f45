"""The designs and scores that the studies share."""

import numpy as np
import pytest

from bayeslasso_zoo._studies import designs


def test_correlation_matrices():
    np.testing.assert_array_equal(
        designs.autoregressive(3, 0.5), [[1, 0.5, 0.25], [0.5, 1, 0.5], [0.25, 0.5, 1]]
    )
    np.testing.assert_array_equal(designs.autoregressive(3, 0), np.eye(3))
    np.testing.assert_array_equal(designs.equicorrelated(3, 0.5), (1 + np.eye(3)) / 2)


def test_grouped_columns_are_noisy_copies_of_three_factors():
    rng = np.random.default_rng(0)
    copies = np.repeat(rng.normal(size=(50_000, 3)), 5, axis=1) + rng.normal(0, 0.4, (50_000, 15))
    X = np.column_stack([copies, rng.normal(size=(50_000, 2))])
    np.testing.assert_allclose(designs.grouped(17, 0.16), np.cov(X.T), atol=0.035)


def test_a_linear_sample_has_the_covariance_and_noise_asked_for():
    covariance, beta = designs.autoregressive(3, 0.7), [3, 0, -1]
    X, y = designs.linear_sample(np.random.default_rng(0), 50_000, covariance, beta, 2)
    joint = np.cov(np.column_stack([X, (y - X @ beta) / 2]).T)
    np.testing.assert_allclose(joint[:3, :3], covariance, atol=0.03)
    np.testing.assert_allclose(joint[3], [0, 0, 0, 1], atol=0.03)


def test_scores_by_hand():
    assert designs.mean_squared_error([1, 2], [0, 5]) == 5
    rates = designs.selection_rates([1, 1, 0, 1, 1, 1, 0], [3, -2, 1, 0, 0, 0, 0])
    assert rates == pytest.approx({"TPR": 200 / 3, "TNR": 25, "PPV": 40, "NPV": 50})
    assert designs.selection_rates([0, 0], [1, 1]) == {"TPR": 0, "TNR": 100, "PPV": 100, "NPV": 0}
