"""Writing recordings with their BIDS sidecars."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.io.events import Event
from eegica_cli.io.recording import ELECTRIC
from eegica_cli.io.tables import write_tsv

BIDS_NAMES = {"mag": "MEGMAG", "grad": "MEGGRADPLANAR", "stim": "TRIG", "ref_meg": "MEGREFMAG"}
UNITS = {**dict.fromkeys(ELECTRIC, "µV"), "mag": "T", "grad": "T/m"}


def write_brainvision(
    path: Path, data: Array, rate: float, types: Mapping[str, str], events: Sequence[Event] = ()
) -> None:
    """(channels, samples) in volts as float32, beside a header `path` and a marker file."""
    import pybv

    last = data.shape[1] - 1
    markers = [
        {
            "onset": onset,
            "duration": min(max(1, round(event.duration * rate)), last + 1 - onset),
            "description": " ".join(event.label.split()).replace(",", r"\1") or "n/a",
            "type": "Comment",
        }
        for event in events
        if 0 <= (onset := round(event.onset * rate)) <= last
    ]
    with warnings.catch_warnings(action="ignore"):  # pybv warns of every unit but µV
        pybv.write_brainvision(
            data=data,
            sfreq=rate,
            ch_names=list(types),
            fname_base=path.stem,
            folder_out=path.parent,
            events=markers,
            resolution=1.0,
            overwrite=True,
            unit=["µV" if kind in ELECTRIC else "n/a" for kind in types.values()],
        )


def write_channels(path: Path, types: Mapping[str, str], bads: set[str]) -> None:
    known = (*ELECTRIC, *BIDS_NAMES)
    columns: dict[str, Any] = {
        "name": list(types),
        "type": [BIDS_NAMES.get(k, k.upper()) if k in known else "MISC" for k in types.values()],
        "units": [UNITS.get(kind) for kind in types.values()],
        "low_cutoff": [None] * len(types),
        "high_cutoff": [None] * len(types),
        "status": ["bad" if name in bads else "good" for name in types],
    }
    write_tsv(path, columns)


def write_events(path: Path, events: Sequence[Event]) -> None:
    columns = {
        "onset": [exact(event.onset) for event in events],
        "duration": [exact(event.duration) for event in events],
        "trial_type": [event.label for event in events],
    }
    if any(event.value for event in events):
        columns["value"] = [event.value for event in events]
    write_tsv(path, columns)


def exact(value: float) -> str:
    return np.format_float_positional(value, 9, trim="0") if np.isfinite(value) else "n/a"
