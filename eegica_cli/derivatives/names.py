"""How the files of a result are named."""

from pathlib import Path

SUFFIX = "_decomposition.json"

RECORDS = {
    "ica": "decomposition.json",
    "dipoles": "dipoles.json",
    "label": "labels.json",
    "relica run": "reliability.json",
    "ciac": "ciac.json",
}


def sibling(record_path: Path, suffix: str) -> Path:
    """Return the file of the same stem with another suffix, such as `dipoles.tsv`."""
    return record_path.with_name(f"{record_path.name.rpartition('_')[0]}_{suffix}")


def stem_of(path: Path) -> Path:
    """Return a file's path without its last underscore and the suffix after that."""
    return path.with_name(path.name.rpartition("_")[0])
