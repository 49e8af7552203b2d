"""Formats whose readers need an argument, or a look at the file first."""

from __future__ import annotations

import struct
from importlib.util import find_spec
from pathlib import Path

import mne
import numpy as np

from eegica_cli.errors import EegicaError, listing, missing_extra
from eegica_cli.io.bids.events import Event, code_of
from eegica_cli.io.memory import require_room_to_load
from eegica_cli.io.recordings.kinds import ELECTRIC, declared_type, types_by_name
from eegica_cli.io.recordings.readers.contents import Contents, name_epochs, truncated
from eegica_cli.io.text import Json, require, volts
from eegica_cli.messages import note

GAP_MS = 1.0  # a shorter jump of Neuralynx's time stamps is jitter


def unsupported(path: Path, what: str) -> EegicaError:
    """Return the error for a format, or a variant of one, that we do not read."""
    return EegicaError(
        f"{path}: {what} is not supported. Convert the recording to BrainVision, EDF, EEGLAB's "
        ".set or FIF."
    )


def _start(path: Path, size: int) -> bytes:
    """Read a file's first bytes."""
    with path.open("rb") as file:
        return file.read(size)


def cnt(path: Path) -> Contents:
    """Read a `.cnt` of ANT or of Neuroscan, whose formats share nothing but the extension."""
    header = _start(path, 900)
    if header.startswith((b"RIFF", b"RF64")):
        if not find_spec("antio"):
            raise EegicaError(f"{path}: {missing_extra('ANT', 'formats')}")
        contents = Contents.of(mne.io.read_raw_ant(path))
        # The recording stops while impedances are measured.
        stops = [event.onset for event in contents.events if event.label == "impedance"]
        contents.events += [Event(onset, 0.0, "boundary") for onset in stops]
        return contents
    (channels,), (samples,), (end,) = (
        struct.unpack_from(kind, header, at) for kind, at in (("<H", 370), ("<i", 864), ("<I", 886))
    )
    start, size = 900 + 75 * channels, path.stat().st_size
    if size >= 2e9:  # the header's offsets have overflowed, and only its count is left
        width = _sample_width(path, start, size, channels)
        return Contents.of(mne.io.read_raw_cnt(path, data_format=f"int{8 * width}"))
    if end > size:
        raise truncated(path)
    stated = [width for width in (2, 4) if end - start == width * channels * samples]
    width = stated[0] if stated else _sample_width(path, start, end, channels)
    raw = mne.io.read_raw_cnt(path, data_format=f"int{8 * width}", recompute_n_samples=True)
    return Contents.of(raw)


def _sample_width(path: Path, start: int, end: int, channels: int) -> int:
    """Return the bytes of a Neuroscan sample, 2 or 4.

    If 4, every second word is the upper half of a sample, and hardly moves.
    """
    frames = min((end - start) // (4 * channels), 20_000)
    words = np.fromfile(path, "<i2", 2 * channels * frames, offset=start)
    steps = np.diff(words.reshape(frames, channels, 2).astype(int), axis=0)
    lower, upper = (np.abs(steps) > 1).mean(axis=(0, 1))
    if not lower or 0.1 * lower < upper < 0.4 * lower:
        raise unsupported(path, "a Neuroscan file that does not show the width of its samples")
    width = 4 if upper <= 0.1 * lower else 2
    note(f"{path.name} does not state the width of its samples. They are of {8 * width} bits.")
    return width


def egi(path: Path) -> Contents:
    """Read EGI's `.mff` or simple binary, with a join between its segments."""
    if path.is_file():
        version = int.from_bytes(_start(path, 4))
        if version not in (2, 4, 6):
            segmented = version in (3, 5, 7)
            raise unsupported(path, "segmented EGI" if segmented else "a .raw that is not EGI's")
    contents = Contents.of(mne.io.read_raw_egi(path, exclude=[]))
    contents.triggers_annotated, rate = True, contents.raw.info["sfreq"]
    segments = contents.raw._raw_extras[0].get("first_samps", [0])
    contents.events += [Event(first / rate, 0.0, "boundary") for first in segments[1:]]
    return contents


def eximia(path: Path) -> Contents:
    """Read Nexstim's eXimia."""
    contents = Contents.of(mne.io.read_raw_eximia(path))
    kinds = zip(contents.raw.ch_names, contents.raw.get_channel_types())
    # MNE leaves them in µV.
    contents.gains = {name: 1e-6 for name, kind in kinds if kind in ELECTRIC}
    return contents


def nicolet(path: Path) -> Contents:
    """Read Nicolet's `.data` with its `.head`."""
    require(path.with_suffix(".head"))
    raw = mne.io.read_raw_nicolet(path, "eeg")
    if path.stat().st_size < 2 * len(raw.ch_names) * raw.n_times:
        raise truncated(path)
    return Contents.of(raw)


def nihon_kohden(path: Path) -> Contents:
    """Read Nihon Kohden's `.eeg`, and refuse the other formats of that extension."""
    if not _start(path, 16).startswith((b"EEG-", b"QI-", b"DAE-")):
        raise EegicaError(
            f"{path}: is not Nihon Kohden's. If it is BrainVision's, its header .vhdr is missing. "
            "Neuroscan's epochs are not supported: convert them to EEGLAB's .set."
        )
    try:
        return Contents.of(mne.io.read_raw_nihon(path))
    except UnicodeDecodeError:
        return Contents.of(mne.io.read_raw_nihon(path, encoding="latin-1"))


def bci2000(path: Path) -> Contents:
    """Read BCI2000's `.dat`, which is loaded whole."""
    if b"HeaderLen" not in _start(path, 200):
        raise unsupported(path, "a .dat that is not BCI2000's, and has no header beside it,")
    require_room_to_load(path, path.stat().st_size / 2, 2)
    return Contents.of(mne.io.read_raw_bci2k(path, preload=True))


def fieldtrip(path: Path) -> Contents:
    """Read the structure of ft_preprocessing, under any name: one trial or several."""
    from pymatreader import read_mat

    require_room_to_load(path, path.stat().st_size / 4, 3)
    structures = {
        name: data
        for name, data in read_mat(path, ignore_fields=["previous"]).items()
        if isinstance(data, dict) and {"trial", "time", "label"} <= data.keys()
    }
    if not structures:
        raise unsupported(path, "a .mat without FieldTrip's raw data (trial, time, label)")
    if len(structures) > 1 and "data" not in structures:
        raise EegicaError(f"{path}: holds {listing(structures)}. Save one of them alone.")
    data = structures.get("data") or next(iter(structures.values()))
    names = [str(name) for name in np.atleast_1d(data["label"])]
    trials, times = (
        data[key] if isinstance(data[key], list) else [data[key]] for key in ("trial", "time")
    )
    rate = float(data.get("fsample") or 1 / np.diff(times[0]).mean())
    stated_types, stated_units = (_by_label(data, key) for key in ("chantype", "chanunit"))

    def unknown(name: str) -> str:
        return "eeg" if "grad" not in data else types_by_name([name]).get(name, "misc")

    stated = [
        stated_types.get(name, unknown(name)).replace("meggrad", "megaxial") for name in names
    ]
    types = [declared_type(kind) or "misc" for kind in stated]
    electric = [kind in ELECTRIC for kind in types]
    # FieldTrip reads most EEG in µV, and often does not say so.
    in_volts = (
        np.nanmedian(np.nanstd(np.atleast_2d(trials[0])[electric], axis=1)) < 0.01
        if any(electric)
        else True
    )
    scales = [
        volts(stated_units.get(name, "")) or (1 if in_volts else 1e-6) if kind in ELECTRIC else 1
        for name, kind in zip(names, types)
    ]
    trials = [np.reshape(trial, (len(names), -1)) * np.c_[scales] for trial in trials]
    info = mne.create_info(names, rate, types)
    alike = all(
        len(time) == len(times[0]) and abs(time[0] - times[0][0]) * rate < 1 for time in times
    )
    starts = np.cumsum([0, *(len(time) for time in times)])[:-1] / rate
    if len(trials) == 1:
        return Contents(mne.io.RawArray(trials[0], info), [])
    codes = np.reshape(data.get("trialinfo", np.ones(len(trials))), (len(trials), -1))[:, 0]
    events = [
        Event(start - time[0], 0.0, code_of(str(code)))
        for start, time, code in zip(starts, times, codes)
    ]
    if alike:
        epochs = mne.EpochsArray(trials, info, tmin=times[0][0])
        name_epochs(epochs, events)
        return Contents.of_epochs(epochs, events)
    events += [Event(start, 0.0, "boundary") for start in starts[1:]]
    return Contents(mne.io.RawArray(np.hstack(trials), info), events)


def _by_label(data: Json, key: str) -> dict[str, str]:
    """Return `chantype` or `chanunit` by channel, from FieldTrip's header and sensors."""
    stated = {}
    if key == "chantype":
        stated = dict.fromkeys(np.atleast_1d(data.get("elec", {}).get("label", [])), "eeg")
    for part in (data.get(name, {}) for name in ("hdr", "grad")):
        pairs = zip(*(np.atleast_1d(part.get(field, [])) for field in ("label", key)))
        stated |= {label: str(word) for label, word in pairs if word != "unknown"}
    return stated


def micromed(path: Path) -> Contents:
    """Read Micromed's `.trc`."""
    from neo.rawio import MicromedRawIO

    from eegica_cli.io.recordings.readers.through_neo import of_neo

    return of_neo(MicromedRawIO(str(path)), path, clock_runs_on=False)


def neuralynx(path: Path) -> Contents:
    """Read a folder with a file for each channel.

    MNE's reader would stop at gaps and at a second rate.
    """
    from neo.rawio import NeuralynxRawIO

    from eegica_cli.io.recordings.readers.through_neo import of_neo

    file = NeuralynxRawIO(str(path), gap_tolerance_ms=GAP_MS)
    return of_neo(file, path, clock_runs_on=True)
