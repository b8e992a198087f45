"""Compilation is most of the suite's time, so it is made cheaper wherever it is not under test."""

import contextlib
import os
import tempfile
from unittest import mock

import jax

from bayeslasso_zoo._sampling import blocks, driver

# XLA aborts on a flag that it does not know, so other versions keep their defaults.
_KNOWN = jax.__version_info__[:2] == (0, 10)
_DEFAULT = {"xla_cpu_use_fusion_emitters": True, "xla_cpu_parallel_codegen_split_count": 32}
_QUICK = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"

_AS_SHIPPED = {
    name: jax.jit(getattr(blocks, name).__wrapped__, compiler_options=_DEFAULT if _KNOWN else None)
    for name in ("start", "advance")
}


def compile_quickly():
    """Halve the time to compile, here and in subprocesses, unless XLA_FLAGS is set already."""
    if _KNOWN:
        os.environ.setdefault("XLA_FLAGS", _QUICK)


@contextlib.contextmanager
def shared_cache():
    """Workers and subprocesses reuse each other's programs, for the length of one run."""
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        settings = {"jax_compilation_cache_dir": folder, "jax_persistent_cache_min_compile_time_secs": 0.1}
        for name, value in settings.items():
            jax.config.update(name, value)
            os.environ[name.upper()] = str(value)
        yield


@contextlib.contextmanager
def default_compiler():
    """Chains run the very programs that a user's would."""
    with mock.patch.multiple(driver, **_AS_SHIPPED):
        yield
