"""Compiled programs are reused when nothing that they depend on has changed, and only then."""

import errno
import gc
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo._cli import main
from bayeslasso_zoo._programs import program as programs
from bayeslasso_zoo._programs import setting, store
from bayeslasso_zoo._programs.code import Code
from bayeslasso_zoo._programs.executable import Request
from bayeslasso_zoo._programs.program import program
from bayeslasso_zoo._runtime import float64
from bayeslasso_zoo._sampling import blocks
from bayeslasso_zoo._variates import noise

from ..contract.cases import ALL
from ..support import no_compilation

pytestmark = pytest.mark.portable
posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")

SCALES = np.array([2.0, 3.0])
_mixed = program(noise._mixed)


@program
def scaled(x):
    return {"scaled": x * SCALES}


def hashed(size=3):
    """The result of a tiny program that is all the library's own code."""
    with float64():
        return _mixed(np.uint64(1), np.arange(size, dtype=np.uint64)).tolist()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(store.VARIABLE, str(tmp_path / "cache"))
    monkeypatch.setattr(programs, "memory", programs._Memory())
    # So that JAX's own cache, which the suite turns on, never takes these tiny programs.
    before = jax.config.jax_persistent_cache_min_compile_time_secs
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 1e6)
    yield tmp_path / "cache"
    jax.config.update("jax_persistent_cache_min_compile_time_secs", before)


@pytest.fixture
def traces(monkeypatch):
    seen, lower = [], Request._lower
    monkeypatch.setattr(Request, "_lower", lambda request: seen.append(1) or lower(request))
    return seen


def forget():
    programs.memory.shrink(0)


def test_a_stored_program_is_not_traced_again(traces):
    first = hashed()
    with no_compilation():
        assert hashed() == first
    forget()
    assert hashed() == first
    assert len(traces) == 1


def test_threads_wait_for_one_compilation(traces):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(hashed, [3] * 8))
    assert results == [hashed()] * 8
    assert len(traces) == 1


@pytest.mark.parametrize("in_memory", [True, False])
def test_a_patch_is_seen_and_does_not_outlive_itself(in_memory, monkeypatch):
    first = hashed()
    with monkeypatch.context() as patch:
        patch.setattr(noise, "_MIXING", noise._MIXING[:1])
        in_memory or forget()
        assert hashed() != first
    in_memory or forget()
    assert hashed() == first


def test_a_patched_method_is_seen_through_the_kernel(monkeypatch):
    tree = jax.tree.structure(blz.model("y ~ .", blz.datasets.load("diabetes"))._problem.kernel("auto"))
    before = Code(blocks.advance.__wrapped__, tree)
    monkeypatch.setattr(noise.Noise, "uniform", lambda self, shape=(): jnp.full(shape, 0.5))
    assert before.is_known
    assert not before.is_current()
    assert not Code(blocks.advance.__wrapped__, tree).is_known


@pytest.mark.exhaustive
def test_every_built_in_kernel_can_be_loaded_without_tracing():
    for case in ALL:
        tree = jax.tree.structure(kernel := case.problem().kernel(case.sampler))
        nodes = (case.prior, case.family, kernel)
        if all(type(node).__module__.startswith(("bayeslasso_zoo", "builtins")) for node in nodes):
            for function in (blocks.start, blocks.advance):
                assert Code(function.__wrapped__, tree).is_known, case.name


def test_a_users_code_is_keyed_on_what_it_computes(folder, monkeypatch):
    monkeypatch.setitem(globals(), "SCALES", np.array([2.0, 3.0]))
    assert scaled(1.0)["scaled"].tolist() == [2, 3]
    forget()
    with monkeypatch.context() as patch:
        patch.setattr(jax.stages.Lowered, "compile", None)
        assert scaled(1.0)["scaled"].tolist() == [2, 3]
    monkeypatch.setitem(globals(), "SCALES", np.array([2.0, 4.0]))
    assert scaled(1.0)["scaled"].tolist() == [2, 4]
    assert len(list(folder.iterdir())) == 2


def test_a_change_deep_in_a_users_long_array_is_seen(monkeypatch):
    monkeypatch.setitem(globals(), "SCALES", np.arange(5000.0))
    assert scaled(1.0)["scaled"][2500] == 2500
    SCALES[2500] = 7
    forget()
    assert scaled(1.0)["scaled"][2500] == 7


def test_a_program_that_calls_python_is_not_stored(folder):
    heard = []
    program(lambda x: jax.debug.callback(heard.append, x))(1.0)
    jax.effects_barrier()
    assert heard == [1.0]
    assert not folder.exists()


def test_other_source_hardware_or_settings_get_another_program(traces, monkeypatch):
    hashed()
    for name, value in {"INSTALLED": "another version", "_host": lambda: ["another processor"]}.items():
        with monkeypatch.context() as patch:
            patch.setattr(setting, name, value)
            forget()
            hashed()
    with jax.default_matmul_precision("highest"):
        hashed()
    assert len(traces) == 4


def test_nothing_is_stored_once_the_source_has_changed(folder, monkeypatch):
    monkeypatch.setattr(setting, "_installed", lambda: "edited since import")
    hashed()
    assert not folder.exists()


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-9], lambda b: b[:999] + b"?!" + b[1001:]])
def test_a_damaged_file_is_replaced(damage, folder, traces):
    first = hashed()
    (path,) = folder.iterdir()
    path.write_bytes(damage(path.read_bytes()))
    for _ in range(2):
        forget()
        assert hashed() == first
    assert len(traces) == 2


@pytest.mark.parametrize("call", ["tempfile.mkstemp", "os.replace"])
@pytest.mark.parametrize("fault", [errno.ENOSPC, errno.EROFS])
def test_a_full_or_read_only_disk_costs_only_time(call, fault, folder, monkeypatch):
    def fail(*_):
        raise OSError(fault, os.strerror(fault))

    monkeypatch.setattr(call, fail)
    assert len(hashed()) == 3
    assert not list(folder.iterdir())


@posix
@pytest.mark.parametrize("opened", ["folder", "file", "owner"])
def test_what_others_can_write_is_not_loaded(opened, folder, traces, monkeypatch):
    hashed()
    (path,) = folder.iterdir()
    assert (folder.stat().st_mode & 0o777, path.stat().st_mode & 0o777) == (0o700, 0o600)
    if opened == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        (folder if opened == "folder" else path).chmod(0o770)
    forget()
    hashed()
    assert len(traces) == 2


def test_the_store_drops_what_was_used_longest_ago(folder, monkeypatch):
    monkeypatch.setattr(store, "MOST_BYTES", 2500)
    kept, (a, b, c) = store.Store(folder), (letter * 64 for letter in "abc")
    for age, key in enumerate((a, b)):
        kept.write(key, bytes(1000))
        os.utime(folder / f"{key}.program", (age, age))
    kept.read(a)
    kept.write(c, bytes(1000))
    assert [kept.read(key) for key in (a, b, c)] == [bytes(1000), None, bytes(1000)]


def test_the_command_shows_and_clears_only_programs(folder, capsys, monkeypatch):
    hashed()
    (folder / "notes.program").write_text("mine")
    assert main(["cache"]) == 0
    assert "programs: 1" in capsys.readouterr().out
    assert main(["cache", "--clear"]) == 0
    assert [path.name for path in folder.iterdir()] == ["notes.program"]
    for value, told in {"off": "is off", str(folder / "notes.program"): "not a folder"}.items():
        monkeypatch.setenv(store.VARIABLE, value)
        assert len(hashed(len(told))) == len(told)
        assert main(["cache"]) == 0
        assert told in capsys.readouterr().out


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux")
def test_dropped_programs_release_their_memory_and_the_users_stay(monkeypatch):
    def executable_mappings(sizes):
        for size in sizes:
            hashed(size)
        gc.collect()
        return Path("/proc/self/maps").read_text().count(" r-xp ")

    own = jax.jit(lambda x: x + 1)
    own(1)
    monkeypatch.setattr(programs, "_MOST_OPERATIONS", 3 * programs._LEAST_OPERATIONS)
    full = executable_mappings(range(2, 6))
    assert executable_mappings(range(6, 14)) <= full
    assert executable_mappings(range(2, 10)) <= full  # these come from the disk
    with no_compilation():
        own(1)


FIT = """
import json, sys, warnings
import jax, numpy as np, bayeslasso_zoo as blz
from bayeslasso_zoo._programs.executable import LOADED
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
settings = dict(jax.config.values)
X = np.random.default_rng(0).normal(size=(90, 71))  # large enough to call LAPACK
warnings.simplefilter("ignore")
draws = blz.fit(X[:, 1:], X[:, 0], prior="ridge", chains=1, draws=20, warmup=5).draws("beta")
assert settings.items() <= jax.config.values.items()
print(json.dumps([draws.tolist(), events.count(LOADED)]))
"""


def fit_in_a_new_process(**variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    root = Path(blz.__file__).parents[1]
    command = [sys.executable, "-c", FIT]
    return json.loads(subprocess.check_output(command, env=inherited | variables, cwd=root))


@pytest.mark.exhaustive
def test_a_seed_gives_the_same_draws_with_an_empty_a_warm_and_no_cache(tmp_path):
    own = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    draws, _ = fit_in_a_new_process(**{store.VARIABLE: "off"}, **own)
    # JAX's own cache now serves the programs, in a form that must not be stored.
    assert fit_in_a_new_process(**own) == [draws, 0]
    assert fit_in_a_new_process() == [draws, 0]
    warm, loaded = fit_in_a_new_process()
    assert warm == draws
    assert loaded >= 2
