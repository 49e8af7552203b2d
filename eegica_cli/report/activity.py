"""What a page shows of the components' activity, in room that does not grow with the recording."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegica_cli.analysis.cleaning.conditions import commonest_labels, labels_by_onset
from eegica_cli.engines import Array
from eegica_cli.engines.measures import welch
from eegica_cli.errors import EegicaError
from eegica_cli.io.recordings.signals import Run, Signals
from eegica_cli.io.text import Json
from eegica_cli.viz import charts

BLOCK = 2**16  # samples that are unmixed at once
OVERVIEW_BINS = 200
MOST_SAMPLES = 800_000  # of all time courses together
LEAST_RATE, EXCERPT_SECONDS = 200, 10
IMAGE_ROWS, IMAGE_COLUMNS, PIECE_SECONDS = 60, 110, 2
Window = tuple[float, float]


@dataclass(frozen=True)
class CleanSpan:
    """Clean samples of a run, and where they begin when all clean samples are laid end to end."""

    run: Run
    start: int
    stop: int
    offset: int

    def __len__(self) -> int:
        return self.stop - self.start

    @property
    def data(self) -> Array:
        """Its filtered samples (channels, samples)."""
        return self.run.data[:, self.start : self.stop]


def _stretches(signals: Signals) -> list[CleanSpan]:
    """Return the clean spans of all runs, in order."""
    spans, offset = [], 0
    for run in signals.runs:
        for start, stop in run.spans:
            spans.append(CleanSpan(run, start, stop, offset))
            offset += stop - start
    return spans


def _between(stretches: Sequence[CleanSpan], first: int, stop: int) -> Iterator[CleanSpan]:
    """Yield the parts of the spans that lie between two places in all clean samples."""
    for span in stretches:
        if (low := max(first, span.offset)) < (high := min(stop, span.offset + len(span))):
            shift = span.start - span.offset
            yield CleanSpan(span.run, low + shift, high + shift, low)


def _binned(values: Array, size: int) -> Array:
    """Return the mean of every `size` samples along the last axis."""
    count = values.shape[-1] // size
    return values[..., : count * size].reshape(*values.shape[:-1], count, size).mean(axis=-1)


def spectra_and_sizes(signals: Signals, unmixing: Array) -> tuple[Array, Array, Array]:
    """Return frequencies (Hz), power (components, frequencies) and RMS (components, bins)."""
    stretches = _stretches(signals)
    total = sum(map(len, stretches))
    bins = min(OVERVIEW_BINS, total)
    power, energy, counts = 0.0, np.zeros((len(unmixing), bins)), np.zeros(bins)
    edges = np.linspace(0, total, -(-total // BLOCK) + 1).astype(int)
    for first, stop in pairwise(edges):
        spans = _between(stretches, first, stop)
        sources = [(unmixing @ span.data).astype(np.float32) for span in spans]
        frequencies, block_power = welch(sources, signals.rate, np.float32)
        power = power + block_power * (stop - first) / total
        at, starts, sizes = np.unique(
            np.arange(first, stop) * bins // total, return_index=True, return_counts=True
        )
        energy[:, at] += np.add.reduceat(np.hstack(sources) ** 2, starts, axis=1)
        counts[at] += sizes
    return frequencies, np.asarray(power), np.sqrt(energy / counts)


def short_name(channel: str) -> str:
    """Return a channel's name without what all of a clinical file's have: `EEG C3-REF` is `C3`."""
    return re.sub(r"^EEG |-(LE|REF|Ref)$", "", channel)


def sample(signals: Signals) -> Array:
    """Return about a block of clean samples (channels, samples), from all through the recording."""
    stretches = _stretches(signals)
    step = -(-sum(map(len, stretches)) // BLOCK)
    return np.hstack([span.data[:, ::step] for span in stretches])


def excerpts(signals: Signals, unmixing: Array, mixing: Array) -> Json:
    """Return time courses from which the page makes the channels, with any components removed.

    The channels are `basis @ courses`. The first courses are the components', and the others span
    what those leave unexplained. A long recording gives evenly spaced excerpts.
    """
    stretches, step = _stretches(signals), max(1, int(signals.rate // LEAST_RATE))
    total, length = sum(map(len, stretches)), round(EXCERPT_SECONDS * signals.rate)
    shown, room = stretches, step * MOST_SAMPLES // len(mixing)
    if total > max(room, length):
        starts = np.linspace(0, total - length, max(1, room // length)).astype(int)
        shown = [part for at in starts for part in _between(stretches, at, at + length)]
    shown = [span for span in shown if len(span) >= step]
    data = np.hstack([_binned(span.data, step) for span in shown])
    sources = unmixing @ data
    spreads = np.maximum(data.std(axis=1), 1e-300)[:, None]  # channels may differ in unit
    rest = (data - mixing @ sources) / spreads
    variances, axes = np.linalg.eigh(rest @ rest.T / rest.shape[1])
    axes = axes[:, variances > 1e-4]
    size = float(np.median(sources.std(axis=1))) or 1.0
    pieces, events, at = [], [], 0
    for span in shown:
        opened = span.run.opened
        pieces.append(
            {
                "at": at,
                "time": round(span.start / signals.rate, 4),
                "place": span.offset / total,
                "run": opened.recording.base,
            }
        )
        events += [
            (at + (sample - span.start) // step, event.label)
            for event in opened.events
            if span.start <= (sample := opened.sample(event.onset)) < span.stop
            if not event.is_join
        ]
        at += len(span) // step
    types = np.array([signals.runs[0].opened.types[name] for name in signals.channels])
    typical = np.median(np.abs(data), axis=1)
    scales = np.array([np.median(typical[types == kind]) or 1 for kind in types])
    basis = np.hstack([mixing, spreads * axes / size]) / scales[:, None]
    return {
        "courses": charts.courses(np.vstack([sources, size * axes.T @ rest])),
        "basis": [charts.short(row) for row in basis.T],  # in each type's typical amplitude
        "scale": float(scales[0]) if len(set(scales)) == 1 else None,
        "channels": [short_name(name) for name in signals.channels],
        "rate": signals.rate / step,
        "pieces": pieces,
        "events": events,
        "share": sum(map(len, shown)) / total,
    }


@dataclass(frozen=True)
class Trials:
    """The components' trials as images, and their mean in each condition."""

    image: Array  # (components, rows, columns); a row may be the mean of neighbouring trials
    times: Array  # s
    blocks: list[tuple[str, int]]  # each condition's name and rows
    means: Array | None  # (components, conditions, times), if the trials are around events
    count: int


def _usual_events(signals: Signals) -> tuple[list[str], Window]:
    """Return the commonest events, and a window that suits the time between them."""
    runs = [run.opened for run in signals.runs]
    gaps = [gap for run in runs for gap in np.diff(sorted(labels_by_onset(run)))]
    return commonest_labels(runs), (-0.5, 1.5) if gaps and np.median(gaps) >= 2 else (-0.2, 0.8)


def trials(
    signals: Signals, unmixing: Array, labels: Sequence[str], window: Window | None
) -> Trials:
    """Cut the components' activity around these events, or else the recording's commonest.

    A recording without events is cut into pieces.
    """
    if not signals.epoched:
        usual, suitable = _usual_events(signals)
        labels, window = labels or usual, window or suitable
    cut = {}
    if signals.epoched and not labels:
        labels = [""]  # all epochs, as one condition
    for label in labels:
        with suppress(EegicaError):  # none of its trials is in clean data
            cut[label], times = signals.trials([label] if label else (), window)
    if not cut:
        return _pieces(signals, unmixing)
    count, size = sum(map(len, cut.values())), -(-len(times) // IMAGE_COLUMNS)
    rows, blocks, means = [], [], []
    for label, members in cut.items():
        parts = np.array_split(
            range(len(members)), min(len(members), -(-IMAGE_ROWS * len(members) // count))
        )
        sums = [unmixing @ sum(members[at].data for at in part) for part in parts]
        rows += [_binned(total / len(part), size) for total, part in zip(sums, parts)]
        blocks.append((label, len(parts)))
        means.append(_binned(np.sum(sums, axis=0) / len(members), -(-size // 2)))
    shown = _binned(times, -(-size // 2))
    return Trials(np.stack(rows, axis=1), shown, blocks, np.stack(means, axis=1), count)


def _pieces(signals: Signals, unmixing: Array) -> Trials:
    """Cut the components' activity into pieces of equal length, in place of trials."""
    stretches = _stretches(signals)
    length = min(round(PIECE_SECONDS * signals.rate), max(map(len, stretches)))
    starts = [
        (span.run, at)
        for span in stretches
        for at in range(span.start, span.stop - length + 1, length)
    ]
    starts = starts[:: -(-len(starts) // IMAGE_ROWS)]
    size = -(-length // IMAGE_COLUMNS)
    rows = [_binned(unmixing @ run.data[:, at : at + length], size) for run, at in starts]
    times = np.arange(length) / signals.rate
    return Trials(np.stack(rows, axis=1), times, [("", len(rows))], None, len(rows))
