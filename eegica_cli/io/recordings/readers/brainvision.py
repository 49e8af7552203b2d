"""BrainVision. MNE gets a tidied copy of the header, and the data's length is checked."""

import re
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import mne

from eegica_cli.errors import EegicaError
from eegica_cli.io.recordings.readers.contents import (
    Contents,
    companion,
    events_of,
    reading,
    truncated,
)
from eegica_cli.io.recordings.units import Unit
from eegica_cli.io.text import read_text, volts
from eegica_cli.messages import collect, warn

WIDTHS = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}  # bytes
SPELLINGS = {1.0: "V", 1e-3: "mV", 1e-6: "µV", 1e-9: "nV"}
# MNE would read the samples as if these had their usual values.
USUAL = {
    "DataType": "TIMEDOMAIN",
    "UseBigEndianOrder": "NO",
    "DataOffset": "0",
    "SegmentHeaderSize": "0",
    "TrailerSize": "0",
}


def _text(path: Path) -> str:
    """Read a header or marker file, without its line on the code page."""
    with collect(alone=True):  # Windows-1252 is the format's own default
        lines = [line.strip() for line in read_text(path).strip().split("\n")]
    return "\n".join(line for line in lines if not line.lower().startswith("codepage")) + "\n"


def _value(header: str, key: str) -> str:
    """Return the value of a header's key, or the empty text."""
    line = re.search(rf"(?im)^{key} *= *(.*)$", header)
    return line[1] if line else ""


def _respelt(channel: re.Match[str]) -> str:
    """Return a channel's line with its unit of voltage spelt as MNE knows it."""
    return channel[1] + SPELLINGS.get(volts(channel[2]) or 0, channel[2])


def read(path: Path) -> Contents:
    """Read a BrainVision recording, and refuse one that MNE would misread."""
    # The comments repeat the channels' names, and MNE fails on any that has been renamed since.
    header = _text(path).partition("[Comment]")[0]
    for key, usual in USUAL.items():
        if (value := _value(header, key)).upper() not in ("", usual):
            raise EegicaError(f"{path}: {key}={value} is not supported. Export it with {usual}.")
    header = re.sub(r"(?m)^(Ch\d+=(?:[^,\n]*,){3})([^,\n]+)", _respelt, header)
    header = re.sub(r"\[Coordinates\]\n((;.*|Ch\d+=0,0,0)?\n)*(?=\[|\Z)", "", header)
    if not _value(header, "DataFile"):
        raise EegicaError(f"{path}: cannot be read, as it names no DataFile. Copy it again.")
    data = companion(path, _value(header, "DataFile"), ".eeg")
    channels = header.partition("[Channel Infos]")[2].partition("\n[")[0]
    with TemporaryDirectory() as folder:
        (copy := Path(folder, "header.vhdr")).write_text(header, "utf-8")
        raw = mne.io.read_raw_brainvision(
            copy, overrides={"data_fname": str(data), "marker_fname": False}
        )
        contents = Contents(raw, [], units={ch["ch_name"]: ch["range"] for ch in raw.info["chs"]})
        units = [line.split(",")[3:4] for line in re.findall(r"(?m)^Ch\d+=(.*)$", channels)]
        for (name, size), unit in zip(contents.units.items(), units):
            contents.stored_in[name] = Unit.spelt("".join(unit) or "µV", size)
        if markers := _marker_file(path, _value(header, "MarkerFile")):
            (copy := copy.with_suffix(".vmrk")).write_text(text := _text(markers), "utf-8")
            with reading(markers):
                contents.events = events_of(mne.read_annotations(copy, raw.info["sfreq"]))
            raw.set_meas_date(_start(text))
    width = WIDTHS.get(_value(header, "BinaryFormat"))
    ragged = width and data.stat().st_size % (width * len(raw.ch_names))
    promised = int(_value(header, "DataPoints") or 0) or raw.n_times
    # Where whole channels follow each other, any other length would shift them in time.
    shifted = _value(header, "DataOrientation") == "VECTORIZED" and promised != raw.n_times
    if ragged or shifted or raw.n_times < promised:
        raise truncated(path)
    return contents


def _start(markers: str) -> datetime | None:
    """Return the time of the first sample, if a New Segment marker there has one."""
    dated = re.search(r"(?m)^Mk\d+=New Segment,[^,]*,[01],\d*,-?\d*,(\d{20})$", markers)
    try:
        return datetime.strptime(dated[1], "%Y%m%d%H%M%S%f").replace(tzinfo=UTC) if dated else None
    except ValueError:  # all zeros
        return None


def _marker_file(header: Path, name: str) -> Path | None:
    """Return the marker file that a header names. Warns if it is missing."""
    places = [header.with_suffix(".vmrk"), header.parent / name]
    if name and any(place.is_symlink() or place.exists() for place in places):
        return companion(header, name, ".vmrk")
    if name:
        warn(f"{header.name}: its marker file {name} is missing, and with it any pauses.")
    return None
