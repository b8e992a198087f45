"""Paths of the Cox family, against statsmodels' partial likelihood."""

import numpy as np
import pytest
from statsmodels.duration.hazard_regression import PHReg

import bayeslasso_zoo as blz
from bayeslasso_zoo._data.matrix import Matrix
from bayeslasso_zoo._optimize.shapes import SHAPES
from bayeslasso_zoo.families._cox.loss import CoxLoss
from bayeslasso_zoo.families._cox.risk_sets import RiskSets


def simulate(n=90, p=6):
    """Tied times, and columns that standardising leaves as they are."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    X /= X.std(axis=0, ddof=1)
    time = np.ceil(5 * rng.exponential(size=n) / np.exp(X[:, 0] - X[:, 1] / 2))
    return X, np.column_stack([time, rng.random(n) < 0.7])


def peer(X, y):
    return PHReg(y[:, 0], X, y[:, 1], ties="efron")


def loss_of(X, y):
    sets = RiskSets.of(y)
    return CoxLoss(X[sets.order].T, sets)


@pytest.mark.parametrize("shape", [(90, 6), (20, 70)])
def test_the_loss_and_its_derivatives(shape):
    X, y = simulate(*shape)
    loss, model, beta = loss_of(X, y), peer(X, y), np.sin(np.arange(shape[1])) / 3
    assert len(y) * loss.value(beta) == pytest.approx(-model.loglike(beta))
    np.testing.assert_allclose(len(y) * loss.expand(beta).score(beta), model.score(beta), atol=1e-9)
    np.testing.assert_allclose(len(y) * loss.expand(beta).dense(), -model.hessian(beta), atol=1e-9)


def test_the_information_holds_where_exp_overflows():
    X, y = simulate(p=2)
    X[:, 0] = -np.log(y[:, 0]) + X[:, 0] / 1000
    loss, beta, step = loss_of(X, y), np.array([600.0, 0.3]), 1e-5
    slopes = [(loss.score(beta - move) - loss.score(beta + move)) / (2 * step) for move in step * np.eye(2)]
    np.testing.assert_allclose(loss.expand(beta).dense(), slopes, atol=1e-7)


@pytest.mark.parametrize("shape", [(90, 6), (30, 80)])
def test_the_lasso_meets_its_optimality_conditions(shape):
    X, y = simulate(*shape)
    path, model = blz.path(X, y, family="cox", count=12), peer(X, y)
    assert path.intercept is None and not path.betas[0].any() and path.betas[1].any()
    for lam, beta in zip(path.lambdas, path.betas, strict=True):
        score = model.score(beta) / len(y)
        assert np.where(beta == 0, np.abs(score) - lam, np.abs(score - lam * np.sign(beta))).max() < 1e-8


@pytest.mark.parametrize("penalty", SHAPES)
def test_every_penalty_leads_to_the_maximum_likelihood_estimate(penalty):
    X, y = simulate()
    path, best = blz.path(X, y, family="cox", penalty=penalty, lambdas=[0.1, 1e-7, 0]), peer(X, y).fit()
    np.testing.assert_allclose(path.betas[1:], [best.params] * 2, atol=1e-4)
    np.testing.assert_allclose(path.predict(X, lam=0), np.exp((X - X.mean(axis=0)) @ best.params), rtol=1e-6)


def test_criteria():
    X, y = simulate()
    folds, lambdas, whole = np.arange(90) % 3, [0.1, 0.01], peer(X, y)
    deviance = np.zeros(2)
    for rest in (folds != fold for fold in range(3)):
        betas = blz.path(X[rest], y[rest], family="cox", lambdas=lambdas, criterion="aic").betas
        deviance -= [2 * (whole.loglike(beta) - peer(X[rest], y[rest]).loglike(beta)) for beta in betas]
    np.testing.assert_allclose(
        blz.path(X, y, family="cox", lambdas=lambdas, folds=folds).scores, deviance / 90
    )
    bic = blz.path(X, y, family="cox", lambdas=0, criterion="bic").scores[0]
    assert bic == pytest.approx(-2 * whole.fit().llf + 6 * np.log(y[:, 1].sum()))


def test_a_perfect_ranking_ends_only_the_paths_that_it_makes_infinite():
    X, y = simulate()
    y[:, 0] = np.exp(-X[:, 0])
    assert np.isfinite(blz.path(X, y, family="cox", count=10).scores).all()
    with pytest.warns(blz.ConvergenceWarning, match="rank some events perfectly"):
        blz.path(X, y, family="cox", penalty="mcp", criterion="bic", count=20)
    for options in ({"lambdas": 0}, {"unpenalized": [0]}):
        with pytest.raises(ValueError, match="separation"):
            blz.path(X, y, family="cox", **options)


def test_one_event_cannot_be_cross_validated():
    X, y = simulate()
    with pytest.raises(ValueError, match="one fold holds every event"):
        blz.path(X, np.column_stack([y[:, 0], np.arange(90) == 3]), family="cox")


def test_a_large_compact_x_gives_the_mode_of_its_floats_without_being_expanded(monkeypatch):
    rng, dense = np.random.default_rng(0), Matrix.dense
    X = rng.binomial(2, 0.3, (900, 5000)).astype(np.int8)
    y = np.column_stack([rng.exponential(np.exp(X[:, 0] - X[:, 1].astype(float))), rng.random(900) < 0.8])
    options = {"family": "cox", "prior": blz.priors.Lasso(lam=70)}
    expected = blz.mode(X.astype(float), y, **options).coef

    def only_parts(self, *rows):
        block = dense(self, *rows)
        assert block.size < X.size / 2
        return block

    monkeypatch.setattr(Matrix, "dense", only_parts)
    np.testing.assert_allclose(blz.mode(X, y, **options).coef, expected, atol=1e-7)
    path = blz.path(X, y, family="cox", lambdas=[0.2, 0.1], folds=2)
    assert set(path.coef.abs().nlargest(2).index) == {"x0", "x1"}
