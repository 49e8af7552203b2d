"""The time stamps of a streamed recording: where samples were lost, and which sample a time is.

A stamp is late by a varying delay. A gap makes all later stamps later, while jitter and a link
that stalls and catches up do not. So gaps are steps in the least delay that is still to come.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eegica_cli.engines import Array

BASELINE = 2.0  # s, over which the true rate is measured
CATCHING_UP = 30.0  # s, within which a link has sent what it held back
SMOOTHING, KNOTS_APART = 5.0, 0.5  # s to either side of a knot of the smoothed stamps, and between
CLOCK_RESET = 1.0  # s, by which stamps must go back to be of a clock that was set
FEWEST_JUMPS = 20  # from which the jitter can be judged


@dataclass(frozen=True)
class Timing:
    """When the samples of a stream were taken."""

    joins: list[int]  # samples that follow a gap
    times: Array  # (samples,) the stamps without their jitter
    period: float  # s between samples, by the stamps

    @classmethod
    def of(cls, stamps: Array, rate: float) -> "Timing":
        """Find the gaps in stamps (samples,) of about this rate, and smooth them between gaps."""
        lag = max(1, min(round(BASELINE * rate), len(stamps) // 8))
        periods = (stamps[lag:] - stamps[:-lag]) / lag
        if not (periods > 0).any():
            return cls([], stamps[0] + np.arange(len(stamps)) / rate, 1 / rate)
        # Too long a period would hide gaps, and too short a one makes none.
        short, usual = np.percentile(periods[periods > 0], [25, 50])
        joins = _joins(stamps, short)
        parts = [_smoothed(part, usual) for part in np.split(stamps, joins)]
        return cls(joins, np.concatenate(parts), float(usual))

    def samples_at(self, times: Array) -> Array:
        """Return the sample of each time, with its fraction; NaN where nothing was recorded."""
        samples = np.full(len(times), np.nan)
        for start, stop in pairwise([0, *self.joins, len(self.times)]):
            part = self.times[start:stop]
            inside = (times > part[0] - 2 * self.period) & (times < part[-1] + 2 * self.period)
            inside &= np.isnan(samples) | (times > part[0] - self.period / 2)
            samples[inside] = np.interp(times[inside], part, np.arange(start, stop))
        return samples


def _joins(stamps: Array, period: float) -> list[int]:
    """Return the samples that follow a gap which stands out of the jitter, or a clock's reset."""
    from scipy.ndimage import minimum_filter1d

    jumps = np.diff(stamps) - period
    resets = np.flatnonzero(jumps < -CLOCK_RESET) + 1
    # Jitter moves stamps both ways, and a gap only one way.
    backward = -jumps[(jumps < -period / 10) & (jumps > -CLOCK_RESET)]
    jitter = 1.5 * np.percentile(backward, 95) if len(backward) >= FEWEST_JUMPS else 0.0
    reach = 2 * round(CATCHING_UP / period / 2) + 1
    joins = resets.tolist()
    for start, part in zip([0, *resets], np.split(stamps, resets)):
        delays = part - part[0] - period * np.arange(len(part))
        to_come = minimum_filter1d(delays, reach, mode="nearest", origin=-(reach // 2))
        joins += (start + 1 + np.flatnonzero(np.diff(to_come) > period / 2 + jitter)).tolist()
    return sorted(joins)


def _smoothed(stamps: Array, period: float) -> Array:
    """Return stamps without jitter. A running median follows drift, and gaps too short to find."""
    samples = np.arange(len(stamps))
    line = stamps[0] + period * samples
    delays = stamps - line
    reach = max(1, round(SMOOTHING / period))
    knots = np.unique(np.r_[samples[:: max(1, round(KNOTS_APART / period))], samples[-1]])

    medians = [np.median(delays[max(0, knot - reach) : knot + reach + 1]) for knot in knots]
    return np.maximum.accumulate(line + np.interp(samples, knots, medians))
