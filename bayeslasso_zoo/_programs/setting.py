"""What a program depends on besides its function and arguments: files, versions, flags and hardware."""

import functools
import hashlib
import os
import platform
import re
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

import jax

TRACED_PACKAGES = ("jax", "jaxlib", "numpy", "scipy", "numpyro", "optax")

# Options that cannot change a program. Some exist only once a part of JAX has been imported.
_IRRELEVANT = re.compile("cache|_log|dump|traceback|pallas|mosaic|default_device")
_OPTIONS = sorted(name for name in jax.config.values if not _IRRELEVANT.search(name))


def _installed() -> str:
    """A digest of this library's source, and the versions of the packages that it traces through."""
    digest = hashlib.sha256(repr([sys.version, *map(_version, TRACED_PACKAGES)]).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def _version(package: str) -> str | None:
    # Parsing all of a package's metadata takes ten times as long.
    found = re.search("^Version: .*", metadata.distribution(package).read_text("METADATA") or "", re.M)
    return found[0] if found else metadata.version(package)


def _installed_if_known() -> str | None:
    try:
        return _installed() if Path(__file__).suffix == ".py" and Path(__file__).exists() else None
    except (OSError, metadata.PackageNotFoundError):
        return None


INSTALLED = _installed_if_known()


def is_as_imported() -> bool:
    """False after an edit or an upgrade, when the process may hold a mixture of old code and new."""
    return _installed_if_known() == INSTALLED


def options() -> tuple[Any, ...]:
    """JAX's settings in this thread."""
    values = jax.config.values
    return tuple([values[name] for name in _OPTIONS])


@functools.cache
def _host() -> list[Any]:
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
    except OSError:
        first = ""
    # Where the instruction set is not listed, a program stays on the machine that compiled it.
    processor = re.findall(r"^(?:model name|flags|Features|CPU part)\s*:.*", first, re.M) or platform.node()
    # XLA splits long loops among the cores that it sees.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return [sys.platform, platform.machine(), processor, cores, os.environ.get("XLA_FLAGS")]


def describe(device: Any) -> str:
    hardware = device.platform, device.device_kind, device.id, device.client.platform_version
    return repr([INSTALLED, _OPTIONS, options(), _host(), hardware])
