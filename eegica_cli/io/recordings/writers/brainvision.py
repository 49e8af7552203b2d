"""BrainVision: a header, markers, and float32 samples."""

import math
from pathlib import Path

import numpy as np

from eegica_cli.io.bids.events import Event
from eegica_cli.io.recordings.kinds import BRAIN
from eegica_cli.io.recordings.writers.outgoing import Outgoing
from eegica_cli.messages import note


def write(stem: Path, outgoing: Outgoing) -> None:
    """Write `stem` with the extensions `.vhdr`, `.vmrk` and `.eeg`."""
    outgoing.write_floats(Path(f"{stem}.eeg"))
    common = ["Codepage=UTF-8", f"DataFile={stem.name}.eeg"]
    channels = (
        f"Ch{number}={_escaped(name)},,1,{_escaped(outgoing.units[name].symbol) or 'n/a'}"
        for number, name in enumerate(outgoing.types, 1)
    )
    header = {
        "Common Infos": [
            *common,
            f"MarkerFile={stem.name}.vmrk",
            "DataFormat=BINARY",
            "DataOrientation=MULTIPLEXED",
            f"NumberOfChannels={len(outgoing.types)}",
            f"SamplingInterval={1e6 / outgoing.rate}",
        ],
        "Binary Infos": ["BinaryFormat=IEEE_FLOAT_32"],
        "Channel Infos": list(channels),
        **_coordinates(outgoing),
        "Comment": [],
    }
    markers = [f"Mk{number}={text}" for number, text in enumerate(_markers(outgoing), 1)]
    _write_sections(Path(f"{stem}.vhdr"), "Header File", header)
    _write_sections(
        Path(f"{stem}.vmrk"), "Marker File,", {"Common Infos": common, "Marker Infos": markers}
    )


def _write_sections(path: Path, kind: str, sections: dict[str, list[str]]) -> None:
    """Write a header or marker file from its sections' lines."""
    lines = [f"Brain Vision Data Exchange {kind} Version 1.0"]
    for name, entries in sections.items():
        lines += ["", f"[{name}]", *entries]
    path.write_text("\n".join(lines) + "\n", "utf-8", newline="\n")


def _escaped(text: str) -> str:
    """Return text as one field of a line, in which a comma would end it."""
    return " ".join(text.splitlines()).replace(",", r"\1")


def _markers(outgoing: Outgoing) -> list[str]:
    """Return the lines of the marker file, the first with the start time."""
    date, rate, samples = outgoing.start, outgoing.rate, outgoing.samples
    markers = ["New Segment,,1,1,0" + (f",{date:%Y%m%d%H%M%S%f}" if date else "")]
    for event in outgoing.events:
        # A join between two samples belongs to the later one.
        onset = math.ceil(event.onset * rate - 0.25) if event.is_join else round(event.onset * rate)
        onset = min(onset, samples - 1)
        size = min(max(1, round(event.duration * rate)), samples - onset)
        markers.append(f"{_marker_name(event)},{onset + 1},{size},0")
    return markers


def _marker_name(event: Event) -> str:
    """Return a marker's type and description. Readers know pauses and bad spans by the type."""
    label = _escaped(event.label) or "n/a"
    rejected = label.removeprefix("Comment/").lower().startswith("bad")
    if (event.is_bad or event.is_join) and not label.startswith(("Bad Interval/", "New Segment/")):
        return f"{'Bad Interval' if rejected else 'New Segment'},{label}"
    return label.replace("/", ",", 1) if "/" in label else f"Comment,{label}"


def _coordinates(outgoing: Outgoing) -> dict[str, list[str]]:
    """Return the section of positions, if every brain channel has one.

    MNE would take channels without a position for misc.
    """
    points = np.nan_to_num(outgoing.positions())
    radii = np.linalg.norm(points, axis=1)
    placed = (r for r, kind in zip(radii, outgoing.types.values()) if kind in BRAIN)
    if not radii.any():
        return {}
    if not all(placed):
        note("Some electrodes have no position, so the header has none. FIF and set keep them.")
        return {}
    x, y, z = points.T
    theta, phi = np.degrees([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
    rows = enumerate(zip(radii, theta, phi), 1)
    return {"Coordinates": [f"Ch{n}={r:.6g},{t:.6g},{p:.6g}" for n, (r, t, p) in rows]}
