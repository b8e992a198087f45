"""Where chains run."""

from typing import Any

import jax

from .._runtime import refuse_after_fork
from .kernel import Kernel
from .work import data_size

# Below about this many numbers, an accelerator spends longer launching an iteration than a CPU running it.
_LEAST_FOR_ACCELERATOR = 2**22


def _chosen(device: Any) -> Any:
    return jax.config.jax_default_device if device is None else device  # type: ignore[attr-defined]


def devices_of(device: Any) -> list[Any]:
    """A platform's devices, or those given. None follows ``jax.default_device``, and then JAX's choice."""
    refuse_after_fork()
    device = _chosen(device)
    if device is None or isinstance(device, str):
        try:
            return jax.local_devices(backend=device)
        except RuntimeError:
            raise ValueError(f"JAX has no {device!r} device here; it has {jax.local_devices()}") from None
    devices = list(device) if isinstance(device, list | tuple) else [device]
    if not devices or not all(isinstance(item, jax.Device) for item in devices):
        raise ValueError(f"device must be a platform such as 'cpu' or 'gpu', or JAX devices, not {device!r}")
    return devices


def device_for(kernel: Kernel, device: Any) -> Any:
    """The one device of a single fit. Unless the user chose, a small problem stays on the CPU."""
    devices = devices_of(device)
    if isinstance(device, list | tuple) and len(devices) > 1:
        raise ValueError("a single fit runs on one device: give one, or use fit_batch for several")
    if _chosen(device) is None and data_size(kernel) < _LEAST_FOR_ACCELERATOR:
        try:
            return jax.local_devices(backend="cpu")[0]
        except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
            pass
    return devices[0]
