"""What `preprocess` marks in a recording: two tables that people edit, and an overview."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError
from eegica_cli.io import ledger
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.events import Event
from eegica_cli.io.files import digest
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.text import is_missing, read_json, read_table
from eegica_cli.messages import collect

IN_THE_DATASET = "marked bad in the dataset"
BadSpan = tuple[float, float, str, str]  # onset and duration in s, reason, channel or ""


@dataclass(frozen=True)
class MarkFacts(Facts):
    """What the scan of a recording found, before any edit."""

    recordings: list[str]
    bad_channels: dict[str, str]  # with the reason; those that the dataset marks are among them
    spans: list[BadSpan]
    duration: float  # s, of the recording
    time_share: float  # of the time that the dataset does not mark bad itself
    channel_share: float  # of the channels likewise; the greatest among their types
    channels_left: int  # of the most numerous type
    samples_before: int
    samples_left: int
    line_frequency: float | None  # Hz, if the spectrum has a peak there
    line_peak: float | None  # dB over the neighbouring frequencies, in the median channel
    position_agreement: float | None = None  # of EEG's nearness with its correlations, if judged
    position_fault: str = ""  # a sentence, if the positions are not those of the channels
    oversized_channels: dict[str, float] = field(default_factory=dict)  # times their neighbours


@dataclass(frozen=True, kw_only=True)
class ChannelTable(Columns):
    """A recording's channels, each good or bad, with the measures that it was judged by."""

    suffix = "channels"
    name: Array = column("Channel", kind=str)
    type: Array = column("Type of channel", kind=str)
    status: Array = column("good or bad; `ica --preprocess` leaves bad ones out", kind=str)
    status_description: Array = column("What is wrong with the channel", kind=str)
    noise: Array = column("Amplitude shared with no other channel, over a typical channel's")
    correlation: Array = column("Correlation with the channel most like it")
    line_noise: Array = column("Height of the spectrum's peak at the line frequency", "dB")


@dataclass(frozen=True, kw_only=True)
class SpanTable(Columns):
    """A recording's bad stretches of time, one in each row."""

    suffix = "spans"
    onset: Array = column("Start, from the first stored sample", "s")
    duration: Array = column("Length", "s")
    reason: Array = column("burst, pop or dropout; or your own word", kind=str)
    channel: Array = column("The channel at fault, if one is. All channels lose the span", kind=str)

    @classmethod
    def of(cls, spans: list[BadSpan]) -> Self:
        """Return the table of these spans."""
        columns = ("onset", "duration", "reason", "channel")
        return cls.of_rows(dict(zip(columns, span)) for span in spans)


@dataclass(frozen=True)
class Overview:
    """The recording at a glance, in equal steps of time."""

    channels: Array  # (channels,) names
    amplitude: Array  # (channels, steps) greatest SD in a step, over that of the median channel
    score: Array  # (steps,) greatest score of a window; over 1 is bad
    step: float  # s

    def stage(self, folder: Path, beside: Path) -> None:
        """Write it into a staging folder, named after the record `beside`."""
        np.savez(folder / sibling(beside, "overview.npz").name, **vars(self))

    @classmethod
    def read(cls, beside: Path) -> Self:
        """Read the overview of the scan whose record is `beside`."""
        with np.load(sibling(beside, "overview.npz")) as saved:
            return cls(saved["channels"], saved["amplitude"], saved["score"], float(saved["step"]))


def record_in(folder: Path, recording: Recording) -> Path:
    """Return the record of a recording's tables, in the `folder` of its results.

    The first stream of an XDF file to be scanned gets the plain name, and each other one its own.
    """
    plain = folder / f"{recording.base}_desc-preprocess_spans.json"
    if not recording.stream:
        return plain
    label = re.sub(r"[^A-Za-z0-9]", "", recording.stream)[:20] + digest(recording.stream)[:4]
    named = folder / f"{recording.base}_stream-{label}_desc-preprocess_spans.json"
    if named.exists():
        return named
    with suppress(EegicaError, KeyError), ledger.unnoted():
        first = read_json(plain)
        stream = first["Settings"].get("stream")
        shared = stream is None and first["Release"] < 3  # release 2 had one record for all
        return plain if stream == recording.stream or shared else named
    return plain


def record_path(root: Path, recording: Recording) -> Path:
    """Return the record of a recording's tables. `root` is the output folder."""
    return record_in(root / recording.folder, recording)


def table_paths(root: Path, recording: Recording) -> list[Path]:
    """Return a recording's tables of channels and of spans."""
    return [table.path(record_path(root, recording)) for table in (ChannelTable, SpanTable)]


def marks_digest(path: Path) -> str:
    """Return a digest of what the tables of this record mark, whatever reasons they give."""
    with collect(alone=True):
        bad = {name: bool(why) for name, why in read_statuses(path).items()}
        return digest(bad, [span[:3] for span in read_spans(path)])


def read_statuses(beside: Path, opened: Opened | None = None) -> dict[str, str | None]:
    """Read the channels table as it is now: why each channel is bad, or None if it is good.

    With `opened`, names are spelt as in the recording, and checked against it.
    """
    table, statuses = read_table(ChannelTable.path(beside), "name", "status"), {}
    cells = zip(table["name"], table["status"], table["status_description"], table.marked_bad())
    for (name, status, why, bad), line in zip(cells, table.lines):
        channel = opened.find(name) if opened else name
        if channel is None and bad:
            raise table.error(line, f"bad channel '{name}' is not in the recording. Correct it.")
        if channel and not is_missing(status) and (bad or channel not in statuses):
            statuses[channel] = ("marked by hand" if is_missing(why) else why) if bad else None
    return statuses


def read_spans(beside: Path, length: float = math.inf) -> list[BadSpan]:
    """Read the spans table as it is now, of a recording that lasts `length` seconds."""
    table, spans = read_table(SpanTable.path(beside), "onset", "duration"), []
    cells = zip(
        table.numbers("onset"), table.numbers("duration"), table["reason"], table["channel"]
    )
    for (onset, duration, reason, channel), line in zip(cells, table.lines):
        if math.isnan(onset) or not duration > 0:
            raise table.error(line, "needs an onset, and a duration above 0. Both are in seconds.")
        if not -duration < onset < length:
            raise table.error(
                line, f"onset {onset:g} is outside the recording, of {length:g} s. Give seconds."
            )
        reason = "manual" if is_missing(reason) else reason
        spans.append((onset, duration, reason, "" if is_missing(channel) else channel))
    return sorted(spans)


def mark(opened: Opened, folder: Path) -> None:
    """Give a recording the bad channels and, as BAD events, the spans of its tables in `folder`."""
    path, length = record_in(folder, opened.recording), opened.raw.n_times / opened.rate
    with ledger.unnoted():  # the tables count only by what they mark
        statuses, spans = read_statuses(path, opened), read_spans(path, length)
        marked, events = marks_digest(path), opened.events
    ledger.note_answer("bad channels and spans", path, marked)
    opened.bads = (opened.bads - statuses.keys()) | {name for name in statuses if statuses[name]}
    for onset, duration, reason, _ in spans:
        start, stop = max(onset, 0), min(onset + duration, length)
        event = Event(start, round(stop - start, 9), f"BAD_{reason.removeprefix('BAD_')}")
        events.append(event if event.is_bad else replace(event, label=f"{event.label}_span"))
    events.sort(key=lambda event: event.onset)
