"""EEGLAB's `.set`, continuous or cut into epochs."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.io.bids.events import Clock, Event
from eegica_cli.io.foreign.matlab import as_text, read_set, struct_column
from eegica_cli.io.memory import require_room_to_load
from eegica_cli.io.recordings.readers.contents import Contents, companion, events_of, truncated

BOUNDARY = "-99"  # in a dataset whose event types are numbers


def read(path: Path) -> Contents:
    """Read a `.set`, whether continuous or cut into epochs."""
    header = read_set(path, "trials nbchan pnts event datfile")
    values = int(header["nbchan"]) * int(header["pnts"]) * int(header["trials"])
    if int(header["trials"]) > 1:
        _check_samples(path, as_text(header.get("datfile", "")), values)
        require_room_to_load(path, values, 2.5)
        contents = _epochs(path, header)
    else:
        raw = mne.io.read_raw_eeglab(path)
        _check_samples(path, Path(raw.filenames[0]).name, values)
        contents = Contents(raw, events_of(raw.annotations), cuts=_cuts(header, raw.info["sfreq"]))
    contents.events = [
        replace(event, label="boundary") if event.label == BOUNDARY else event
        for event in contents.events
    ]
    contents.units = dict.fromkeys(contents.raw.ch_names, 1e-6)
    return contents


def _cuts(header: dict[str, Any], rate: float) -> Clock:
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


def _epochs(path: Path, header: dict[str, Any]) -> Contents:
    """Read an epoched `.set`. Each epoch is named after its event at time 0."""
    # MNE would name each epoch after all its events together, so they are read here.
    count = int(header["trials"])
    onsets = np.column_stack([np.arange(count), np.zeros(count, int), np.ones(count, int)])
    epochs = mne.read_epochs_eeglab(path, onsets, {"epoch": 1})
    rate = epochs.info["sfreq"]
    columns = (struct_column(header.get("event"), name) for name in ("latency", "type"))
    events = [
        Event((float(latency) - 1) / rate, 0.0, as_text(label)) for latency, label in zip(*columns)
    ]
    locking = {
        round((event.onset + epochs.tmin) * rate) / len(epochs.times): event.label
        for event in events
    }
    labels = [locking.get(index) or "epoch" for index in range(count)]
    epochs.event_id = {label: code for code, label in enumerate(dict.fromkeys(labels), 1)}
    epochs.events[:, 2] = [epochs.event_id[label] for label in labels]
    return Contents.of_epochs(epochs, events)
