"""Zero-phase FIR filters of MNE's design, applied to one unbroken stretch at a time."""

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError

NOTCH_WIDTH = 1.0  # Hz
LONGEST_KERNEL = 2_000_000


def design(rate: float, highpass: float, lowpass: float, notch: float) -> Array:
    """Return one symmetric kernel (taps,) for the high-pass, low-pass and notch filters together.

    The sampling rate and the frequencies are in Hz. A frequency of 0 turns its filter off.
    """
    for name, frequency in (("highpass", highpass), ("lowpass", lowpass), ("notch", notch)):
        margin = 1.5 * NOTCH_WIDTH if name == "notch" else 0.0
        if frequency + margin >= rate / 2:
            raise EegicaError(
                f"--{name} {frequency:g} is too high for a rate of {rate:g} Hz. "
                f"Choose a value below {rate / 2 - margin:g} Hz."
            )
    if highpass and 3.3 * rate / highpass > LONGEST_KERNEL:
        raise EegicaError(f"--highpass {highpass:g} needs too long a filter. Raise it, or use 0.")
    kernel = np.ones(1)
    if highpass or lowpass:
        kernel = mne.filter.create_filter(
            None, rate, highpass or None, lowpass or None, verbose="error"
        )
    if notch:
        stop = mne.filter.create_filter(
            None,
            rate,
            notch + 1.5 * NOTCH_WIDTH,
            notch - 1.5 * NOTCH_WIDTH,
            l_trans_bandwidth=NOTCH_WIDTH,
            h_trans_bandwidth=NOTCH_WIDTH,
            verbose="error",
        )
        kernel = np.convolve(kernel, stop)
    return kernel


def filter_in_place(stretch: Array, kernel: Array, remove_mean: bool) -> None:
    """Convolve a stretch (channels, samples) with a symmetric kernel, in place and without delay.

    Each end is continued by its point reflection. `remove_mean` first subtracts each channel's
    mean.
    """
    from scipy import fft

    if remove_mean:
        stretch -= stretch.mean(axis=1, keepdims=True)
    half = len(kernel) // 2
    length = stretch.shape[1]
    if half == 0:
        return
    mirrored = min(half, length - 1)
    size = fft.next_fast_len(length + 2 * half, real=True)
    response = fft.rfft(kernel, size)
    rows = max(1, 2**19 // size)
    for first in range(0, len(stretch), rows):
        block = stretch[first : first + rows]
        padded = np.pad(block, ((0, 0), (mirrored, mirrored)), "reflect", reflect_type="odd")
        filtered = fft.irfft(fft.rfft(padded, size) * response, size)
        block[:] = filtered[:, half + mirrored : half + mirrored + length]


def decimation(rate: float, lowpass: float, request: int | str) -> tuple[int, float]:
    """Return the decimation factor, and the low-pass edge (Hz) that keeps it free of aliasing.

    `request` is a factor or "auto", which leaves a rate of at least four times `lowpass`, or of at
    least 250 Hz if `lowpass` is 0. The edge is at most a third of the new rate.
    """
    if request == "auto":
        request = max(1, int(rate / (4 * lowpass) if lowpass else rate / 250))
    factor = int(request)
    if factor == 1:
        return 1, lowpass
    return factor, min(lowpass or np.inf, float(f"{rate / factor / 3:.3g}"))
