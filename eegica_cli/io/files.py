"""Fingerprints of values, and replacing a file in one step."""

import hashlib
import json
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from eegica_cli.errors import EegicaError
from eegica_cli.io.tables import jsonable

PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 1.0)  # s between attempts on a file that is in use


class InUse(EegicaError, PermissionError):
    """Windows neither replaces nor deletes a file while a program has it open."""


def digest(*parts: object) -> str:
    """Return a short fingerprint of JSON-like values and bytes."""
    state = hashlib.sha256()
    for part in parts:
        state.update(
            part if isinstance(part, bytes) else json.dumps(jsonable(part), sort_keys=True).encode()
        )
    return state.hexdigest()[:20]


def relative(target: Path, start: Path) -> str:
    """Return the way from `start` to `target`, with slashes; absolute if on another drive."""
    try:
        return Path(os.path.relpath(target, start)).as_posix()
    except ValueError:
        return target.as_posix()


def move(source: Path, target: Path) -> None:
    """Rename a file in one step, replacing `target`. If that is in use, try for some seconds."""
    _patiently(lambda: os.replace(source, target), target)


def delete(path: Path) -> None:
    """Delete a file if it is there. If it is in use, try for some seconds."""
    _patiently(lambda: path.unlink(missing_ok=True), path)


def require_closed(path: Path) -> None:
    """Raise `InUse` if the file could not be replaced now. Renaming it to itself shows that."""
    with suppress(FileNotFoundError):
        move(path, path)


def _patiently(action: Callable[[], None], path: Path) -> None:
    """Try an action on a file until that is free. A virus scanner lets go within moments."""
    for pause in PAUSES:
        try:
            return action()
        except PermissionError:
            if path.is_dir() or not os.access(path.parent, os.W_OK):
                raise
        time.sleep(pause)
    raise InUse(
        f"{path}: cannot be replaced, as it is open in another program or write-protected. "
        "Close it there, and run the command again."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, whose file becomes `path` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    try:
        yield temporary
        move(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def replace_text(path: Path, text: str) -> None:
    """Write a text file in one step, unless it already holds this text."""
    if not path.is_file() or path.read_bytes() != text.encode(errors="backslashreplace"):
        with replacing(path) as temporary:
            temporary.write_text(text, "utf-8", "backslashreplace", newline="\n")
