import numpy as np
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import cross_val_score
from sklearn.utils.estimator_checks import check_estimator

from bayeslasso_zoo.priors import Ridge
from bayeslasso_zoo.sklearn import ShrinkageClassifier, ShrinkageRegressor

from ..support import short_fit

pytestmark = pytest.mark.filterwarnings("ignore::bayeslasso_zoo.ConvergenceWarning")


@pytest.mark.exhaustive
@pytest.mark.parametrize("cls", [ShrinkageRegressor, ShrinkageClassifier])
def test_estimator_checks(cls):
    alike = [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")]
    expected = dict.fromkeys(alike, "weighted and repeated rows have one posterior, but not the same draws")
    estimator = cls(Ridge(tau=1), chains=1, draws=50, warmup=50)
    results = check_estimator(estimator, expected_failed_checks=expected, on_fail=None)
    assert {
        result["check_name"]: result["exception"] for result in results if result["status"] == "failed"
    } == {}


def test_the_regressor_is_the_fit(diabetes):
    X, y = diabetes.drop(columns="y"), diabetes.y
    estimator = ShrinkageRegressor(chains=2, draws=100, warmup=100).fit(X, y)
    np.testing.assert_allclose(estimator.coef_, short_fit(X, y).coef)
    np.testing.assert_allclose(estimator.predict(X), estimator.intercept_ + X @ estimator.coef_)


def test_the_classifier_cross_validates():
    X, y = load_breast_cancer(return_X_y=True)
    labels = np.where(y[:400], "benign", "malignant")
    assert (
        cross_val_score(ShrinkageClassifier(chains=1, draws=100, warmup=100), X[:400, :4], labels, cv=2).min()
        > 0.8
    )
