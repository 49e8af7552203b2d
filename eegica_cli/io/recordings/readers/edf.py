"""EDF and BDF, with what MNE passes over: pauses (EDF+D) and most spellings of a unit."""

import re
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.events import Clock, Event, code_of
from eegica_cli.io.recordings.readers.contents import Contents, events_of, truncated
from eegica_cli.io.recordings.units import Unit
from eegica_cli.io.text import volts
from eegica_cli.messages import warn

ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
STAMPED = re.compile(rb"([+-][\d.]+)(?:\x15([\d.]+))?\x14([^\0]*)")
JITTER = 0.002  # s: time stamps are often rounded to milliseconds
MARGIN = 256  # samples of a slow channel


@dataclass(frozen=True)
class _Header:
    discontinuous: bool
    records: int
    seconds: float  # of a record
    labels: list[str]
    units: list[str]
    offsets: list[int]  # of each signal within a record, and the record's length, in bytes

    @property
    def size(self) -> int:
        """The header's length in bytes."""
        return 256 * (1 + len(self.labels))


def _header(path: Path) -> _Header:
    """Read the parts of the header that MNE does not pass on."""
    with path.open("rb") as file:
        top = file.read(256).decode("latin-1").replace("\0", " ")
        count = int(top[252:])
        rest = file.read(256 * count).replace(b"\0", b" ")

    def column(start: int, width: int) -> list[str]:
        cells = (rest[start * count + at * width :][:width].strip() for at in range(count))
        return [_decoded(cell) for cell in cells]

    width = 3 if path.suffix.lower() == ".bdf" else 2
    offsets = np.cumsum([0, *(width * int(cell) for cell in column(216, 8))]).tolist()
    records, seconds = int(top[236:244]), float(top[244:252])
    return _Header(top[195:197] == "+D", records, seconds, column(0, 16), column(96, 8), offsets)


def _decoded(text: bytes) -> str:
    """Decode a field as UTF-8, or else as Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.replace(b"\x83\xca", b"\xb5").decode("latin-1")  # µ in Shift JIS


def read(path: Path) -> Contents:
    """Read an EDF or BDF file. A channel whose unit is no voltage becomes `misc`."""
    header = _header(path)
    if set(header.labels) <= set(ANNOTATIONS):
        raise EegicaError(f"{path}: holds annotations only. Give the file with the signals.")
    present = (path.stat().st_size - header.size) // header.offsets[-1]
    # A recorder that was stopped leaves -1, 0 or too low a count, and whole records.
    if present < header.records:
        raise truncated(path)
    try:
        raw = mne.io.read_raw(path)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        raw = mne.io.read_raw(path, encoding="latin1")
    contents = Contents(raw, events_of(raw.annotations))
    symbols = [unit for name, unit in zip(header.labels, header.units) if name not in ANNOTATIONS]
    stated = list(map(volts, symbols))
    kinds, assumed = raw.get_channel_types(), raw._raw_extras[0]["units"]
    others = {}
    for name, kind, symbol, applied in zip(raw.ch_names, kinds, symbols, assumed, strict=True):
        if kind == "stim":
            continue
        unit = volts(symbol)
        contents.units[name] = unit or applied
        contents.stored_in[name] = Unit.spelt(symbol, unit or applied)
        if unit and unit != applied:
            contents.gains[name] = unit / applied
        if not unit and sum(map(bool, stated)) > len(stated) / 2:
            others[name] = "misc"
    raw.set_channel_types(others, on_unit_change="ignore")
    if set(ANNOTATIONS) & set(header.labels):
        _add_fraction_of_a_second(path, header, raw)
        if header.discontinuous:
            _follow_pauses(path, header, present, contents)
    return contents


def _add_fraction_of_a_second(path: Path, header: _Header, raw: "mne.io.BaseRaw") -> None:
    """Add the first record's time to the header's start, which is in whole seconds."""
    signal = next(at for at, label in enumerate(header.labels) if label in ANNOTATIONS)
    with path.open("rb") as file:
        file.seek(header.size + header.offsets[signal])
        first = re.match(rb"\+(\d+\.?\d*)\x14\x14", file.read(64))
    if first and raw.info["meas_date"]:
        raw.set_meas_date(raw.info["meas_date"] + timedelta(seconds=float(first[1])))


def read_samples(raw: "mne.io.BaseRaw", picks: list[int], start: int, stop: int | None) -> Array:
    """Read a part of any recording, (picks, samples).

    EDF, BDF and GDF may hold channels at lower rates. MNE brings those up to the highest, rightly
    only from whole records and away from the ends. So they are read with a margin.
    """
    data, header = raw.get_data(picks, start, stop), raw._raw_extras[0]
    if raw.preload or "max_samp" not in header:
        return data
    record, counts = int(header["max_samp"]), header["n_samps"][header["sel"]][raw._read_picks[0]]
    if (slow := np.flatnonzero(counts[picks] != record)).size:
        margin = min(MARGIN * record // counts[picks].min(), round(30 * raw.info["sfreq"]))
        low = max(0, (start - margin) // record * record)
        high = min(raw.n_times, -(-(start + data.shape[1] + margin) // record) * record)
        whole = raw.get_data([picks[row] for row in slow], low, high)
        data[slow] = whole[:, start - low :][:, : data.shape[1]]
    return data


def _follow_pauses(path: Path, header: _Header, count: int, contents: Contents) -> None:
    """Time the events of an EDF+D file by its samples, and add a join at each pause.

    MNE lays the records end to end, but leaves annotations at the times of the clock.
    """
    records = np.memmap(path, np.uint8, "r", header.size, (count, header.offsets[-1]))
    spans = [
        header.offsets[at : at + 2]
        for at, label in enumerate(header.labels)
        if label in ANNOTATIONS
    ]
    lists = [
        [stamp for a, b in spans for stamp in STAMPED.findall(record[a:b].tobytes())]
        for record in records
    ]
    starts = np.array([float(stamps[0][0]) if stamps else np.nan for stamps in lists])
    pauses, slack = np.diff(starts) - header.seconds, max(JITTER, 1 / contents.raw.info["sfreq"])
    if not (pauses > -slack).all():
        raise EegicaError(
            f"{path}: is discontinuous (EDF+D), but its records' times are missing or out of "
            "order. Export it again."
        )
    after = np.flatnonzero(pauses > slack) + 1
    if not after.size:
        return
    contents.clock = Clock(
        tuple((starts[at - 1] + header.seconds - starts[0], pauses[at - 1]) for at in after)
    )
    annotations = [
        Event(float(onset) - starts[0], float(duration or 0), code_of(_decoded(label)))
        for stamps in lists
        for onset, duration, labels in stamps
        for label in labels.split(b"\x14")
        if label
    ]
    contents.events = contents.clock.stored(annotations)
    contents.events += [Event(at * header.seconds, 0.0, "boundary") for at in after]
    warn(
        f"{path.name} was paused {len(after)} times (EDF+D). Its annotations and events.tsv are "
        "taken to count the pauses, and events within a pause are dropped."
    )
