"""Bad stretches: windows with much power in directions that the rest of the data hardly uses.

A window's score is log mean (W x)², for a whitener W of the sound windows. A burst opens
directions of its own, and scores high whatever its amplitude.
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.faults.transients import Transient, recurring_sources, transient_in

MAD_TO_SD = 1.4826
EMPTY_BELOW = 1e-8  # of the largest eigenvalue of the channels' correlation matrix
LEAST_SPREAD = 0.2  # of log power. In steady data, a window may stand out and do no harm.


@dataclass(frozen=True)
class Norm:
    """The usual power of a recording's windows, against which each window is scored."""

    whitener: Array  # (directions, channels), blind to the sources that recur
    median: float  # of the windows' log power
    spread: float  # their robust SD

    def score(self, windows: Array, threshold: float) -> Array:
        """Return each window's log power over the median, as a share of `limit`: over 1 is bad."""
        return (_log_power(self.whitener, windows) - self.median) / self.limit(threshold)

    def limit(self, threshold: float) -> float:
        """Return the excess of log power that `threshold` robust SDs amount to."""
        return threshold * max(self.spread, LEAST_SPREAD)

    def transient(self, window: Array) -> Transient:
        """Return what stands out most in a window (channels, samples)."""
        return transient_in(self.whitener, window, np.exp(self.median))

    def score_without(self, transient: Transient, threshold: float) -> float:
        """Return the score that a window would have without its transient."""
        return (transient.power_left - self.median) / self.limit(threshold)


def covariance_of(windows: Array, chosen: Array) -> Array:
    """Return the covariance (channels, channels) of the windows that the mask `chosen` picks."""
    total, indices = np.zeros((windows.shape[1],) * 2), np.flatnonzero(chosen)
    for first in range(0, len(indices), 32):
        samples = np.concatenate(windows[indices[first : first + 32]], axis=1, dtype=float)
        total += samples @ samples.T
    return total / (max(len(indices), 1) * windows.shape[2])


def whitener_of(covariance: Array) -> Array:
    """Return the matrix (rank, channels) that makes data of this covariance white."""
    spread = np.sqrt(np.diag(covariance))
    spread[spread == 0] = 1
    values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
    real = values > EMPTY_BELOW * values[-1]
    return (vectors[:, real] / np.sqrt(values[real])).T / spread


def _log_power(whitener: Array, windows: Array) -> Array:
    """Return the log of each window's mean whitened power."""
    single = whitener.astype(np.float32)
    parts = (single @ windows[first : first + 32] for first in range(0, len(windows), 32))
    return np.log(np.concatenate([(part**2).mean(axis=(1, 2)) for part in parts]) + 1e-30)


def _norm(whitener: Array, windows: Array) -> tuple[Norm, Array]:
    """Return the norm of these windows under a whitener, and each one's excess of log power."""
    power = _log_power(whitener, windows)
    median = float(np.median(power))
    # From the quieter half alone, which the bad windows do not widen.
    spread = MAD_TO_SD * float(median - np.percentile(power, 25))
    return Norm(whitener, median, spread), power - median


def learn_norm(windows: Array, places: Array, threshold: float) -> Norm:
    """Learn what is usual in windows (windows, channels, samples) at these `places` in time.

    The covariance is of the windows that it does not itself reject, found by turns from the
    quieter half. Blinks would be rejected too, and then get no component. So the directions in
    which one source stands out again and again are taken out of the whitener.
    """
    kept = np.ones(len(windows), bool)
    for turn in range(5):
        norm, excess = _norm(whitener_of(covariance_of(windows, kept)), windows)
        kept = excess <= (0 if turn < 2 else norm.limit(threshold))
    transients = {places[at]: norm.transient(windows[at]) for at in np.flatnonzero(~kept)}
    recurring = [direction for direction, _ in recurring_sources(norm.whitener, transients)]
    if not recurring or len(recurring) == len(norm.whitener):
        return norm
    others = np.linalg.svd(recurring)[2][len(recurring) :]
    return _norm(others @ norm.whitener, windows)[0]


def bad_windows(score: Array, unfiltered: Array) -> Array:
    """Return a mask of the windows that score over 1, and of neighbours that score over a half.

    The high-pass filter smears a burst into the windows beside it. Those are spared if they score
    under a half when `unfiltered`, with only their mean removed.
    """
    padded = np.pad(score, 1)
    beside = np.maximum(padded[:-2], padded[2:])
    raised = (score > 0.5) & (unfiltered > 0.5)
    return (raised & (beside > 1)) | ((score > 1) & (raised | (score >= beside)))


def directions_taken(windows: Array, bad: Array) -> int:
    """Count the directions in which the bad windows hold more variance than all others together.

    ICA spends about one component on each.
    """
    whitener = whitener_of(covariance_of(windows, ~bad))
    ratios = np.linalg.eigvalsh(whitener @ covariance_of(windows, bad) @ whitener.T)
    return int((ratios * bad.sum() > (~bad).sum()).sum())
