from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayeslasso_zoo._api.options import build_problem
from bayeslasso_zoo._results.arviz_bridge import arviz
from bayeslasso_zoo._results.record import Record
from bayeslasso_zoo._results.validation import unreliable_rows
from bayeslasso_zoo._sampling.driver import Schedule

from ..support import short_fit

X = np.random.default_rng(0).normal(size=(30, 2))
Y = X[:, 0] + np.random.default_rng(1).normal(size=30)


@pytest.mark.portable
def test_nuts_has_the_statistics_for_bfmi():
    idata = short_fit(X, Y, sampler="nuts", prior="flat").idata
    assert {"energy", "lp", "n_steps", "acceptance_rate", "step_size"} < set(idata.sample_stats.data_vars)
    bfmi = arviz().bfmi(idata)
    assert (np.asarray(bfmi if isinstance(bfmi, np.ndarray) else bfmi["energy"]) > 0.3).all()


@pytest.mark.parametrize(("family", "kind"), [("logit", "i"), ("gaussian", "f")])
def test_classes_are_integers(family, kind):
    problem = build_problem(X, (Y > 0) * 1.0, family=family)
    record = Record(problem, {"beta": np.zeros((4, 1000, 2))}, "auto", Schedule())
    assert record.groups()["observed_data"]["y"].dtype.kind == kind


@pytest.mark.parametrize(("draws", "expected"), [(50, 2), (2000, 1)])
def test_the_limit_of_pareto_k_follows_the_number_of_draws(draws, expected):
    loo = short_fit(X, Y, draws=draws).loo()
    assert unreliable_rows(replace(loo, pareto_k=pd.Series([0.49, 0.51, 0.71]))) == expected
