"""Whether a result of release 1 or 2 still holds.

Those releases kept no ledger. Their records list files and earlier results, and are checked as
they were then, so that an upgrade alone makes none of them stale. `corrections.py` has the
exceptions: the computations that were wrong.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from eegica_cli.derivatives import marks
from eegica_cli.derivatives.names import RECORDS, SUFFIX, sibling
from eegica_cli.derivatives.record import Inputs, Record
from eegica_cli.derivatives.selection import MARKED, SelectionTable, rules_today
from eegica_cli.errors import listing
from eegica_cli.io.bids.references import shared_copy
from eegica_cli.io.checksums import checksum
from eegica_cli.io.formats import UNRECORDED_IN_RELEASE_1
from eegica_cli.io.text import read_text, require
from eegica_cli.messages import collect, warn

if TYPE_CHECKING:
    from eegica_cli.derivatives.store import Store


def changed_inputs(store: Store, path: Path, record: Record) -> str:
    """Return the first input of the result at `path` that has changed, in words; or nothing."""
    if path.is_relative_to(store.private()) and record.step != "measures":
        return "an earlier release has drawn it"
    known, files = record.inputs.files, {}
    for file in (*map(store.input_path, known), *_sources_today(store, record)):
        name = store.input_name(file)
        name = name if name in known else store.source_name(file)
        unrecorded = record.release == 1 and file.suffix.lower() in UNRECORDED_IN_RELEASE_1.split()
        if name in known or not unrecorded:
            require(file)
            files[name] = {"SHA256": checksum(file, known.get(name))}
    options = {name: store.positions_given(store.root / name) for name in record.inputs.positions}
    now = Inputs(files, record.inputs.results, positions=options)
    change = record.inputs.difference(now) or _changed_labels(store, record)
    return change or _may_have_other_types(store, record) or _new_positions(store, record)


def changed_marks(store: Store, path: Path, record: Record) -> str:
    """Return how the user's marks now differ from what a result rests on, or nothing."""
    if record.step == "apply":
        return _removed_but_kept(store, record)
    design = rules_today(record)
    if design is None or not design.leaves_out_bad:
        return ""
    bad = {
        decomposition.name.removesuffix(SUFFIX): marks.marked_bad(decomposition)
        for decomposition in _decompositions(store, record)
    }
    table = SelectionTable.read(path)
    rows = list(zip(table.decomposition, table.component, table.selected, table.reason))
    # A mark is the last rule of the choice, so it counts only where no other rule has decided.
    if taken := [f"{stem}:{at}" for stem, at, kept, _ in rows if kept and at in bad[stem]]:
        if "keep-bad" in record.settings:
            return f"it includes {listing(taken, 3)}, marked bad"
        warn(  # release 1 kept them by design, so its results hold
            f"{path.name} includes {listing(taken, 3)}, marked bad. To leave out such components, "
            f"run `{record.step}` again with --no-keep-bad --overwrite."
        )
    freed = [f"{stem}:{at}" for stem, at, _, why in rows if why == MARKED and at not in bad[stem]]
    return f"it leaves out {listing(freed, 3)}, no longer marked bad" if freed else ""


def _decompositions(store: Store, record: Record) -> list[Path]:
    return [store.root / name for name in record.inputs.results if name.endswith(SUFFIX)]


def _sources_today(store: Store, record: Record) -> list[Path]:
    """Return the files that a result would read today, so that a new sidecar counts too."""
    dataset, option, files = store.dataset, record.settings.get("positions"), []
    recordings = [dataset.recording(name) for name in record.content.get("Recordings", [])]
    for recording in recordings:
        files += recording.files()
    if name := record.content.get("PositionsOf"):
        files += dataset.recording(name).position_files()
    if record.step == "ciac" and recordings:
        files += recordings[0].position_files()
    if record.step == "apply":
        source = dataset.recording(next(iter(record.inputs.files)))
        files += source.files()
        files += source.sidecars("events", ".json") + source.sidecars("channels", ".json")
        if record.settings.get("interpolate"):
            files += source.position_files(option)
    if record.step == "study corrmap":
        for path in _decompositions(store, record):
            first = dataset.recording(store.read(path).content["Recordings"][0])
            lent = store.positions_given(sibling(path, RECORDS["dipoles"]))
            files += first.position_files(option or lent)
    return files


def _new_positions(store: Store, record: Record) -> str:
    """Name a table of electrodes that is newer than a cleaned FIF, which holds positions.

    The record does not list that table, but `apply` has copied it into the output as it was then.
    """
    root = store.dataset.root
    if record.step != "apply" or not root or not any(".fif" in name for name in record.files):
        return ""
    source = store.dataset.recording(next(iter(record.inputs.files)))
    table = source.sidecar("electrodes")
    if not table or source.datatype != "eeg":
        return ""
    with collect(alone=True):
        if (copy := shared_copy(source, table, store.root)).is_file():
            return "" if read_text(copy) == read_text(table) else f"{table.name} has changed"
    return f"{table.name} is new"


def _changed_labels(store: Store, record: Record) -> str:
    """Name a table of labels that a result has used, and that the user has corrected since."""
    for name in record.inputs.results:
        if name.endswith(RECORDS["label"]) and (labels := store.record(store.root / name)):
            table = (store.root / name).with_suffix(".tsv")
            written = labels.files.get(store.name(table), {}).get("SHA256")
            if table.is_file() and checksum(table) != written:
                return f"{table.name} has changed"
    return ""


def _may_have_other_types(store: Store, record: Record) -> str:
    """Return why labels that rest on EOG or ECG channels may no longer hold, or nothing.

    Their record does not list channels.tsv. A corrected type there has the decomposition fitted
    again, but that may come out the same, and so the new fit itself is the only sign.
    """
    if record.step == "label" and {"eog", "ecg"}.intersection(record.content.get("Methods", ())):
        for path in _decompositions(store, record):
            if store.read(path).inputs.questions is not None:
                return "it has been fitted again, and the channels' types may have changed"
    return ""


def _removed_but_kept(store: Store, record: Record) -> str:
    """Name the components that a detector had removed from a recording, and the user keeps."""
    if not {"ciac", "label"}.intersection(record.settings.get("exclude-from", ())):
        return ""
    for path in _decompositions(store, record):
        stem = path.name.removesuffix(SUFFIX)
        by_desc = record.content.get("ExcludedByDesc", {})
        removed = by_desc.get(
            stem.rpartition("_desc-")[2], record.content.get("ExcludedComponents")
        )
        detected = set(removed or ()) - set(record.settings["exclude"])
        if kept := marks.kept_by_user(path, detected):
            return f"it does not know of {listing((f'{stem}:{at}' for at in kept), 3)}, kept by you"
    return ""
