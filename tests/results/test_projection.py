"""Projection predictive selection."""

import numpy as np
import pytest
from scipy import optimize, special

import bayeslasso_zoo as blz
from bayeslasso_zoo._results.fit import record_of
from bayeslasso_zoo._results.projection import _search, _suggested

from ..small import sample, sharing_fits
from ..support import short_fit

pytestmark = sharing_fits


@pytest.mark.parametrize("family", ["gaussian", "logit", "probit"])
def test_each_submodel_is_the_nearest_to_the_posterior(family):
    fit = sample(family)
    X, target = record_of(fit).problem.design.X, fit.predict()
    inverse = special.expit if family == "logit" else special.ndtr

    def nearest(columns):
        def divergence(values):
            predictor = values[0] + X[:, columns] @ values[1:]
            if family == "gaussian":
                return np.sum((target - predictor) ** 2)
            return -target @ np.log(inverse(predictor)) - (1 - target) @ np.log(inverse(-predictor))

        return optimize.minimize(divergence, np.zeros(1 + len(columns)))

    order, submodels = _search(record_of(fit), X.shape[1])
    for size in range(1, len(order) + 1):
        found = np.append(submodels["intercept"][size], submodels["beta"][size, order[:size]])
        np.testing.assert_allclose(found, nearest(order[:size]).x, atol=1e-4)
        assert order[size - 1] == min(order[size - 1 :], key=lambda j: nearest([*order[: size - 1], j]).fun)


def test_a_given_size_needs_no_refit():
    for family in ("gaussian", "logit", "cox"):
        assert sample(family).select("projection", size=1).tolist() == [True, False, False, False]
    with pytest.raises(ValueError, match="at most the 4"):
        sample("cox").select("projection", size=5)
    with pytest.raises(ValueError, match="one linear predictor"):
        sample("rank-probit").select("projection")
    with pytest.raises(ValueError, match="size belongs to method='projection'"):
        sample("cox").select(size=1)


def test_the_best_submodel_is_the_baseline_when_none_reaches_the_full_model():
    by_size = np.array([[-9.0, -9, -9, -9], [-1, -3, -1, -3], [-2, -2, -2, -1.9]])
    assert _suggested(by_size, np.full(4, -1.9), True) == 1
    with pytest.warns(blz.ConvergenceWarning, match="larger max_size"):
        assert _suggested(by_size, np.zeros(4), False) == 1


def test_one_of_several_near_copies_is_kept():
    rng = np.random.default_rng(0)
    signals = rng.normal(size=(60, 2))
    X = np.hstack([signals.repeat(5, axis=1) + 0.02 * rng.normal(size=(60, 10)), rng.normal(size=(60, 6))])
    fit = short_fit(X, signals @ [2, -2] + rng.normal(size=60), prior="horseshoe", unpenalized=[15])
    assert not fit.select()[:10].any()
    kept, result = fit.select("projection").to_numpy(), fit.projection()
    assert (kept[:5].sum(), kept[5:10].sum(), kept[10:].tolist()) == (1, 1, [False] * 5 + [True])
    assert result.size == 2 and ((result.coef != 0) == kept).all()
    assert np.corrcoef(result.predict(X), fit.predict(X))[0, 1] > 0.99
    assert result.summary()["difference"][0] < -30 and max(map(len, repr(result).splitlines())) <= 80
    assert result.terms[0] in result.plot().axes[0].get_yticklabels()[1].get_text()
