"""Turn a result into JSON plus arrays, and back, without pickle.

Only the classes in the schema can be stored or rebuilt.
"""

from typing import Any

import jax
import numpy as np
import pandas as pd

from .schema import ENTRIES


class Writer:
    """Encodes values; an object that occurs twice is written once."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        """`arrays` are in the file already, by path. Further ones are added to `self.arrays`."""
        self.arrays: dict[str, np.ndarray] = {}
        self.objects: list[Any] = []
        self.format = 1
        self._entries = {entry.cls: entry for entry in ENTRIES.values()}
        # Holding each value keeps its id from being reused.
        self._seen: dict[int, tuple[Any, Any]] = {id(a): (a, {"array": path}) for path, a in arrays.items()}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int):
            return value
        if isinstance(value, float):
            return value if np.isfinite(value) else {"float": repr(value)}
        if id(value) not in self._seen:
            self._seen[id(value)] = (value, self._encode_new(value))
        return self._seen[id(value)][1]

    def _encode_new(self, value: Any) -> Any:
        if entry := self._entries.get(type(value)):
            stored = entry.stored(value)
            self.format = max(self.format, entry.format_of(stored))
            encoded = {key: self.encode(item) for key, item in stored.items()}
            self.objects.append({"class": entry.tag, "attributes": encoded})
            return {"object": len(self.objects) - 1}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple | range):
            return {"tuple": [self.encode(item) for item in value]}
        if isinstance(value, dict):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if isinstance(value, pd.Index):
            labels = value.to_numpy()
            if labels.dtype.kind not in "biuf":
                labels = [label if isinstance(label, str | int | float) else str(label) for label in value]
            return {"index": [self.encode(labels), self.encode(value.name)]}
        if isinstance(value, pd.Series):
            return {"series": [self.encode(part) for part in (value.to_numpy(), value.index, value.name)]}
        if isinstance(value, pd.DataFrame):
            columns = [column.to_numpy() for _, column in value.items()]
            return {"frame": [self.encode(part) for part in (columns, value.index, value.columns)]}
        if isinstance(value, np.ndarray | jax.Array):
            return self._encode_array(np.asarray(value))
        raise ValueError(
            f"a {type(value).__name__} cannot be saved: mark a class of your own with custom.savable"
        )

    def _encode_array(self, array: np.ndarray) -> Any:
        if array.dtype.kind not in "biuf":
            return {"labels": [self.encode(array.ravel().tolist()), list(array.shape)]}
        if array.flags.f_contiguous and not array.flags.c_contiguous:
            # Sums round by memory order, and a loaded fit should predict to the last bit.
            return {"transpose": self._encode_array(array.T)}
        path = f"model/array_{len(self.arrays)}"
        self.arrays[path] = array
        return {"array": path}


def decode(root: Any, objects: list[Any], arrays: dict[str, np.ndarray]) -> Any:
    """The inverse of `Writer`. An object refers only to earlier ones."""
    built: list[Any] = []

    def read(node: Any) -> Any:
        if isinstance(node, list):
            return [read(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((kind, content),) = node.items()
        match kind, read(content):
            case "float", text:
                return float(text)
            case "object", position:
                return built[position]
            case "array", path:
                return arrays[path]
            case "transpose", array:
                return array.T
            case "tuple", items:
                return tuple(items)
            case "dict", pairs:
                return dict(pairs)
            case "labels", [items, shape]:
                return np.array(items, object).reshape(shape)
            case "index", [labels, name]:
                return pd.Index(labels, name=name)
            case "series", [values, index, name]:
                return pd.Series(values, index, name=name)
            case "frame", [columns, index, names]:
                return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)
        raise ValueError(f"unknown entry {kind!r}")

    for entry in objects:
        stored = {key: read(item) for key, item in entry["attributes"].items()}
        built.append(ENTRIES[entry["class"]].build(stored))
    return read(root)
