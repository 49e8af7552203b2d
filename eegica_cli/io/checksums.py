"""Checksums of files. A large file is read for that only once, while it stays the same."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegica_cli.io.windows import change_time

# Smaller files are always read anew: two writes within one tick of the clock have one stamp.
LARGE_BYTES = 2**20
Stamp = tuple[int, int, int]  # size, and the times of the last write and the last change
_of_large_files: dict[tuple[Path, Stamp], str] = {}


def stamp_of(path: Path) -> Stamp:
    """Return a file's size and times, which change whenever its content does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, change_time(path, status)


def checksum(path: Path, recorded: dict[str, Any] | None = None) -> str:
    """Return a file's SHA-256. A large file is not read if it has the stamp that is `recorded`."""
    stamp = stamp_of(path)
    if stamp[0] <= LARGE_BYTES:
        return _hash(path)
    if recorded and recorded.get("Stamp") == list(stamp):
        _of_large_files[path, stamp] = recorded["SHA256"]
    elif (path, stamp) not in _of_large_files:
        _of_large_files[path, stamp] = _hash(path)
    return _of_large_files[path, stamp]


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class FileState:
    """A file as it was at some moment."""

    path: Path
    stamp: Stamp
    sha256: str | None  # of a large file, None until a record needs it

    @classmethod
    def of(cls, path: Path) -> "FileState":
        """Look at a file now."""
        stamp = stamp_of(path)
        return cls(path, stamp, None if stamp[0] > LARGE_BYTES else _hash(path))

    def as_json(self) -> dict[str, Any]:
        """Return its entry in a record. A large file that has changed since will match nothing."""
        if self.sha256:
            return {"SHA256": self.sha256, "Stamp": list(self.stamp)}
        unchanged = self.path.exists() and stamp_of(self.path) == self.stamp
        sha256 = checksum(self.path) if unchanged else "changed while it was read"
        return {"SHA256": sha256, "Stamp": list(self.stamp)}
