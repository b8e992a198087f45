"""A Gibbs fit loads only what it needs."""

import os
import subprocess
import sys

FIT = """
import sys
import bayeslasso_zoo as blz
blz.fit("y ~ .", blz.datasets.load("diabetes")).summary()
print(*sys.modules)
"""
HEAVY = """
numpyro optax arviz xarray matplotlib formulaic jax.extend
scipy.optimize scipy.stats scipy.sparse scipy.linalg scipy.special scipy.fft
"""


def test_a_default_fit_and_its_summary_leave_heavy_modules_unloaded():
    loaded = subprocess.check_output([sys.executable, "-c", FIT], text=True).split()
    assert "bayeslasso_zoo" in loaded
    assert not set(HEAVY.split()) & set(loaded)


THREADS = """
import numpy as np, threadpoolctl, bayeslasso_zoo as blz
from bayeslasso_zoo._sampling import driver
run_all, seen = driver._Run.run_all, []
def spy(*given):
    seen.extend(each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas")
    run_all(*given)
driver._Run.run_all = spy
X = np.random.default_rng(0).normal(size=(90, 31))
blz.fit(X[:, 1:], X[:, 0], prior="ridge", chains=1, draws=5, warmup=5)
print(*seen)
"""


def test_a_blas_that_a_program_loads_runs_on_one_thread():
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    seen = subprocess.check_output([sys.executable, "-W", "ignore", "-c", THREADS], text=True, env=variables)
    assert set(seen.split()) == {"1"}
