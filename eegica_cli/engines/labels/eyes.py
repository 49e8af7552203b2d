"""Finding blinks, and the components that carry them or follow other movements of the eyes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.labels.activity import around, band, peaks_of, robust_sd
from eegica_cli.engines.labels.components import Components, Finding, percent

BAND = (1.0, 10.0)  # Hz
REACH = 0.3  # s, of a blink on each side of its peak
WIDTHS = (0.06, 0.4)  # s, of a blink at half its height
LEAST_MICROVOLTS = 40.0
LEAST_PEAK, LEAST_USUAL_PEAK = 3.0, 4.0  # robust SD. The usual peak of noise over 3 SD is 3.3
SURE_PEAK = 5.0  # robust SD, which noise does not reach
LEAST_BLINKS = 3
LEAST_GAIN = 0.015  # of the mean blink, which a component must take away to be worth removing
OUTLYING_CORRELATION, SURE_CORRELATION = 0.3, 0.6
LEAST_SLOW = 0.5  # share of the power from 1 to 30 Hz that lies below 6 Hz
LEAST_KURTOSIS = 2.0
ONE_CHANNEL = 0.25  # a map's second largest channel, over its largest


@dataclass(frozen=True)
class Blinks:
    """The blinks in the excerpt."""

    peaks: Array  # samples
    seen_in: str


def slow_band(signals: Array, rate: float) -> Array:
    """Return signals (..., samples) in the band of the eyes' movements, 1 to 10 Hz."""
    return band(signals, rate, *BAND)


def correlations(slow: Array, signals: Array) -> Array:
    """Return |correlation| (signals, components) of rows that are already in the eyes' band."""
    norms = np.outer(np.linalg.norm(signals, axis=1), np.linalg.norm(slow, axis=1))
    return np.abs(signals.astype(slow.dtype) @ slow.T) / np.maximum(norms, 1e-300)


def forehead_rows(components: Components) -> Array:
    """Return the foremost electrodes of a cap; none if it has no positions, or no front."""
    forward = np.nan_to_num(components.points[:, 1], nan=-1.0)
    if components.modality != "eeg":
        return np.zeros(0, int)
    return np.flatnonzero(forward > max(0.3, forward.max() - 0.12))


def find_blinks(components: Components, slow: Array, eog: Mapping[str, Array]) -> Blinks | None:
    """Return the blinks at the forehead, or else in an EOG channel; None if there are none.

    Where the forehead's place is unknown, a component may show them by its shape alone.
    `slow` (components, samples) and the EOG (µV) are in the eyes' band.
    """
    rate, rows = components.activity.excerpt_rate, forehead_rows(components)
    if len(rows):
        forehead = components.maps[rows].mean(axis=0) @ slow
        if len(peaks := _blink_peaks(forehead, rate, LEAST_MICROVOLTS)):
            return Blinks(peaks, "at the forehead")
    for name, signal in eog.items():
        if len(peaks := _one_sided_peaks(signal, rate, LEAST_MICROVOLTS)):
            return Blinks(peaks, f"in {name}")
    if len(rows) or components.modality not in ("eeg", "meg", "grad"):
        return None
    return _blinks_by_shape(components, slow)


def _blink_peaks(signal: Array, rate: float, least: float) -> Array:
    """Return the samples of upward peaks as wide as blinks, if enough of them stand well out."""
    spread, reach = float(robust_sd(signal)), round(REACH * rate)
    peaks = peaks_of(signal, max(least, LEAST_PEAK * spread), reach)
    widths = (around(signal, peaks, reach) > signal[peaks, None] / 2).sum(axis=1) / rate
    peaks = peaks[(widths >= WIDTHS[0]) & (widths <= WIDTHS[1])]
    if len(peaks) and np.median(signal[peaks]) < LEAST_USUAL_PEAK * spread:
        peaks = peaks[signal[peaks] > SURE_PEAK * spread]  # a few blinks, among many slow waves
    return peaks if len(peaks) >= LEAST_BLINKS else peaks[:0]


def _one_sided_peaks(signal: Array, rate: float, least: float) -> Array:
    """Return the blinks in a signal of unknown sign. Unlike waves, they all go one way."""
    upright = signal if (signal.astype(float) ** 3).sum() > 0 else -signal
    peaks = _blink_peaks(upright, rate, least)
    if not len(peaks):
        return peaks
    height, reach = float(np.median(upright[peaks])), round(REACH * rate)
    if len(peaks) > 3 * len(peaks_of(-upright, 0.7 * height, reach)):
        return peaks
    # A high-pass leaves a deep trough beside a slow blink. Such blinks must stand out the more.
    towering = height > 2 * SURE_PEAK * robust_sd(signal)
    return (
        peaks if towering and len(peaks) > 2 * len(peaks_of(-upright, height, reach)) else peaks[:0]
    )


def _blinks_by_shape(components: Components, slow: Array) -> Blinks | None:
    """Return the blinks of the largest component that is unmistakably made of them."""
    rate = components.activity.excerpt_rate
    sizes = np.abs(components.maps).max(axis=0)
    minutes = slow.shape[1] / rate / 60
    candidates = _is_slow(components) & (components.second_heights > ONE_CHANNEL)
    if components.modality != "eeg":
        candidates &= ~(components.points[components.heights.argmax(axis=0), 1] < 0)
    for component in np.argsort(-sizes * slow.std(axis=1)):
        if not candidates[component]:
            continue
        signal = sizes[component] * slow[component]
        peaks = _one_sided_peaks(signal, rate, LEAST_MICROVOLTS * (components.modality == "eeg"))
        if len(peaks) < max(5, minutes):
            continue
        if np.median(np.abs(signal[peaks])) > SURE_PEAK * robust_sd(signal):
            return Blinks(peaks, "known by their shape alone")
    return None


def blink_carriers(
    components: Components, slow: Array, blinks: Blinks, eligible: Array
) -> list[Finding]:
    """Return the eligible components that take the mean blink away, the greatest first.

    ICA often splits the blinks over several components, of which the lesser correlate poorly with
    any channel. So they are added one by one, while the mean blink's RMS at the forehead falls.
    """
    reach = round(REACH * components.activity.excerpt_rate)
    locked = np.array([around(row, blinks.peaks, reach).mean(axis=0) for row in slow])
    # The brain answers a blink too, but by less than its usual activity.
    eligible = eligible & (np.abs(locked).max(axis=1) > robust_sd(slow))
    rows = forehead_rows(components)
    maps = components.maps[rows] if len(rows) else components.maps
    blink = maps @ locked
    left, size, findings = blink, np.linalg.norm(blink), []
    while eligible.any():
        remainders = {
            at: left - np.outer(maps[:, at], locked[at]) for at in np.flatnonzero(eligible)
        }
        best = min(remainders, key=lambda at: float(np.linalg.norm(remainders[at])))
        if np.linalg.norm(left) - np.linalg.norm(remainders[best]) < LEAST_GAIN * size:
            break
        share = min(1.0, float(((left - remainders[best]) * blink).sum() / size**2))
        if share > LEAST_GAIN:
            reason = f"it carries {percent(share)} of the blinks {blinks.seen_in}"
            findings.append(Finding(int(best), "eye", reason, share))
            left = remainders[best]
        eligible[best] = False
    return findings


def followers(
    components: Components, scores: Array, names: list[str], eligible: Array
) -> list[Finding]:
    """Return the slow, eligible components whose `scores` (signals, components) stand out.

    As in MNE's `find_bads_eog`, a correlation stands out at 3 SD. Among under a dozen components
    none can, so a high correlation is enough too.
    """
    best = scores.max(axis=0)
    outlying = np.any([_outliers(row) for row in scores], axis=0)
    chosen = (outlying & (best > OUTLYING_CORRELATION)) | (best > SURE_CORRELATION)
    findings = []
    for component in np.flatnonzero(chosen & eligible & _is_slow(components)):
        name = names[scores[:, component].argmax()]
        reason = f"it follows {name} (r = {best[component]:.2f})"
        findings.append(Finding(int(component), "eye", reason))
    return findings


def is_jerky(slow: Array) -> Array:
    """Return which rows have rare large deflections, as the eyes do and slow waves do not."""
    excess_kurtosis = [np.mean(np.square(row**2)) / np.mean(row**2) ** 2 - 3 for row in slow]
    return np.array(excess_kurtosis) > LEAST_KURTOSIS


def _is_slow(components: Components) -> Array:
    return components.power(1, 6) > LEAST_SLOW * components.power(1, 31)


def _outliers(scores: Array) -> Array:
    """Return which scores lie 3 SD over the mean, or over that of the rest once those are out."""
    outlying = np.zeros(len(scores), bool)
    for _ in range(2):
        rest = scores[~outlying]
        outlying |= scores > rest.mean() + 3 * rest.std()
    return outlying
