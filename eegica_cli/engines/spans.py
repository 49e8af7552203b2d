"""Spans of samples, and what in a recording is no signal."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from eegica_cli.engines import Array

Span = tuple[int, int]  # first sample, and one past the last


def spans_of(mask: Array, joins: Iterable[int] = ()) -> list[Span]:
    """The runs of true values, cut at each join."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    cuts = np.unique(np.concatenate([changes, np.fromiter(joins, int)]).clip(0, len(mask)))
    return [(int(start), int(stop)) for start, stop in pairwise(cuts) if mask[start]]


def dead_channels(data: Array, usable: Array) -> Array:
    """Which channels of (channels, samples) are flat or missing over the usable samples."""
    dead = np.zeros(len(data), bool)
    for index, row in enumerate(data):
        values = row[usable & np.isfinite(row)]
        dead[index] = not len(values) or np.ptp(values) <= 1e-12 * abs(values[0])
    return dead


def gaps(data: Array, live: Array, rate: float) -> tuple[Array, Array]:
    """Masks of the samples that are not finite, and of padding: no channel moves for 0.1 s."""
    missing, still = np.zeros(data.shape[1], bool), np.ones(data.shape[1] - 1, bool)
    for index in np.flatnonzero(live):
        missing |= ~np.isfinite(data[index])
        still &= data[index, 1:] == data[index, :-1]
    padding = np.zeros_like(missing)
    for start, stop in spans_of(still):
        padding[start : stop + 1] = stop - start >= max(8, 0.1 * rate)
    return missing, padding


def rounding_variance(row: Array) -> float:
    """Variance of the rounding error of a channel stored as integers; 0 if it was not."""
    sample = row[:: max(1, len(row) // 4096)]
    steps = np.diff(np.unique(sample[np.isfinite(sample)]))
    if len(steps) < 32:
        return 0.0
    multiples = steps / steps.min()
    # On a grid neighbouring levels are often both taken; among floats the least step is unique.
    on_grid = (multiples < 1.01).sum() >= 8 and np.median(abs(multiples - multiples.round())) < 0.01
    return float(steps.min() ** 2 / 12) if on_grid else 0.0
