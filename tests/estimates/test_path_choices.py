"""Penalty factors, the one-standard-error choice, and lambdas between those of the grid."""

import numpy as np
import pytest

import bayeslasso_zoo as blz

from .test_path import simulate, slope


@pytest.mark.parametrize("penalty", ["lasso", "elastic-net", "scad", "mcp"])
def test_each_column_meets_the_conditions_of_its_own_lambda(penalty):
    X, y = simulate(80, 6)
    X, factors = np.column_stack([X, X[:, 0]]), np.array([2, 0.5, 1, 3, 1, 0.2, 1])
    path = blz.path(X, y, penalty=penalty, penalty_factors=factors, count=8, criterion="bic")
    assert np.abs(path.betas[0]).max() < 1e-9 < np.abs(path.betas[1]).max()
    for lam, beta in zip(path.lambdas, path.betas, strict=True):
        score, limit = X.T @ (y - path.predict(lam=lam)) / 80, slope(penalty, lam * factors, np.abs(beta))
        np.testing.assert_allclose(score[beta != 0], (np.sign(beta) * limit)[beta != 0], atol=1e-6)
        assert (np.abs(score) <= limit + 1e-6).all()


def test_factors_by_name_and_their_refusals():
    X, y = simulate(50, 4)
    by_name, by_place = (blz.path(X, y, penalty_factors=f, count=5) for f in ({"x1": 3}, [1, 3, 1, 1]))
    np.testing.assert_array_equal(by_name.betas, by_place.betas)
    for factors, message in [([1, 2], "each of the 4"), ({"x1": 0}, "unpenalized"), ({"z": 1}, "not a term")]:
        with pytest.raises(ValueError, match=message):
            blz.path(X, y, penalty_factors=factors)
    with pytest.raises(ValueError, match="oscar"):
        blz.path(X, y, penalty="oscar", penalty_factors={"x1": 2})


def test_one_standard_error_and_values_between_the_grid():
    X, y = simulate(80, 6)
    path = blz.path(X, y, count=20)
    assert path.lam < path.lam_1se == blz.path(X, y, count=20, criterion="cv-1se").lam
    # No column enters this late, so the lasso is linear in lambda here.
    between = path.lambdas[-2:] @ [0.3, 0.7]
    exact = blz.path(X, y, lambdas=[between], criterion="bic")
    np.testing.assert_allclose(path.coef_at(between), exact.coef, atol=1e-8)
    np.testing.assert_allclose(path.predict(X, lam=between), exact.predict(X), atol=1e-8)
    counts = [label.get_text() for label in path.plot().axes[0].child_axes[0].get_xticklabels()]
    assert (counts[0], counts[-1]) == ("6", "0")
    with pytest.raises(ValueError, match="no standard errors"):
        _ = exact.lam_1se
