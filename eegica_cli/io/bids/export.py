"""Writing recordings with their BIDS sidecars."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import mne

from eegica_cli.engines import Array
from eegica_cli.io.bids.events import Event, further_columns
from eegica_cli.io.recordings.kinds import ELECTRIC
from eegica_cli.io.recordings.units import MICROVOLTS, NO_UNIT, Unit
from eegica_cli.io.recordings.writers import brainvision
from eegica_cli.io.recordings.writers.outgoing import Outgoing
from eegica_cli.io.tables import Cells, exact, write_tsv
from eegica_cli.io.text import column_key

BIDS_NAMES = {"mag": "MEGMAG", "grad": "MEGGRADPLANAR", "stim": "TRIG", "ref_meg": "MEGREFMAG"}
BIDS_NAMES |= {"resp": "RESP", "gsr": "GSR", "temperature": "TEMP", "pupil": "PUPIL"}
BIDS_NAMES |= {"eyegaze": "EYEGAZE"}


def usual_units(types: Mapping[str, str]) -> dict[str, Unit]:
    """Return the units of channels that come from no file: µV for electrodes, and else none."""
    return {name: MICROVOLTS if kind in ELECTRIC else NO_UNIT for name, kind in types.items()}


def write_brainvision(path: Path, data: Array, rate: float, types: Mapping[str, str]) -> None:
    """Write (channels, samples) in volts under the header `path`, without events."""
    info = mne.create_info(list(types), rate, "misc")
    outgoing = Outgoing(
        info,
        dict(types),
        usual_units(types),
        data.shape[1],
        lambda start, stop: data[:, start:stop],
    )
    brainvision.write(path.with_suffix(""), outgoing)


def write_channels(
    path: Path, types: Mapping[str, str], bads: set[str], units: Mapping[str, Unit] | None = None
) -> None:
    """Write a channels.tsv with each channel's type, unit and status."""
    known = (*ELECTRIC, *BIDS_NAMES)
    units = units or usual_units(types)
    columns: dict[str, Cells] = {
        "name": list(types),
        "type": [BIDS_NAMES.get(k, k.upper()) if k in known else "MISC" for k in types.values()],
        "units": [units[name].symbol for name in types],
        "low_cutoff": [None] * len(types),
        "high_cutoff": [None] * len(types),
        "status": ["bad" if name in bads else "good" for name in types],
    }
    write_tsv(path, columns, guarded=False)


def write_events(
    path: Path, events: Sequence[Event], headings: Mapping[str, str] | None = None
) -> None:
    """Write events as an events.tsv. `headings` names their further columns, by `column_key`."""
    columns = {
        "onset": [exact(event.onset) for event in events],
        "duration": [exact(event.duration) for event in events],
        "trial_type": [event.label for event in events],
    }
    for heading, cells in further_columns(events, headings or {}).items():
        columns[f"event_{heading}" if column_key(heading) in columns else heading] = cells
    write_tsv(path, columns, guarded=False)
