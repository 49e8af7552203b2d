"""Which results of releases 1 and 2 lost or changed something that came with their input.

Each function takes a record and its path, as a row of `corrections.py` does.
"""

import os
from functools import lru_cache
from pathlib import Path

from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.derivatives.older.personal import personal_files
from eegica_cli.derivatives.record import Record
from eegica_cli.io.checksums import Stamp, stamp_of
from eegica_cli.io.foreign.fif import header_tags
from eegica_cli.io.text import Table, is_missing, read_json, read_table
from eegica_cli.messages import collect

FIRST_SAMPLE, DATE = 208, 204  # kinds of FIF's tags
KEPT_THEIR_UNIT = ("EEG", "SEEG", "ECOG", "DBS", "EMG", "ECG", "EOG", "HEOG", "VEOG", "TRIG")
XDF = (".xdf", ".xdfz", ".xdf.gz")


def names_a_person(path: Path, record: Record) -> bool:
    """Say whether a written recording holds personal data from its input's header or sidecar."""
    return bool(personal_files(path, record))


def is_eeglab_set(path: Path, record: Record) -> bool:
    """Say whether it is a `.set`. Each had a misplaced cap, or lacked its input's event fields."""
    return _has_file(record, ".set")


def has_auxiliary_channels(path: Path, record: Record) -> bool:
    """Say whether a channel that is no electrode went into a format whose header states units."""
    channels = _table(path, record, "_channels.tsv")
    if channels is None or not _has_file(record, ".vhdr", ".edf", ".bdf"):
        return False
    return any(kind.upper() not in KEPT_THEIR_UNIT for kind in channels["type"])


def hid_events_behind_bad_spans(path: Path, record: Record) -> bool:
    """Say whether only the bad spans in its events.tsv have a `trial_type`, beside other rows."""
    events = _table(path, record, "_events.tsv")
    labels = events["trial_type"] if events else []
    named = [label for label in labels if not is_missing(label)]
    return 0 < len(named) < len(labels) and all("bad" in label.lower() for label in named)


def has_unmarked_bad_epochs(path: Path, record: Record) -> bool:
    """Say whether it holds MNE's epochs, and its events.tsv has a bad span."""
    events = _table(path, record, "_events.tsv") if _has_file(record, "_epo.fif") else None
    return events is not None and any(label.startswith("BAD") for label in events["trial_type"])


def starts_too_early(path: Path, record: Record) -> bool:
    """Say whether a cropped FIF's date became the start of a cleaned EDF or BrainVision file."""
    names = [name for name in record.inputs.files if name.lower().endswith(".fif")]
    is_cleaned = not record.summary.startswith("time courses")
    if not (names and is_cleaned and _has_file(record, ".vhdr", ".edf", ".bdf")):
        return False
    fit = path.with_name(record.settings["decomposition"].split("+")[0] + SUFFIX)
    if not fit.is_file():
        return False
    output = path.parents[len(Path(next(iter(record.files))).parts) - 1]
    source = Path(os.path.normpath(output / read_json(fit)["Origin"] / names[0]))
    if not source.is_file():
        return False
    return {FIRST_SAMPLE, DATE} <= {tag.kind for tag in header_tags(source) if tag.integer()}


def moved_xdf_markers(path: Path, record: Record) -> bool:
    """Say whether a fit is of an XDF file with a gap, a declared delay or regular text."""
    name = record.content["Recordings"][0]
    if not name.lower().endswith(XDF):
        return False
    source = Path(os.path.normpath(path.parent / record.content["Origin"] / name))
    return not source.is_file() or _is_irregular(source, stamp_of(source))


@lru_cache(maxsize=64)
def _is_irregular(source: Path, stamp: Stamp) -> bool:
    """Read an XDF file whole, once for each `stamp` that it has."""
    from eegica_cli.io.recordings.readers import reading, xdf

    with collect(alone=True), reading(source):
        irregular = xdf.is_irregular(source)
    return irregular


def _has_file(record: Record, *endings: str) -> bool:
    """Say whether the name of one of the result's files ends so."""
    return any(name.endswith(endings) for name in record.files)


def _table(path: Path, record: Record, ending: str) -> Table | None:
    """Read the result's table whose name ends so, if it has one."""
    names = [name for name in record.files if name.endswith(ending)]
    if not names:
        return None
    with collect(alone=True):
        return read_table(path.with_name(Path(names[0]).name))
