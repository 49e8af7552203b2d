"""Cutting samples into the windows that the tests take."""

from functools import cache

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.faults.line import MAINS

WINDOW = 0.5  # s
SMOOTHING = 0.7  # s
MOST_SAMPLES = 128  # of a window. They are enough for its covariance, at any rate.


def window_size(rate: float) -> int:
    """Return the number of samples in a window, at a sampling rate in Hz."""
    return max(8, round(WINDOW * rate))


def reach(rate: float) -> int:
    """Return how many samples to either side `remove_drift` looks."""
    return int(SMOOTHING * rate) // 2 * 2 + 2


def remove_drift(stretch: Array, rate: float) -> None:
    """High-pass (channels, samples) in place, at about 0.6 Hz.

    It subtracts a triangular moving mean, which smears a burst far less than the fit's filter.
    """
    from scipy.ndimage import uniform_filter1d

    width = reach(rate) - 1
    stretch -= uniform_filter1d(uniform_filter1d(stretch, width), width)


@cache
def _hum_basis(size: int, rate: float) -> Array:
    """Return orthonormal columns (size, n) that span both mains frequencies and two harmonics."""
    times = (np.arange(size) - size / 2) / rate
    hertz = [n * mains for mains in MAINS for n in (1, 2, 3) if n * mains + 2 < rate / 2]
    waves = [
        wave(2 * np.pi * frequency * times) for frequency in hertz for wave in (np.sin, np.cos)
    ]
    # With each wave times t, a frequency that is slightly off is spanned too.
    return np.linalg.qr(np.reshape(waves + [times * wave for wave in waves], (-1, size)).T)[0]


def cut(data: Array, rate: float) -> tuple[Array, Array]:
    """Cut data into windows (windows, channels, samples), and take the line noise out of them.

    `data` is (channels, samples), of a whole number of windows. Also returns that line noise, as
    coefficients (windows, channels, n) whose Euclidean length is its RMS.
    """
    size = window_size(rate)
    windows = data.reshape(len(data), -1, size).swapaxes(0, 1)
    basis, step = _hum_basis(size, rate), -(-size // MOST_SAMPLES)
    hum = windows @ basis
    return windows[..., ::step] - hum @ basis[::step].T, hum / np.sqrt(size)


def evenly(items: Array, most: int) -> Array:
    """Return at most so many of the items, evenly spaced from the first to the last."""
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def without_common(windows: Array, among: Array | slice = slice(None)) -> Array:
    """Subtract from windows (windows, channels, samples) the median of the channels `among`.

    The result is the same whatever reference the data had. Unlike a mean, the median does not
    spread a bad channel over the others.
    """
    return windows - np.median(windows[:, among], axis=1, keepdims=True)
