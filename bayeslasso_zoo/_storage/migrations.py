"""The format's version, and the steps that bring an older file up to it. See docs/files.md."""

from collections.abc import Callable
from typing import Any

import numpy as np

Manifest = dict[str, Any]
Migration = Callable[[Manifest, dict[str, np.ndarray]], None]
"""Edits a file's manifest and arrays in place, before any object is built from them."""

MIGRATIONS: list[Migration] = []
"""The first turns format 1 into format 2, and so on. Appending one is what raises the version."""


def format_version() -> int:
    return 1 + len(MIGRATIONS)


def migrate(manifest: Manifest, arrays: dict[str, np.ndarray], stored_version: int) -> None:
    for migration in MIGRATIONS[stored_version - 1 :]:
        migration(manifest, arrays)
