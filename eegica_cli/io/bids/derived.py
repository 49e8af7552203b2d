"""Writing a recording that is derived from another, with all that the other held."""

from __future__ import annotations

import re
import shutil
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import mne
import numpy as np

from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids import export
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.entities import sidecar
from eegica_cli.io.bids.events import Event
from eegica_cli.io.bids.references import relinked
from eegica_cli.io.files import replace_text, replacing
from eegica_cli.io.heads import template
from eegica_cli.io.heads.positions import place_electrodes
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.recordings.writers import brainvision, edf, eeglab, fif
from eegica_cli.io.recordings.writers.outgoing import Components, Outgoing, Read
from eegica_cli.io.tables import exact, json_text, write_json, write_tsv
from eegica_cli.io.text import Json, is_missing, read_json, read_table, read_text, volts
from eegica_cli.messages import collect, note, warn

WRITERS: dict[str, Callable[[Path, Outgoing], None]] = {
    "brainvision": brainvision.write,
    "set": eeglab.write,
    "fif": fif.write,
    "edf": edf.write,
    "bdf": partial(edf.write, kind="BDF"),
}
IN_BIDS = {
    "eeg": ("brainvision", "set", "edf", "bdf"),
    "ieeg": ("brainvision", "set", "edf"),
    "emg": ("bdf", "edf"),
    "meg": ("fif",),
}


def write_derived(
    path: Path,
    opened: Opened,
    read: Read,
    types: dict[str, str],
    info: mne.Info,
    format: str = "auto",
    components: Components | None = None,
    history: str = "",
    positions: str | None = None,
    described: Mapping[str, str] | None = None,
) -> Json:
    """Write a recording and its tables beside the sidecar `path`, and return that one's fields.

    `read` gives any block of (channels, samples), in volts or tesla.
    It may be asked for a block twice. `positions` is a value of `--positions`, and
    `described` gives some channels a new `status_description`.
    """
    stem, _, suffix = path.stem.rpartition("_")
    recording, raw = opened.recording, opened.raw
    same_channels = list(types) == raw.ch_names
    format = _format(format, opened, suffix, types)
    with mne.use_log_level("error"):
        info = info.copy()
        info["bads"] = [name for name in types if name in opened.bads]
        if same_channels and format in ("set", "fif") and suffix != "meg":
            _complete(info, opened, types, positions)
        if format != "fif" and not all(projector["active"] for projector in info["projs"]):
            warn("Only FIF has a place for the input's projectors. Add them again.")
        events, tied = opened.events, _event_channels(opened) if same_channels else []
        if opened.epochs is not None and format not in ("set", "fif"):
            joins = [Event(at / opened.rate, 0.0, "boundary") for at in opened.joins() if at]
            events = sorted(dict.fromkeys(events + joins), key=lambda event: event.onset)
        outgoing = Outgoing(
            info, types, raw.n_times, read, events, opened.epochs, history, components
        )
        outgoing = replace(outgoing, first_sample=raw.first_samp, event_channels=tied)
        WRITERS[format](path.with_suffix(""), outgoing)
    export.write_channels(channels := path.with_name(f"{stem}_channels.tsv"), types, opened.bads)
    if same_channels and (listed := recording.sidecar("channels")):
        _carry_columns(listed, channels, opened)
        _carry_descriptions(recording, "channels", channels)
    if described:
        table = read_table(channels, "name")
        cells = list(map(described.get, table["name"], table["status_description"]))
        write_tsv(channels, table.as_headed({"status_description": cells}), guarded=False)
    _write_events(opened, path.with_name(f"{stem}_events.tsv"))
    stated = {key: value for key, value in opened.metadata.items() if value is not None}
    fields = relinked(stated, recording) | {"SamplingFrequency": opened.rate}
    if opened.epochs is not None:
        length = len(opened.epochs.times) / opened.rate
        fields |= {"RecordingType": "epoched", "EpochLength": length}
    if recording.root:
        fields["Sources"] = [f"bids:raw:{recording.path.relative_to(recording.root).as_posix()}"]
    return fields


def _format(wanted: str, opened: Opened, suffix: str, types: dict[str, str]) -> str:
    """Return the format to write: that which is `wanted`, or the best for this recording."""
    magnetic = {"mag", "grad"} & set(types.values())
    if wanted == "auto":
        whole = magnetic or (opened.epochs is not None and suffix != "emg")
        return "fif" if whole else IN_BIDS[suffix][0]
    if magnetic and wanted != "fif":
        raise EegicaError(
            f"{opened.path}: has MEG channels, whose sensors only FIF can describe. "
            "Give --format fif, or leave it out."
        )
    if opened.recording.root and wanted not in IN_BIDS[suffix]:
        note(f"BIDS does not allow {wanted} files in {suffix} folders, so its tools may skip them.")
    return wanted


def _complete(info: mne.Info, opened: Opened, types: dict[str, str], option: str | None) -> None:
    """Put into the header the types and positions that only sidecars and names give."""
    fixed = {name for projector in info["projs"] for name in projector["data"]["col_names"]}
    kinds = zip(types.items(), info.get_channel_types())
    retyped = {name: kind for (name, kind), was in kinds if kind != was and name not in fixed}
    info.set_channel_types(retyped, on_unit_change="ignore")
    eeg = [name for name, kind in zip(types, info.get_channel_types()) if kind == "eeg"]
    has_positions = np.nan_to_num([channel["loc"][:3] for channel in info["chs"]]).any()
    magnetic = {"mag", "grad"} & set(types.values())
    if not eeg or magnetic or (has_positions and not opened.recording.position_files(option)):
        return
    try:
        with collect(alone=True):
            cap = place_electrodes(opened, eeg, option)
    except EegicaError:
        return  # `dipoles` and `plot` say why
    to_head = np.linalg.inv(template.head_to_mni())
    points = cap.head or {name: transform(to_head, point) for name, point in cap.mni.items()}
    metres = {name: point / 1000 for name, point in points.items()}
    info.set_montage(mne.channels.make_dig_montage(metres, coord_frame="head"), on_missing="ignore")
    note(f"The electrodes' positions are from {cap.source}.")


def _event_channels(opened: Opened) -> list[tuple[str, ...]]:
    """Return, for each event, the channels that the input ties it to."""
    tied = {
        (
            opened.sample(annotation["onset"] - opened.raw.first_time),
            annotation["description"],
        ): names
        for annotation in opened.raw.annotations
        if (names := annotation.get("ch_names"))
    }
    return [tied.get((opened.sample(event.onset), event.label), ()) for event in opened.events]


def _carry_columns(source: Path, target: Path, opened: Opened) -> None:
    """Keep what the input's channels.tsv says, but not status, or a unit that reading scales."""
    theirs, ours = read_table(source, "name"), read_table(target, "name")
    rows = {opened.find(row["name"]): row for row in theirs.rows()}
    columns = dict(ours.columns)
    for name in (name for name in theirs.columns if name not in ("name", "units", "status")):
        cells = [
            rows.get(channel, {}).get(name) or our_cell
            for channel, our_cell in zip(ours["name"], ours[name])
        ]
        columns[name] = [cell.upper() for cell in cells] if name == "type" else cells
    stated = [rows.get(name, {}).get("units", "") for name in ours["name"]]
    columns["units"] = [
        unit
        if is_missing(our_cell) and not volts(unit) and not re.match("[muµμn]", unit)
        else our_cell
        for unit, our_cell in zip(stated, ours["units"])
    ]
    write_tsv(target, replace(theirs, columns=columns).as_headed({}), guarded=False)


def _carry_descriptions(recording: Recording, suffix: str, table: Path) -> None:
    """Write one sidecar with all that the input's table inherits, such as HED definitions."""
    if merged := recording.metadata(suffix):
        write_json(table.with_suffix(".json"), sidecar(relinked(merged, recording)))


def _write_events(opened: Opened, path: Path) -> None:
    """Write the input's events.tsv in the times of the samples, or else the file's events."""
    source = opened.recording.sidecar("events")
    if source is None:
        if opened.events:
            export.write_events(path, opened.events)
        return
    table = read_table(source, "onset")
    spans = list(map(opened.clock.span, table.numbers("onset"), table.numbers("duration")))
    columns = {
        name: [exact(span[at]) for span in spans] for at, name in enumerate(("onset", "duration"))
    }
    write_tsv(path, _with_bad_spans(columns | table.as_headed(columns), opened), guarded=False)
    _carry_descriptions(opened.recording, "events", path)


def _with_bad_spans(columns: dict[str, list[str]], opened: Opened) -> dict[str, list[str]]:
    """Add those that the table lacks: BIDS readers take it in place of the file's own markers."""
    rows = [dict(zip(columns, cells)) for cells in zip(*columns.values())]
    listed = {(row["onset"], cell) for row in rows for cell in row.values()}
    added = [
        {"onset": exact(event.onset), "duration": exact(event.duration), "trial_type": event.label}
        for event in opened.events
        if event.is_bad and (exact(event.onset), event.label) not in listed
    ]
    if not added:
        return columns
    rows = sorted(rows + added, key=lambda row: float(row["onset"].replace("n/a", "inf")))
    return {name: [row.get(name, "") for row in rows] for name in {**columns, "trial_type": []}}


def copy_shared(recording: Recording, output: Path) -> None:
    """Copy what runs share, and so belongs to no one result: positions, head shapes, stimuli."""
    if not (root := recording.root):
        return

    def place(source: Path) -> Path:
        """Return where a file goes, without the entities that our recordings do not keep."""
        dropped = "desc" if recording.datatype == "meg" else "desc|proc"
        name = re.sub(rf"(?<![^_])({dropped})-[^_]*_", "", source.name)
        return output / source.parent.relative_to(root) / name

    for source in recording.sidecars("electrodes", ".tsv"):
        replace_text(place(source), read_text(source))
    for suffix in ("electrodes", "coordsystem"):
        for source in recording.sidecars(suffix, ".json"):
            content = relinked(read_json(source), recording)
            replace_text(place(source), json_text(content))
            if isinstance(shape := content.get("DigitizedHeadPoints"), str):
                _copy_named([shape], source.parent, place(source).parent, source)
    if events := recording.sidecar("events"):
        with collect(alone=True):  # reading the events has said it all
            names = read_table(events, "onset")["stim_file"]
        _copy_named(names, root / "stimuli", output / "stimuli", events)


def _copy_named(names: list[str], folder: Path, target: Path, naming: Path) -> None:
    """Copy files that BIDS names by a path within `folder`, as it cannot name another dataset's."""
    absent = []
    for name in (name for name in dict.fromkeys(names) if not is_missing(name)):
        path = Path(PurePosixPath(name.replace("\\", "/")))
        source, copy = folder / path, target / path
        if path.anchor or ".." in path.parts or not source.is_file():
            absent.append(name)
        elif not copy.is_file() or _differs(copy, source):
            with replacing(copy) as temporary:
                shutil.copyfile(source, temporary)
    if absent:
        warn(f"{naming.name} names files that are not in {folder}: {listing(absent, 5)}.")


def _differs(copy: Path, source: Path) -> bool:
    """Say whether a copy is of another size than its source, or older."""
    ours, theirs = copy.stat(), source.stat()
    return ours.st_size != theirs.st_size or ours.st_mtime_ns < theirs.st_mtime_ns
