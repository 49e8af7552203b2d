"""The sharp part of each trial at a sound's ends, and tests of whether it is locked to the sound.

The brain's response is locked to the sound too, so locking alone does not mark an artifact. But the
response is smooth: over 110 ms a polynomial of degree 8 follows an N1 to a thousandth of its
variance, and leaves some 3 % of a step's. What it leaves, roughly 30 to 110 Hz, is the sharp part.

The tests flip the signs of whole trials. Every scaling here uses second moments about zero, which
no flip changes, so they are exact if the background is as likely to be negative as positive.
"""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ciac import Sounds

BEFORE, AFTER = 0.03, 0.08  # s around an edge
SMOOTH_DEGREE, HIGHEST_DEGREE = 8, 39
CLICK = 0.02  # s; the window at so short a sound's onset holds its offset too
LEAST_SHARPNESS = 0.002
FLIPS = 999


def window_at(sounds: Sounds, at: Array | float) -> Array:
    """Cut each trial from `BEFORE` a time to `AFTER` it, as (trials, channels, window).

    `at` is in seconds: one time, or one for each trial. A window that would leave the epoch is
    moved into it.
    """
    count = len(sounds.times)
    length = min(round((BEFORE + AFTER) * sounds.rate) + 1, count)
    first = np.round((at - BEFORE - sounds.times[0]) * sounds.rate).astype(int)
    starts = np.broadcast_to(first.clip(0, count - length), len(sounds.trials))
    return np.array(
        [trial[:, start : start + length] for trial, start in zip(sounds.trials, starts)]
    )


def around_edges(sounds: Sounds) -> Array:
    """Cut each trial at its sound's onset and offset, as (trials, channels, edges, window).

    Clicks have one edge only, since the window at the onset holds their offset too.
    """
    ends: list[Array | float] = [0.0]
    if sounds.durations.max() > CLICK:
        ends.append(sounds.durations)
    return np.stack([window_at(sounds, end) for end in ends], axis=2)


def _polynomials(windows: Array) -> Array:
    """Return orthonormal polynomials (samples, degrees) over the last axis of `windows`."""
    places = np.linspace(-1, 1, windows.shape[-1])
    degree = min(HIGHEST_DEGREE, len(places) - 1)
    return np.linalg.qr(np.polynomial.legendre.legvander(places, degree))[0]


def sharp_part(windows: Array) -> Array:
    """Return the part of windows (..., samples) that is too sharp for a response of the brain.

    It is given as the coefficients (..., degrees) of orthonormal polynomials above `SMOOTH_DEGREE`.
    """
    basis = _polynomials(windows)
    return np.tensordot(windows, basis[:, min(SMOOTH_DEGREE + 1, basis.shape[1] - 1) :], 1)


def is_sharp(windows: Array) -> Array:
    """Tell which of windows (..., edges, window) have more of a sharp part than an N1 has.

    That is more than the share `LEAST_SHARPNESS` of their variance, over all edges together.
    """
    variation = (windows.var(axis=-1) * windows.shape[-1]).sum(axis=-1)
    return (sharp_part(windows) ** 2).sum(axis=(-2, -1)) > LEAST_SHARPNESS * variation


def moment(features: Array) -> Array:
    """Return the second moment about zero (rows, rows) of features (trials, rows, ...)."""
    rows = features.swapaxes(0, 1).reshape(features.shape[1], -1)
    return rows @ rows.T / rows.shape[1]


def whitener(second_moment: Array, floor: float = 1e-12) -> Array:
    """Return M^(−1/2), the symmetric matrix that whitens data of second moment M (rows, rows).

    Eigenvalues are raised to the share `floor` of the largest.
    """
    values, vectors = np.linalg.eigh(second_moment)
    return (vectors / np.sqrt(np.maximum(values, floor * values[-1]))) @ vectors.T


def features_of(windows: Array) -> Array:
    """Return what the tests work on: each trial's sharp part, whitened in time and weighted.

    It turns the windows of `around_edges` into (trials, rows, features). Each trial is divided by
    its power, which is the least-variance weight in an average. So a burst of muscle activity
    counts for little, and no trial need be rejected.
    """
    sharp = sharp_part(windows)
    shape = (*sharp.shape[:2], -1)
    white = (whitener(moment(sharp)) @ sharp.reshape(shape)).reshape(-1, sharp.shape[-1])
    in_time = whitener(moment(white), 1e-4)  # not up from a low-pass filter's stop band
    power = ((white @ in_time).reshape(shape) ** 2).mean(axis=(1, 2))
    weights = 1 / np.maximum(power, np.median(power) / 2)
    return np.tensordot(sharp, in_time, 1).reshape(shape) * weights[:, None, None]


def flipped_sums(features: Array) -> Array:
    """Sum features (trials, rows, features) over trials with random signs, `FLIPS` times.

    The sums (FLIPS, rows, features) are what chance would give. The signs are the same in every
    run.
    """
    signs = np.random.default_rng(0).choice([-1, 1], (FLIPS, len(features)))
    return np.tensordot(signs.astype(np.float32), features.astype(np.float32), 1)


def p_values(observed: Array, null: Array) -> Array:
    """Return the p of each observed value (n,): the share of the null (FLIPS,) that reaches it.

    The observed value counts as one more flip, so p = (1 + reached) / (1 + FLIPS).
    """
    return (1 + (null >= observed[:, None] * (1 - 1e-5)).sum(axis=1)) / (1 + len(null))


def fewest_trials(alpha: float) -> int:
    """Return how many trials a test by flipped signs needs for its p to reach `alpha`.

    With fewer, flips that leave all signs alike are too common.
    """
    return 2 + int(np.ceil(-np.log2(alpha)))


def locking(sources: Sounds) -> Array:
    """Test whether each component's edges are locked to the sound, and return p (components,).

    p is the chance of such edges in any component if none were locked, so it needs no further
    correction for their number.
    """
    features = features_of(around_edges(sources))
    features /= np.sqrt((features**2).mean(axis=(0, 2), keepdims=True))
    null = (flipped_sums(features) ** 2).sum(axis=2).max(axis=1)
    return p_values((features.sum(axis=0) ** 2).sum(axis=1), null)
