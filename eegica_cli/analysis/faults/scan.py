"""Going through a recording, block by block, for its bad channels, stretches and line noise.

What is usual is learnt from an even sample of the recording, so memory does not grow with it.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from eegica_cli.analysis.faults.cap import CapCheck, check_cap, in_cap, scalp_positions
from eegica_cli.derivatives.faults import BadSpan, Overview
from eegica_cli.engines import Array
from eegica_cli.engines.faults import line, stretches
from eegica_cli.engines.faults.cap import is_reference
from eegica_cli.engines.faults.channels import GROUP, LIMITS, Verdict, judge_channels
from eegica_cli.engines.faults.transients import Transient, has_step, recurring_sources
from eegica_cli.engines.faults.windows import cut, evenly, reach, remove_drift, window_size
from eegica_cli.engines.spans import Span, padding_of, spans_of
from eegica_cli.errors import EegicaError
from eegica_cli.io.recordings import stated
from eegica_cli.io.recordings.kinds import INTRACRANIAL
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import note, warn

SAMPLED_WINDOWS = 400
BLOCK_VALUES = 2**18
FEWEST_WINDOWS = 8
SAMPLES_PER_CHANNEL = 5  # for a covariance by which windows can be judged
SHORTEST_GAP = 1  # windows. Between two bad stretches, no more than this is lost with them.
OVERVIEW_STEPS = 1200


@dataclass(frozen=True)
class _Block:
    """Consecutive windows of all the screened channels. Arrays begin (windows, channels)."""

    places: Array  # (windows,) counted from the recording's start
    usable: Array  # (windows,) the share that is neither padding nor marked bad in the dataset
    windows: Array  # zero where they are not usable
    unfiltered: Array  # the same, with only each window's mean removed
    motion: Array  # unfiltered SD; 0 if a sample is missing
    hum: Array  # of `cut`
    line: Array  # of `line_powers`


class _Reader:
    """Reads some channels of a recording as blocks of windows."""

    def __init__(self, opened: Opened, channels: list[str]) -> None:
        self.opened, self.channels, self.size = opened, channels, window_size(opened.rate)
        self.count = -(-opened.raw.n_times // self.size)  # of windows
        self.joins = np.array(opened.joins(), int)
        bad = [(e.onset, e.onset + e.duration) for e in opened.breaks if e.is_bad]
        self.bad = np.round(np.reshape(bad, (-1, 2)) * opened.rate).astype(int)
        self.step = GROUP * max(1, BLOCK_VALUES // (GROUP * self.size * len(channels)))

    def whole(self) -> Iterator[_Block]:
        """Yield all blocks of the recording, in order."""
        for first in range(0, self.count, self.step):
            yield self.block(first, min(first + self.step, self.count))

    def sample(self) -> Iterator[_Block]:
        """Yield groups of windows, evenly spread over the time that is not marked bad."""
        if self.count <= SAMPLED_WINDOWS:
            yield from self.whole()
            return
        firsts = np.arange(0, self.count, GROUP)
        middles = (firsts + GROUP // 2) * self.size
        for start, stop in self.bad:
            firsts, middles = (v[(middles < start) | (middles >= stop)] for v in (firsts, middles))
        for first in evenly(firsts, SAMPLED_WINDOWS // GROUP):
            yield self.block(first, min(first + GROUP, self.count))

    def around(self, place: int, row: int) -> Array:
        """Read one channel as recorded, in a window and the two beside it."""
        start, stop = max(0, place - 1) * self.size, (place + 2) * self.size
        return self.opened.read([self.channels[row]], min(stop, self.opened.raw.n_times), start)[0]

    def block(self, first: int, last: int) -> _Block:
        """Read the windows from `first` up to `last`."""
        rate, length = self.opened.rate, self.opened.raw.n_times
        start, stop = first * self.size, last * self.size
        low, high = max(0, start - reach(rate)), min(length, stop + reach(rate))
        data = self.opened.read(self.channels, start=low, stop=high)
        missing = ~np.isfinite(data)
        for row in np.flatnonzero(missing.any(axis=1)):
            known = np.flatnonzero(~missing[row])
            data[row] = np.interp(range(high - low), known, data[row, known]) if known.size else 0
        still = (data[:, 1:] == data[:, :-1]).all(axis=0)
        usable = ~padding_of(still, rate) & ~missing.all(axis=0)
        for begin, end in (self.bad[(self.bad[:, 0] < high) & (self.bad[:, 1] > low)] - low).clip(
            0
        ):
            usable[begin:end] = False

        def trimmed(values: Array) -> Array:
            """Drop the margins, and fill up to whole windows."""
            pad = [(0, 0)] * (values.ndim - 1) + [(0, max(0, stop - high))]
            return np.pad(values[..., start - low : stop - low], pad)

        shape = (len(data), last - first, self.size)
        motion = trimmed(data).reshape(shape).std(axis=2) * ~trimmed(missing).reshape(shape).any(
            axis=2
        )
        # The last window is filled up with its last sample, so that an offset leaves no step.
        plain = np.pad(
            data[:, start - low : stop - low], [(0, 0), (0, max(0, stop - high))], "edge"
        )
        plain = plain.reshape(shape)
        plain = (plain - plain.mean(axis=2, keepdims=True)).reshape(len(data), -1)
        unfiltered = cut(plain, rate)[0].astype("f4")
        for begin, end in spans_of(usable, self.joins - low):
            remove_drift(data[:, begin:end], rate)
        data = trimmed(data * usable)
        windows, hum = cut(data, rate)
        share = trimmed(usable).reshape(shape[1:]).mean(axis=1)
        powers = line.line_powers(data, rate)
        places = np.arange(first, last)
        return _Block(places, share, windows.astype("f4"), unfiltered, motion.T, hum, powers)


@dataclass(frozen=True)
class Group:
    """The screened channels of one type."""

    kind: str
    names: list[str]
    in_cap: Array  # a mask, which leaves out the amplifier's spare inputs
    verdict: Verdict


@dataclass(frozen=True)
class Screening:
    """All that `screen` finds in one recording."""

    groups: list[Group]
    spans: list[BadSpan]
    usable: float  # s that the dataset does not mark bad itself
    marked: float  # s of those that are in the spans
    line_frequency: float | None
    line_peaks: dict[str, float]  # dB, by channel
    overview: Overview
    cap: CapCheck


@dataclass(frozen=True)
class _Judge:
    """Scores the windows of one type's sound channels, and keeps what stood out in them."""

    kind: str
    rows: Array
    typical: float
    norm: stretches.Norm | None
    scores: Array  # (windows,)
    transients: dict[int, Transient] = field(default_factory=dict)  # of those that score over 1

    def score(self, block: _Block, threshold: float) -> Array:
        """Score a block's windows. Return the scores that they have without the high-pass."""
        if not self.norm:
            return np.zeros(len(block.places))
        windows = block.windows[:, self.rows] / np.float32(self.typical)
        self.scores[block.places] = scores = self.norm.score(windows, threshold)
        for at in np.flatnonzero(scores > 1):
            self.transients[int(block.places[at])] = self.norm.transient(windows[at])
        return self.norm.score(block.unfiltered[:, self.rows] / np.float32(self.typical), threshold)

    def spare_sources(self, reader: _Reader, threshold: float) -> None:
        """Score anew, without it, each window that stood out for a source such as a spike.

        One channel's step is a pop. Any other source is known by recurring, or by lying inside
        the skull, where spikes may be rare and seen by one contact alone.
        """
        if not self.norm:
            return
        candidates = {}
        for place, transient in self.transients.items():
            is_pop = transient.channel is not None and has_step(
                reader.around(place, self.rows[transient.channel]), reader.opened.rate
            )
            if transient.alone and not is_pop:
                candidates[place] = transient
        spared = list(candidates)
        if self.kind not in INTRACRANIAL:
            sources = recurring_sources(self.norm.whitener, candidates)
            spared = [place for _, places in sources for place in places]
        for place in spared:
            self.scores[place] = self.norm.score_without(self.transients.pop(place), threshold)


def line_frequency(opened: Opened, channels: list[str]) -> float | None:
    """Return the frequency (Hz) of these channels' peak of line noise, if they have one."""
    blocks = _Reader(opened, channels).sample()
    return line.line_frequency(np.median([block.line for block in blocks], axis=0))


def cap_of(opened: Opened, positions: str | None = None) -> CapCheck:
    """Check a recording's sound EEG channels against their positions, on a sample of it.

    `positions` is as `--positions`. It warns of nothing until `CapCheck.warn` is called.
    """
    names = [n for n, kind in opened.types.items() if kind == "eeg" and n not in opened.bads]
    if not names or len(windows := sampled_windows(opened, names)) < FEWEST_WINDOWS:
        return CapCheck()
    return check_cap(opened, names, windows, positions=positions)


def flat_reference(opened: Opened, flat: Collection[str]) -> str | None:
    """Return the one of these flat channels that is the reference, and so is a true zero.

    The sidecar decides. If it is silent, so does the data, for a single EEG channel of zeros.
    """
    if stated.reference_words(opened.metadata):
        named = stated.reference_channel(opened)
        return named if named in flat else None
    electrodes = [name for name in flat if opened.types[name] == "eeg"]
    if not electrodes:
        return None
    starts = opened.read(electrodes, min(opened.raw.n_times, 1000))
    zeros = [name for name, start in zip(electrodes, starts) if not start.any()]
    if len(zeros) != 1 or zeros[0] not in (points := scalp_positions(opened).points):
        return None
    others = [name for name in points if name not in flat and name not in opened.bads]
    if not others or len(windows := sampled_windows(opened, others)) < FEWEST_WINDOWS:
        return None
    around = np.array([points[name] for name in others])
    if not is_reference(windows, around, points[zeros[0]]):
        return None
    note(f"{zeros[0]} is all zeros, and is taken for the reference. If it is dead, mark it bad.")
    return zeros[0]


def sampled_windows(opened: Opened, channels: list[str]) -> Array:
    """Return high-passed windows (windows, channels, samples) from all over a recording."""
    blocks = list(_Reader(opened, channels).sample())
    empty = np.zeros((0, len(channels), 0))
    return np.concatenate([block.windows[block.usable == 1] for block in blocks] or [empty])


def screen(opened: Opened, channels: dict[str, list[str]], threshold: float) -> Screening:
    """Find a recording's bad channels, bad spans and line noise.

    `channels` holds those to screen, by their type.
    """
    names = [name for of_kind in channels.values() for name in of_kind]
    reader = _Reader(opened, names)
    blocks = list(reader.sample())
    whole = [block.usable == 1 for block in blocks]
    if sum(map(np.sum, whole)) < FEWEST_WINDOWS:
        raise EegicaError(
            f"{opened.path}: has under {FEWEST_WINDOWS * reader.size / opened.rate:g} s that are "
            "neither flat nor marked bad, which is too little to judge. Leave this run out."
        )

    def sampled(attribute: str, rows: Array | None = None) -> Array:
        parts = (getattr(block, attribute)[chosen] for block, chosen in zip(blocks, whole))
        return np.concatenate([part if rows is None else part[:, rows] for part in parts])

    groups, judges, scales, cap = [], [], np.ones(len(names)), CapCheck()
    for kind, of_kind in channels.items():
        rows, sensors = np.array([names.index(name) for name in of_kind]), in_cap(of_kind, kind)
        windows, motion, hum = (sampled(part, rows) for part in ("windows", "motion", "hum"))
        verdict = judge_channels(windows, motion, hum, LIMITS[kind], sensors)
        groups.append(Group(kind, of_kind, sensors, verdict))
        if kind == "eeg" and verdict.typical:
            cap = check_cap(opened, of_kind, windows, verdict.faults)
        scales[rows] = np.median([window[sensors].std(axis=1) for window in windows]) or 1
        rows = np.delete(rows, list(verdict.faults))
        if len(rows) and verdict.typical:
            windows, norm = sampled("windows", rows), None
            windows /= verdict.typical  # squares of tesla would underflow
            if len(windows) * windows.shape[2] >= SAMPLES_PER_CHANNEL * len(rows):
                norm = stretches.learn_norm(windows, sampled("places"), threshold)
            else:
                warn(f"It is too short to look for bursts in {len(rows)} {kind} channels.")
            judges.append(_Judge(kind, rows, verdict.typical, norm, np.zeros(reader.count)))
    powers = np.median([block.line for block in blocks], axis=0)
    frequency = line.line_frequency(powers)
    peaks = (
        dict(zip(names, line.line_peaks(powers)[line.MAINS.index(frequency)])) if frequency else {}
    )
    again = iter(blocks) if reader.count <= SAMPLED_WINDOWS else reader.whole()
    blocks = []
    spans, usable, marked, overview = _scan(reader, again, judges, scales, threshold)
    return Screening(groups, spans, usable, marked, frequency, peaks, overview, cap)


def _scan(
    reader: _Reader, blocks: Iterator[_Block], judges: list[_Judge], scales: Array, threshold: float
) -> tuple[list[BadSpan], float, float, Overview]:
    """Score every window. Return the bad spans, the usable and marked seconds, and an overview."""
    names, seconds = reader.channels, reader.size / reader.opened.rate
    per_step = -(-reader.count // OVERVIEW_STEPS)
    amplitude = np.zeros((-(-reader.count // per_step), len(names)), "f4")
    score, unfiltered, usable = np.zeros((3, reader.count))
    causes: dict[int, tuple[str, str]] = {}  # by window: the reason and the channel
    dropped = np.zeros(reader.count, bool)
    for block in blocks:
        usable[block.places] = block.usable
        np.maximum.at(amplitude, block.places // per_step, (block.windows / scales[:, None]).std(2))
        for judge in judges:
            plain = judge.score(block, threshold)
            unfiltered[block.places] = np.maximum(unfiltered[block.places], plain)
            silent = block.motion[:, judge.rows] <= LIMITS[judge.kind].faint * judge.typical
            for at in np.flatnonzero(silent.any(axis=1) & (block.usable == 1)):
                dropped[block.places[at]] = True
                causes[block.places[at]] = "dropout", names[judge.rows[silent[at].argmax()]]
    for judge in judges:
        judge.spare_sources(reader, threshold)
        for place, transient in judge.transients.items():
            if judge.scores[place] > score[place] and not dropped[place]:
                row = transient.channel
                causes[place] = ("burst", "") if row is None else ("pop", names[judge.rows[row]])
        score = np.maximum(score, judge.scores)
    # A dropout begins and ends somewhere in the windows beside those that it fills.
    bad = stretches.bad_windows(score, unfiltered) | (np.convolve(dropped, np.ones(3), "same") > 0)
    length, spans = reader.opened.raw.n_times / reader.opened.rate, []
    for first, last in _joined(spans_of(bad)):
        bad[first:last] = True
        worst = max(range(first, last), key=lambda at: (dropped[at], at in causes, score[at]))
        duration = min(last * seconds, length) - first * seconds
        spans.append(
            (round(first * seconds, 9), round(duration, 9), *causes.get(worst, ("burst", "")))
        )
    steps = np.maximum.reduceat(score, np.arange(0, reader.count, per_step))
    overview = Overview(np.array(names), amplitude.T, steps, per_step * seconds)
    return spans, usable.sum() * seconds, usable[bad].sum() * seconds, overview


def _joined(spans: list[Span]) -> list[Span]:
    """Join the spans that lie no more than `SHORTEST_GAP` apart."""
    cuts = [
        (stop, start) for (_, stop), (start, _) in pairwise(spans) if start - stop > SHORTEST_GAP
    ]
    edges = [spans[0][0], *(edge for cut in cuts for edge in cut), spans[-1][1]] if spans else []
    return list(zip(edges[::2], edges[1::2]))
