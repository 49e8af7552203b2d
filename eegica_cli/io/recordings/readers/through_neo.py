"""Files that Neo reads, as MNE recordings. Importing this loads MNE's readers, which is slow."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import listing
from eegica_cli.io.bids.events import Event
from eegica_cli.io.recordings.readers.contents import Contents
from eegica_cli.io.recordings.units import Unit
from eegica_cli.io.text import volts
from eegica_cli.messages import note


class _OnDemand(mne.io.BaseRaw):
    """Samples that another library reads: `load(start, stop)` gives (channels, samples)."""

    def __init__(self, info: mne.Info, samples: int, path: Path, load: Callable[..., Array]):
        extras = [{"load": load}]
        super().__init__(info, last_samps=[samples - 1], filenames=[path], raw_extras=extras)

    def _read_segment_file(
        self, data: Array, idx: Array, fi: int, start: int, stop: int, cals: Array, mult: Array
    ) -> None:
        for first in range(start, stop, 2**14):
            block = self._raw_extras[fi]["load"](first, min(first + 2**14, stop))[idx]
            data[:, first - start :][:, : block.shape[1]] = block if mult is None else mult @ block


def of_neo(file: Any, path: Path, clock_runs_on: bool) -> Contents:
    """Read the stream with the most channels, its segments laid end to end.

    `clock_runs_on` says whether the events' times count the gaps between segments.
    """
    file.parse_header()
    streams = file.header["signal_streams"]
    stream = max(range(len(streams)), key=file.signal_channels_count)
    channels = file.header["signal_channels"]
    kept = channels["stream_id"] == streams["id"][stream]
    if not kept.all():
        note(f"Left out, as recorded otherwise than the rest: {listing(channels['name'][~kept])}.")
    rate, parts = file.get_signal_sampling_rate(stream), range(file.segment_count(0))
    sizes = [volts(str(unit)) for unit in channels["units"][kept]]
    scales = np.c_[[size or 1 for size in sizes]]
    edges = np.cumsum([0, *(file.get_signal_size(0, part, stream) for part in parts)]).tolist()

    def load(start: int, stop: int) -> Array:
        stored = [
            file.get_analogsignal_chunk(0, part, max(start - low, 0), min(stop, high) - low, stream)
            for part, low, high in zip(parts, edges, edges[1:])
            if low < stop and start < high
        ]
        return scales * file.rescale_signal_raw_to_float(np.vstack(stored), "float64", stream).T

    names = [str(name).strip() for name in channels["name"][kept]]
    info = mne.create_info(names, rate, ["eeg" if size else "misc" for size in sizes])
    joins = [Event(edge / rate, 0.0, "boundary") for edge in edges[1:-1]]
    contents = Contents(_OnDemand(info, edges[-1], path, load), joins)
    for name, unit, size in zip(contents.raw.ch_names, channels["units"][kept], sizes):
        contents.stored_in[name] = Unit.spelt(str(unit), size or 1)
    if isinstance(start := file.raw_annotations["blocks"][0].get("rec_datetime"), datetime):
        contents.raw.set_meas_date(start.replace(tzinfo=UTC))
    for part in parts:
        for source in range(file.event_channels_count()):
            stamps, lengths, labels = file.get_event_timestamps(0, part, source)
            times = file.rescale_event_timestamp(stamps, "float64", source)
            first = part if clock_runs_on else 0
            onsets = times - file.get_signal_t_start(0, first, stream) + edges[first] / rate
            lengths = np.zeros(len(onsets)) if lengths is None else lengths / rate
            contents.events += [
                Event(float(onset), float(length), str(label).strip())
                for onset, length, label in zip(onsets, lengths, labels)
                if edges[part] <= round(onset * rate) < edges[part + 1]
            ]
    return contents
