"""EEGLAB's `.set`, continuous or cut into epochs."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.io.bids.events import Clock, Event, code_of
from eegica_cli.io.foreign.matlab import as_text, read_set, struct_column, struct_rows
from eegica_cli.io.memory import require_room_to_load
from eegica_cli.io.recordings.readers.contents import (
    Contents,
    companion,
    events_of,
    name_epochs,
    truncated,
)
from eegica_cli.io.recordings.units import Unit
from eegica_cli.io.text import Json

BOUNDARY = "-99"  # in a dataset whose event types are numbers
TIMING = ("type", "latency", "duration", "epoch")  # the fields of an event that are no columns
DESIGN = "group condition session run ref"  # `subject` may be a name, and is not read


def read(path: Path) -> Contents:
    """Read a `.set`, whether continuous or cut into epochs."""
    header = read_set(
        path, f"trials nbchan pnts event urevent datfile chanlocs etc reject {DESIGN}"
    )
    values = int(header["nbchan"]) * int(header["pnts"]) * int(header["trials"])
    if int(header["trials"]) > 1:
        _check_samples(path, as_text(header.get("datfile", "")), values)
        require_room_to_load(path, values, 2.5)
        contents = _epochs(path, header)
    else:
        raw = mne.io.read_raw_eeglab(path)
        _check_samples(path, Path(raw.filenames[0]).name, values)
        contents = Contents(raw, events_of(raw.annotations), cuts=_cuts(header, raw.info["sfreq"]))
    _add_event_fields(contents, struct_rows(header.get("event")))
    contents.events = [
        replace(event, label="boundary") if event.label == BOUNDARY else event
        for event in contents.events
    ]
    names = contents.raw.ch_names
    contents.units = dict.fromkeys(names, 1e-6)  # MNE scales every channel so
    contents.stored_in = dict.fromkeys(names, Unit("µV", 1e-6, stated=False))
    for name, unit in zip(names, struct_column(header.get("chanlocs"), "unit")):
        if isinstance(unit, str) and unit and Unit.spelt(unit).base != "V":
            contents.stored_in[name] = Unit.spelt(unit, 1e-6)
    contents.eeglab_fields = {
        name: _as_stored(header[name]) for name in DESIGN.split() if _cell(header.get(name))
    }
    if original := struct_rows(header.get("urevent")):
        contents.eeglab_fields["urevent"] = [
            {name: _as_stored(value) for name, value in row.items()} for row in original
        ]
    with suppress(KeyError, TypeError, ValueError, IndexError, OverflowError):
        *to_the_minute, seconds = np.ravel(header["etc"]["T0"]).tolist()  # as BIOSIG leaves it
        year, month, day, hour, minute = map(int, to_the_minute)
        start = datetime(year, month, day, hour, minute, tzinfo=UTC) + timedelta(seconds=seconds)
        contents.raw.set_meas_date(start)
    return contents


def _as_stored(value: Any) -> Any:
    """Return a text as it is, numbers as MATLAB's doubles, and anything else as empty."""
    if isinstance(value, str):
        return value
    return np.array(value, float) if _cell(value) else np.zeros((0, 0))


def _cell(value: Any) -> str | None:
    """Return a field's value as a table's cell, or None if no cell can hold it."""
    if isinstance(value, str):
        return value.strip()
    if value is None:
        return ""
    if isinstance(value, list | dict):  # a cell array or a struct
        return None if value else ""
    numbers = np.asarray(value)
    if not numbers.size:
        return ""
    if numbers.dtype.kind not in "biuf" or numbers.ndim > 1:
        return None
    texts = [code_of(repr(float(number))) for number in numbers.ravel()]
    return texts[0] if len(texts) == 1 else f"[{' '.join(texts)}]"


def _add_event_fields(contents: Contents, rows: list[Json]) -> None:
    """Give each event the fields of its row in `EEG.event`, which MNE does not read."""
    if not rows:
        return
    fields = {name: [_cell(row[name]) for row in rows] for name in rows[0] if name not in TIMING}
    contents.unread = [name for name, cells in fields.items() if None in cells]
    fields = {name: cells for name, cells in fields.items() if any(cells) and None not in cells}
    if not fields:
        return
    contents.add_event_columns(fields)
    waiting = defaultdict(list)
    for index, row in enumerate(rows):
        if np.size(row["latency"]) == 1:
            waiting[_label(row), round(float(row["latency"]) - 1, 3)].append(index)
    rate = contents.raw.info["sfreq"]
    for at, event in enumerate(contents.events):
        if indices := waiting[event.label.strip(), round(float(event.onset * rate), 3)]:
            index = indices.pop(0)
            contents.events[at] = event.with_row({name: fields[name][index] for name in fields})


def _label(row: Json) -> str:
    """Return an event's type, which may be a text or a number."""
    return code_of(as_text(row["type"]))


def _cuts(header: Json, rate: float) -> Clock:
    """Return the clock from the times before EEGLAB removed stretches.

    A boundary's duration is the number of samples that were removed there.
    """
    columns = (struct_column(header.get("event"), name) for name in ("type", "latency", "duration"))
    pauses, removed = [], 0.0
    for label, latency, duration in zip(*columns):
        if as_text(label) in ("boundary", BOUNDARY) and np.size(duration) == 1 and duration > 0:
            pauses.append(((float(latency) - 0.5 + removed) / rate, float(duration) / rate))
            removed += float(duration)
    return Clock(tuple(pauses))


def _check_samples(path: Path, name: str, values: int) -> None:
    """Refuse an `.fdt` that does not hold so many values."""
    if name.lower().endswith(".fdt") and companion(path, name, ".fdt").stat().st_size != 4 * values:
        raise truncated(path)


def _epochs(path: Path, header: Json) -> Contents:
    """Read an epoched `.set`. Each epoch is named after its event at time 0."""
    # MNE would name each epoch after all its events together, so they are read here.
    count = int(header["trials"])
    onsets = np.column_stack([np.arange(count), np.zeros(count, int), np.ones(count, int)])
    epochs = mne.read_epochs_eeglab(path, onsets, {"epoch": 1})
    rate, events = epochs.info["sfreq"], []
    for row in struct_rows(header.get("event")):
        samples = float(as_text(row.get("duration", 0)) or 0)
        duration = samples / rate if samples > 0 else 0.0
        events.append(Event((float(row["latency"]) - 1) / rate, duration, _label(row)))
    name_epochs(epochs, events)
    contents = Contents.of_epochs(epochs, events)
    # EEGLAB's ICA takes epochs that are only marked, and so does ours.
    reject, period = header.get("reject"), len(epochs.times) / rate
    marks = reject.get("rejmanual", []) if isinstance(reject, dict) else []
    spanned = {int((event.onset + 0.5 / rate) // period) for event in events if event.is_bad}
    marked = sorted(set(np.flatnonzero(marks).tolist()) - spanned)
    contents.passed_on = [Event(epoch * period, period, "BAD_manual") for epoch in marked]
    return contents
