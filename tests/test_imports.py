"""A Gibbs fit loads only what it needs."""

import os
import subprocess
import sys
from pathlib import Path

from bayeslasso_zoo import families
from bayeslasso_zoo._api.catalogue import catalogue

FIT = """
import sys
import bayeslasso_zoo as blz
blz.fit("y ~ .", blz.datasets.load("diabetes")).summary()
print(*sys.modules)
"""
HEAVY = """
numpyro optax arviz xarray matplotlib formulaic jax.extend
scipy.optimize scipy.stats scipy.sparse scipy.linalg scipy.special scipy.fft
bayeslasso_zoo.families._cox bayeslasso_zoo.priors._horseshoe bayeslasso_zoo.tournament
"""


def test_a_default_fit_and_its_summary_leave_heavy_modules_unloaded():
    loaded = subprocess.check_output([sys.executable, "-c", FIT], text=True).split()
    assert "bayeslasso_zoo" in loaded
    assert not set(HEAVY.split()) & set(loaded)


LOAD = """
import sys
import bayeslasso_zoo as blz
print(*{blz.load(path).family.name for path in sys.argv[1:]})
"""


def test_a_new_process_opens_the_files_of_families_that_it_has_not_used():
    paths = sorted((Path(__file__).parent / "saved").glob("*-arviz0/*.nc"))
    names = subprocess.check_output([sys.executable, "-c", LOAD, *paths], text=True).split()
    assert set(names) >= set(catalogue(families))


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
