"""The designs of Naughton's studies, checked without sampling."""

import numpy as np
import pytest
from scipy import special, stats

from bayeslasso_zoo import elicit
from bayeslasso_zoo._studies.designs import equicorrelated
from bayeslasso_zoo._studies.naughton import STUDIES, logistic, ranks, real_data

DENSE, SPARSE = ({setting.name: setting for setting in study.settings} for study in STUDIES[:2])


@pytest.mark.parametrize(
    ("sigma", "interval"), [(1, (0.92, 0.99)), (3, (0.57, 0.88)), (5, (0.32, 0.71)), (7, (0.19, 0.54))]
)
def test_elicited_r2_has_the_intervals_of_table_2_1(sigma, interval):
    shapes = DENSE[f"sigma={sigma}"].run.r2_shapes
    assert stats.beta(*shapes).interval(0.95) == pytest.approx(interval, abs=0.02)


@pytest.mark.parametrize(
    ("name", "gaps"), [("r=0.5, p=50, q=10", (10, 20, 10)), ("r=0.9, p=500, q=20", (10, 20, 20, 20, 410))]
)
def test_sparse_signals_lie_where_the_thesis_puts_them(name, gaps):
    beta = SPARSE[name].run.coefficients(np.random.default_rng(0), 200)
    pattern = "".join("1" if signal else "0" for signal in beta.any(axis=0))
    assert pattern == "11111".join("0" * gap for gap in gaps)
    assert stats.kstest(beta[beta != 0], "uniform").pvalue > 0.001


def test_errors_are_split_between_signals_and_zeros():
    estimate, beta = np.array([0.1, 0.5, -0.2]), np.array([0, 1, 0])
    expected = {"10 SSE": 3, "10 SSE of signals": 2.5, "10 SSE of zeros": 0.5}
    assert SPARSE["r=0.5, p=50, q=10"].run.score(estimate, beta) == pytest.approx(expected)
    assert DENSE["sigma=1"].run.score(estimate, beta) == pytest.approx({"SSE": 0.3})


@pytest.mark.parametrize("setting", SPARSE.values(), ids=SPARSE)
def test_table_2_4_adds_up_to_tables_2_2_and_2_3(setting):
    published = {figure.name: figure.published for figure in setting.figures}
    for method in ("BEERS(1, 1, 10%)", "R2-D2(1, 1)", "horseshoe"):
        parts = published[f"{method} 10 SSE of signals"] + published[f"{method} 10 SSE of zeros"]
        assert parts == pytest.approx(published[f"{method} 10 SSE"], abs=0.11)


@pytest.mark.parametrize("name", ["r=0.5, p=50, q=10", "r=0.5, p=100, q=10"])
def test_each_published_sparse_method_is_fitted(name):
    setting = SPARSE[name]
    priors = setting.run.priors(np.random.default_rng(0).normal(size=(60, setting.run.columns)))
    assert set(priors) == {figure.name.split(" 10 SSE")[0] for figure in setting.figures}
    prior = priors["BEERS(p/n, 0.5, 20%)"]
    assert (prior.a, prior.b) == (setting.run.columns / 60, 0.5)
    assert (prior.nu, prior.mu) == elicit.sparsity(setting.run.columns, setting.run.columns / 5)


@pytest.mark.parametrize(("rows", "trained"), [(15, 11), (72, 54), (60, 45)])
def test_three_quarters_of_the_real_data_train(rows, trained):
    train, test = real_data.split(np.random.default_rng(0), rows)
    assert len(train) == trained
    assert sorted([*train, *test]) == list(range(rows))


def test_sparse_logit_has_three_signals_and_calibrated_responses():
    rng, simulation = np.random.default_rng(0), logistic.Simulation(20, 0.9, zeros=8)
    samples = [simulation.sample(rng) for _ in range(200)]
    assert all(list(np.flatnonzero(truth)) == [0, 9, 10, 11] and truth[0] == 1 for *_, truth in samples)
    X, y, _ = (np.concatenate(part) for part in zip(*samples, strict=True))
    assert np.corrcoef(X.T)[0, :3] == pytest.approx([1, 0.9, 0.81], abs=0.01)
    chance = np.concatenate([special.expit(1 + rows @ truth[1:]) for rows, _, truth in samples])
    for half in (chance < 0.5, chance >= 0.5):
        assert y[half].mean() == pytest.approx(chance[half].mean(), abs=0.02)


def test_elicited_logit_priors_have_the_means_of_whole_data_sets():
    rng, simulation = np.random.default_rng(1), logistic.Simulation(5, 0.5)
    samples = (simulation.sample(rng) for _ in range(2000))
    signal, events = np.transpose([((X @ truth[1:]).var(), y.mean()) for X, y, truth in samples])
    expected = [np.mean(signal / (signal + np.pi**2 / 3)), events.mean()]
    assert [a / (a + b) for a, b in simulation.elicited] == pytest.approx(expected, abs=0.02)


def test_g_prior_shares_the_variance_of_the_log_odds_among_coefficients():
    # The log odds of Beta(2, 1) have mean 1 and variance pi^2 / 3 - 1.
    _, family = logistic.g_prior(2, 1, size=4)
    assert family.intercept_prior == pytest.approx((1, np.sqrt((np.pi**2 / 3 - 1) / 4)))


def test_utility_covariance_is_inverse_wishart_with_an_equicorrelated_mean():
    rng = np.random.default_rng(0)
    draws = np.array([ranks.utility_covariance(rng, 5, 0.5) for _ in range(3000)])
    assert draws.mean(axis=0) == pytest.approx(equicorrelated(4, 0.5), abs=0.04)
    assert stats.kstest(draws[:, 0, 0], stats.invgamma(6, scale=5).cdf).pvalue > 0.001


def test_utilities_are_measured_from_the_last_item():
    X, y = ranks.correlated_rankings(np.random.default_rng(0), 30, 5, 0.5)
    assert (X.shape, y.shape) == ((30, 1), (30, 5))
    assert list(y.any(axis=0)) == [True, True, True, True, False]
