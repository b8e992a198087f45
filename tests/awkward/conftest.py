import warnings

import pytest

import bayeslasso_zoo as blz


@pytest.fixture(autouse=True)
def only_expected_warnings(tmp_path, monkeypatch):
    """Runs here are too short to converge. Any other complaint about the data must be asked for."""
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", blz.ConvergenceWarning)
    warnings.simplefilter("error", blz.DataWarning)
    warnings.simplefilter("error", RuntimeWarning)
