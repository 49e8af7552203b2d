"""The output folder as a BIDS derivative dataset, for the validator and for pybids."""

import os
import re
from contextlib import suppress
from pathlib import Path

from eegica_cli import __version__
from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.dataset import Recording, entries, parse_name
from eegica_cli.io.bids.entities import ENTITIES, OWN_ENTITIES
from eegica_cli.io.bids.entities import sidecar as sidecar
from eegica_cli.io.bids.references import link_name
from eegica_cli.io.files import relative, replace_text
from eegica_cli.io.tables import json_text
from eegica_cli.io.text import Json, read_json, read_text

BIDS_VERSION = "1.11.0"  # the first that has EMG
# pybids reads a file of this name wherever it finds one, and so knows our entities unasked.
PYBIDS_FILE = "layout_config.json"
PYBIDS_CONFIG = {
    "name": "eegica",
    "entities": [
        {"name": name, "pattern": rf"(?:_|[/\\]){key}-([a-zA-Z0-9]+)[^/\\]*$"}
        for name, key in OWN_ENTITIES.items()
    ],
}
# Every result has a `desc`. BIDS has names only for recordings and their sidecars.
IGNORED = (
    *("group", "figures", "*.bak", "*.html", "*.mat", "eegica_config*.yaml", PYBIDS_FILE),
    "*_desc-*",
    *(f"!*_{suffix}.*" for suffix in ("eeg", "ieeg", "meg", "channels", "events")),
    "**/emg/*_desc-*",  # BIDS 1.11 has no rule yet for derived EMG
    "*_desc-preprocess_*",  # its channels.tsv is of no recording here
)
NOT_BIDS = ("_epo.fif", "_eeg.fif", "_ieeg.fif")


def describe_dataset(output: Path, raw: Path, datatype: str = "") -> None:
    """Write the files at the top of the output, or bring them up to date. Users' entries stay.

    `datatype` is that of a recording which is being written there.
    """
    path = output / "dataset_description.json"
    with suppress(EegicaError):  # one that the user has broken is theirs to mend
        present = read_json(path) if path.exists() else {}
        wanted = _description(present, output, raw)
        if datatype == "emg" and wanted["BIDSVersion"] == "1.10.0":  # as release 1 wrote it
            wanted["BIDSVersion"] = BIDS_VERSION
        if wanted != present:
            replace_text(path, json_text(wanted))
    ignore = output / ".bidsignore"
    lines = read_text(ignore).splitlines() if ignore.exists() else []
    replace_text(ignore, "\n".join(dict.fromkeys([*lines, *IGNORED])) + "\n")
    if not (output / PYBIDS_FILE).exists():
        replace_text(output / PYBIDS_FILE, json_text(PYBIDS_CONFIG))


def ignore_other_formats(output: Path, folder: Path) -> None:
    """List the recordings in this folder of the output whose format BIDS does not know.

    Their sidecars are named like any others, and the validator would miss their data.
    """
    start = f"/{folder.as_posix()}/"
    ignore = output / ".bidsignore"
    names = (entry.name for entry in entries(output / folder))
    patterns = [f"{start}{name.rpartition('_')[0]}_*" for name in names if name.endswith(NOT_BIDS)]
    lines = read_text(ignore).splitlines()
    kept = [
        line
        for line in lines
        if line in patterns or not (line.startswith(start) and line.endswith("_*"))
    ]
    replace_text(ignore, "\n".join(dict.fromkeys(kept + patterns)) + "\n")


def _description(present: Json, output: Path, raw: Path) -> Json:
    """Return dataset_description.json: what is `present`, with our entries added."""
    source: Json = {}
    with suppress(EegicaError, OSError):
        source = read_json(raw / "dataset_description.json")
    ours = {
        "Name": "Independent component analysis",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "eegica", "Version": __version__}],
    } | present
    if "HEDVersion" in source:
        ours["HEDVersion"] = source["HEDVersion"]
    links = {"raw": _link(".", raw, output)}
    links |= {link_name(name): _link(to, raw, output) for name, to in _links(source).items()}
    for name, to in _links(present).items():
        # A link that leads nowhere is of a folder that has moved since.
        if name not in links or ("\\" not in to and (_is_url(to) or (output / to).exists())):
            links[name] = to
    return ours | {"DatasetLinks": links}


def _links(description: Json) -> dict[str, str]:
    """Return a description's `DatasetLinks`."""
    links = description.get("DatasetLinks")
    return {name: str(to) for name, to in links.items()} if isinstance(links, dict) else {}


def _is_url(link: str) -> bool:
    """Say whether a link leads to another machine."""
    return bool(re.match(r"(?!file:)[a-z][a-z0-9+.-]+:", link))


def _link(link: str, raw: Path, output: Path) -> str:
    """Return a link of the raw dataset as seen from the output folder."""
    if _is_url(link) or link.startswith("file:"):
        return link
    target = Path(os.path.realpath(raw / link))  # `..` leaves the folder that a link points to
    way = relative(target, Path(os.path.realpath(output)))
    return target.as_uri() if Path(way).is_absolute() else way


def unindexable(output: Path) -> list[re.Pattern[str]]:
    """Return patterns for pybids' `ignore`, of the sidecars that it cannot index.

    These are release 1's with a key that pybids takes for an entity.
    """
    paths = [*output.glob("sub-*/**/*_bootstraps.json"), *entries(output / "group")]
    patterns = []
    for path in (candidate for candidate in paths if candidate.suffix == ".json"):
        with suppress(EegicaError):
            if not set(read_json(path)).isdisjoint(ENTITIES):
                patterns.append(re.compile(re.escape(path.name) + "$"))
    return patterns


def recording_stems(recording: Recording, desc: str) -> list[str]:
    """Return how a derived recording's name begins: today, then in release 1 if that differs.

    BIDS has `proc` for MEG only. Elsewhere the input's `proc` and `desc` become the start of the
    new `desc`, so that `desc-filt` gives `desc-filtClean`.
    """
    stem = f"{recording.base}_desc-{desc}"
    earlier = parse_name(f"{stem}_")[0].get("proc") if recording.root else None
    if not earlier or recording.datatype == "meg":
        return [stem]
    base = recording.base.replace(f"_proc-{earlier}", "")
    return [f"{base}_desc-{earlier}{desc[0].upper()}{desc[1:]}", stem]
