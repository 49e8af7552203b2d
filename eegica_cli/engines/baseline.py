"""The offset and slow drift of each channel, as a DC-coupled amplifier records them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array, Samples
from eegica_cli.engines.spans import Span

REACH = 5  # seconds to either side, of the running median
NEGLIGIBLE = 1.0  # times a channel's standard deviation within a second
BLOCK_SECONDS = 16


@dataclass(frozen=True)
class Baseline:
    """Each channel's level, which runs straight from one knot to the next."""

    knots: Array  # (knots,) rising samples
    levels: Array  # (channels, knots)

    def __call__(self, start: int, stop: int) -> Array:
        """Return the levels (channels, samples) from sample `start` up to `stop`."""
        samples = np.arange(start, stop)
        return np.array([np.interp(samples, self.knots, row) for row in self.levels])


def baseline_of(data: Samples, spans: Sequence[Span], rate: float) -> Baseline | None:
    """Return the running median over 11 s within each span; None if the data has no offsets.

    A median follows drift and jumps, but not blinks. Data that has been high-passed gets none,
    since the estimate would be nothing but noise.
    """
    knots, levels, spreads = [], [], []
    for first, last in spans:
        edges = np.linspace(first, last, max(1, round((last - first) / rate)) + 1).astype(int)
        medians = []
        for at in range(0, len(edges) - 1, BLOCK_SECONDS):
            cuts = edges[at : at + BLOCK_SECONDS + 1]
            for second in np.split(data[:, cuts[0] : cuts[-1]], cuts[1:-1] - cuts[0], axis=1):
                medians.append(np.median(second, axis=1))
                spreads.append(second.std(axis=1))
        span_knots, span_levels = _smoothed(edges, np.transpose(medians))
        knots.append(span_knots)
        levels.append(span_levels)
    if not knots:
        return None
    baseline = Baseline(np.concatenate(knots), np.hstack(levels))
    usual = np.percentile(np.abs(baseline.levels), 95, axis=1)
    return baseline if (usual > NEGLIGIBLE * np.median(spreads, axis=0)).any() else None


def _smoothed(edges: Array, medians: Array) -> tuple[Array, Array]:
    """Return one span's knots and levels, from the medians (channels, seconds) between edges."""
    middles = (edges[:-1] + edges[1:] - 1) / 2
    knots = np.concatenate([edges[:1], middles, edges[-1:] - 1])
    if len(middles) <= REACH:
        return knots[[0, -1]], np.median(medians, axis=1, keepdims=True).repeat(2, axis=1)
    levels = np.empty((len(medians), len(knots)))
    for at, knot in enumerate(knots):
        near = slice(max(0, at - 1 - REACH), at + REACH)
        times, values = middles[near] - knot, medians[:, near]
        # In a steep drift the plain median would be the middle second's, with all of its noise.
        slopes = np.median(np.diff(values) / np.diff(times), axis=1, keepdims=True)
        levels[:, at] = np.median(values - slopes * times, axis=1)
    return knots, levels
