"""What a writer is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.io.bids.events import Event, further_columns
from eegica_cli.io.recordings.units import Unit

Read = Callable[[int, int], Array]  # from start and stop to (channels, stop - start)
BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Components:
    """The components that are left in a cleaned recording, for a format that can hold them."""

    channels: list[str]
    names: list[str]  # of each, its decomposition's name and its number there
    unmixing: Array  # (components, channels)
    mixing: Array  # (channels, components)
    dipoles: Dipoles | None
    classes: Array | None = None  # (components, 7) ICLabel's probabilities, in its order
    qualities: Array | None = None  # (components,) RELICA's


@dataclass(frozen=True)
class Outgoing:
    """A recording that is to be written, whose samples are read block by block."""

    info: mne.Info
    types: dict[str, str]  # by channel, in the order of the rows
    units: dict[str, Unit]  # by channel, as the file is to store it
    samples: int
    read: Read  # as `Opened.read` gives them
    events: Sequence[Event] = ()
    event_columns: Mapping[str, str] = field(default_factory=dict)  # headings, by `column_key`
    event_channels: Mapping[Event, Sequence[str]] = field(default_factory=dict)  # if tied to some
    epochs: Any = None  # the input's mne.Epochs, which the samples hold end to end
    history: str = ""  # what was done to it
    components: Components | None = None
    first_sample: int = 0  # since the header's date
    mni: Mapping[str, Array] = field(default_factory=dict)  # electrodes on the template, in mm
    eeglab_fields: Mapping[str, Any] = field(default_factory=dict)  # such as `condition`

    @property
    def rate(self) -> float:
        """The sampling rate in Hz."""
        return float(self.info["sfreq"])

    @property
    def start(self) -> datetime | None:
        """When the first sample was recorded."""
        date: datetime | None = self.info["meas_date"]
        return date + timedelta(seconds=self.first_sample / self.rate) if date else None

    @property
    def block(self) -> int:
        """Samples that are held in memory at once."""
        return max(1, BLOCK_VALUES // len(self.types))

    def stored(self, start: int, stop: int) -> Array:
        """Read (channels, samples), each channel in its unit."""
        sizes = np.array([[self.units[name].size] for name in self.types])
        return self.read(start, stop) / sizes

    def blocks(self, multiple: int = 1) -> Iterator[Array]:
        """Yield all samples as they are to be stored, in blocks of a multiple of so many."""
        step = multiple * max(1, self.block // multiple)
        for start in range(0, self.samples, step):
            yield self.stored(start, min(start + step, self.samples))

    def write_floats(self, path: Path) -> None:
        """Write little-endian float32, sample after sample, as BrainVision and EEGLAB store it."""
        with path.open("wb") as file:
            for block in self.blocks():
                file.write(np.ascontiguousarray(block.T, "<f4").data)

    def positions(self) -> Array:
        """Return the electrodes (channels, 3) in mm, in MNE's head frame; NaN where unknown."""
        points = 1000 * np.array([channel["loc"][:3] for channel in self.info["chs"]])
        return np.where(np.nan_to_num(points).any(axis=1, keepdims=True), points, np.nan)

    def columns(self, events: Sequence[Event]) -> dict[str, list[str]]:
        """Return all that these events have beside onset, duration and label."""
        return further_columns(events, self.event_columns)

    def events_by_epoch(self) -> list[tuple[int, Event]]:
        """Return each event with its epoch. A bad span has a part in each epoch that it touches."""
        period = len(self.epochs.times) / self.rate
        half = 0.5 / self.rate
        parts = []
        for event in self.events:
            if event.is_join:
                continue
            end = event.onset + event.duration
            first = int((event.onset + half) // period)
            if not event.is_bad:
                parts.append((first, event))
                continue
            for epoch in range(first, max(first, int((end - half) // period)) + 1):
                start, stop = max(event.onset, epoch * period), min(end, (epoch + 1) * period)
                parts.append((epoch, replace(event, onset=start, duration=max(stop - start, 0))))
        inside = [(epoch, event) for epoch, event in parts if 0 <= epoch < len(self.epochs)]
        return sorted(inside, key=lambda part: part[1].onset)
