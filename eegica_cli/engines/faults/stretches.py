"""Bad stretches: windows with much power in directions that the rest of the data hardly uses.

A window's score is log mean (W x)², for a whitener W of the sound windows. A burst opens
directions of its own, and scores high whatever its amplitude.
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

MAD_TO_SD = 1.4826
EMPTY_BELOW = 1e-8  # of the largest eigenvalue of the channels' correlation matrix
LEAST_SPREAD = 0.2  # of log power. In steady data, a window may stand out and do no harm.
SAME_DIRECTION = 0.9  # cosine
RECURRENCES = 3
ONE_SOURCE = 0.6  # of a window's excess power
ONE_CHANNEL = 0.8  # of a map's squared weights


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

    def culprit(self, window: Array) -> int | None:
        """Return the channel that alone explains most of a window's excess power, if one does."""
        white = self.whitener @ window
        lengths = (self.whitener**2).sum(axis=0)
        explained = ((self.whitener.T @ white) ** 2).sum(axis=1) / np.maximum(lengths, 1e-300)
        excess = (white**2).sum() - np.exp(self.median) * white.size
        return int(explained.argmax()) if explained.max() > ONE_SOURCE * excess else None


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
        covariance = covariance_of(windows, kept)
        norm, excess = _norm(whitener_of(covariance), windows)
        kept = excess <= (0 if turn < 2 else norm.limit(threshold))
    recurring = _recurring(norm.whitener, covariance, windows[~kept], places[~kept])
    others = np.linalg.svd(recurring)[2][len(recurring) :] if len(recurring) else None
    return norm if others is None else _norm(others @ norm.whitener, windows)[0]


def _recurring(whitener: Array, covariance: Array, windows: Array, places: Array) -> Array:
    """Return the white directions (n, rank) that dominate several separate ones of these windows.

    An electrode that pops again and again is not among them: a source reaches several channels.
    """
    rank, seeds, where = len(whitener), [], []
    for window, place in zip(windows, places):
        white = whitener @ window
        direction = white[:, (white**2).sum(axis=0).argmax()]
        for _ in range(4):  # power iteration
            direction = white @ (direction @ white)
            direction /= np.linalg.norm(direction)
        field = (covariance @ whitener.T @ direction) ** 2
        excess = (white**2).sum() - white.size
        one_source = ((direction @ white) ** 2).sum() > ONE_SOURCE * excess
        if one_source and field.max() < ONE_CHANNEL * field.sum():
            seeds.append(direction)
            where.append(place)
    directions, left = np.reshape(seeds, (-1, rank)), np.ones(len(seeds), bool)
    alike, recurring = np.abs(directions @ directions.T) > SAME_DIRECTION, list[Array]()
    while left.any() and len(recurring) < max(1, rank // 4):
        groups = [np.flatnonzero(row & left) for row in alike]
        # Windows within a second of each other are one event.
        events = left * np.array(
            [1 + (np.diff(np.take(where, group)) > 2).sum() for group in groups]
        )
        if events.max() < RECURRENCES:
            break
        group = groups[events.argmax()]
        recurring.append(np.linalg.svd(directions[group], full_matrices=False)[2][0])
        left[group] = False
    return np.reshape(recurring, (-1, rank))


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
