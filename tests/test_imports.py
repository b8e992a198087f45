"""A Gibbs fit loads only what it needs."""

import subprocess
import sys

FIT = """
import sys
import bayeslasso_zoo as blz
blz.fit("y ~ .", blz.datasets.load("diabetes")).summary()
print(*sys.modules)
"""
HEAVY = "numpyro optax arviz xarray matplotlib formulaic scipy.optimize scipy.stats scipy.sparse jax.extend"


def test_a_default_fit_and_its_summary_leave_heavy_modules_unloaded():
    loaded = subprocess.check_output([sys.executable, "-c", FIT], text=True).split()
    assert "bayeslasso_zoo" in loaded
    assert not set(HEAVY.split()) & set(loaded)
