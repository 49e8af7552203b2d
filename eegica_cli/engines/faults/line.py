"""Line noise: a narrow peak of the spectrum at 50 or 60 Hz."""

import numpy as np

from eegica_cli.engines import Array

MAINS = (50.0, 60.0)  # Hz
AUDIBLE = 3.0  # dB over the neighbouring frequencies
SEGMENT = 2.0  # s
PEAK, FLANK = 0.75, 4.0  # Hz to either side


def line_powers(data: Array, rate: float) -> Array:
    """Return the mean power (MAINS, 2, channels) at each mains frequency, and on its flanks.

    `data` is (channels, samples). The spectrum is Welch's, with a Hann window of 2 s. A frequency
    that the rate or the length cannot show has no power.
    """
    powers = np.zeros((len(MAINS), 2, len(data)))
    size = min(round(SEGMENT * rate), data.shape[1])
    if size < rate:
        return powers
    segments = data[:, : data.shape[1] // size * size].reshape(len(data), -1, size)
    segments = np.nan_to_num(segments - segments.mean(axis=2, keepdims=True), posinf=0, neginf=0)
    spectrum = (np.abs(np.fft.rfft(segments * np.hanning(size))) ** 2).mean(axis=1)
    hertz = np.fft.rfftfreq(size, 1 / rate)
    for at_mains, mains in zip(powers, MAINS):
        distance = np.abs(hertz - mains)
        if mains + 2 < rate / 2:
            at_mains[0] = spectrum[:, distance <= PEAK].mean(axis=1)
            # The greater flank, as a low-pass filter's slope is no peak.
            flanks = (distance > 2 * PEAK) & (distance <= FLANK)
            sides = (flanks & (hertz < mains), flanks & (hertz > mains))
            at_mains[1] = np.max([spectrum[:, side].mean(axis=1) for side in sides], axis=0)
    return powers


def line_peaks(powers: Array) -> Array:
    """Return the height in dB (MAINS, channels) of each peak of `line_powers` over its flanks."""
    shown = (powers > 0).all(axis=1)
    return 10 * np.log10(np.divide(powers[:, 0], powers[:, 1], np.ones(shown.shape), where=shown))


def line_frequency(powers: Array) -> float | None:
    """Return the mains frequency (Hz) that stands out in a quarter of the channels, if one does."""
    heights = np.percentile(line_peaks(powers), 75, axis=1)
    return MAINS[heights.argmax()] if heights.max() >= AUDIBLE else None
