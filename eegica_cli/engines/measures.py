"""Spectra, evoked responses and time-frequency measures of components.

Every axis is a lattice in hertz or seconds that does not depend on the sampling rate, so sessions
recorded at different rates can be compared.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from eegica_cli.engines import Array, Samples

WAVELET_SIGMAS = 3.5  # half-length
STEPS_PER_OCTAVE = 8
TIME_STEP, MOST_TIMES = 0.02, 150
TINY = 1e-300


def welch(
    stretches: Sequence[Samples], rate: float, precision: type = float
) -> tuple[Array, Array]:
    """Return whole frequencies (Hz), and the power density (components, frequencies) of stretches.

    It averages detrended Hamming windows of 1 s, or of the longest stretch, that overlap by half.
    A `precision` of float32 is twice as fast, and enough for a picture.
    """
    from scipy import fft

    size = round(rate)
    length = min(size, max(stretch.shape[1] for stretch in stretches))
    taper = 0.54 - 0.46 * np.cos(2 * np.pi * np.arange(length) / length)
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, length), 2))[0]
    total, count = np.zeros((len(stretches[0]), size // 2 + 1)), 0
    for stretch in stretches:
        if stretch.shape[1] < length:
            continue
        hop = length - length // 2
        for first in range(0, stretch.shape[1] - length + 1, 64 * hop):
            part = stretch[:, first : first + 63 * hop + length]
            block = np.lib.stride_tricks.sliding_window_view(part, length, axis=1)[:, ::hop]
            windows: Array = np.array(block, precision, order="C")
            lines: Array = trends.astype(precision)
            rows = windows.reshape(-1, length)
            rows -= rows @ lines @ lines.T
            rows *= taper.astype(precision)
            spectra = fft.rfft(windows, size)
            total += (spectra.real**2 + spectra.imag**2).sum(axis=1)
            count += block.shape[1]
    frequencies, below_nyquist = np.arange(size // 2 + 1.0), slice(1, (size + 1) // 2)
    density = 2 * total / (count * rate * (taper**2).sum())
    return frequencies[below_nyquist], density[:, below_nyquist]


def decibels(power: Array) -> Array:
    """Return 10 log₁₀ of a power, which stays finite at zero."""
    return 10 * np.log10(np.maximum(power, TINY))


def wavelet_frequencies(low: float, high: float) -> Array:
    """Return the frequencies 2^(j/8) Hz within a band."""
    first, last = (STEPS_PER_OCTAVE * np.log2(edge) for edge in (low, high))
    return 2 ** (np.arange(np.ceil(first - 1e-9), np.floor(last + 1e-9) + 1) / STEPS_PER_OCTAVE)


def wavelet_widths(frequencies: Array, cycles: tuple[float, float]) -> Array:
    """Return each wavelet's standard deviation in time (s).

    A wavelet at f has `cycles[0]` · (f / 3 Hz) ^ `cycles[1]` cycles, and σ = cycles / 2πf.
    """
    return cycles[0] * (frequencies / 3) ** cycles[1] / (2 * np.pi * frequencies)


def wavelet_times(start: float, stop: float) -> Array:
    """Return the times (s) at which wavelets are taken: every 20 ms, or fewer in a long trial."""
    step = TIME_STEP * np.ceil((stop - start) / TIME_STEP / MOST_TIMES)
    return (step * np.arange(np.ceil(start / step - 1e-6), np.floor(stop / step + 1e-6) + 1)).round(
        6
    )


def wavelet_transform(
    trials: Array,
    sample_times: Array,
    frequencies: Array,
    times: Array,
    cycles: tuple[float, float],
) -> Iterator[Array]:
    """Yield Morlet coefficients (trials, components, frequencies) at each of `times` in turn.

    Only the wanted times are computed, each as one product of the samples with the wavelets.
    """
    widths = wavelet_widths(frequencies, cycles)
    rows = np.ascontiguousarray(trials, np.float32).reshape(-1, trials.shape[2])
    for time in times:
        reach = WAVELET_SIGMAS * widths.max()
        first, stop = np.searchsorted(sample_times, [time - reach, time + reach])
        lags = (sample_times[first:stop] - time)[:, None]
        envelope = np.exp(-0.5 * (lags / widths) ** 2)
        wavelets = envelope * np.exp(-2j * np.pi * frequencies * lags)
        wavelets -= envelope * wavelets.sum(axis=0) / envelope.sum(axis=0)  # blind to an offset
        wavelets = (wavelets / envelope.sum(axis=0)).astype(np.complex64)
        coefficients = (rows[:, first:stop] @ wavelets.view(np.float32)).view(np.complex64)
        yield coefficients.reshape(*trials.shape[:2], -1)


def power_and_phase(coefficients: Iterator[Array]) -> tuple[Array, Array]:
    """Return the trials' mean power and mean unit phasor, each (components, frequencies, times).

    The phasor's length is the inter-trial coherence.
    """
    power, phase = [], []
    for at_time in coefficients:
        size = np.abs(at_time)
        power.append(np.square(size).mean(axis=0, dtype=float))
        phase.append((at_time / np.maximum(size, 1e-30)).mean(axis=0))
    return np.stack(power, axis=-1), np.stack(phase, axis=-1)


def phase_consistency(coherence: Array, trials: Array) -> Array:
    """Return the mean cosine between two trials' phases, from ITC (rows, conditions, …).

    With N `trials` it is (N · ITC² − 1) / (N − 1). It estimates ITC², without ITC's floor of about
    0.9 / √N.
    """
    count = trials.reshape(*trials.shape, *[1] * (coherence.ndim - trials.ndim))
    return (count * coherence**2 - 1) / np.maximum(count - 1, 1)


def relative_to_baseline(power: Array, times: Array) -> Array:
    """Return power (…, times) in dB against its mean before time 0."""
    return decibels(power) - decibels(power[..., times < 0].mean(axis=-1, keepdims=True))


def resampled(values: Array, times: Array, wanted: Array) -> Array:
    """Return values (…, times) at other times, smoothed first if those are further apart."""
    if len(times) == len(wanted) and np.allclose(times, wanted):
        return values
    from scipy.interpolate import make_interp_spline

    if np.ptp(wanted[:2]) > 1.01 * (times[1] - times[0]):
        values = lowpassed(values, times, 0.4 / (wanted[1] - wanted[0]), order=6)
    return make_interp_spline(times, values, axis=-1)(wanted)


def lowpassed(values: Array, times: Array, edge: float, order: int = 2) -> Array:
    """Filter the last axis with a zero-phase Butterworth low-pass at `edge` Hz."""
    from scipy import signal

    rate = 1 / (times[1] - times[0])
    if edge >= rate / 2:
        return values
    sections = signal.butter(order, edge, fs=rate, output="sos")
    return signal.sosfiltfilt(sections, values, padlen=min(len(times) - 1, int(3 * rate / edge)))


def standardised(rows: Array) -> Array:
    """Centre rows and scale them to length 1, so that their products are Pearson correlations."""
    centred = rows - rows.mean(axis=-1, keepdims=True)
    return centred / np.maximum(np.linalg.norm(centred, axis=-1, keepdims=True), TINY)


def correlations(rows: Array, others: Array | None = None) -> Array:
    """Return Pearson's r (rows, others) of each row with each of `others`, or with each row."""
    first = standardised(rows)
    return (first @ (first if others is None else standardised(others)).T).clip(-1, 1)
