"""XDF, as Lab Streaming Layer records it: one stream of signals, and any streams of markers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.events import Event, code_of
from eegica_cli.io.memory import require_room_to_load
from eegica_cli.io.recordings.kinds import ELECTRIC, declared_type
from eegica_cli.io.recordings.readers.contents import Contents
from eegica_cli.io.recordings.stamps import Timing
from eegica_cli.io.recordings.units import Unit
from eegica_cli.io.text import Json, volts
from eegica_cli.messages import note, warn


def read(path: Path, wanted: str | None) -> Contents:
    """Read the signal stream that is `wanted`, or the only one of EEG, and all markers."""
    import pyxdf

    require_room_to_load(path, path.stat().st_size / 4, 2.5)
    with _faults_of(path):
        # pyxdf would lay one line through the stamps on both sides of a short gap.
        loaded = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    streams = [stream for stream in loaded if len(stream["time_stamps"])]
    signals = _signal_stream(path, streams, wanted)
    contents, rate = _channels(signals), _rate(signals)
    timing = Timing.of(_stamps(signals), rate)
    if abs((measured := 1 / timing.period) / rate - 1) > 0.01:
        warn(
            f"{path.name}: its samples arrived at {measured:.5g} Hz, and not at the {rate:g} Hz "
            "that it states and that is used. Samples were lost, or the stated rate is wrong."
        )
    if timing.joins:
        lost = np.abs(np.diff(timing.times)[np.array(timing.joins) - 1] - timing.period).sum()
        note(f"{path.name}: {lost:.3g} s are missing, in gaps that are joins: {len(timing.joins)}.")
    contents.events = [Event(first / rate, 0.0, "boundary") for first in timing.joins]
    for stream in streams:
        if _is_text(stream) or not _rate(stream):
            _add_markers(path, contents, stream, timing)
    return contents


def is_irregular(path: Path) -> bool:
    """Say whether any stream has a gap, declares a delay, or sends text at a regular rate."""
    import pyxdf

    with _faults_of(path):
        streams = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    for stream in (stream for stream in streams if len(stream["time_stamps"])):
        stamps, rate = _stamps(stream), _rate(stream)
        if stamps[0] != stream["time_stamps"][0]:
            return True
        if rate and (_is_text(stream) or Timing.of(stamps, rate).joins):
            return True
    return False


def _channels(stream: Json) -> Contents:
    """Return a stream's samples, with electrodes in volts."""
    data = np.array(stream["time_series"].T, float, order="C")
    described = _described(stream, len(data))
    names = [_text(channel, "label") or f"Ch{at}" for at, channel in enumerate(described, 1)]
    types = [declared_type(_text(channel, "type") or "EEG") or "misc" for channel in described]
    symbols = [_text(channel, "unit") for channel in described]
    sizes = [volts(symbol) or 1e-6 for symbol in symbols]  # as LSL advises for EEG
    scales = [size if kind in ELECTRIC else 1 for size, kind in zip(sizes, types)]
    data *= np.c_[scales]
    contents = Contents(mne.io.RawArray(data, mne.create_info(names, _rate(stream), types)), [])
    contents.units = dict(zip(contents.raw.ch_names, sizes))
    contents.stored_in = dict(zip(contents.raw.ch_names, map(Unit.spelt, symbols, scales)))
    return contents


def _described(stream: Json, count: int) -> list[Json]:
    """Return the description of each of a stream's `count` channels, which may be empty."""
    channels = _child(_child(stream["info"], "desc"), "channels").get("channel", [])
    return [channel or {} for channel in channels] if len(channels) == count else [{}] * count


def _stamps(stream: Json) -> Array:
    """Return a stream's time stamps, less the delay that it declares."""
    declared = _child(_child(stream["info"], "desc"), "synchronization")
    return stream["time_stamps"] - float(_text(declared, "offset_mean") or 0)


def _add_markers(path: Path, contents: Contents, stream: Json, timing: Timing) -> None:
    """Add a stream's markers as events. Its first channel labels them, and others are columns."""
    name, rate = _text(stream["info"], "name"), contents.raw.info["sfreq"]
    # A stream with a rate sends empty text while nothing happens.
    sent = [at for at, row in enumerate(stream["time_series"]) if str(row[0]).strip()]
    stamps = _stamps(stream)[sent]
    further = _described(stream, len(stream["time_series"][0]))[1:]
    headings = [_text(channel, "label") or f"Ch{at}" for at, channel in enumerate(further, 2)]
    contents.add_event_columns(["stream", *headings])
    samples = timing.samples_at(stamps)
    for at, sample in zip(sent, samples.tolist()):
        if not np.isnan(sample):
            label, *cells = stream["time_series"][at]
            event = Event(sample / rate, 0.0, code_of(str(label)))
            contents.events.append(event.with_row({"stream": name, **dict(zip(headings, cells))}))
    if (unplaced := np.isnan(samples)).any():
        in_gaps = unplaced & (stamps > timing.times[0]) & (stamps < timing.times[-1])
        say = warn if in_gaps.any() or unplaced.all() else note
        say(f"{path.name}: {unplaced.sum()} markers of {name} fall where there are no samples.")


def _is_text(stream: Json) -> bool:
    """Say whether a stream holds text, and so markers, whatever rate it declares."""
    return _text(stream["info"], "channel_format") == "string"


def _signal_stream(path: Path, streams: list[Json], wanted: str | None) -> Json:
    """Return the stream of signals to read, and refuse a choice that is not clear."""
    signals = [stream for stream in streams if _rate(stream) and not _is_text(stream)]
    names = [_text(stream["info"], "name") for stream in signals]
    # Two amplifiers of one make have one name.
    names = [
        f"{name}#{names[: at + 1].count(name)}" if names.count(name) > 1 else name
        for at, name in enumerate(names)
    ]
    if not signals:
        raise EegicaError(f"{path}: has no stream of signals. Check that it was recorded.")
    if wanted:
        chosen = [stream for stream, name in zip(signals, names) if name == wanted]
    else:
        chosen = [
            stream for stream in signals if _text(stream["info"], "type").upper() == "EEG"
        ] or signals
    if len(chosen) != 1:
        raise EegicaError(f"{path}: has the streams {listing(names)}. Choose one with --stream.")
    return chosen[0]


def _rate(stream: Json) -> float:
    """Return the rate that a stream declares, which is 0 for an irregular one."""
    return float(_text(stream["info"], "nominal_srate") or 0)


def _child(element: Json, name: str) -> Json:
    """Return an XML element's first child of this name, or an empty one."""
    return (element.get(name) or [None])[0] or {}


def _text(element: Json, name: str) -> str:
    """Return the text of an XML element's first child of this name."""
    return str(_child(element, name) or "").strip()


@contextmanager
def _faults_of(path: Path) -> Iterator[None]:
    """Pass on what pyxdf logs, as it skips parts of a damaged file and goes on."""

    def pass_on(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            say = warn if record.levelno >= logging.ERROR else note
            say(f"{path.name}: {record.getMessage().strip()[:400]}")
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(pass_on)
    try:
        yield
    finally:
        logger.removeFilter(pass_on)
