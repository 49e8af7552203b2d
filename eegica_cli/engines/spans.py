"""Spans of samples, and what in a recording is no signal."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from eegica_cli.engines import Array

Span = tuple[int, int]  # first sample, and one past the last


def spans_of(mask: Array, joins: Iterable[int] = ()) -> list[Span]:
    """Return the spans in which `mask` (samples,) is true, each cut at the samples in `joins`."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    cuts = np.unique(np.concatenate([changes, np.fromiter(joins, int)]).clip(0, len(mask)))
    return [(int(start), int(stop)) for start, stop in pairwise(cuts) if mask[start]]


def padding_of(still: Array, rate: float) -> Array:
    """Return a mask (samples,) of padding: runs of 0.1 s or more in which nothing changes.

    `still` (samples − 1,) tells which steps from one sample to the next have no change, and `rate`
    is in Hz. At any rate, a run needs 8 such steps.
    """
    padding = np.zeros(len(still) + 1, bool)
    for start, stop in spans_of(still):
        padding[start : stop + 1] = stop - start >= max(8, 0.1 * rate)
    return padding


def rounding_variance(sample: Array) -> float:
    """Return the variance of the rounding error in some values (n,) of one channel.

    It is step² / 12 if the values lie on a grid, as those stored as integers do, and else 0.
    """
    steps = np.diff(np.unique(sample[np.isfinite(sample)]))
    if len(steps) < 32:
        return 0.0
    multiples = steps / steps.min()
    # On a grid neighbouring levels are often both taken; among floats the least step is unique.
    on_grid = (multiples < 1.01).sum() >= 8 and np.median(abs(multiples - multiples.round())) < 0.01
    return float(steps.min() ** 2 / 12) if on_grid else 0.0
