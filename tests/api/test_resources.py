import math
import threading
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import bayeslasso_zoo as blz
from bayeslasso_zoo import _errors, _limits
from bayeslasso_zoo._api.batch import local
from bayeslasso_zoo._sampling import devices

from .test_batch import problem


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, (math.inf, math.inf)),
        ({"cpu.max": "max 100000", "memory.max": "max"}, (math.inf, math.inf)),
        ({"cpu.max": "150000 100000", "memory.max": "1000"}, (1.5, 1000)),
        ({"jobs/cpu.max": "200000 100000", "jobs/memory.max": "900", "jobs/7/memory.max": "5000"}, (2, 900)),
        ({"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"}, (3, math.inf)),
        ({"cpu/cpu.cfs_quota_us": "-1", "memory/jobs/7/memory.limit_in_bytes": "64"}, (math.inf, 64)),
    ],
)
def test_a_containers_limits_are_read(tmp_path, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {
        "proc/self/cgroup": "0::/jobs/7"
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _limits.container(tmp_path) == expected


def test_a_fit_respects_them(monkeypatch):
    monkeypatch.setattr(_limits, "container", lambda: _limits.Limits(0.5, 1e8))
    assert _limits.cores() == 1
    with pytest.raises(ValueError, match=r"has 0\.1 GB"):
        blz.fit(*problem(0), draws=10**6)


def test_warnings_stay_with_their_thread():
    together, found = threading.Barrier(2), {}

    def work(name):
        with _errors.held_warnings() as held:
            together.wait()
            _errors.warn(name, blz.DataWarning)
            together.wait()
        found[name] = list(map(str, held))

    threads = [threading.Thread(target=work, args=name) for name in "ab"]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    assert found == {"a": ["a"], "b": ["b"]}


def test_only_a_large_or_directed_fit_goes_to_an_accelerator(monkeypatch):
    monkeypatch.setattr(jax, "local_devices", lambda backend=None: [backend or "gpu"])
    small, large = ([np.broadcast_to(0.0, size)] for size in (1000, 10**7))
    assert [devices.device_for(kernel, None) for kernel in (small, large)] == ["cpu", "gpu"]
    assert (devices.device_for(small, "gpu"), devices.device_for(large, "cpu")) == ("gpu", "cpu")


def test_padding_fills_under_half_of_an_accelerators_lanes(monkeypatch):
    counts = []
    monkeypatch.setattr(local, "devices_of", lambda device: [SimpleNamespace(platform="gpu")])
    monkeypatch.setattr(
        local.lanes, "run_lanes", lambda kernels, schedules, lanes, *rest: counts.append(lanes)
    )
    for size in (1, 3, 64):
        blz.fit_batch([problem(0)] * size)
    assert counts == [1, 4, 64]
    assert all(count <= local._padded(count, 694, False) < 2 * count for count in range(1, 695))
