"""FIF, through MNE."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import listing
from eegica_cli.io.bids.events import Event, typed
from eegica_cli.io.foreign.fif import coded, coded_name, with_coded_names
from eegica_cli.io.recordings.kinds import MAGNETIC
from eegica_cli.io.recordings.units import IN_FIF
from eegica_cli.io.recordings.writers.outgoing import Outgoing
from eegica_cli.io.text import column_key
from eegica_cli.messages import note, warn

NO_UNIT = -1
RESERVED = ("onset", "duration", "description", "ch_names", "hed_string")  # by MNE's annotations
BAD_COLUMN = "bad_span"  # of the epochs' metadata


def write(stem: Path, outgoing: Outgoing) -> None:
    """Write `stem` as a FIF file of a recording, or of epochs."""
    info = _header(outgoing)
    if outgoing.epochs is not None:
        _epochs(info, outgoing).save(f"{str(stem).rpartition('_')[0]}_epo.fif")
        return
    raw, events = _unloaded(info, outgoing), outgoing.events
    onsets = np.array([event.onset for event in events])
    raw.set_annotations(_annotations(outgoing, events, onsets, [e.duration for e in events]))
    stored = raw.annotations.onset
    if (error := np.abs(stored.astype(np.float32) - stored).max(initial=0)) > 0.5 / outgoing.rate:
        warn(
            f"FIF holds times to seven digits, which moves late annotations by up to "
            f"{1000 * error:.1f} ms. Take them from events.tsv, or give another --format."
        )
    raw.save(f"{stem}.fif", split_naming="bids" if stem.name.endswith("_meg") else "neuromag")


def _header(outgoing: Outgoing) -> mne.Info:
    """Return the header to save, with each channel's unit and our comment."""
    info = with_coded_names(outgoing.info)
    info["description"] = coded(outgoing.history) or None
    if info["meas_date"] and abs(info["meas_date"].timestamp()) >= 2**31:
        note("FIF holds dates from 1902 to 2037, so the file has none.")
        info.set_meas_date(None)
    unknown = []
    for (name, kind), channel in zip(outgoing.types.items(), info["chs"]):
        unit = outgoing.units[name]
        if kind in (*MAGNETIC, "ref_meg"):
            continue
        if unit.base:
            channel["unit"] = IN_FIF[unit.base]
        elif kind == "stim":
            channel["cal"] = channel["range"] = 1.0  # or codes would not stay whole numbers
        elif channel["unit"] == IN_FIF["V"]:
            channel["unit"] = NO_UNIT
        if unit.symbol and not unit.base:
            unknown.append(f"{name} ({unit.symbol})")
    if unknown:
        note(f"FIF has no place for the units of {listing(unknown)}. They are in channels.tsv.")
    return info


def _unloaded(info: mne.Info, outgoing: Outgoing) -> mne.io.BaseRaw:
    """Return a Raw whose samples are computed as MNE asks for them."""
    size, first = outgoing.block, outgoing.first_sample

    @lru_cache(maxsize=1)  # MNE asks for a second at a time
    def block(index: int) -> Array:
        return outgoing.stored(index * size, min((index + 1) * size, outgoing.samples))

    class Unloaded(mne.io.BaseRaw):
        def _read_segment_file(
            self, data: Array, rows: Array, file: int, start: int, stop: int, *scaling: object
        ) -> None:
            start, stop = start - first, stop - first
            for index in range(start // size, (stop - 1) // size + 1):
                low, high = max(start, index * size), min(stop, (index + 1) * size)
                part = block(index)[:, low - index * size : high - index * size]
                data[:, low - start : high - start] = part[rows]

    return Unloaded(info, first_samps=[first], last_samps=[first + outgoing.samples - 1])


def _annotations(
    outgoing: Outgoing, events: Sequence[Event], onsets: Any, durations: Any, origin: Any = None
) -> mne.Annotations:
    """Return events as annotations at these times, with their columns as MNE's `extras`."""
    extras: list[dict[str, Any]] = [{} for _ in events]
    for heading, cells in outgoing.columns(events).items():
        for row, value in zip(extras, typed(cells)):
            if value is not None:
                row[f"event_{heading}" if heading in RESERVED else heading] = value
    labels = [coded(event.label or "n/a") for event in events]
    channels = [list(map(coded_name, outgoing.event_channels.get(event, ()))) for event in events]
    return mne.Annotations(onsets, durations, labels, origin, channels, extras=extras)


def _epochs(info: mne.Info, outgoing: Outgoing) -> mne.EpochsArray:
    """Return the epochs to save. Their events' columns are metadata, and the rest annotations."""
    source, rate = outgoing.epochs, outgoing.rate
    count, length = len(source), len(source.times)
    names = {code: name for name, code in source.event_id.items()}
    locking: dict[int, Event] = {}
    others = []
    for epoch, event in outgoing.events_by_epoch():
        time = event.onset - epoch * length / rate + source.tmin
        at_zero = abs(time) < 0.5 / rate and not event.is_bad
        is_name = at_zero and event.label == names.get(source.events[epoch, 2])
        if at_zero and (epoch not in locking or is_name):
            locking[epoch] = event
        if not is_name or event.duration:
            others.append((epoch, time, event))
    events, recorded_rate = source.events.copy(), np.ravel(source._raw_sfreq)[0].item()
    if others and np.array_equal(events[:, 0], np.arange(count)):
        # They have no times of their own, and an annotation would fall into them all.
        events[:, 0] = np.arange(count) * length + max(0, round(-source.tmin * rate))
        recorded_rate = rate
    bad = {epoch for epoch, _, event in others if event.is_bad}
    data = outgoing.stored(0, outgoing.samples)  # MNE saves epochs only from memory
    epochs = mne.EpochsArray(
        data.reshape(len(data), count, length).transpose(1, 0, 2),
        info,
        events,
        source.tmin,
        {coded(name.replace(";", ",")): code for name, code in source.event_id.items()},
        proj=False,
        metadata=_metadata(outgoing, locking, bad),
        on_missing="ignore",
        selection=source.selection,
        drop_log=source.drop_log,
        raw_sfreq=recorded_rate,
    )
    epochs.baseline = source.baseline  # as a fact: the samples are not corrected again
    marks = _epoch_annotations(outgoing, events[:, 0] / recorded_rate, others)
    epochs.set_annotations(marks, on_missing="ignore")
    if bad:
        note(
            f"{len(bad)} of {count} epochs have a BAD annotation, which MNE's average ignores. "
            f"To leave them out, take epochs['not {BAD_COLUMN}']."
        )
    return epochs


def _metadata(outgoing: Outgoing, locking: dict[int, Event], bad: set[int]) -> Any:
    """Return the epochs' own metadata, with the columns of their events at time 0."""
    import pandas as pd

    given, epochs = outgoing.epochs.metadata, range(len(outgoing.epochs))
    table = pd.DataFrame(index=epochs) if given is None else given.copy()
    present = {column_key(str(name)) for name in table.columns}
    events = [locking.get(epoch, Event(0, 0, "")) for epoch in epochs]
    for heading, cells in outgoing.columns(events).items():
        if column_key(heading) in outgoing.event_columns and column_key(heading) not in present:
            table[heading] = typed(cells)
    if bad:
        table[BAD_COLUMN] = [epoch in bad for epoch in epochs]
    return table if len(table.columns) else None


def _epoch_annotations(
    outgoing: Outgoing, zeros: Array, others: list[tuple[int, float, Event]]
) -> mne.Annotations | None:
    """Return the input's annotations, and those events (epoch, time in it, event) that they lack.

    `zeros` has the time of each epoch's zero in the recording that it was cut from.
    """
    given = outgoing.epochs.annotations or mne.Annotations([], [], [])
    half, last = 0.5 / outgoing.rate, outgoing.epochs.times[-1]
    events, onsets, durations = [], [], []
    for epoch, time, event in others:
        onset = zeros[epoch] + time
        duration = min(event.duration, last + half - time)  # not into the next epoch
        around = (given.onset - half <= onset) & (
            onset + duration <= given.onset + given.duration + 2 * half
        )
        if event.label not in given.description[around]:
            events.append(event)
            onsets.append(onset)
            durations.append(duration)
    origin = given.orig_time if outgoing.info["meas_date"] else None
    kept = mne.Annotations(
        given.onset,
        given.duration,
        [coded(label) for label in given.description],
        origin,
        [list(map(coded_name, names)) for names in given.ch_names],
        extras=list(given.extras),
    )
    return kept + _annotations(outgoing, events, onsets, durations, origin) or None
