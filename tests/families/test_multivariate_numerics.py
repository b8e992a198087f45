"""The derivatives and approximations behind `mode` and `path` for correlated binary outcomes."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from scipy.optimize import approx_fprime
from scipy.special import logsumexp

from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo.families._multivariate.estimates.criteria import SMOOTHING_CRITERIA, Criterion
from bayeslasso_zoo.families._multivariate.estimates.likelihood import PatternLikelihood
from bayeslasso_zoo.families._multivariate.estimates.mixed import Laplace
from bayeslasso_zoo.families._multivariate.estimates.smoothing import Smoother
from bayeslasso_zoo.families._multivariate.estimates.solver import Solver

from ..multivariate import PAIR, TRIPLE, simulate


def likelihood_of(formula, data):
    problem = build_problem(formula, data, family="multivariate-bernoulli")
    return PatternLikelihood.of(problem.family.cliques, problem.design, problem.rows.y)


def somewhere(likelihood):
    return np.random.default_rng(0).normal(size=likelihood.shape) / 2


def test_gradient_and_hessian():
    likelihood = likelihood_of(TRIPLE, simulate())
    at, some = somewhere(likelihood), np.array([0, 2, 3, 9, 16, 17, 23])

    def point(flat):
        return likelihood.at(flat.reshape(at.shape))

    gradient = approx_fprime(at.ravel(), lambda flat: point(flat).loss)
    hessian = approx_fprime(at.ravel(), lambda flat: point(flat).gradient.ravel())
    np.testing.assert_allclose(point(at).gradient.ravel(), gradient, atol=1e-6)
    np.testing.assert_allclose(likelihood.hessian(at, some), hessian[np.ix_(some, some)], atol=1e-6)


def test_gacv_follows_its_definition():
    likelihood = likelihood_of(PAIR, simulate(rows=80))
    point = Solver(likelihood).minimize(l1=0.03 * likelihood.penalized)
    active, rows = point.coefficients.ravel() != 0, 80
    assert 3 < active.sum() < 12
    weights, means, _ = likelihood.cliques.covariances(point.coefficients @ likelihood.columns)
    D = np.vstack([np.kron(np.eye(3), x) for x in likelihood.columns.T])[:, active]
    W, B = scipy.linalg.block_diag(*weights.transpose(2, 0, 1)), likelihood.statistics
    H = D @ np.linalg.solve(D.T @ W @ D, D.T)
    optimism = np.trace(H) / rows * (B * (B - means)).sum() / np.trace(np.eye(3 * rows) - H @ W)

    def excess(name, seed=0):
        return Criterion(name, likelihood, seed)(point) - point.loss

    assert excess("gacv") == pytest.approx(optimism)
    assert excess("bgacv") == pytest.approx(optimism * np.log(rows) / 2)
    assert excess("aic") == pytest.approx(active.sum() / rows)
    assert excess("bic") == pytest.approx(active.sum() / rows * np.log(rows) / 2)
    estimates = [excess("randomized-gacv", seed) for seed in range(100)]
    assert 0 < abs(np.mean(estimates) - optimism) < 4 * np.std(estimates) / 10


def exact_leave_one_out(likelihood, start, movable=True, **penalties):
    """Each refit keeps the total penalty, which is n times the mean's."""
    rows, losses = likelihood.rows, []
    penalties = {name: value * rows / (rows - 1) for name, value in penalties.items()}
    for own in np.eye(rows, dtype=bool):
        point = Solver(likelihood.subset(~own), start).minimize(movable=movable, **penalties)
        losses.append(likelihood.subset(own).at(point.coefficients).loss)
    return np.mean(losses)


@pytest.mark.parametrize("formula", [PAIR, TRIPLE])
def test_a_lasso_is_charged_nearly_the_optimism_of_exact_leave_one_out(formula):
    likelihood = likelihood_of(formula, simulate(rows=200))
    point = Solver(likelihood).minimize(l1=(l1 := 0.02 * likelihood.penalized))
    exact = exact_leave_one_out(likelihood, point.coefficients, l1=l1) - point.loss
    charged = {name: Criterion(name, likelihood, 0)(point) - point.loss for name in SMOOTHING_CRITERIA}
    assert abs(charged["approximate-loo"] - exact) < (charged["gacv"] - exact) / 10
    # What it misses is the coefficients that enter the model when a row leaves.
    held = exact_leave_one_out(likelihood, point.coefficients, point.coefficients != 0, l1=l1) - point.loss
    assert charged["approximate-loo"] == pytest.approx(held, rel=0.05)


def smoother_by(criterion):
    likelihood = likelihood_of("a + b ~ s(x1, df=3) + s(x2, df=3)", simulate(rows=150, curve=1))
    roughness = np.array([[0, 0, 1, 9, 0, 0, 0], [0, 0, 0, 0, 0, 2, 20.0]])
    return likelihood, Smoother(likelihood, roughness, np.zeros(likelihood.shape), criterion)


def test_splines_are_charged_nearly_the_optimism_of_exact_leave_one_out():
    (likelihood, smoother), logs = smoother_by("approximate-loo"), np.linspace(-6, -2, 6)
    fit = smoother.fit(logs)
    exact = exact_leave_one_out(likelihood, fit.point.coefficients, l2=fit.ridge.reshape(likelihood.shape))
    # One Newton step errs by the order of a row's leverage.
    leverage = fit.freedom.sum() / likelihood.rows
    assert smoother.score(logs)[0] - fit.point.loss == pytest.approx(exact - fit.point.loss, rel=leverage)


def test_approximate_leave_one_out_is_one_newton_step_without_each_row():
    (likelihood, smoother), logs = smoother_by("approximate-loo"), np.linspace(-6, -2, 6)
    fit, rows, losses = smoother.fit(logs), likelihood.rows, []
    at, ridge = fit.point.coefficients, fit.ridge * rows / (rows - 1)
    for own in np.eye(rows, dtype=bool):
        rest = likelihood.subset(~own)
        hessian = rest.hessian(at, np.arange(at.size)) + np.diag(ridge)
        step = np.linalg.solve(hessian, rest.at(at).gradient.ravel() + ridge * at.ravel())
        losses.append(likelihood.subset(own).at(at - step.reshape(at.shape)).loss)
    assert smoother.score(logs)[0] == pytest.approx(np.mean(losses), rel=1e-7)


@pytest.mark.parametrize("criterion", SMOOTHING_CRITERIA)
def test_the_gradient_in_the_smoothing_parameters(criterion):
    score, logs = smoother_by(criterion)[1].score, np.linspace(-6, -2, 6)
    differences = [(score(logs + h)[0] - score(logs - h)[0]) / 0.02 for h in 0.01 * np.eye(6)]
    np.testing.assert_allclose(score(logs)[1], differences, rtol=1e-3, atol=1e-7)


def test_the_gradient_of_the_laplace_likelihood():
    likelihood = likelihood_of(PAIR, simulate(rows=100, group_sd=1))
    laplace, at = Laplace(likelihood, np.arange(100) % 20), np.append(somewhere(likelihood), [1.2, -0.4, 0])

    def expand(flat):
        return laplace(flat[:-3].reshape(likelihood.shape), flat[-3:])

    differences = [(expand(at + h)[0] - expand(at - h)[0]) / 2e-4 for h in 1e-4 * np.eye(len(at))]
    np.testing.assert_allclose(expand(at)[1], differences, atol=1e-5)


def by_quadrature(likelihood, codes, coefficients, sd, nodes):
    """The marginal log likelihood by a Gauss-Hermite product rule."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    grid = np.array(list(itertools.product(range(nodes), repeat=len(sd)))).T
    effects, log_weights = sd[:, None] * points[grid], np.log(weights / weights.sum())[grid].sum(axis=0)
    totals = np.tile(log_weights, (codes.max() + 1, 1))
    for group, natural, pattern in zip(
        codes, (coefficients @ likelihood.columns).T, likelihood.codes, strict=True
    ):
        log_odds = likelihood.cliques.log_odds(natural[:, None] + effects)
        totals[group] += log_odds[pattern] - np.log(np.exp(log_odds).sum(axis=0))
    return logsumexp(totals, axis=1).sum()


@pytest.mark.parametrize("size", [10, 60])
def test_the_laplace_likelihood_is_close_to_quadrature(size):
    likelihood = likelihood_of(PAIR, simulate(rows=5 * size, groups=5, group_sd=0.6))
    codes, sd = np.arange(5 * size) % 5, np.array([0.6, 0.5, 0.4])
    fixed = Solver(likelihood).minimize(l2=0.01)
    exact, finer = (by_quadrature(likelihood, codes, fixed.coefficients, sd, nodes) for nodes in (24, 32))
    assert exact == pytest.approx(finer, abs=1e-3)
    laplace = Laplace(likelihood, codes)
    assert laplace(fixed.coefficients, sd)[0] == pytest.approx(finer, abs=0.05)
    assert laplace(fixed.coefficients, 0 * sd)[0] == pytest.approx(-fixed.loss * likelihood.rows)
