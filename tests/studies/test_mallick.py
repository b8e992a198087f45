"""Mallick and Yi's designs and scores, without sampling."""

import numpy as np
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._studies.designs import linear_sample, mean_squared_error
from bayeslasso_zoo._studies.mallick import general, prediction, real_data, selection
from bayeslasso_zoo._studies.mallick.lassos import linear_predictor


@pytest.mark.parametrize(
    ("example", "variance"),
    [
        (1, 4 * (20 + 380 * 0.5)),
        (2, 3 * 9 * (25 + 5 * 0.01)),
        (3, 0.95 * 6.5**2 + 0.05 * 15.25),
        (4, 25 * (10 + 90 * 0.95)),
        (5, 15.25 + 2 * (4.5 / 2 + 3 / 8 + 6 / 16)),
        (6, 25),
        (7, 5.6**2 * (3 - 6 * 0.39)),
        (8, 25),
    ],
)
def test_the_variance_of_the_signal(example, variance):
    covariance, beta = (prediction.DESIGNS | selection.DESIGNS)[example]
    assert np.linalg.eigvalsh(covariance).min() > 0
    assert beta @ covariance @ beta == pytest.approx(variance)


def test_example_7_breaks_the_irrepresentable_condition():
    covariance, _ = selection.DESIGNS[7]
    assert covariance[3, :3] @ np.linalg.solve(covariance[:3, :3], np.ones(3)) == pytest.approx(0.69 / 0.22)


def test_a_restandardized_test_set_takes_the_training_moments():
    new, fitted = np.array([[0.0], [1], [2]]), np.array([[3.0], [5], [7]])
    np.testing.assert_allclose(prediction.restandardized(new[::-1], fitted), fitted[::-1])


def test_the_two_scales_of_lambda_meet_their_optimality_conditions():
    X, y = linear_sample(np.random.default_rng(0), 50, *selection.DESIGNS[5], 3)
    centred = X - X.mean(axis=0)

    def largest_product(beta, scale):
        return np.abs((centred / scale).T @ (y - centred @ beta)).max()

    assert 2 * largest_product(selection.lasso_at(X, y, 4), X.std(axis=0, ddof=1)) == pytest.approx(4)
    assert largest_product(selection.lars_at(X, y, 4), np.linalg.norm(centred, axis=0)) == pytest.approx(4)


def test_a_model_is_correct_only_with_exactly_the_true_terms():
    estimates = [[-1, 0, 2], [True, False, True], [1, 1e-9, 2], [1, 0, 0]]
    assert [selection.percent_correct(each, np.array([3, 0, 1])) for each in estimates] == [100, 100, 0, 0]


def test_survival_times_have_competing_exponential_rates():
    time, status = general.survival_times(np.random.default_rng(0), np.full(100_000, np.log(2))).T
    # Failure at rate 2 comes before censoring at rate 1 / 2u with probability 4u / (4u + 1).
    assert status.mean() == pytest.approx(1 - np.log(13 / 5) / 8, abs=0.005)
    assert status.sum() / time.sum() == pytest.approx(2, rel=0.015)


def test_the_prostate_split_gives_the_published_least_squares_error(reference):
    table = reference("prostate/prostate.csv")
    training, (X, y) = real_data.split_prostate(table)
    error = mean_squared_error(linear_predictor(blz.mode(*training, prior="flat"), X), y)
    assert error == pytest.approx(0.5212, abs=1e-4)
    with pytest.raises(ValueError, match="no column 'train'"):
        real_data.split_prostate(table.drop(columns="train"))
    with pytest.raises(ValueError, match="1 in 67 rows"):
        real_data.split_prostate(table.assign(train=1))
