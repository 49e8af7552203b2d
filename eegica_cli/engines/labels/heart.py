"""Finding heartbeats, and the components that are locked to them."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.labels.activity import around, band, peaks_of, robust_sd

QRS_BAND = (8.0, 30.0)  # Hz
INTERVALS = (0.3, 2.0)  # s, between beats
STEADY = 0.25  # interquartile range of the intervals, over their median
CLEAR = 4.0  # a beat's height, in robust SD
LEAST_BEATS = 10
LOCKED = 0.3  # MNE's threshold
MOST_BEATS = 300
FIRST_LOOK = 60  # s, which are enough to pass over most components


@dataclass(frozen=True)
class Beats:
    """The sharp peaks of a signal, which may be heartbeats."""

    peaks: Array  # samples
    per_minute: float
    steady: bool  # they come at a heart's pace throughout
    clear: bool  # they stand out of the signal


def find_beats(signal: Array, rate: float) -> Beats | None:
    """Return the sharp peaks of a signal of either sign; None unless they have a heart's rate."""
    sharp = band(signal, rate, *QRS_BAND)
    width = round(INTERVALS[1] * rate)
    if len(sharp) < 2 * width:
        return None
    windows = sharp[: len(sharp) // width * width].reshape(-1, width)
    # Every window holds a beat, so its usual extreme is the height of one.
    up, down = float(np.median(windows.max(axis=1))), float(np.median(-windows.min(axis=1)))
    height = max(up, down)
    peaks = peaks_of(sharp if up >= down else -sharp, 0.55 * height, round(INTERVALS[0] * rate))
    if len(peaks) < 6:
        return None
    short, usual, long = np.percentile(np.diff(peaks) / rate, [25, 50, 75])
    if not INTERVALS[0] < usual < INTERVALS[1]:
        return None
    throughout = len(peaks) * usual > 0.8 * len(signal) / rate
    steady = long - short <= STEADY * usual and throughout and len(peaks) >= LEAST_BEATS
    return Beats(peaks, 60 / usual, bool(steady), bool(height > CLEAR * robust_sd(sharp)))


def locking(excerpt: Array, rate: float, beats: Beats) -> Array:
    """Return how closely each row's phase is locked to the beats, from 0 to 1.

    This is cross-trial phase statistics (Dammers et al. 2008). With Kuiper's statistic V of the
    phases of n beats, and λ = V (√n + 0.155 + 0.24 / √n), it is −ln p / 2n at the best latency,
    where p = 2 (4λ² − 1) exp(−2λ²).
    """
    from scipy import fft

    peaks = beats.peaks[:: -(-len(beats.peaks) // MOST_BEATS)]
    count, reach, scores = len(peaks), round(0.5 * rate), []
    for row in excerpt:
        spectra = fft.rfft(around(row, peaks, reach))
        spectra[:, 0] = 0
        analytic = fft.ifft(spectra, 2 * reach + 1)
        phases = np.sort(np.angle(analytic) / (2 * np.pi) % 1, axis=0)
        excess = phases - np.arange(count)[:, None] / count
        kuiper = float(np.ptp(excess, axis=0).max()) + 1 / count
        squared = max(1.0, kuiper * (count**0.5 + 0.155 + 0.24 / count**0.5)) ** 2
        scores.append((2 * squared - np.log(8 * squared - 2)) / (2 * count))
    return np.clip(scores, 0, 1)


def is_mostly_beats(signal: Array, rate: float, beats: Beats) -> bool:
    """Say whether the mean beat makes up half of a signal's power from 5 to 20 Hz.

    The QRS complex raises a hump there, which could be taken for a rhythm of the brain.
    """
    middle = band(signal, rate, 5, 20)
    mean_beat = around(middle, beats.peaks, round(0.2 * rate)).mean(axis=0)
    return bool(len(beats.peaks) * (mean_beat**2).sum() > 0.5 * (middle**2).sum())


def is_pulse(signal: Array, rate: float) -> Beats | None:
    """Return the beats of a signal that is itself a heartbeat, or None.

    Periodic discharges of the brain are as steady, but a QRS complex is sharper: at half its
    height it lasts under 60 ms.
    """
    glance = find_beats(signal[: round(FIRST_LOOK * rate)], rate)
    if glance is None or not glance.clear:
        return None
    beats = find_beats(signal, rate)
    if beats is None or not (beats.steady and beats.clear):
        return None
    mean_beat = around(signal, beats.peaks, round(0.2 * rate)).mean(axis=0)
    mean_beat = mean_beat - np.median(mean_beat)
    mean_beat /= mean_beat[np.abs(mean_beat).argmax()]
    return beats if (mean_beat > 0.5).sum() / rate < 0.06 else None
