"""The cores and memory that this process may use: the machine's, its container's, or a worker's share."""

import functools
import math
import os
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import psutil


class Limits(NamedTuple):
    cores: float = math.inf
    memory: float = math.inf
    """In bytes."""


allotment = ContextVar("allotment", default=Limits())  # noqa: B039  (a tuple)
"""What a scheduler gave the task that is running."""


def cores() -> int:
    present = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(present, container().cores, allotment.get().cores))


def memory() -> float:
    return min(psutil.virtual_memory().total, container().memory, allotment.get().memory)


@functools.cache
def container(root: Path = Path("/")) -> Limits:
    """The tightest limits of Linux's control groups, of either version, from this process's own upwards."""
    groups = [Path(line.split(":")[-1].lstrip("/")) for line in _words(root / "proc/self/cgroup")]
    top, quotas, sizes = root / "sys/fs/cgroup", [math.inf], [math.inf]
    for group in {Path(), *groups, *(parent for own in groups for parent in own.parents)}:
        cpu = top / "cpu" / group
        old = _words(cpu / "cpu.cfs_quota_us") + _words(cpu / "cpu.cfs_period_us")
        # No limit is written "max" or -1.
        for pair in (old, _words(top / group / "cpu.max")):
            if len(pair) == 2 and pair[0].isdigit():
                quotas.append(int(pair[0]) / int(pair[1]))
        words = _words(top / group / "memory.max") + _words(top / "memory" / group / "memory.limit_in_bytes")
        sizes += [int(word) for word in words if word.isdigit()]
    return Limits(min(quotas), min(sizes))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").split()
    except OSError:
        return []
