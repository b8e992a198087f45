import numpy as np
import pytest

from bayeslasso_zoo._studies import gao


def test_the_thesis_data_are_those_that_r_draws():
    # From the design of appendix B after set.seed(100), in R 4.2.2.
    X, y = gao.thesis_data()
    assert X.shape == (1024, 15)
    np.testing.assert_allclose(
        [X[0, 0], X[-1, -1], X.sum()], [2.49780764947, 10.48049202771, 105940.83009262]
    )
    assert (y.sum(), (np.flatnonzero(y) + 1).sum()) == (858, 439741)


def test_new_data_have_the_moments_of_the_design():
    rng = np.random.default_rng(0)
    X = np.concatenate([gao.simulate(rng)[0] for _ in range(50)])
    means = [3, 3, 3, 7.5, 9, 3.5, 3.5, 12, 13.5, 14, 5, 5, 5, 7.5, 9]
    variances = np.array([12, 24, 72, 25, 34, 12, 24, 49, 58, 59, 12, 24, 72, 25, 34]) / 12
    assert (abs(X.mean(axis=0) - means) < 4.5 * np.sqrt(variances / len(X))).all()
    np.testing.assert_allclose(X.var(axis=0), variances, rtol=4.5 * np.sqrt(2 / len(X)))


def test_the_figures_of_three_draws():
    figures = gao.describe(np.outer([-1, 1, 3], np.arange(1, 16)), np.array([1.0, 2, 1]))
    expected = {
        "lam median": 1,
        "lam Q3": 1.5,
        "beta2 mean": 2,
        "beta2 sd": 4,
        "beta1 2.5%": -0.9,
        "beta1 tau2": (2 + 0.75 + 4) / 3,
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected)
