"""Loading filtered samples, and cutting them into the stretches and trials that count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegica_cli.engines import Array, filtering
from eegica_cli.engines.spans import Span, padding_of, rounding_variance, spans_of
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.events import Event, named, require_labels
from eegica_cli.io.recordings.filtered import PIECE_VALUES, Filtered, Kept, Stretch
from eegica_cli.io.recordings.recording import ELECTRIC, Opened, is_plausible
from eegica_cli.io.recordings.stated import is_epoched
from eegica_cli.messages import note, warn
from eegica_cli.settings.ica import DataSettings

HEAD_SHIFT_NOTED, HEAD_SHIFT_REFUSED = 2.0, 10.0  # mm
FIRST_LOOK = 256  # samples, in which most channels have moved
ROUNDING_SAMPLES = 4096
Window = tuple[float, float]


@dataclass(frozen=True)
class Run:
    """One recording's filtered samples, and the spans of them that may be used."""

    opened: Opened
    data: Stretch  # all of its samples, filtered within each span and zero outside
    spans: list[Span]  # clean and unbroken


@dataclass(frozen=True)
class Trial:
    """The samples around one event, from `start` up to `stop` in its run."""

    run: Run
    start: int
    stop: int
    span: Span  # the clean span around it
    onset: float  # s

    @property
    def data(self) -> Array:
        """Its filtered samples (channels, samples)."""
        return self.run.data[:, self.start : self.stop]

    def stretch(self, step: int = 1) -> Stretch:
        """Return every `step`th of its samples, still unread."""
        return self.run.data.part(self.start, self.stop, step)


@dataclass(frozen=True)
class Signals:
    """The filtered runs that are analysed together, with the same channels and rate."""

    runs: list[Run]
    channels: list[str]
    dead: set[str]  # flat or empty in some run
    rounding: Array  # (channels,) variance of the file's rounding errors after filtering
    factor: int  # of decimation
    lowpass: float  # Hz, with the anti-alias filter

    @property
    def rate(self) -> float:
        """The recorded sampling rate in Hz, before any decimation."""
        return self.runs[0].opened.rate

    @property
    def name(self) -> str:
        """The first run's file name and the number of others, for messages."""
        return listing([run.opened.path.name for run in self.runs], 1)

    @property
    def epoched(self) -> bool:
        """Whether the files are already cut into epochs."""
        return self.runs[0].opened.epochs is not None

    def keeping(self, channels: list[str]) -> "Signals":
        """Return the same signals with only these channels, which are in the same order."""
        rows, kept = [self.channels.index(name) for name in channels], Kept()
        sources = (replace(run.data.source, channels=channels, kept=kept) for run in self.runs)
        runs = [
            replace(run, data=replace(run.data, source=source))
            for run, source in zip(self.runs, sources)
        ]
        return replace(self, runs=runs, channels=channels, rounding=self.rounding[rows])

    def stretches(self, settings: DataSettings) -> list[Stretch]:
        """Return all the stretches that a fit with these settings takes, with no sample twice."""
        if settings.events:
            trials = self.trials(settings.events, settings.epoch)[0]
            parts = covered_by(trials)
            if len(parts) < len(trials):
                note(f"The {len(trials)} trials overlap. Each of their samples counts once.")
        else:
            parts = [
                run.data.part(start, stop)
                for run in self.runs
                for start, stop in _marked_spans(run, settings.use_markers)
            ]
        if not parts:
            raise EegicaError(
                f"{self.name}: no samples are left. Check the BAD spans, and that the markers "
                "to use have a duration."
            )
        return [part.part(step=self.factor) for part in parts]

    def trials(self, labels: Sequence[str], window: Window | None) -> tuple[list[Trial], Array]:
        """Return the clean trials of any of these events, and their times (s).

        Events on one sample give one trial. Epoched input needs no labels and no window.
        """
        first, stop = self._trial_extent(labels, window)
        require_labels(labels, [e for run in self.runs for e in run.opened.events], self.name)
        trials, wanted = [], 0
        for run in self.runs:
            opened = run.opened
            onsets = {
                opened.sample(e.onset) for label in labels for e in named(opened.events, label)
            }
            if not labels:
                zero = -opened.sample(opened.epochs.tmin)
                onsets = set(range(zero, zero + opened.raw.n_times, len(opened.epochs.times)))
            wanted += len(onsets)
            starts = [span[0] for span in run.spans]
            for at in sorted(onsets):
                index = int(np.searchsorted(starts, at + first, "right")) - 1
                if index >= 0 and at + stop <= run.spans[index][1]:
                    trials.append(
                        Trial(run, at + first, at + stop, run.spans[index], at / self.rate)
                    )
        if not trials:
            raise EegicaError(
                f"{self.name}: no trial of {listing(labels)} lies wholly in clean data. "
                "--epoch is in seconds; shorten it, or write milliseconds as 200ms."
            )
        if len(trials) < wanted:
            note(
                f"{wanted - len(trials)} of {wanted} trials of {listing(labels or ['the file'])} "
                "touch a bad span or an edge, and are left out."
            )
        return trials, np.arange(first, stop) / self.rate

    def _trial_extent(self, labels: Sequence[str], window: Window | None) -> Span:
        """Return a trial's first sample and its end, counted from its event."""
        opened = self.runs[0].opened
        if not self.epoched:
            if not labels or not window:
                raise EegicaError(
                    f"{self.name}: is continuous. Say which events to cut trials around, "
                    "and give --epoch START STOP."
                )
            return opened.sample(window[0]), opened.sample(window[1]) + 1
        low, high = opened.sample(opened.epochs.tmin), opened.sample(opened.epochs.tmax) + 1
        if not window:
            return low, high
        first, stop = opened.sample(window[0]), opened.sample(window[1]) + 1
        if first < low - 1 or stop > high + 1:
            raise EegicaError(
                f"{self.name}: its epochs run from {opened.epochs.tmin:g} to "
                f"{opened.epochs.tmax:g} s. Choose an --epoch within that."
            )
        return max(first, low), min(stop, high)


def covered_by(trials: Sequence[Trial]) -> list[Stretch]:
    """Return the samples of these trials, which are in order, with overlapping ones joined."""
    joined: list[Trial] = []
    for trial in trials:
        if joined and joined[-1].run is trial.run and trial.start < joined[-1].stop:
            joined[-1] = replace(joined[-1], stop=trial.stop)
        else:
            joined.append(trial)
    return [trial.stretch() for trial in joined]


def load_signals(
    runs: Sequence[Opened],
    channels: list[str],
    settings: DataSettings,
    keep_bad_spans: bool = False,
) -> Signals:
    """Set up the filtering of these runs, and find the samples and channels that are no signal.

    Each stretch between joins, gaps and bad spans is filtered alone.
    """
    _check_alike(runs, channels)
    rate = runs[0].rate
    factor, lowpass = filtering.decimation(rate, settings.lowpass, settings.decimate)
    if 0 < lowpass <= settings.highpass:
        raise EegicaError(f"--decimate {factor} leaves nothing above --highpass. Lower it.")
    kernel = filtering.design(rate, settings.highpass, lowpass, settings.notch)
    loaded, dead, rounding, kept = [], set(), np.zeros(len(channels)), Kept()
    for opened in runs:
        usable = np.ones(opened.raw.n_times, bool)
        if not keep_bad_spans:
            skipped = [e for label in settings.skip_markers for e in named(opened.events, label)]
            usable &= ~_mask(opened, skipped + [e for e in opened.breaks if e.is_bad])
            if not usable.all():
                seconds = (~usable).sum() / rate
                note(f"{opened.path.name}: {seconds:.4g} s are marked bad or to be skipped.")
        if not usable.any():
            warn(f"{opened.path.name} is marked bad throughout, and is left out.")
            continue
        flat = flat_channels(opened, channels, usable)
        if len(flat) == len(channels):
            raise EegicaError(f"{opened.path}: every channel is flat. Leave this run out.")
        dead |= flat
        live = [name not in flat for name in channels]
        absent, run_rounding = _scan(opened, [name for name in channels if name not in flat])
        rounding[live] = np.maximum(rounding[live], run_rounding)
        spans = spans_of(usable & ~absent, opened.joins())
        source = Filtered(opened, channels, spans, flat, kernel, settings.highpass > 0, kept)
        loaded.append(Run(opened, Stretch(source, range(len(usable))), spans))
        _check_amplitude(loaded[-1], channels, flat)
    lengths = np.array([stop - start for run in loaded for start, stop in run.spans])
    if not lengths.size:
        raise EegicaError(f"{runs[0].path}: no clean samples are left. Check the bad spans.")
    if lengths[lengths < len(kernel)].sum() > lengths.sum() / 2:
        # Epochs are short by design, and what a filter does to all channels alike moves no map.
        epoched = runs[0].epochs is not None or is_epoched(runs[0].metadata)
        say = note if epoched else warn
        say(
            f"Most of the data is in stretches shorter than the filter ({len(kernel) / rate:.2g} s)"
            ", whose edges it distorts. If the data is filtered already, give --highpass 0."
        )
    return Signals(loaded, channels, dead, rounding * (kernel**2).sum(), factor, lowpass)


def flat_channels(opened: Opened, channels: list[str], usable: Array | None = None) -> set[str]:
    """Return the channels that never move, or are missing, in the usable samples."""
    ranges, length = dict.fromkeys(channels, (np.inf, -np.inf)), opened.raw.n_times
    start, width = 0, FIRST_LOOK
    while ranges and start < length:
        stop = min(start + width, length)
        wanted = np.ones(stop - start, bool) if usable is None else usable[start:stop]
        for name, row in zip(list(ranges), opened.read(list(ranges), stop, start)):
            values = row[wanted & np.isfinite(row)]
            low, high = values.min(initial=ranges[name][0]), values.max(initial=ranges[name][1])
            ranges[name] = low, high
            if high - low > 1e-12 * abs(low):
                del ranges[name]
        start, width = stop, PIECE_VALUES // len(channels) + FIRST_LOOK
    return set(ranges)


def _check_amplitude(run: Run, channels: list[str], flat: set[str]) -> None:
    """Warn if the electrodes' amplitudes are impossible, and so in the wrong unit."""
    electric = np.array([run.opened.types[n] in ELECTRIC and n not in flat for n in channels])
    if not run.spans or not electric.any():
        return
    start, stop = max(run.spans, key=lambda span: span[1] - span[0])
    stop = min(stop, start + PIECE_VALUES // len(channels))
    spreads = run.data[:, start : stop : 1 + (stop - start) // 1000][electric].std(axis=1)
    if not is_plausible(spreads):
        warn(
            f"{run.opened.path.name}: a typical channel varies by {1e6 * np.median(spreads):.2g} "
            "µV, so its unit is wrong, and so will amplitudes be. State the unit in channels.tsv."
        )


def _mask(opened: Opened, events: Sequence[Event]) -> Array:
    """Return a mask of the samples that these events cover."""
    mask = np.zeros(opened.raw.n_times, bool)
    for event in events:
        start, stop = opened.sample(event.onset), opened.sample(event.onset + event.duration)
        mask[max(start, 0) : max(stop, 0)] = True
    return mask


def _marked_spans(run: Run, labels: Sequence[str]) -> list[Span]:
    """Return the clean spans within markers of these labels, or all of them without labels."""
    if not labels:
        return run.spans
    marked = _mask(run.opened, [e for label in labels for e in named(run.opened.events, label)])
    return [
        (start + first, start + last)
        for start, stop in run.spans
        for first, last in spans_of(marked[start:stop])
    ]


def _scan(opened: Opened, channels: list[str]) -> tuple[Array, list[float]]:
    """Return a mask of the samples that are no signal, and each channel's rounding variance."""
    length, width = opened.raw.n_times, max(FIRST_LOOK, PIECE_VALUES // len(channels))
    missing, still = np.zeros(length, bool), np.zeros(length - 1, bool)
    step, sample = max(1, length // ROUNDING_SAMPLES), []
    for start in range(0, length, width):
        data = opened.read(channels, min(start + width + 1, length), start)
        missing[start : start + width] = ~np.isfinite(data[:, :width]).all(axis=0)
        still[start : start + width] = (data[:, 1:] == data[:, :-1]).all(axis=0)
        sample.append(data[:, -start % step : width : step].copy())
    padding = padding_of(still, opened.rate)
    if missing.any():
        at = int(missing.argmax())
        values = opened.read(channels, at + 1, at)[:, 0]
        culprits = [name for name, value in zip(channels, values) if not np.isfinite(value)]
        warn(
            f"{opened.path.name}: {missing.sum()} samples are NaN or infinite, first at "
            f"{at / opened.rate:.3f} s in {listing(culprits, 5)}. They are skipped."
        )
    if padding.any():
        note(f"{opened.path.name}: {padding.sum()} samples in which nothing moves are skipped.")
    return missing | padding, [rounding_variance(row) for row in np.hstack(sample)]


def _check_alike(runs: Sequence[Opened], channels: list[str]) -> None:
    """Refuse runs that differ in rate, in being epoched, or in the place of the head."""
    first = runs[0]
    magnetic = any(first.types[name] in ("mag", "grad") for name in channels)
    for run in runs[1:]:
        cause = ""
        if not np.isclose(run.rate, first.rate, rtol=1e-6):
            cause = f"is sampled at {run.rate:g} Hz, but {first.path.name} at {first.rate:g} Hz"
        elif (run.epochs is None) != (first.epochs is None):
            cause = f"is not cut into epochs as {first.path.name} is"
        elif magnetic and (shift := _head_shift(first, run)) > HEAD_SHIFT_REFUSED:
            cause = f"has the head {shift:.0f} mm from its place in {first.path.name}"
        elif magnetic and shift > HEAD_SHIFT_NOTED:
            warn(f"The head is {shift:.1f} mm from its first place in {run.path.name}.")
        if cause:
            raise EegicaError(
                f"{run.path}: {cause}, so they cannot be pooled. Give --pool none, or choose "
                "runs with --run."
            )


def _head_shift(first: Opened, other: Opened) -> float:
    """Return the largest displacement (mm) of three points on the head between two runs."""
    transforms = [run.raw.info["dev_head_t"] for run in (first, other)]
    if None in transforms:
        return 0.0
    points = np.array([[0, 0.09, 0, 1], [0.07, 0, 0, 1], [0, 0, 0.12, 1]]).T
    here, there = (np.linalg.solve(transform["trans"], points) for transform in transforms)
    return float(1000 * np.linalg.norm(here - there, axis=0).max())
