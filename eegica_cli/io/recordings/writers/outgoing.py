"""What a writer is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.io.bids.events import Event
from eegica_cli.io.recordings.recording import ELECTRIC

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


@dataclass(frozen=True)
class Outgoing:
    """A recording that is to be written, whose samples are read block by block."""

    info: mne.Info
    types: dict[str, str]  # by channel, in the order of the rows
    samples: int
    read: Read  # in volts or tesla
    events: Sequence[Event] = ()
    epochs: Any = None  # the input's mne.Epochs, which the samples hold end to end
    history: str = ""  # what was done to it
    components: Components | None = None
    first_sample: int = 0
    event_channels: Sequence[Sequence[str]] = field(default_factory=tuple)  # of each event, if any

    @property
    def rate(self) -> float:
        """The sampling rate in Hz."""
        return float(self.info["sfreq"])

    @property
    def block(self) -> int:
        """Samples that are held in memory at once."""
        return max(1, BLOCK_VALUES // len(self.types))

    def in_microvolts(self, multiple: int = 1) -> Iterator[Array]:
        """Consecutive blocks, each a multiple of so many samples, with electrodes in µV."""
        scale = np.array([[1e6 if kind in ELECTRIC else 1.0] for kind in self.types.values()])
        step = multiple * max(1, self.block // multiple)
        for start in range(0, self.samples, step):
            yield scale * self.read(start, min(start + step, self.samples))

    def write_floats(self, path: Path) -> None:
        """Write little-endian float32, sample after sample, as BrainVision and EEGLAB store it."""
        with path.open("wb") as file:
            for block in self.in_microvolts():
                file.write(np.ascontiguousarray(block.T, "<f4").data)

    def positions(self) -> Array:
        """Return the electrodes (channels, 3) in mm, in MNE's head frame; NaN where unknown."""
        points = 1000 * np.array([channel["loc"][:3] for channel in self.info["chs"]])
        return np.where(np.nan_to_num(points).any(axis=1, keepdims=True), points, np.nan)
