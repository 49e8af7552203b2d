"""What speaks for the brain: a component's own rhythm, and the alpha that it would take along."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.labels.components import SPARSE_CAP, Components

RHYTHMS = (5, 30)  # Hz
ALPHA = (8, 13)  # Hz
ALPHA_FLANKS = np.array([4, 5, 6, 15, 16, 17])  # Hz
FLANK = 4  # Hz, from a peak to its foot at most
LEAST_RHYTHM = 3.0  # dB
STOPBAND = 35.0  # dB under a spectrum's top, where peaks are the ripples of a filter
LEAST_ALPHA = 1.0  # dB. A doubtful peak is protected too
MEDIAN_ERROR = 6.3  # dB, the SD of a median spectrum of n seconds, times √n
BLINK_REACH = 0.3  # s


def peak_heights(power: Array, frequencies: range) -> Array:
    """Return how far spectra (rows, each Hz from 1) rise at these frequencies, in dB.

    The foot of a peak is the straight line, on logarithmic axes, between the lowest points within
    4 Hz on each side. A height is at most twice that over the higher side, so a knee is no peak.
    """
    levels, rows = 10 * np.log10(np.maximum(power, 1e-300)), np.arange(len(power))
    heights = np.zeros((len(power), len(frequencies)))
    for column, peak in enumerate(frequencies):
        if peak + 2 > power.shape[1]:
            break
        first = max(peak - FLANK, 2)
        low = first + levels[:, first - 1 : peak - 1].argmin(axis=1)
        high = peak + 1 + levels[:, peak : peak + FLANK].argmin(axis=1)
        left, top, right = levels[rows, low - 1], levels[:, peak - 1], levels[rows, high - 1]
        foot = left + (right - left) * np.log(peak / low) / np.log(high / low)
        height = np.minimum(top - foot, 2 * (top - np.maximum(left, right)))
        heights[:, column] = np.where(top > levels.max(axis=1) - STOPBAND, height, 0)
    return heights


def rhythms(components: Components) -> Array:
    """Return the frequency (Hz) of each component's rhythm, or 0 if it has none.

    A rhythm is a peak of 3 dB from 5 to 30 Hz, and more where a short recording makes the spectrum
    rough. It is sought in the median spectrum, which blinks do not reach, and in the mean one,
    which shows a rhythm that comes in bursts. Motor units fire at 15 to 25 Hz, so a peak above
    the alpha band does not count in a flat spectrum.
    """
    activity, frequencies = components.activity, range(RHYTHMS[0], RHYTHMS[1] + 1)
    seconds = activity.excerpt.shape[1] / activity.excerpt_rate
    spectra = (activity.median_power, activity.mean_power)
    heights = np.maximum(*(peak_heights(power, frequencies) for power in spectra))
    heights[components.flat, frequencies.index(ALPHA[1] + 1) :] = 0
    least = max(LEAST_RHYTHM, 4.5 * MEDIAN_ERROR / np.sqrt(seconds))
    return np.where(heights.max(axis=1) > least, RHYTHMS[0] + heights.argmax(axis=1), 0)


@dataclass(frozen=True)
class Alpha:
    """The posterior power from 8 to 13 Hz between the blinks, as the components make it up."""

    # (views, components, components), each summing to 1. A view is some channels on a reference.
    shares: Array
    # (views,) those with an alpha peak. Elsewhere an artifact rightly takes power from the band.
    peaked: Array

    def lost(self, removed: Sequence[int]) -> float:
        """Return the fraction that goes with these components, in the worst view with a peak."""
        return float(self._losses(removed)[self.peaked].max(initial=0.0))

    def held_by(self, component: int) -> float:
        """Return the fraction that goes with a component on whichever reference it is viewed."""
        return min(self._losses([component]).tolist(), default=0.0)

    def _losses(self, removed: Sequence[int]) -> Array:
        kept = np.ones(self.shares.shape[1])
        kept[list(removed)] = 0
        return 1 - self.shares @ kept @ kept


def posterior_alpha(components: Components, blinks: Array) -> Alpha:
    """Measure the alpha in the seconds without any of `blinks` (samples of the excerpt).

    It is viewed at the back of the head and at its very back, or without positions where it stands
    out most; and on the fit's reference and on the average. The average of a sparse cap is left
    out: it would carry the forehead's own activity to the back.
    """
    spectra = _quiet_spectra(components, blinks)
    count, shares, peaked = len(components), [], []
    if spectra.shape[2] < ALPHA_FLANKS[-1]:
        return Alpha(np.zeros((0, count, count)), np.zeros(0, bool))
    covariance = _covariance(spectra[:, :, ALPHA[0] - 1 : ALPHA[1]])
    beside = _covariance(spectra[:, :, ALPHA_FLANKS - 1])
    references = [components.mixing]
    if len(components.channels) >= SPARSE_CAP:
        references.append(components.maps)
    for maps in references:
        inside, outside = (((maps @ part) * maps).sum(axis=1) for part in (covariance, beside))
        for rows in _posterior_rows(components, inside / np.maximum(outside, 1e-300)):
            projected = np.tensordot(maps[rows].astype(np.float32), spectra, 1)
            power = (np.abs(projected) ** 2).mean(axis=(0, 1))
            parts = covariance * (maps[rows].T @ maps[rows])
            shares.append(parts / parts.sum())
            peaked.append(_alpha_height(power) > LEAST_ALPHA)
    return Alpha(np.array(shares), np.array(peaked))


def _covariance(spectra: Array) -> Array:
    """Return the covariance (components, components) that spectra (components, ...) add up to."""
    rows = spectra.reshape(len(spectra), -1)
    return (rows @ rows.conj().T).real.astype(float)


def _alpha_height(power: Array) -> float:
    """Return how far a spectrum (each Hz from 1) rises from 7 to 13 Hz over its trend, in dB."""
    levels, place = 10 * np.log10(np.maximum(power, 1e-300)), np.log(np.arange(1, len(power) + 1))
    flanks = ALPHA_FLANKS - 1
    trend = np.polyval(np.polyfit(place[flanks], levels[flanks], 1), place)
    return float((levels - trend)[ALPHA[0] - 2 : ALPHA[1]].max())


def _quiet_spectra(components: Components, blinks: Array) -> Array:
    """Return the spectra (components, seconds, 1 to 17 Hz) of seconds without a large artifact."""
    from scipy import fft

    excerpt, second = components.activity.excerpt, round(components.activity.excerpt_rate)
    count = excerpt.shape[1] // second
    if not count:
        return np.zeros((len(excerpt), 0, 0))
    windows = excerpt[:, : count * second].reshape(len(excerpt), count, second)
    spectra = fft.rfft(windows * np.hanning(second).astype(np.float32))
    spectra = spectra[:, :, 1 : ALPHA_FLANKS[-1] + 1]
    slow = (components.maps**2).sum(axis=0) @ (np.abs(spectra[:, :, :4]) ** 2).sum(axis=2)
    quiet = slow <= 4 * np.percentile(slow, 25)
    touched = np.concatenate([blinks - BLINK_REACH * second, blinks + BLINK_REACH * second])
    between = quiet & ~np.isin(np.arange(count), touched // second)
    return spectra[:, between if between.sum() >= 10 else quiet]


def _posterior_rows(components: Components, prominence: Array) -> list[Array]:
    """Return the sets of channels in which alpha is measured."""
    forward = components.points[:, 1]
    posterior = [np.flatnonzero(forward < edge) for edge in (-0.3, -0.75)]
    if len(posterior[0]):
        return [rows for rows in posterior if len(rows)]
    return [np.argsort(-prominence)[: max(2, len(forward) // 4)]]
