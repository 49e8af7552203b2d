"""XDF, as Lab Streaming Layer records it: one stream of signals, and any streams of markers."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np

from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.events import Event
from eegica_cli.io.memory import require_room_to_load
from eegica_cli.io.recordings.kinds import ELECTRIC, declared_type
from eegica_cli.io.recordings.readers.contents import Contents
from eegica_cli.io.text import Json, volts
from eegica_cli.messages import note, warn


def read(path: Path, wanted: str | None) -> Contents:
    """Read the signal stream that is `wanted`, or the only one of EEG, and all markers."""
    import pyxdf

    require_room_to_load(path, path.stat().st_size / 4, 2.5)
    with _faults_of(path):
        streams = [part for part in pyxdf.load_xdf(path)[0] if len(part["time_stamps"])]
    stream = _signal_stream(path, streams, wanted)
    rate, stamps = _rate(stream), stream["time_stamps"]
    data = np.array(stream["time_series"].T, float, order="C")
    described = _child(_child(stream["info"], "desc"), "channels").get("channel", [])
    described = described if len(described) == len(data) else [{}] * len(data)
    names = [_text(part, "label") or f"Ch{at}" for at, part in enumerate(described, 1)]
    types = [declared_type(_text(part, "type") or "EEG") or "misc" for part in described]
    sizes = [volts(_text(part, "unit")) or 1e-6 for part in described]  # as LSL advises for EEG
    data *= np.c_[[size if kind in ELECTRIC else 1 for size, kind in zip(sizes, types)]]
    contents = Contents(mne.io.RawArray(data, mne.create_info(names, rate, types)), [])
    contents.units = dict(zip(contents.raw.ch_names, sizes))
    if abs((measured := stream["info"]["effective_srate"]) / rate - 1) > 0.01:
        warn(
            f"{path.name}: its samples arrived at {measured:.5g} Hz, and not at the {rate:g} Hz "
            "that it states and that is used. Samples were lost, or the stated rate is wrong."
        )
    starts = [first for first, _ in stream["info"]["segments"][1:]]
    contents.events = [Event(first / rate, 0.0, "boundary") for first in starts]
    for markers in (part for part in streams if not _rate(part)):
        # By the samples' own time stamps, as the amplifier's clock drifts against the others.
        places = np.interp(markers["time_stamps"], stamps, np.arange(len(stamps)))
        nearest = stamps[np.rint(places).astype(int)]
        recorded = np.abs(nearest - markers["time_stamps"]) < 2 / rate
        contents.events += [
            Event.of_row(place / rate, str(row[0]), "", {"stream": _text(markers["info"], "name")})
            for place, row, inside in zip(places.tolist(), markers["time_series"], recorded)
            if inside
        ]
        if not recorded.all():
            note(f"{path.name}: {(~recorded).sum()} markers fall where there are no samples.")
    return contents


def _signal_stream(path: Path, streams: list[Json], wanted: str | None) -> Json:
    """Return the stream of signals to read, and refuse a choice that is not clear."""
    signals = [
        stream
        for stream in streams
        if _rate(stream) and _text(stream["info"], "channel_format") != "string"
    ]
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
