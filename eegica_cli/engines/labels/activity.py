"""All that labelling needs of the components' activity, from one pass in bounded memory.

The spectra and the autocorrelation are of the whole recording, in the windows that ICLabel was
trained on (Pion-Tonachini et al. 2019). Blinks and heartbeats are looked for in an excerpt.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array, Samples

EXCERPT_RATE, EXCERPT_SECONDS = 80.0, 600.0
HIGHEST_FREQUENCY = 100  # Hz
BLOCK_VALUES, LONGEST_BLOCK = 2**21, 30  # at a time; s
CORRELATION_SECONDS = 3  # of each window of a continuous recording
ONE_WINDOW_SECONDS = 5  # a recording no longer than this is taken as one epoch


@dataclass(frozen=True)
class Activity:
    """Summaries of some signals (rows). Power is a density, in their unit squared per Hz."""

    median_power: Array  # (rows, frequencies) over the seconds, so without the blinks
    mean_power: Array  # (rows, frequencies)
    autocorrelation: Array  # (rows, lags), from 0 to 1 s at the recording's rate
    excerpt: Array  # (rows, samples): the whole, or ten minutes drawn evenly from it
    excerpt_rate: float  # Hz

    @property
    def frequencies(self) -> Array:
        """Return the spectra's frequencies: each whole Hz from 1 up to 100, or half the rate."""
        return np.arange(1, self.mean_power.shape[1] + 1)

    def of_rows(self, rows: slice) -> "Activity":
        """Return the summaries of some of the signals."""
        summaries = (self.median_power, self.mean_power, self.autocorrelation, self.excerpt)
        median_power, mean_power, autocorrelation, excerpt = (part[rows] for part in summaries)
        return Activity(median_power, mean_power, autocorrelation, excerpt, self.excerpt_rate)


def summarise(
    stretches: Sequence[Samples],
    rate: float,
    epoched: bool,
    allocate: Callable[[tuple[int, int]], Array] = np.empty,
) -> Activity:
    """Summarise stretches (rows, samples), which are epochs of one length or else are joined.

    Spectra are of half-overlapping Hamming windows of 1 s. A shorter epoch is padded with zeros.
    The autocorrelation is of whole epochs; or of half-overlapping windows of 3 s, and then it is
    corrected for the overlap that each lag loses.

    A median needs every window's spectrum. `allocate` gives the room for them, which may be a file.
    """
    from scipy import fft

    second, total = round(rate), sum(stretch.shape[1] for stretch in stretches)
    continuous = not epoched and total > ONE_WINDOW_SECONDS * second
    length = stretches[0].shape[1] if epoched else total
    width = min(second, length)
    long_width = CORRELATION_SECONDS * second if continuous else length
    starts, long_starts = _window_starts(length, width), _window_starts(length, long_width)
    padded = fft.next_fast_len(long_width + second, real=True)
    excerpt_rate = min(EXCERPT_RATE, rate)
    excerpt_share = min(1.0, EXCERPT_SECONDS * rate / total)

    rows, count, done = len(stretches[0]), len(starts) * (total // length), 0
    # Each row's windows are `count` columns in a run.
    every_power = allocate((min(second // 2, HIGHEST_FREQUENCY), rows * count))
    power_sum = long_power_sum = np.zeros(1)
    excerpts: list[Array] = []
    for number, (block, first, stop) in enumerate(_blocks(stretches, length, long_width, second)):
        power = _spectra(_windows(block, starts, first, stop, width), second)
        if power.size:
            for row, column in enumerate(range(done, rows * count, count)):
                every_power[:, column : column + power.shape[1]] = power[row].T
            done += power.shape[1]
        power_sum = power_sum + power.sum(axis=1, dtype=float)
        long_spectra = fft.rfft(_windows(block, long_starts, first, stop, long_width), padded)
        long_power_sum = long_power_sum + _squared(long_spectra).sum(axis=1, dtype=float)
        if len(excerpts) <= number * excerpt_share:
            excerpts.append(_resampled(block[:, : stop - first], excerpt_rate / rate))

    products = fft.irfft(long_power_sum, padded)[:, : second + 1]
    autocorrelation = products / np.maximum(products[:, :1], np.finfo(float).tiny)
    if continuous:
        autocorrelation /= 1 - np.arange(second + 1) / long_width
    medians = [
        np.median(every_power[:, at : at + count], axis=1) for at in range(0, rows * count, count)
    ]
    return Activity(
        np.array(medians, float),
        power_sum / count,
        autocorrelation,
        np.hstack(excerpts),
        excerpt_rate,
    )


def band(signals: Array, rate: float, low: float, high: float) -> Array:
    """Return signals (..., samples) from `low` to `high` Hz, without a shift in time.

    The gain is that of a Butterworth filter of order 4 run both ways. Ends are mirrored.
    """
    from scipy import fft

    length = signals.shape[-1]
    size = fft.next_fast_len(length, real=True)
    widths = [(0, 0)] * (signals.ndim - 1) + [(0, size - length)]
    frequencies = np.arange(size) * rate / (2 * size)
    gain = frequencies**8 / (frequencies**8 + low**8) / (1 + (frequencies / high) ** 8)
    cosines = fft.dct(np.pad(signals, widths, "symmetric"), overwrite_x=True)
    cosines *= gain.astype(cosines.dtype)
    return fft.idct(cosines, overwrite_x=True)[..., :length]


def robust_sd(signals: Array) -> Array:
    """Return the SD of zero-centred signals (..., samples) that rare large events do not raise."""
    return 1.4826 * np.median(np.abs(signals), axis=-1)


def peaks_of(signal: Array, least: float, apart: int) -> Array:
    """Return the samples that are over `least`, and the greatest within `apart` samples."""
    from scipy.ndimage import maximum_filter1d

    return np.flatnonzero((signal > least) & (signal == maximum_filter1d(signal, 2 * apart + 1)))


def around(signal: Array, events: Array, reach: int) -> Array:
    """Return (events, 2 · reach + 1): a signal around each event. It is zero beyond its ends."""
    return np.pad(signal, reach)[events[:, None] + np.arange(2 * reach + 1)]


def _window_starts(length: int, width: int) -> Array:
    """Return the first samples of half-overlapping windows, up to the last whole `width`."""
    return (np.arange(2 * (length // width) - 1) * width + 1) // 2


def _windows(block: Array, starts: Array, first: int, stop: int, width: int) -> Array:
    """Return the windows (rows, windows, width) that start from `first`, the block's, to `stop`."""
    inside = starts[(starts >= first) & (starts < stop)] - first
    if not len(inside):
        return np.zeros((len(block), 0, width), block.dtype)
    return np.lib.stride_tricks.sliding_window_view(block, width, axis=1)[:, inside]


def _blocks(
    stretches: Sequence[Samples], length: int, long_width: int, second: int
) -> Iterator[tuple[Array, int, int]]:
    """Yield the joined stretches in blocks, none of which crosses a multiple of `length`.

    Each comes with its first sample and its end, counted from that multiple. It runs on beyond its
    end for as long as a window that starts inside it does.
    """
    ends = np.cumsum([0, *(stretch.shape[1] for stretch in stretches)])
    seconds = min(LONGEST_BLOCK, BLOCK_VALUES // (len(stretches[0]) * second))
    size = long_width * max(1, seconds * second // long_width)
    for origin in range(0, ends[-1], length):
        for first in range(0, length, size):
            low, high = origin + first, origin + min(first + size + long_width // 2 + 1, length)
            touched = range(np.searchsorted(ends, low, "right") - 1, np.searchsorted(ends, high))
            parts = [stretches[at][:, max(low - ends[at], 0) : high - ends[at]] for at in touched]
            yield np.hstack(parts, dtype=np.float32), first, min(first + size, length)


def _squared(spectra: Array) -> Array:
    return spectra.real**2 + spectra.imag**2


def _spectra(windows: Array, second: int) -> Array:
    """Return the one-sided power density (rows, windows, frequencies) at each Hz from 1."""
    from scipy import fft

    taper = np.hamming(windows.shape[2]).astype(np.float32)
    spectra = fft.rfft(windows * taper, second)[..., 1 : HIGHEST_FREQUENCY + 1]
    power = _squared(spectra) * (2 / (second * (taper**2).sum()))
    if second // 2 <= HIGHEST_FREQUENCY:
        power[..., -1] /= 2  # half the rate has no negative twin
    return power


def _resampled(block: Array, ratio: float) -> Array:
    """Return the block at `ratio` times its rate, by cutting its cosine transform short."""
    from scipy import fft

    size = max(1, round(block.shape[1] * ratio))
    return fft.idct(fft.dct(block, norm="forward")[:, :size], norm="forward")
