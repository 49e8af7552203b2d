"""Whether an EEG cap's signals fit its positions: neighbours should resemble each other.

Volume conduction makes the correlation of two electrodes fall with their distance. Positions that
belong to other channels break that rule, and so does a channel that is scaled unlike the rest.
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.faults.windows import WINDOW, evenly, without_common

FEWEST_CHANNELS = 7  # a cap of eight is judged even without one of them
MOST_WINDOWS = 160
HIGHEST, HIGHEST_FOR_GAIN = 30.0, 14.0  # Hz. Above the second, muscle makes single channels large.
BEST_FREQUENCIES = 3
AGREES_FROM, SMOOTH_FROM = 0.55, 0.9  # rank correlations over the pairs of channels
SMALL_CAP, FALLING_BY = 16, 1.2  # channels; and the amplitude at 2 to 10 Hz over that at 22 to 30
ASTRAY_BELOW, ELSEWHERE_FROM = 0.2, 0.75  # rank correlations over one channel's pairs
NEIGHBOURS, OVERSIZED_FROM, FOLLOWS_FROM = 4, 2.4, 0.5
GROWS_FROM = 0.6  # rank correlation of a channel's size with its distance from the reference
SMALL_BELOW, COMMON_FROM = 0.75, 0.3  # of the median channel's size


@dataclass(frozen=True)
class Placement:
    """How well positions explain the correlations between channels."""

    agreement: float  # near 0.85 in a sound cap, and near 0 in a shuffled one
    mismatched: bool  # the positions as a whole are not those of these channels
    misplaced: dict[int, int]  # single channels, each with the one whose position suits it best


def spectra_of(windows: Array) -> Array:
    """Return the Fourier coefficients (windows, channels, frequencies) from 2 to 30 Hz.

    `windows` is (windows, channels, samples), of which an even sample is taken. The frequencies
    are 2 Hz apart.
    """
    chosen = evenly(windows, MOST_WINDOWS).astype(float)
    chosen -= chosen.mean(axis=2, keepdims=True)
    tapered = chosen * np.hanning(chosen.shape[2])
    return np.fft.rfft(tapered)[..., 1 : 1 + round(HIGHEST * WINDOW)]


def judge_positions(windows: Array, points: Array) -> Placement | None:
    """Compare the correlations in windows (windows, channels, samples) with points (channels, 3).

    The agreement is Spearman's correlation, over the pairs of channels, of their nearness with
    their correlation in the median reference. It is taken at the frequencies that agree best,
    since a device's interference may fill the others. A mirrored or turned cap cannot be told.

    Returns None if there are too few channels, or if no positions at all would fit the signals.
    """
    count = len(points)
    if count < FEWEST_CHANNELS:
        return None
    pairs = np.triu_indices(count, 1)
    nearness = -np.linalg.norm(points[:, None] - points, axis=2)
    spectra = spectra_of(without_common(evenly(windows, MOST_WINDOWS)))
    by_frequency = _correlations(spectra)
    agreements = _rank_correlations(by_frequency[:, *pairs], nearness[pairs][None])[:, 0]
    correlation = by_frequency[agreements.argsort()[-BEST_FREQUENCIES:]].mean(axis=0)
    agreement = _rank_correlations(correlation[pairs][None], nearness[pairs][None]).item()
    if agreement >= AGREES_FROM:
        return Placement(agreement, False, _misplaced(correlation, nearness))
    if max(map(_smoothness, by_frequency)) < SMOOTH_FROM:
        return None
    # Any few channels fit some places, so there only the spectrum tells a scalp from noise.
    amplitudes = np.median(np.abs(spectra), axis=(0, 1))
    if count < SMALL_CAP and amplitudes[:5].mean() < FALLING_BY * amplitudes[-5:].mean():
        return None
    return Placement(agreement, True, {})


def oversized_channels(windows: Array, points: Array, noisy: Array) -> dict[int, float]:
    """Return the channels several times as large as all their neighbours, each with that ratio.

    `windows` is (windows, channels, samples) as recorded, since a gain scales what was recorded,
    and `points` is (channels, 3). A size is the median amplitude from 2 to 14 Hz, which blinks and
    muscle hardly move. A channel of the mask `noisy` counts only if it follows its neighbours,
    for else it is large with noise.
    """
    if len(points) < FEWEST_CHANNELS:
        return {}
    spectra = spectra_of(windows)[..., : round(HIGHEST_FOR_GAIN * WINDOW)]
    sizes = np.median(np.linalg.norm(spectra, axis=2), axis=0)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    np.fill_diagonal(distances, np.inf)
    neighbours = distances.argsort(axis=1)[:, :NEIGHBOURS]
    # The largest neighbour, because those beside the reference are small by nature.
    beside = sizes[neighbours].max(axis=1)
    ratios = np.divide(sizes, beside, np.zeros(len(sizes)), where=beside > 0)
    correlation = _correlations(spectra / np.where(sizes > 0, sizes, 1)[:, None]).mean(axis=0)
    follows = np.take_along_axis(correlation, neighbours, axis=1).max(axis=1) >= FOLLOWS_FROM
    oversized = (ratios >= OVERSIZED_FROM) & (follows | ~noisy)
    return {int(at): float(ratios[at]) for at in np.flatnonzero(oversized)}


def is_reference(windows: Array, points: Array, place: Array) -> bool:
    """Say whether windows (windows, channels, samples) were recorded against a point, `place`.

    Channels at `points` (channels, 3) are then small beside it, and grow with their distance from
    it. They do so from the vertex on an average reference too, but there they sum to nothing.
    """
    if len(points) < FEWEST_CHANNELS:
        return False
    spectra = spectra_of(windows)[..., : round(HIGHEST_FOR_GAIN * WINDOW)]
    sizes = np.median(np.linalg.norm(spectra, axis=2), axis=0)
    common = np.median(np.linalg.norm(spectra.mean(axis=1), axis=1))
    distances = np.linalg.norm(points - place, axis=1)
    growth = _rank_correlations(sizes[None], distances[None]).item()
    nearest, typical = sizes[distances.argmin()], np.median(sizes)
    return bool(
        growth >= GROWS_FROM and nearest < SMALL_BELOW * typical and common > COMMON_FROM * typical
    )


def _correlations(spectra: Array) -> Array:
    """Return the channels' correlations (frequencies, channels, channels).

    Every window counts alike, so that a burst or a blink does not decide them.
    """
    sizes = np.linalg.norm(spectra, axis=1, keepdims=True)
    levelled = (spectra / np.where(sizes > 0, sizes, 1)).transpose(2, 1, 0)
    rows = _unit_rows(np.concatenate([levelled.real, levelled.imag], axis=2))
    return rows @ rows.swapaxes(1, 2)


def _unit_rows(values: Array) -> Array:
    """Scale each row to length 1, leaving rows of zeros as they are."""
    lengths = np.linalg.norm(values, axis=-1, keepdims=True)
    return values / np.where(lengths > 0, lengths, 1)


def _rank_correlations(first: Array, second: Array) -> Array:
    """Return Spearman's correlation of each row of `first` with each row of `second`."""
    middle = (first.shape[1] - 1) / 2
    ranks = [_unit_rows(rows.argsort().argsort() - middle) for rows in (first, second)]
    return ranks[0] @ ranks[1].T


def _smoothness(correlation: Array) -> float:
    """Return the agreement with the places on a sphere that the correlations themselves suggest."""
    values, vectors = np.linalg.eigh(correlation)
    places = _unit_rows(vectors[:, -3:] * np.sqrt(values[-3:].clip(0)))
    pairs = np.triu_indices(len(places), 1)
    return _rank_correlations(correlation[pairs][None], (places @ places.T)[pairs][None]).item()


def _misplaced(correlation: Array, nearness: Array) -> dict[int, int]:
    """Return the channels whose correlations do not suit their own position, but do another's."""
    count, misplaced = len(nearness), dict[int, int]()
    if count < SMALL_CAP:
        return misplaced
    for channel in range(count):
        others = np.arange(count) != channel
        profile = correlation[None, channel, others]
        if _rank_correlations(profile, nearness[None, channel, others]).item() < ASTRAY_BELOW:
            suits = _rank_correlations(profile, nearness[:, others])[0]
            if suits.max() >= ELSEWHERE_FROM:
                misplaced[channel] = int(suits.argmax())
    return misplaced if len(misplaced) > 1 else {}  # it takes two to change places
