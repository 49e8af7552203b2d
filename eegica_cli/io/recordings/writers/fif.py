"""FIF, through MNE."""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path

import mne

from eegica_cli.engines import Array
from eegica_cli.io.recordings.writers.outgoing import Outgoing


def _unloaded(info: mne.Info, outgoing: Outgoing) -> mne.io.BaseRaw:
    """Return a Raw whose samples are computed as MNE asks for them."""
    size, first = outgoing.block, outgoing.first_sample

    @lru_cache(maxsize=1)  # MNE asks for a second at a time
    def block(index: int) -> Array:
        return outgoing.read(index * size, min((index + 1) * size, outgoing.samples))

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


def write(stem: Path, outgoing: Outgoing) -> None:
    """Write `stem` as a FIF file of a recording, or of epochs."""
    info, events, epochs = outgoing.info.copy(), outgoing.events, outgoing.epochs
    info["description"] = " ".join(filter(None, [info["description"], outgoing.history])) or None
    if epochs is not None:
        data = outgoing.read(0, outgoing.samples)  # MNE saves epochs only from memory
        mne.EpochsArray(
            data.reshape(len(data), len(epochs), -1).transpose(1, 0, 2),
            info,
            epochs.events,
            epochs.tmin,
            epochs.event_id,
            proj=False,
            metadata=epochs.metadata,
            on_missing="ignore",
        ).save(f"{str(stem).rpartition('_')[0]}_epo.fif")
        return
    raw = _unloaded(info, outgoing)
    columns = ([getattr(e, name) for e in events] for name in ("onset", "duration", "label"))
    raw.set_annotations(mne.Annotations(*columns, ch_names=list(outgoing.event_channels) or None))
    raw.save(f"{stem}.fif", split_naming="bids" if stem.name.endswith("_meg") else "neuromag")
