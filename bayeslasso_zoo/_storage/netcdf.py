"""The file: ArviZ's groups, and a group "model" with a JSON manifest and the arrays it refers to."""

import json
import os
import pathlib
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeVar

import numpy as np

from .._atomic import replacing
from .._errors import listing
from . import codec
from .schema import ENTRIES, NEWEST_FORMAT

_VERSION_KEY = "bayeslasso_zoo_format"
_UPGRADE = "upgrade bayeslasso-zoo"

_T = TypeVar("_T")
Manifest = dict[str, Any]


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).ravel().view(np.uint8).data)


def save(result: Any, path: str | os.PathLike[str], groups: Mapping[str, Any] | None = None) -> None:
    """`groups` are ArviZ's datasets. Draws are stored once, there, and the manifest points to them."""
    import xarray

    groups = groups or {}
    shared = {f"posterior/{name}": array.data for name, array in groups.get("posterior", {}).items()}
    writer = codec.Writer(shared)
    root = writer.encode(result)
    arrays = {
        key: {"shape": array.shape, "dtype": array.dtype.name, "crc32": _checksum(array)}
        for key, array in (shared | writer.arrays).items()
    }
    text = json.dumps({"root": root, "objects": writer.objects, "arrays": arrays}, allow_nan=False)
    manifest = np.frombuffer(zlib.compress(text.encode()), np.uint8)
    # netCDF reads a dimension of length zero as unlimited, so empty arrays live in the manifest alone.
    flat = {key.removeprefix("model/"): array.ravel() for key, array in writer.arrays.items() if array.size}
    model = xarray.Dataset(
        {name: (f"{name}_index", a) for name, a in (flat | {"manifest": manifest}).items()}
    )
    header = xarray.Dataset(attrs={_VERSION_KEY: writer.format, "bayeslasso_zoo": version("bayeslasso-zoo")})
    with replacing(path) as temporary:
        xarray.DataTree.from_dict({"/": header, **groups, "model": model}).to_netcdf(
            temporary, engine="h5netcdf"
        )


def restore(path: str | os.PathLike[str], finish: Callable[[Any], _T]) -> _T:
    """`finish` of what `save` was given. If that fails, the file counts as damaged."""
    name = os.fspath(path)
    manifest, arrays = read(path)
    with _damage_reported(name):
        unknown = sorted({name for entry in manifest["objects"] for name in _unknown_in(entry)})
    if unknown:
        own = unknown[0].startswith("custom:")
        remedy = "define that class before loading" if own else f"new since this release: {_UPGRADE}"
        raise ValueError(f"{name} holds {listing(unknown)}, {remedy}")
    with _damage_reported(name):
        return finish(codec.decode(manifest["root"], manifest["objects"], arrays))


def _unknown_in(entry: Manifest) -> list[str]:
    if (known := ENTRIES.get(tag := entry["class"])) is None:
        return [tag]
    return [f"{tag}.{key}" for key in entry["attributes"] if key not in known.attributes]


def read(path: str | os.PathLike[str]) -> tuple[Manifest, dict[str, np.ndarray]]:
    """A file's manifest and arrays, checked."""
    import h5py

    name, current = os.fspath(path), NEWEST_FORMAT
    if not (location := pathlib.Path(path).expanduser()).is_file():
        raise ValueError(f"there is no file {name}")
    with _damage_reported(name), h5py.File(location, "r") as file:
        stored = int(np.ravel(file.attrs.get(_VERSION_KEY, 0))[0])
        if 1 <= stored <= current:
            manifest = json.loads(zlib.decompress(file["model/manifest"][()].tobytes()))
            arrays = {key: _read_array(file, key, **entry) for key, entry in manifest["arrays"].items()}
            return manifest, arrays
    if stored > current:
        raise ValueError(
            f"{name} has format version {stored}, and this release reads up to {current}: {_UPGRADE}"
        )
    raise ValueError(f"{name} was not saved by bayeslasso_zoo")


@contextmanager
def _damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError, zlib.error) as error:
        raise ValueError(
            f"{name} is damaged, or is not a saved fit ({type(error).__name__}: {error})"
        ) from None


def _read_array(file: Any, key: str, shape: list[int], dtype: str, crc32: int) -> np.ndarray:
    if np.dtype(dtype).kind not in "biuf":
        raise ValueError(f"{key} is not numeric")
    array = (np.empty(0) if 0 in shape else file[key][()]).astype(dtype, copy=False).reshape(shape)
    if _checksum(array) != crc32:
        raise ValueError(f"{key} fails its checksum")
    array.flags.writeable = False
    return array
