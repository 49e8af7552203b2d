"""Writing recordings with their BIDS sidecars."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import mne

from eegica_cli.engines import Array
from eegica_cli.io.bids.events import Event
from eegica_cli.io.recordings.recording import ELECTRIC
from eegica_cli.io.recordings.writers import brainvision
from eegica_cli.io.recordings.writers.outgoing import Outgoing
from eegica_cli.io.tables import Cells, exact, write_tsv

BIDS_NAMES = {"mag": "MEGMAG", "grad": "MEGGRADPLANAR", "stim": "TRIG", "ref_meg": "MEGREFMAG"}
UNITS = {**dict.fromkeys(ELECTRIC, "µV"), "mag": "T", "grad": "T/m"}


def write_brainvision(path: Path, data: Array, rate: float, types: Mapping[str, str]) -> None:
    """Write (channels, samples) in volts under the header `path`, without events."""
    info = mne.create_info(list(types), rate, "misc")
    outgoing = Outgoing(info, dict(types), data.shape[1], lambda start, stop: data[:, start:stop])
    brainvision.write(path.with_suffix(""), outgoing)


def write_channels(path: Path, types: Mapping[str, str], bads: set[str]) -> None:
    """Write a channels.tsv with each channel's type, unit and status."""
    known = (*ELECTRIC, *BIDS_NAMES)
    columns: dict[str, Cells] = {
        "name": list(types),
        "type": [BIDS_NAMES.get(k, k.upper()) if k in known else "MISC" for k in types.values()],
        "units": [UNITS.get(kind) for kind in types.values()],
        "low_cutoff": [None] * len(types),
        "high_cutoff": [None] * len(types),
        "status": ["bad" if name in bads else "good" for name in types],
    }
    write_tsv(path, columns, guarded=False)


def write_events(path: Path, events: Sequence[Event]) -> None:
    """Write events as an events.tsv."""
    columns = {
        "onset": [exact(event.onset) for event in events],
        "duration": [exact(event.duration) for event in events],
        "trial_type": [event.label for event in events],
    }
    if any(event.value for event in events):
        columns["value"] = [event.value for event in events]
    write_tsv(path, columns, guarded=False)
