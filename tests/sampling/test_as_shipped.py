"""Each way of running chains, for the job that compiles exactly as a user's process does."""

import numpy as np
import pytest

import bayeslasso_zoo as blz

from ..support import assert_same_posterior, quiet_fit


@pytest.fixture(autouse=True)
def only_as_shipped(request):
    if not request.config.getoption("--as-shipped"):
        pytest.skip("needs --as-shipped")


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_a_fit_a_batch_and_nuts_agree(family):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4))
    y = X[:, 0] + rng.normal(size=60)
    y = y if family == "gaussian" else y > 0
    fit = quiet_fit(X, y, family=family)
    assert_same_posterior(fit, quiet_fit(X, y, family=family, sampler="nuts", chains=2))
    batch = blz.fit_batch([(X, y)] * (64 if family == "gaussian" else 2), family=family)
    assert not batch.errors
    assert_same_posterior(fit, batch[-1])
