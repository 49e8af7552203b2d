"""Measuring a recording while it is cleaned, and saying whether the cleaning worked."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eegica_cli.analysis.cleaning.conditions import commonest_labels
from eegica_cli.analysis.cleaning.mains import AUDIBLE, MAINS, stated_mains
from eegica_cli.analysis.cleaning.operators import rows_of
from eegica_cli.analysis.cleaning.sites import Sites
from eegica_cli.analysis.faults.cap import check_cap
from eegica_cli.derivatives.cleaned import CHECK, GOOD
from eegica_cli.derivatives.quality import Curves
from eegica_cli.engines import Array
from eegica_cli.engines.faults.windows import cut, evenly, window_size
from eegica_cli.engines.line_removal import harmonics
from eegica_cli.engines.quality import erp, spectra
from eegica_cli.engines.quality.blinks import SHOWN, Blinks, measure_blinks
from eegica_cli.engines.quality.meter import Meter
from eegica_cli.engines.removal import Operator, clean_block
from eegica_cli.engines.spans import Span, spans_of
from eegica_cli.errors import counted, listing
from eegica_cli.io.bids.events import named
from eegica_cli.io.recordings.filtered import PIECE_VALUES
from eegica_cli.io.recordings.kinds import MAGNETIC
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import collect
from eegica_cli.settings.apply import ApplySettings

FEWEST_BLINKS, FEWEST_WINDOWS, FEWEST_TRIALS = 5, 5, 4
MOST_BLINK_LEFT, LEAST_ALPHA_KEPT, MOST_RHYTHM_REMOVED = 0.15, 0.9, 0.1
MOST_ERROR_ADDED, CONFOUND_BELOW = 1.25, 0.01
EXCERPTS, EXCERPT_WINDOWS = 10, 6  # on which the positions are checked
BASELINE, LEAST_BASELINE = 0.2, 0.05  # s
UNITS, MICROVOLTS = {"mag": ("fT", 1e15), "grad": ("fT/cm", 1e13)}, ("µV", 1e6)


@dataclass
class Verdict:
    """The measures of one cleaned recording by their columns' names, and what they amount to."""

    measures: dict[str, float] = field(default_factory=dict)
    faults: list[str] = field(default_factory=list)  # each a reason to check the recording
    remedies: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)  # such as what could not be measured

    def fault(self, text: str, remedy: str) -> None:
        """Add a reason to check the recording, and what to do about it."""
        self.faults.append(text)
        if remedy not in self.remedies:
            self.remedies.append(remedy)

    @property
    def word(self) -> str:
        """`good` or `check`."""
        return CHECK if self.faults else GOOD

    @property
    def reason(self) -> str:
        """The faults and then the remarks, as one cell of the table."""
        return "; ".join(self.faults + self.remarks)

    @property
    def warning(self) -> str:
        """What the user is told of a recording that is to be checked."""
        return " ".join([f"Check the cleaning: {'; '.join(self.faults)}.", *self.remedies])


class Judged:
    """A cleaned recording that measures itself while its blocks are read.

    Args:
        opened: the recording, with its bad spans among its events.
        operators: what cleans it.
        sites: the channels to measure.
        settings: what the user asked for.
        mains: the frequency of the line noise that is being removed, if any is.
    """

    def __init__(
        self,
        opened: Opened,
        operators: Sequence[Operator],
        sites: Sites,
        settings: ApplySettings,
        mains: float | None,
    ) -> None:
        """Decide which samples are measured."""
        self.opened, self.operators, self.sites = opened, operators, sites
        self.settings, self.mains = settings, mains
        self._rows = rows_of(opened, sites.watched)
        spans = _sound_spans(opened)
        self._trials = _trials(opened, spans, settings)
        intervals = np.concatenate([np.empty((0, 2, 2), int), *self._trials.values()])
        self._meter = Meter(
            spans, opened.rate, sites.eye_weights(), intervals.reshape(-1, 2), len(sites.channels)
        )

    def read(self, start: int, stop: int) -> Array:
        """Return a cleaned block (all channels, samples). Any block may be asked for, and twice."""
        block = self.opened.read(list(self.opened.types), stop, start)
        before = block[self._rows]
        clean_block(self.operators, block, start)
        self._meter.add(before, block[self._rows], start)
        return block

    @np.errstate(invalid="ignore", divide="ignore")  # what cannot be measured is NaN
    def verdict(self) -> tuple[Verdict, Curves]:
        """Return the verdict, and the curves that show it. What has not been read is read now."""
        meter, length = self._meter, self.opened.raw.n_times
        while (start := meter.position) < length:
            self.read(start, min(length, start + 1 + PIECE_VALUES // len(self.opened.types)))
        verdict = Verdict(
            {"bad_time": 1 - sum(last - first for first, last in meter.spans) / length}
        )
        self._positions(verdict)
        blinks = self._blinks(verdict)
        quiet = self._quiet_windows(blinks)
        hertz: Array = np.empty(0)
        power: Array = np.empty((2, 0))
        if quiet.sum() >= FEWEST_WINDOWS:
            hertz, power = meter.hertz, meter.power[:, quiet].mean(axis=1)
            self._rhythms(verdict, quiet)
            self._line(verdict, power)
        else:
            verdict.remarks.append("too little clean time to measure alpha, variance or line noise")
        self._erp(verdict)
        unit, scale = UNITS.get(self.sites.kind, MICROVOLTS)
        if blinks is None or len(blinks.peaks) < FEWEST_BLINKS:
            return verdict, Curves(np.empty(0), np.empty((2, 0)), hertz, scale**2 * power, unit)
        blink = blinks.mean[:, np.abs(blinks.mean[0]).max(axis=1).argmax()]
        return verdict, Curves(blinks.times, scale * blink, hertz, scale**2 * power, unit)

    def _positions(self, verdict: Verdict) -> None:
        """Judge whether the signals fit the positions, on which labels and measures rest."""
        opened, cap, size = self.opened, self.sites.cap, window_size(self.opened.rate)
        if self.sites.refusal:
            verdict.fault("the electrode positions cannot be used", self.sites.refusal)
        if not cap or self._meter.size < size or not len(self._meter.starts):
            return
        length, seconds = self._meter.size // size * size, []
        starts = self._meter.starts
        groups = np.array_split(starts, max(1, len(starts) // EXCERPT_WINDOWS))
        for index in evenly(np.arange(len(groups)), EXCERPTS):
            # Neighbouring windows are read together, as a read costs more than its samples.
            group = groups[index]
            runs = np.split(group, np.flatnonzero(np.diff(group) > 2 * self._meter.size) + 1)
            for run in runs:
                data = opened.read(cap, run[-1] + length, run[0])
                seconds += [data[:, at : at + length] for at in run - run[0]]
        seconds = [
            data - data.mean(axis=1, keepdims=True) for data in seconds if np.isfinite(data).all()
        ]
        if len(seconds) < FEWEST_WINDOWS:
            return
        check = check_cap(
            opened, cap, cut(np.hstack(seconds), opened.rate)[0], positions=self.sites.positions
        )
        if check.position_fault:
            verdict.fault(
                "the electrode positions do not match the signals",
                "Check the channels' names and order, and their positions.",
            )
        if check.oversized:
            verdict.remarks.append(f"much larger than their neighbours: {listing(check.oversized)}")

    def _blinks(self, verdict: Verdict) -> Blinks | None:
        """Count the blinks and judge what is left of them; None if no channel would show them."""
        meter, sites = self._meter, self.sites
        if not sites.forehead and not sites.eog:
            cause = f"in {sites.kind} channels"
            if sites.kind == "eeg":
                cause = "without an EOG channel or the position of a frontal electrode"
            elif sites.kind in MAGNETIC:
                cause = "in MEG without an EOG channel"
            verdict.remarks.append(f"blinks are not measured {cause}")
            return None
        eyes, step = meter.eyes, meter.step
        spans = [(-(-first // step), last // step) for first, last in meter.spans]
        signals = eyes[:, : eyes.shape[1] - len(sites.eog)]
        finders = eyes[0] if sites.forehead else eyes[0, -len(sites.eog) :]
        blinks = max(
            (measure_blinks(finder, signals, spans, meter.rate / step) for finder in finders),
            key=lambda blinks: len(blinks.peaks),
        )
        count = verdict.measures["blinks"] = len(blinks.peaks)
        if count < FEWEST_BLINKS:
            verdict.remarks.append(f"{counted(count, 'blink')}, too few to measure what is left")
            return blinks
        left = verdict.measures["blink_left"] = blinks.left
        if abs(left) <= MOST_BLINK_LEFT:
            return blinks
        if left < 0:
            verdict.fault(
                f"the blink is overcorrected by {-left:.0%}",
                "In `eegica review`, keep the components that are not the eyes'.",
            )
        elif self.settings.is_for_blinks:
            verdict.fault(
                f"{left:.0%} of the blink is left",
                "In `eegica review`, mark the blink's components.",
            )
        else:
            verdict.remarks.append(
                f"{left:.0%} of the blink is left, whose removal was not asked for"
            )
        return blinks

    def _quiet_windows(self, blinks: Blinks | None) -> Array:
        """Return the mask of the meter's windows that lie between blinks and other large waves."""
        meter = self._meter
        peaks = blinks.peaks * meter.step if blinks else np.empty(0)
        earliest = meter.starts - SHOWN[1] * meter.rate / 2  # the windows' ends are tapered
        latest = meter.starts + meter.size - SHOWN[0] * meter.rate / 2
        blinking = np.searchsorted(peaks, latest) > np.searchsorted(peaks, earliest)
        rhythms = self._in_common_reference(meter.rhythms)
        return spectra.quiet_windows(rhythms, meter.hertz[: rhythms.shape[3]], blinking)

    def _in_common_reference(self, values: Array) -> Array:
        """Return the cleaned channels' part of (2, watched, …), with EEG against its average."""
        values = values[:, : len(self.sites.channels)]
        return values - values.mean(axis=1, keepdims=True) if self.sites.kind == "eeg" else values

    def _rhythms(self, verdict: Verdict, quiet: Array) -> None:
        """Judge what was taken from the brain's activity between the blinks.

        Alpha is measured as it is in the file. But a reference may hide it under what all channels
        share, or cancel it, so the average reference is looked at too.
        """
        sites, coefficients = self.sites, self._meter.rhythms[:, : len(self.sites.channels), quiet]
        hertz = self._meter.hertz[: coefficients.shape[3]]
        recorded = spectra.Rhythms.of(coefficients, hertz)
        common = spectra.Rhythms.of(self._in_common_reference(coefficients), hertz)
        verdict.measures["variance_removed"] = recorded.variance_removed()
        if hertz[-1] < spectra.ABOVE_ALPHA[1]:
            verdict.remarks.append("the sampling rate is too low to measure alpha")
            return
        shares = np.maximum(recorded.rhythm_removed(), common.rhythm_removed()).clip(max=1)
        shares[sites.frontal] = 0  # eye components carry some of the frontal channels' alpha
        share = verdict.measures["rhythm_removed"] = shares.max()
        kept = np.nan
        if sites.posterior:
            kept = recorded.alpha_kept(sites.posterior)
            kept = common.alpha_kept(sites.posterior) if np.isnan(kept) else kept
        verdict.measures["alpha_kept"] = kept
        if np.isnan(kept):
            lacking = "alpha peak" if sites.posterior else "channel"
            verdict.remarks.append(f"no posterior {lacking} to measure alpha by")
        remedy = "In `eegica review`, keep the components that have a peak near 10 Hz."
        if kept < LEAST_ALPHA_KEPT:
            verdict.fault(f"{1 - kept:.0%} of the posterior alpha power is lost", remedy)
        elif share > MOST_RHYTHM_REMOVED:
            name = sites.channels[shares.argmax()]
            verdict.fault(f"a rhythm was removed, with {share:.0%} of the alpha at {name}", remedy)

    def _line(self, verdict: Verdict, power: Array) -> None:
        """Measure the line noise in the spectra (2, frequencies), and judge its removal."""
        known = self.mains or stated_mains(self.opened)
        candidates = [self.mains] if self.mains else list(MAINS)
        heights = {
            mains: spectra.line_heights(power, self._meter.hertz, frequencies).max(axis=1)
            for mains in candidates
            if (frequencies := harmonics(mains, self.opened.rate))
        }
        if not heights:
            verdict.remarks.append("the sampling rate is too low to show line noise")
            return
        mains = max(heights, key=lambda mains: heights[mains][0])
        if known in heights and heights[mains][0] < AUDIBLE:
            mains = known
        before, after = heights[mains]
        verdict.measures |= {"line_frequency": mains, "line_before": before, "line_after": after}
        if self.mains and after > 2 * AUDIBLE:
            verdict.fault(
                f"line noise still stands {after:.0f} dB above the spectrum",
                "Filter the cleaned recording, if that frequency matters to you.",
            )

    def _erp(self, verdict: Verdict) -> None:
        """Measure the ERP's error and the eyes' difference between conditions, if there are any."""
        means = self._meter.means
        amplitudes = means[..., 1::2] - means[..., ::2]  # the window's, from the baseline's
        ends = np.cumsum([len(trials) for trials in self._trials.values()], dtype=int)
        conditions = [
            part[..., np.isfinite(part).all(axis=(0, 1))]
            for part in np.split(amplitudes, ends[:-1], axis=2)
        ]
        conditions = [part for part in conditions if part.shape[2] >= FEWEST_TRIALS]
        if not conditions:
            verdict.remarks.append("no events with enough trials to measure an ERP")
            return
        _, scale = UNITS.get(self.sites.kind, MICROVOLTS)
        before, after = scale * erp.measurement_error(
            list(map(self._in_common_reference, conditions))
        )
        trials = sum(part.shape[2] for part in conditions)
        verdict.measures |= {"trials": trials, "sme_before": before, "sme_after": after}
        if after > MOST_ERROR_ADDED * before:
            verdict.fault(
                f"the ERP's measurement error rose by {after / before - 1:.0%}",
                "In `eegica review`, look at the slow waves of the removed components.",
            )
        if len(conditions) < 2 or not (self.sites.forehead or self.sites.eog):
            verdict.remarks.append("comparing the eyes takes two conditions and an eye signal")
            return
        vertical = self._meter.eye_weights[0 if self.sites.forehead else -len(self.sites.eog)]
        eyes = [1e6 * vertical @ part for part in conditions]
        before, after = erp.largest_difference(eyes)
        chance = erp.chance_of_difference([part[0] for part in eyes])
        verdict.measures |= {"eye_difference_before": before, "eye_difference_p": chance}
        if self.sites.forehead:  # an EOG channel is not cleaned
            verdict.measures["eye_difference_after"] = after
        if chance < CONFOUND_BELOW:
            verdict.remarks.append(
                f"eye activity differs between {listing(self._trials)} by {before:.3g} µV, which "
                "can pass for an effect at frontal channels"
            )


def _sound_spans(opened: Opened) -> list[Span]:
    """Return the spans between joins and outside bad spans."""
    sound = np.ones(opened.raw.n_times, bool)
    for event in opened.breaks:
        if event.is_bad:
            start, stop = opened.sample(event.onset), opened.sample(event.onset + event.duration)
            sound[max(start, 0) : max(stop, 0)] = False
    return spans_of(sound, opened.joins())


def _trials(opened: Opened, spans: list[Span], settings: ApplySettings) -> dict[str, Array]:
    """Return each condition's trials (trials, 2, 2): the samples of its baseline and its window.

    The baseline is the 0.2 s before the event. Of an epoch that begins later, it is the start.
    """
    earliest = opened.epochs.tmin if opened.epochs is not None else -BASELINE
    start = max(-BASELINE, earliest)
    times = [(start, max(0, start + LEAST_BASELINE)), settings.erp_window]
    extents = np.round(np.multiply(times, opened.rate)).astype(int)
    extents[:, 1] = np.maximum(extents[:, 1], extents[:, 0] + 1)
    firsts, lasts = np.reshape([(-1, -1), *spans], (-1, 2)).T
    trials = {}
    for label in settings.events or commonest_labels([opened]):
        with collect(alone=True):  # a label that we chose cannot be the user's near miss
            onsets = np.unique(
                [opened.sample(event.onset) for event in named(opened.events, label)]
            ).astype(int)
        around = np.searchsorted(firsts, onsets + extents.min(), "right").clip(1) - 1
        trials[label] = (
            onsets[(around > 0) & (onsets + extents.max() <= lasts[around]), None, None] + extents
        )
    return trials
