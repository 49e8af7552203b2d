"""`layout`: a pybids index of a dataset and its results. pybids is loaded at the first call."""

import json
import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bids import BIDSLayout

NOT_DATA = ("code", "derivatives", "models", "sourcedata", "stimuli")


def layout(
    path: str | os.PathLike[str], /, *, output: str | os.PathLike[str] | None = None
) -> "BIDSLayout":
    """Return a pybids index of a BIDS dataset, with eegica's results as the derivative `eegica`.

    `output` is the folder of results, if the commands were given one. Beside BIDS's entities,
    results have `algorithm` and `measure`.

        index = workflows.layout("ds")
        index.get(subject="01", suffix="eeg", extension=".vhdr", scope="raw")
        index.get(suffix="dipoles", extension=".tsv", desc="infomax", scope="eegica")

    It lists the files that are there, stale or not; `read_results` tells which are current.
    A sidecar that pybids cannot read is left out, with a warning.
    """
    from bids import BIDSLayout

    from eegica_cli.derivatives.bids import PYBIDS_CONFIG, PYBIDS_FILE, unindexable
    from eegica_cli.errors import UsageError
    from eegica_cli.io.bids.dataset import Dataset

    dataset = Dataset.at(path)
    if not dataset.root:
        raise UsageError(f"{dataset.path}: is in no BIDS dataset. Use `read_results` for it.")
    results = Path(os.path.abspath(Path(output).expanduser())) if output else dataset.default_output
    if output and not results.is_dir():
        raise UsageError(f"{results}: no such folder. Give the --output of the commands.")
    root = dataset.root
    inside = results.relative_to(root).parts[:1] if results.is_relative_to(root) else ()
    index = BIDSLayout(root, validate=False, indexer=_indexer(root, (*NOT_DATA, *inside), []))
    if results.is_dir():
        # Release 1 left no configuration in the folder.
        ours = [] if (results / PYBIDS_FILE).exists() else [PYBIDS_CONFIG]
        index.derivatives["eegica"] = BIDSLayout(
            results,
            validate=False,
            is_derivative=True,
            config=["bids", "derivatives", *ours],
            sources=index,
            indexer=_indexer(results, (), unindexable(results)),
        )
    return index


def _indexer(root: Path, folders: tuple[str, ...], ignored: list[re.Pattern[str]]) -> object:
    """Return a pybids indexer that skips `folders`, `ignored`, hidden files and broken JSON."""
    from bids import BIDSLayoutIndexer

    from eegica_cli.errors import listing

    sidecars = [*root.glob("*.json"), *root.glob("sub-*/**/*.json")]
    broken = [path for path in sidecars if path.name[0] != "." and not _is_plain_json(path)]
    if broken:
        names = listing((path.relative_to(root) for path in broken), 5)
        warnings.warn(
            f"Not fetched, or no JSON in UTF-8, and so not indexed: {names}.", stacklevel=3
        )
    left_out = [*folders, *(path.relative_to(root).as_posix() for path in broken)]
    patterns = [re.compile(f"^/{re.escape(name)}(/|$)") for name in left_out]
    return BIDSLayoutIndexer(validate=False, ignore=[re.compile(r"/\."), *patterns, *ignored])


def _is_plain_json(path: Path) -> bool:
    """Tell whether a file holds a JSON object in UTF-8, which is all that pybids can read."""
    try:
        return isinstance(json.loads(path.read_text("utf-8")), dict)
    except (OSError, ValueError):
        return False
