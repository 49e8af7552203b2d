"""References in sidecars, rewritten so that they lead to the same files from our output."""

import os
import re
from pathlib import Path
from typing import Any

from eegica_cli.io.bids.dataset import Recording

# Keys whose values may be plain paths, which BIDS has deprecated in favour of `bids:` URIs.
PATH_KEYS = ("IntendedFor", "AssociatedEmptyRoom", "AnatomicalImage")


def link_name(name: str) -> str:
    """Return our name for a dataset that the input links to. `raw` is taken by the input."""
    return f"{name}-raw" if re.fullmatch(r"raw(-raw)*", name) else name


def relinked(value: Any, recording: Recording, key: str = "") -> Any:
    """Return a sidecar's content, or its part under `key`, with every reference as a BIDS URI."""
    if isinstance(value, dict):
        return {name: relinked(part, recording, name) for name, part in value.items()}
    if isinstance(value, list):
        return [relinked(part, recording, key) for part in value]
    if not isinstance(value, str) or not recording.root:
        return value
    if uri := re.fullmatch(r"bids:([^:]*):(.*)", value):
        return f"bids:{link_name(uri[1]) or 'raw'}:{uri[2]}"
    if key not in PATH_KEYS or value in ("", "n/a") or "://" in value:
        return value
    # Whether a path starts at the dataset or at the subject depends on the datatype, and people
    # mix them up. So it starts where the file is found.
    path, subject = value.replace("\\", "/").lstrip("/"), Path(recording.folder.parts[0])
    usual = Path() if path.startswith(("sub-", "derivatives/", "sourcedata/")) else subject
    places = [start / path for start in (usual, Path(), subject, recording.folder)]
    target = next((place for place in places if os.path.lexists(recording.root / place)), places[0])
    return f"bids:raw:{target.as_posix()}"


def shared_copy(recording: Recording, source: Path, output: Path) -> Path:
    """Return where the output has its copy of a file that a recording shares with others.

    Its name lacks the entities that our recordings do not keep, or it would not apply to them.
    """
    assert recording.root
    dropped = "desc" if recording.datatype == "meg" else "desc|proc"
    name = re.sub(rf"(?<![^_])({dropped})-[^_]*_", "", source.name)
    return output / source.parent.relative_to(recording.root) / name
