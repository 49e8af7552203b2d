"""Where a recording's own low-pass filter sets in, whatever its header says."""

import numpy as np

from eegica_cli.engines import Array

LOWEST = 15.0  # Hz: below it, the far side of an alpha peak is as steep as a filter
STEEPEST = 15.0  # dB in half an octave. Brain signal loses about 3 dB, and 10 after a beta peak
NATURAL_SLOPE = 20.0  # dB in a decade: 1/f²
SMOOTHED = 7  # frequencies, so that line noise and a notch are no edge


def upper_edge(frequencies: Array, decibels: Array) -> float:
    """Return the frequency (Hz) from which a spectrum falls as only a filter makes it fall.

    That is where it has sunk 3 dB below 1/f², within the first half octave that loses 15 dB for
    good. Without one, it is the highest frequency. `frequencies` (n,) are 1 Hz apart.
    """
    from scipy.ndimage import median_filter

    smooth = median_filter(decibels, SMOOTHED, mode="nearest")
    highest_beyond = np.maximum.accumulate(smooth[::-1])[::-1]
    for start in np.flatnonzero(frequencies >= LOWEST):
        stop = np.searchsorted(frequencies, np.sqrt(2) * frequencies[start])
        if stop < len(frequencies) and smooth[start] - highest_beyond[stop] > STEEPEST:
            natural = smooth[start] - NATURAL_SLOPE * np.log10(frequencies / frequencies[start])
            sunk = (smooth < natural - 3) & (frequencies > frequencies[start])
            return float(frequencies[sunk.argmax()])
    return float(frequencies[-1])
