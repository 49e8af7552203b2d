"""Recognising components of the eyes, by their map and their time course.

One dipole for both eyes often fits well, and can land just inside the brain, so neither residual
variance nor depth tells them from frontal sources. A blink or a glance has all three of: a map that
lies along the front rim of the head, slow activity, and rare large deflections.
"""

from collections.abc import Sequence

import numpy as np

from eegica_cli.engines import Array, Samples, scalp

HEAD = scalp.RADII <= 1
_BEARINGS = np.degrees(np.arctan2(*np.meshgrid(scalp.AXIS, scalp.AXIS)))  # 0 is the nose
FRONT_RIM = HEAD & (scalp.RADII > 0.65) & (np.abs(_BEARINGS) < 70)  # under a quarter of the head
LEAST_AT_THE_FRONT = 0.5
SLOW, FASTEST, LEAST_SLOW = 5.0, 30.0, 0.6  # Hz, Hz, and the share of the power
LEAST_KURTOSIS = 2.0
BLOCK = 2**17  # samples


def at_the_eyes(images: Array) -> Array:
    """Tell which maps (n, rows, columns) have their peak and half their power on the front rim."""
    pixels = images[:, HEAD].astype(float)
    power = (pixels - np.median(pixels, axis=1, keepdims=True)) ** 2
    front = power[:, FRONT_RIM[HEAD]].sum(axis=1) > LEAST_AT_THE_FRONT * power.sum(axis=1)
    return front & FRONT_RIM[HEAD][power.argmax(axis=1)]


def moves_like_eyes(stretches: Sequence[Samples], rate: float) -> Array:
    """Tell which rows of stretches of activity (components, samples) are both slow and spiky.

    Slow is 60 % of the power from 1 to 30 Hz below 5 Hz. Spiky is an excess kurtosis above 2, of
    the mean over 50 ms less that over 1 s; Gaussian noise has 0, and a steady rhythm less.
    """
    from scipy.ndimage import uniform_filter1d

    from eegica_cli.engines.measures import welch

    frequencies, power = welch(stretches, rate)
    slow, whole = (power[:, frequencies <= top].sum(axis=1) for top in (SLOW, FASTEST))
    squares, fourths = np.zeros((2, len(power)))
    for stretch in (s[:, at : at + BLOCK] for s in stretches for at in range(0, s.shape[1], BLOCK)):
        brief, long = (
            uniform_filter1d(stretch, max(1, round(seconds * rate)), output=float)
            for seconds in (0.05, 1.0)
        )
        squared = (brief - long) ** 2
        squares, fourths = squares + squared.sum(axis=1), fourths + (squared**2).sum(axis=1)
    samples = sum(stretch.shape[1] for stretch in stretches)
    return (slow > LEAST_SLOW * whole) & (samples * fourths > (3 + LEAST_KURTOSIS) * squares**2)
