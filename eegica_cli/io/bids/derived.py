"""Writing a recording that is derived from another, with all that the other held."""

from __future__ import annotations

import shutil
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import personal
from eegica_cli.io.bids import export
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.entities import sidecar
from eegica_cli.io.bids.events import Event, code_of, naming_columns
from eegica_cli.io.bids.references import relinked, shared_copy
from eegica_cli.io.files import replace_text, replacing
from eegica_cli.io.heads import template
from eegica_cli.io.heads.positions import place_electrodes
from eegica_cli.io.recordings.kinds import ELECTRIC, MAGNETIC
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.recordings.units import Unit, for_format
from eegica_cli.io.recordings.writers import brainvision, edf, eeglab, fif
from eegica_cli.io.recordings.writers.outgoing import Components, Outgoing, Read
from eegica_cli.io.tables import exact, json_text, write_json, write_tsv
from eegica_cli.io.text import (
    Json,
    Table,
    column_key,
    is_missing,
    read_json,
    read_table,
    read_text,
)
from eegica_cli.messages import collect, note, warn

WRITERS: dict[str, Callable[[Path, Outgoing], None]] = {
    "brainvision": brainvision.write,
    "set": eeglab.write,
    "fif": fif.write,
    "edf": edf.write,
    "bdf": partial(edf.write, kind="BDF"),
}
FORMAT_NAMES = {
    "brainvision": "BrainVision",
    "set": "EEGLAB",
    "fif": "FIF",
    "edf": "EDF",
    "bdf": "BDF",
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
    unit: str = "",
) -> Json:
    """Write a recording and its tables beside the sidecar `path`, and return that one's fields.

    `read` gives any block of (channels, samples), as `Opened.read` does. It may be asked for a
    block twice. `positions` is a value of `--positions`, and `described` gives some channels a
    new `status_description`. `unit` is that of channels which are not the input's, unless they
    are in volts.
    """
    stem, _, suffix = path.stem.rpartition("_")
    recording, raw = opened.recording, opened.raw
    same_channels = list(types) == raw.ch_names
    format = _format(format, opened, suffix, types)
    units = {
        name: for_format(opened.unit_of(name) if same_channels else Unit(unit), kind, format)
        for name, kind in types.items()
    }
    tied = _event_channels(opened) if same_channels else {}
    events, headings = _events_for(format, opened, tied)
    with mne.use_log_level("error"):
        info = info.copy()
        info["bads"] = [name for name in types if name in opened.bads]
        mni = {}
        if same_channels and format in ("set", "fif") and suffix != "meg":
            _retype(info, types)
            mni = _place(info, opened, positions, format)
        outgoing = Outgoing(
            info,
            types,
            units,
            raw.n_times,
            read,
            events=_within(events, opened),
            event_columns=headings,
            event_channels=tied,
            epochs=opened.epochs,
            history=history,
            components=components,
            first_sample=raw.first_samp,
            mni=mni,
            eeglab_fields=opened.eeglab_fields | _subject(recording),
        )
        WRITERS[format](path.with_suffix(""), outgoing)
    channels = path.with_name(f"{stem}_channels.tsv")
    export.write_channels(channels, types, opened.bads, units)
    if same_channels and (listed := recording.sidecar("channels")):
        _carry_columns(listed, channels, opened)
        _carry_descriptions(recording, "channels", channels)
    if described:
        table = read_table(channels, "name")
        cells = list(map(described.get, table["name"], table["status_description"]))
        write_tsv(channels, table.as_headed({"status_description": cells}), guarded=False)
    in_table = _write_events(opened, events, headings, path.with_name(f"{stem}_events.tsv"))
    _say_what_is_lost(format, opened, outgoing, in_table)
    stated = {key: value for key, value in opened.metadata.items() if value is not None}
    if not same_channels:  # only cleaned recordings are dated
        stated = personal.without_keys(stated, personal.DATE_KEY)
    fields = relinked(stated, recording) | {"SamplingFrequency": opened.rate}
    if opened.epochs is not None:
        length = len(opened.epochs.times) / opened.rate
        fields |= {"RecordingType": "epoched", "EpochLength": length}
    if recording.root:
        fields["Sources"] = [f"bids:raw:{recording.path.relative_to(recording.root).as_posix()}"]
    return fields


def _subject(recording: Recording) -> dict[str, str]:
    """Return EEGLAB's field `subject`, if the recording's BIDS name gives one."""
    label = recording.entities.get("sub")
    return {"subject": f"sub-{label}"} if label else {}


def _events_for(
    format: str, opened: Opened, tied: Mapping[Event, Sequence[str]]
) -> tuple[list[Event], dict[str, str]]:
    """Return the events to write in a format, and the headings of their further columns."""
    events, headings = opened.events + opened.passed_on, dict(opened.event_columns)
    if opened.epochs is not None and format not in ("set", "fif"):
        marked = {opened.sample(event.onset) for event in events if event.is_join}
        starts = sorted(set(opened.joins()) - marked - {0})
        events += [Event(start / opened.rate, 0.0, "boundary") for start in starts]
    if tied and format != "fif":  # which alone has a place for them
        headings.setdefault("channel", "channel")
        events = [
            replace(event, cells=(("channel", ",".join(tied[event])), *event.cells))
            if event in tied
            else event
            for event in events
        ]
    return sorted(events, key=lambda event: event.onset), headings


def _within(events: list[Event], opened: Opened) -> list[Event]:
    """Return the events that reach into the samples. A span that began before is cut."""
    half, end = 0.5 / opened.rate, opened.raw.n_times / opened.rate
    inside = []
    for event in events:
        if -1.01 * half <= event.onset < end - half:
            inside.append(replace(event, onset=0.0) if event.onset < 0 else event)
        elif event.onset < 0 < event.onset + event.duration:
            inside.append(replace(event, onset=0.0, duration=event.onset + event.duration))
    if outside := sum(not e.is_join for e in events) - sum(not e.is_join for e in inside):
        note(f"Events that lie outside the samples are only in events.tsv: {outside}.")
    return inside


def _say_what_is_lost(format: str, opened: Opened, outgoing: Outgoing, in_table: set[str]) -> None:
    """Name what the format has no place for. `in_table` has the columns of the events.tsv."""
    name = FORMAT_NAMES[format]
    if opened.unread:
        warn(f"The events' fields {listing(opened.unread)} hold no plain values, and are lost.")
    if format == "fif":
        return
    if not all(projector["active"] for projector in outgoing.info["projs"]):
        warn("Only FIF has a place for the input's projectors. Add them again.")
    if format == "set":
        return
    columns = [column for column in outgoing.columns(outgoing.events) if column != "urevent"]
    if lost := [column for column in columns if column_key(column) not in in_table | {"value"}]:
        warn(
            f"{name} has no place for the events' fields {listing(lost)}, and the input's "
            "events.tsv lacks them. To keep them, give --format set or fif."
        )
    if format != "brainvision" and np.isfinite(outgoing.positions()).any():
        note(f"{name} has no place for the header's positions. The other formats keep them.")
    if opened.epochs is not None:
        note(f"{name} has no epochs, so they lie end to end, with a boundary between two.")
    in_tables = {
        "channel types": bool(set(outgoing.types.values()) - {"eeg"}),
        "bad channels": bool(outgoing.info["bads"]),
        f"the events' {listing(columns)}": bool(columns),
    }
    # In a BIDS dataset every reader looks there.
    if not opened.recording.root and any(in_tables.values()):
        what = " or ".join(part for part, is_there in in_tables.items() if is_there)
        note(f"{name} has no place for {what}. See channels.tsv and events.tsv beside it.")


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


def _retype(info: mne.Info, types: dict[str, str]) -> None:
    """Put into the header the types that only sidecars and names give."""
    fixed = {name for projector in info["projs"] for name in projector["data"]["col_names"]}
    retyped = {
        name: kind
        for (name, kind), recorded in zip(types.items(), info.get_channel_types())
        if kind != recorded and name not in fixed
        # To us a table's RESP or GSR is misc, and the header knows better.
        if kind != "misc" or recorded in (*ELECTRIC, *MAGNETIC, "stim")
    }
    info.set_channel_types(retyped, on_unit_change="ignore")


def _place(info: mne.Info, opened: Opened, option: str | None, format: str) -> dict[str, Array]:
    """Put into the header the positions that only sidecars and names give.

    Returns the electrodes' places on the template, if a `.set` needs them or they were found.
    """
    kinds = info.get_channel_types()
    eeg = [name for name, kind in zip(info["ch_names"], kinds) if kind == "eeg"]
    has_positions = np.nan_to_num([channel["loc"][:3] for channel in info["chs"]]).any()
    header_stands = has_positions and not opened.recording.position_files(option)
    if not eeg or set(MAGNETIC) & set(kinds) or (header_stands and format != "set"):
        return {}
    try:
        with collect(alone=True):
            cap = place_electrodes(opened, eeg, option)
    except EegicaError:
        return {}  # `dipoles` and `plot` say why
    if not header_stands:
        to_head = np.linalg.inv(template.head_to_mni())
        points = cap.head or {name: transform(to_head, point) for name, point in cap.mni.items()}
        metres = {name: point / 1000 for name, point in points.items()}
        montage = mne.channels.make_dig_montage(metres, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
        note(f"The electrodes' positions are from {cap.source}.")
    return cap.mni


def _event_channels(opened: Opened) -> dict[Event, Sequence[str]]:
    """Return the channels of each event that the input ties to some."""
    tied: dict[tuple[int, str], list[str]] = defaultdict(list)
    for annotation in opened.raw.annotations:
        if names := annotation.get("ch_names"):
            sample = opened.sample(annotation["onset"] - opened.raw.first_time)
            tied[sample, annotation["description"]] += names
    places = {event: (opened.sample(event.onset), event.label) for event in opened.events}
    return {event: tied[place] for event, place in places.items() if place in tied}


def _carry_columns(source: Path, target: Path, opened: Opened) -> None:
    """Keep what the input's channels.tsv says, but for the status and the unit."""
    theirs, ours = read_table(source, "name"), read_table(target, "name")
    rows = {opened.find(row["name"]): row for row in theirs.rows()}
    columns = dict(ours.columns)
    for name in (name for name in theirs.columns if name not in ("name", "units", "status")):
        cells = [
            rows.get(channel, {}).get(name) or our_cell
            for channel, our_cell in zip(ours["name"], ours[name])
        ]
        columns[name] = [cell.upper() for cell in cells] if name == "type" else cells
    write_tsv(target, replace(theirs, columns=columns).as_headed({}), guarded=False)


def _carry_descriptions(recording: Recording, suffix: str, table: Path) -> None:
    """Write one sidecar with all that the input's table inherits, such as HED definitions."""
    if merged := recording.metadata(suffix):
        write_json(table.with_suffix(".json"), sidecar(relinked(merged, recording)))


def _write_events(
    opened: Opened, events: list[Event], headings: Mapping[str, str], path: Path
) -> set[str]:
    """Write the input's events.tsv in the times of the samples, or else the file's own events.

    Returns the columns that it has a place for, by `column_key`.
    """
    source = opened.recording.sidecar("events")
    if source is None:
        if events:
            export.write_events(path, events, headings)
        return set(headings)
    table = read_table(source, "onset")
    spans = list(map(opened.clock.span, table.numbers("onset"), table.numbers("duration")))
    times = {
        name: [exact(span[at]) for span in spans] for at, name in enumerate(("onset", "duration"))
    }
    bad_spans = [event for event in events if event.is_bad]
    write_tsv(
        path, _with_bad_spans(times | table.as_headed(times), table, bad_spans), guarded=False
    )
    _carry_descriptions(opened.recording, "events", path)
    return set(table.columns)


def _with_bad_spans(
    columns: dict[str, list[str]], table: Table, spans: list[Event]
) -> dict[str, list[str]]:
    """Add the spans that a table lacks: BIDS readers take it in place of the file's markers."""
    rows = [dict(zip(columns, cells)) for cells in zip(*columns.values())]
    listed = {(row["onset"], cell) for row in rows for cell in row.values()}
    added = [
        {"onset": exact(event.onset), "duration": exact(event.duration), "trial_type": event.label}
        for event in spans
        if (exact(event.onset), event.label) not in listed
    ]
    if not added:
        return columns
    # Once some rows have a `trial_type`, readers drop those that have none.
    if not any(table.labels("trial_type")):
        labels, codes = map(table.labels, naming_columns(table))
        for row, label, code in zip(rows, labels, codes):
            row["trial_type"] = code_of(label or code) or "event"
    rows = sorted(rows + added, key=lambda row: float(row["onset"].replace("n/a", "inf")))
    return {name: [row.get(name, "") for row in rows] for name in {**columns, "trial_type": []}}


def copy_shared(recording: Recording, output: Path) -> None:
    """Copy what runs share, and so belongs to no one result: positions, head shapes, stimuli."""
    if not (root := recording.root):
        return

    place = partial(shared_copy, recording, output=output)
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
