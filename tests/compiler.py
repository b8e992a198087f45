"""Compilation is most of the suite's time, so it is made cheaper wherever it is not under test."""

import contextlib
import os
import tempfile
from unittest import mock

import jax

from bayeslasso_zoo._programs import store

# XLA aborts on a flag that it does not know, so other versions keep their defaults.
_KNOWN = jax.__version_info__[:2] == (0, 10)
_QUICK = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"


def compile_quickly():
    """Halve the time to compile, here and in subprocesses, unless XLA_FLAGS is set already."""
    if _KNOWN:
        os.environ.setdefault("XLA_FLAGS", _QUICK)


@contextlib.contextmanager
def temporary_store():
    """Workers and subprocesses share the library's programs for one run, and never touch the user's."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, {store.VARIABLE: folder}):
        yield


@contextlib.contextmanager
def shared_cache():
    """The same for what the tests and NumPyro compile with plain JAX."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        settings = {"jax_compilation_cache_dir": folder, "jax_persistent_cache_min_compile_time_secs": 0.1}
        for name, value in settings.items():
            jax.config.update(name, value)
            os.environ[name.upper()] = str(value)
        yield
