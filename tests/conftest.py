import contextlib
import gc
import os
from pathlib import Path

import jax
import pandas as pd
import pytest

import bayeslasso_zoo as blz

from .compiler import compile_quickly, shared_cache, temporary_store

_DATA = Path(os.environ.get("BAYESLASSO_ZOO_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_addoption(parser):
    parser.addoption("--as-shipped", action="store_true", help="compile exactly as a user's process does")


def pytest_configure(config):
    cleanup = contextlib.ExitStack()
    config.add_cleanup(cleanup.close)
    if not hasattr(config, "workerinput"):
        cleanup.enter_context(temporary_store())
    if config.getoption("--as-shipped"):
        return
    compile_quickly()
    cleanup.enter_context(shared_cache())
    # Tracing makes millions of objects, and the collector would walk them all again and again.
    gc.set_threshold(50_000, 20, 20)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file stays on one worker, with its kernels. The short contract rows go last, to even out the end."""
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))
    items.sort(key=lambda item: item.path.parent.name == "contract")


@pytest.fixture
def diabetes():
    return blz.datasets.load("diabetes")


@pytest.fixture(scope="session")
def reference():
    """Read a reference table such as "prostate/prostate.csv", or skip if it is not on this machine."""

    def read(name):
        if not (_DATA / name).exists():
            pytest.skip(f"{name} is not redistributable; set BAYESLASSO_ZOO_DATA to a folder that holds it")
        return pd.read_csv(_DATA / name)

    return read


@pytest.fixture(autouse=True)
def room_for_compiled_code():
    """The library bounds its own programs, but not the tests'. Linux ends a process at 65,000 mappings."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
        gc.collect()
