"""The folder of compiled programs. Loading one runs code, so only files private to the user are read."""

import contextlib
import hashlib
import os
import re
import stat
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import platformdirs

VARIABLE = "BAYESLASSO_ZOO_CACHE"
MOST_BYTES = 500_000_000
# The folder may hold other things, which are never counted or removed.
_OURS = re.compile(r"[0-9a-f]{64}\.(program|\w+\.partial)")
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _is_private(path: Path, status: os.stat_result) -> bool:
    if os.name == "nt":  # its modes say nothing, but a profile is closed to other users
        return path.resolve().is_relative_to(Path.home())
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _without_waiting(path: str, flags: int) -> int:
    return os.open(path, flags if os.name == "nt" else flags | os.O_NONBLOCK | os.O_NOFOLLOW)


@dataclass(frozen=True)
class Store:
    """Bytes by key. A file appears whole or not at all, and no fault of the disk reaches a fit."""

    folder: Path

    @classmethod
    def chosen(cls) -> Self | None:
        """The user's store, or None if it is switched off."""
        setting = os.environ.get(VARIABLE, "")
        if setting.strip().lower() == "off":
            return None
        default = platformdirs.user_cache_dir("bayeslasso-zoo", appauthor=False)
        return cls(Path(os.path.expanduser(setting or default)))

    def refusal(self) -> str | None:
        """Why nothing is loaded from the folder or written to it, if that is so."""
        try:
            status = self.folder.stat()
        except FileNotFoundError:
            return None
        except OSError as error:
            return str(error)
        if not stat.S_ISDIR(status.st_mode):
            return "it is not a folder"
        return None if _is_private(self.folder, status) else "another user owns it or can write to it"

    def read(self, key: str) -> bytes | None:
        path = self.folder / f"{key}.program"
        if self.refusal():
            return None
        try:
            with open(path, "rb", opener=_without_waiting) as file:
                status = os.fstat(file.fileno())
                if not (stat.S_ISREG(status.st_mode) and _is_private(path, status)):
                    return None
                checksum, content = file.read(_CHECKSUM_BYTES), file.read(MOST_BYTES)
        except OSError:
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return content if checksum == _checksum(key, content) else None

    def write(self, key: str, content: bytes) -> None:
        with contextlib.suppress(OSError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if self.refusal() or len(content) + _CHECKSUM_BYTES > MOST_BYTES:
                return
            descriptor, partial = tempfile.mkstemp(".partial", f"{key}.", self.folder)
            try:
                with open(descriptor, "wb") as file:
                    file.write(_checksum(key, content) + content)
                os.replace(partial, self.folder / f"{key}.program")
            finally:
                Path(partial).unlink(missing_ok=True)
            self.shrink(MOST_BYTES)

    def sizes(self) -> dict[Path, int]:
        """The bytes in each file, starting with the one last used."""
        found = {}
        for path in self.folder.glob("*"):
            if _OURS.fullmatch(path.name):
                with contextlib.suppress(FileNotFoundError):  # another process has just removed it
                    found[path] = path.lstat()
        return {path: found[path].st_size for path in sorted(found, key=lambda p: -found[p].st_mtime_ns)}

    def shrink(self, most_bytes: int) -> None:
        """Remove the files that have gone unused for longest, until the rest are under the limit."""
        total = 0
        for path, size in self.sizes().items():
            total += size
            if total >= most_bytes:
                path.unlink(missing_ok=True)
