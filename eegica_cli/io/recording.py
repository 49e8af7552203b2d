"""Opening a recording: its header, with everything that sidecars and side files add."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import anywave
from eegica_cli.io.dataset import Recording
from eegica_cli.io.events import Event, read_events_table, read_markers
from eegica_cli.io.matlab import as_text, read_set, struct_column
from eegica_cli.io.text import is_missing, read_table, require
from eegica_cli.messages import note, warn

BIDS_TYPES = {
    **{kind.upper(): kind for kind in ("eeg", "seeg", "ecog", "dbs", "emg", "ecg", "eog")},
    **{"MEGMAG": "mag", "MEGGRADAXIAL": "mag", "MEGGRADPLANAR": "grad", "TRIG": "stim"},
    **{"VEOG": "eog", "HEOG": "eog", "EKG": "ecg", "MEG": "mag", "GRAD": "grad"},
    **dict.fromkeys(("MEGREFMAG", "MEGREFGRADAXIAL", "MEGREFGRADPLANAR"), "ref_meg"),
}
OTHER_TYPES = (
    "ACCEL ADC AUDIO DAC EYEGAZE FITERR GSR GYRO HLU MAGN MEGOTHER MISC OTHER PD PPG PUPIL REF "
    "RESP SYSCLOCK TEMP"
)
ELECTRIC = ("eeg", "seeg", "ecog", "dbs", "emg", "ecg", "eog")
# For formats that call every channel EEG. EOG stays: it shares the reference, and helps ICA.
TYPE_BY_NAME = {
    r"(ecg|ekg)([\W\d_].*|[lr])?": "ecg",
    r"emg([\W\d_].*)?": "emg",
    r"dc0\d|status|trig(ger)?\d*|sti \d+|mkr\d*[+-]?": "stim",
    r"spo2|pulse|resp|photic|gsr\d?|temp": "misc",
}
TRUNCATION = re.compile(r"Number of records from the header|Invalid tag with only|tag directory")
LARGEST_VOLTS, SMALLEST_VOLTS = 0.02, 1e-9  # of a typical channel's standard deviation


@contextmanager
def reading(path: Path) -> Iterator[list[warnings.WarningMessage]]:
    """Quieten MNE, and turn whatever a reader raises into an error that names the file."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            yield caught
        except (EegicaError, MemoryError):
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:300] or type(error).__name__
            raise EegicaError(
                f"{path}: cannot be read ({cause}). If it is damaged or incomplete, copy it again."
            ) from error


@dataclass
class Opened:
    """A recording whose samples may not be loaded yet. Epochs are laid end to end."""

    recording: Recording
    raw: Any
    metadata: dict[str, Any]
    types: dict[str, str] = field(default_factory=dict)  # by channel, in MNE's words
    typed: bool = False  # whether the types were declared rather than assumed
    bads: set[str] = field(default_factory=set)
    gains: dict[str, float] = field(default_factory=dict)  # corrections of a wrong unit
    events: list[Event] = field(default_factory=list)
    epochs: Any = None  # mne.Epochs, if the file holds epochs

    @property
    def path(self) -> Path:
        return self.recording.path

    @property
    def rate(self) -> float:
        return float(self.raw.info["sfreq"])

    def sample(self, seconds: float) -> int:
        return round(seconds * self.rate)

    def read(self, channels: list[str], stop: int | None = None) -> Array:
        """(channels, samples) in volts or tesla."""
        picks = [self.raw.ch_names.index(name) for name in channels]
        with reading(self.path):
            data = self.raw.get_data(picks, stop=stop)
        for row, name in zip(data, channels):
            if name in self.gains:
                row *= self.gains[name]
        return data

    def joins(self) -> list[int]:
        """Samples that do not follow from the one before."""
        joins = [int(np.ceil(e.onset * self.rate - 0.25)) for e in self.events if e.is_join]
        step = len(self.epochs.times) if self.epochs is not None else 0
        if not step and str(self.metadata.get("RecordingType")).lower() == "epoched":
            length = self.metadata.get("EpochLength")
            step = self.sample(length) if isinstance(length, int | float) else 0
        return joins + (list(range(0, self.raw.n_times, step)) if step > 0 else [])

    def find(self, name: str) -> str | None:
        """The channel that a name means: as recorded, as AnyWave spells it, or but for case."""
        if name in self.types:
            return name

        def loose(text: str) -> str:
            return "".join(text.split()).rstrip(".").casefold()

        for spell in (str, loose):
            found = [
                channel
                for channel in self.types
                if spell(name) in (spell(channel), spell(anywave.spelling(channel, self.path)))
            ]
            if len(found) == 1:
                return found[0]
        return None

    def find_all(self, names: Iterable[str], source: object) -> list[str]:
        found = {name: self.find(name) for name in names}
        if unknown := [name for name, channel in found.items() if channel is None]:
            raise EegicaError(
                f"{source}: {self.path.name} has no channel {listing(unknown)}. "
                f"Its channels are {listing(self.types, 12)}."
            )
        return [channel for channel in found.values() if channel]


def open_recording(recording: Recording, marker_file: str | None = None) -> Opened:
    for file in recording.data_files():
        require(file)
    opened = Opened(recording, None, recording.metadata())
    with reading(recording.path) as caught:
        _read_header(opened)
    _refuse_truncated(opened, [str(each.message) for each in caught])
    raw = opened.raw
    opened.types = dict(zip(raw.ch_names, raw.get_channel_types()))
    opened.typed = recording.path.suffix.lower() in (".fif", ".gz", ".ades")
    opened.bads = set(raw.info["bads"])
    if channels := recording.sidecar("channels"):
        _apply_channels_table(opened, channels)
    if not opened.typed:
        _type_by_name(opened)
    if bad := recording.side_file(".bad"):
        opened.bads.update(opened.find_all(anywave.read_bad(bad), bad))
    _gather_events(opened, Path(marker_file) if marker_file else recording.side_file(".mrk"))
    return opened


def _read_header(opened: Opened) -> None:
    path, suffix = opened.path, opened.path.suffix.lower()
    if suffix == ".ades":
        opened.raw = anywave.read_ades(path)
    elif suffix == ".set" and int((header := read_set(path, "trials event xmin"))["trials"]) > 1:
        opened.epochs = _read_eeglab_epochs(opened, header)
    elif suffix in (".fif", ".gz") and mne.what(path) == "epochs":
        opened.epochs = epochs = mne.read_epochs(path, proj=False)
        labels = {code: label for label, code in epochs.event_id.items()}
        period = len(epochs.times) / epochs.info["sfreq"]
        opened.events = [
            Event(index * period - epochs.tmin, 0.0, labels[code], str(code))
            for index, code in enumerate(epochs.events[:, 2])
        ]
    elif path.is_dir() and not suffix:
        data = next(file for file in sorted(path.iterdir()) if file.name.startswith(("c,", "e,")))
        shape = path / "hs_file"
        opened.raw = mne.io.read_raw_bti(data, path / "config", shape if shape.exists() else None)
    else:
        options = {"allow_maxshield": "yes"} if suffix in (".fif", ".gz") else {}
        try:
            opened.raw = mne.io.read_raw(path, **options)
        except Exception as error:
            if "encoding='latin1'" not in str(error):
                raise
            opened.raw = mne.io.read_raw(path, encoding="latin1")
    if opened.epochs is not None:
        opened.raw = mne.io.RawArray(np.hstack(opened.epochs.get_data()), opened.epochs.info)


def _read_eeglab_epochs(opened: Opened, header: dict[str, Any]) -> Any:
    # MNE would name each epoch after all its events together, so they are read here.
    count = int(header["trials"])
    onsets = np.column_stack([np.arange(count), np.zeros(count, int), np.ones(count, int)])
    epochs = mne.read_epochs_eeglab(opened.path, onsets, {"epoch": 1})
    rate = epochs.info["sfreq"]
    columns = (struct_column(header.get("event"), name) for name in ("latency", "type"))
    opened.events = [
        Event((float(latency) - 1) / rate, 0.0, as_text(label)) for latency, label in zip(*columns)
    ]
    locking = {
        round((event.onset + epochs.tmin) * rate) / len(epochs.times): event.label
        for event in opened.events
    }
    labels = [locking.get(index) or "epoch" for index in range(count)]
    epochs.event_id = {label: code for code, label in enumerate(dict.fromkeys(labels), 1)}
    epochs.events[:, 2] = [epochs.event_id[label] for label in labels]
    return epochs


def _refuse_truncated(opened: Opened, said: list[str]) -> None:
    path, raw = opened.path, opened.raw
    truncated = any(TRUNCATION.search(text) for text in said)
    if truncated and path.suffix.lower() in (".edf", ".bdf"):
        with path.open("rb") as file:
            promised = file.read(244)[236:].strip(b" \0")
        truncated = promised not in (b"-1", b"0")  # a recorder that was stopped leaves these
    if path.suffix.lower() == ".vhdr" and raw._raw_extras[0]["fmt"] in ("short", "int", "single"):
        frame = len(raw.ch_names) * (2 if raw._raw_extras[0]["fmt"] == "short" else 4)
        truncated = Path(raw.filenames[0]).stat().st_size % frame > 0
    if truncated:
        raise EegicaError(
            f"{path}: its size disagrees with its header, so it is probably truncated. "
            "Copy it again."
        )
    stated, length = opened.metadata.get("RecordingDuration"), raw.n_times / opened.rate
    if isinstance(stated, int | float) and length < stated - 1:
        warn(f"{path.name} lasts {length:g} s, but its sidecar says {stated:g} s. Is it truncated?")


def _apply_channels_table(opened: Opened, path: Path) -> None:
    table = read_table(path, "name")
    units, unknown = {}, []
    rows = zip(table["name"], table["type"], table["units"], table.marked_bad(), table["status"])
    for (name, kind, unit, bad, status), line in zip(rows, table.lines):
        channel = opened.find(name)
        if channel is None:
            if bad:
                raise table.error(
                    line, f"bad channel '{name}' is not in the recording. Correct it."
                )
            unknown.append(name)
            continue
        if not is_missing(kind):
            if kind.upper() not in (*BIDS_TYPES, *OTHER_TYPES.split()):
                warn(f"{path.name}: '{kind}' is no BIDS channel type, and is taken as MISC.")
            opened.types[channel], opened.typed = BIDS_TYPES.get(kind.upper(), "misc"), True
        if bad:
            opened.bads.add(channel)
        elif not is_missing(status) and table["name"].count(name) == 1:
            opened.bads.discard(channel)
        units[channel] = anywave.VOLTS.get(unit.casefold())
    if unknown:
        warn(f"{path.name} lists channels that the recording lacks: {listing(unknown)}.")
    if unlisted := [channel for channel in opened.types if channel not in units]:
        warn(f"{path.name} does not list {listing(unlisted)}. They keep the recording's type.")
    _settle_units(opened, {name: unit for name, unit in units.items() if unit}, path)


def _settle_units(opened: Opened, stated: dict[str, float], path: Path) -> None:
    """Where header and sidecar give different units, the amplitude decides."""
    header = opened.raw._orig_units or {}
    in_header = {name: anywave.VOLTS.get(header.get(name, "").casefold(), 1.0) for name in header}
    disputed = [
        name
        for name, unit in stated.items()
        if opened.types[name] in ELECTRIC and in_header.get(name, unit) != unit
    ]
    if not disputed:
        return
    factors = np.array([stated[name] / in_header[name] for name in disputed])
    spread = np.nan_to_num(opened.read(disputed, min(opened.raw.n_times, 5000)).std(axis=1))
    if SMALLEST_VOLTS < np.median(spread) < LARGEST_VOLTS:
        note(f"{path.name} gives another unit than the header, whose amplitudes are plausible.")
    elif SMALLEST_VOLTS < np.median(spread * factors) < LARGEST_VOLTS:
        opened.gains = dict(zip(disputed, factors))
        warn(f"{opened.path.name}: its header's unit is implausible; that of {path.name} is used.")
    else:
        warn(f"{opened.path.name}: neither its header nor {path.name} gives a plausible unit.")


def _type_by_name(opened: Opened) -> None:
    guessed = {
        name: kind
        for name in opened.types
        for pattern, kind in TYPE_BY_NAME.items()
        if opened.types[name] == "eeg" and re.fullmatch(pattern, name.lower().removeprefix("eeg "))
    }
    if guessed:
        opened.types.update(guessed)
        note(f"By their names, these are not brain channels: {listing(guessed)}.")


def _gather_events(opened: Opened, markers: Path | None) -> None:
    raw = opened.raw
    own = opened.events + [
        Event(each["onset"] - raw.first_time, each["duration"], str(each["description"]))
        for each in raw.annotations
    ]
    table = opened.recording.sidecar("events")
    listed = read_events_table(table) if table else []
    if not table and opened.epochs is None and all(e.is_bad or e.is_join for e in own):
        own += _trigger_events(opened)
    # events.tsv is the corrected record of any label that it has.
    known = {name for event in listed for name in (event.label, event.value)}
    own = [
        event for event in own if event.is_bad or event.is_join or not event.names & known - {""}
    ]
    added = read_markers(markers) if markers else []
    opened.events = sorted(dict.fromkeys(listed + own + added), key=lambda event: event.onset)


def _trigger_events(opened: Opened) -> list[Event]:
    raw = opened.raw
    if "stim" not in raw.get_channel_types():
        return []
    mask = 0xFFFF if opened.path.suffix.lower() == ".bdf" else None  # BioSemi's status bits
    with reading(opened.path):
        found = mne.find_events(raw, shortest_event=1, initial_event=True, mask=mask)
    return [Event((at - raw.first_samp) / opened.rate, 0.0, str(code)) for at, _, code in found]
