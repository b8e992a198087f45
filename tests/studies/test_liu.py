"""Liu et al.'s scenarios, without sampling."""

import pytest

from bayeslasso_zoo._studies.liu import SCENARIOS, STUDIES


@pytest.mark.parametrize(
    ("number", "variance"),
    [
        (1, 15.25 + 2 * (6 * 0.7 + 3 * 0.7 + 4.5 * 0.7**2)),
        (2, 15.25 + 2 * (4.5 * 0.7**3 + 3 * 0.7**4 + 6 * 0.7**7)),
        (3, 0.85**2 * (8 + 2 * sum((8 - lag) * 0.7**lag for lag in range(1, 8)))),
        (4, 4 * (20 + 380 * 0.5)),
        (5, 3 * 9 * (25 + 5 * 0.16)),
    ],
)
def test_the_variance_of_the_signal(number, variance):
    scenario = SCENARIOS[number]
    assert scenario.beta @ scenario.covariance @ scenario.beta == pytest.approx(variance)


def test_only_the_scenario_without_zeros_lacks_negative_rates():
    for setting, scenario in zip(STUDIES[0].settings, SCENARIOS.values(), strict=True):
        scores = {figure.name.split()[-1] for figure in setting.figures}
        assert scores == {"MSE", "TPR", "PPV"} | (set() if scenario.beta.all() else {"TNR", "NPV"})
