"""How tight a cluster is, and how well it recurs in other clusterings."""

from collections.abc import Sequence

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.measures import correlations

OUTLIER, ABSENT = -1, -2
SILHOUETTE_POINTS = 1500


def distances_to_centre(points: Array, labels: Array) -> Array:
    """Return each point's distance from its cluster's mean; NaN for outliers."""
    distances = np.full(len(points), np.nan)
    for cluster in np.unique(labels[labels >= 0]):
        members = points[labels == cluster]
        distances[labels == cluster] = np.linalg.norm(members - members.mean(axis=0), axis=1)
    return distances


def far_from_centre(points: Array, labels: Array, limit: float) -> Array:
    """Tell which points lie over `limit` SD from the rest of their cluster, or are alone in one.

    The SD is the RMS distance of those others from their mean, and at least the median cluster's.
    A point is left out of its own yardstick, which it would otherwise stretch to fit itself.
    """
    distances, far = distances_to_centre(points, labels), np.zeros(len(points), bool)
    clusters = [np.flatnonzero(labels == cluster) for cluster in np.unique(labels[labels >= 0])]
    spreads = [np.sqrt((distances[rows] ** 2).mean()) for rows in clusters if len(rows) > 1]
    if not spreads:
        return far
    for rows in clusters:
        count, squares = len(rows), distances[rows] ** 2
        if count == 1:
            far[rows] = True
            continue
        stretch = count / (count - 1)
        others = np.sqrt(np.maximum(squares.sum() - stretch * squares, 0) / (count - 1))
        far[rows] = stretch * distances[rows] > limit * np.maximum(others, np.median(spreads))
    return far


def consistency(members: Array, repeats: Array) -> Array:
    """Return for each repeat (repeats, n) the largest share of members (mask) in one cluster."""
    kept = [row[members & (row >= 0)] for row in repeats]
    return np.array([np.bincount(row, minlength=1).max() / members.sum() for row in kept])


def stability(members: Array, resamples: Array) -> float:
    """Return the members' mean Jaccard overlap with their best match in each resample.

    `members` is a mask (n,), and only those that a resample drew count in it (Hennig 2007).
    """
    overlaps = []
    for row in resamples:
        if drawn := (members & (row != ABSENT)).sum():
            sizes = np.bincount(row[row >= 0], minlength=1)
            shared = np.bincount(row[members & (row >= 0)], minlength=len(sizes))
            overlaps.append((shared / (sizes + drawn - shared)).max())
    return float(np.mean(overlaps)) if overlaps else np.nan


def overlaps(first: Array, second: Array) -> Array:
    """Count the points (clusters + 1, clusters + 1) that two labellings share; outliers last."""
    shared = np.zeros((first.max() + 2, second.max() + 2))
    np.add.at(shared, (first, second), 1)
    return shared


def adjusted_rand_index(first: Array, second: Array) -> float:
    """Measure how two labellings agree on pairs of points: 1 if the same, 0 by chance.

    Hubert and Arabie (1985).
    """
    shared = overlaps(first, second)
    both, rows, columns, every = (
        np.sum(counts * (counts - 1))
        for counts in (shared, shared.sum(axis=1), shared.sum(axis=0), shared.sum())
    )
    chance, most = rows * columns / every, (rows + columns) / 2
    return float((both - chance) / (most - chance)) if most > chance else 1.0


def successors(before: Array, after: Array) -> dict[int, int]:
    """Map each cluster to the later one with which it shares over half the points of both."""
    shared = overlaps(before, after)
    same = 2 * shared > np.maximum(shared.sum(axis=1)[:, None], shared.sum(axis=0))
    return {int(old): int(new) for old, new in np.argwhere(same[:-1, :-1])}


def silhouettes(points: Array, labellings: Sequence[Array], seed: int) -> Array:
    """Return the mean silhouette of each labelling of points (n, d) (Rousseeuw 1987)."""
    sample = np.random.RandomState(seed).permutation(len(points))[:SILHOUETTE_POINTS]
    points, rows = points[sample] - points.mean(axis=0), np.arange(len(sample))
    lengths = (points**2).sum(axis=1)
    distances = np.sqrt(np.maximum(lengths + lengths[:, None] - 2 * points @ points.T, 0))
    scores = []
    for labels in (
        np.unique(labelling[sample], return_inverse=True)[1] for labelling in labellings
    ):
        sizes, sums = np.bincount(labels), distances @ np.eye(labels.max() + 1)[labels]
        within, others = sums[rows, labels] / np.maximum(sizes[labels] - 1, 1), sums / sizes
        others[rows, labels] = distances.max()
        nearest = others.min(axis=1)
        widths = (nearest - within) / np.maximum(nearest, within).clip(1e-300)
        scores.append(np.mean(widths * (sizes[labels] > 1)))
    return np.array(scores)


def pooled_spread(places: Array, labels: Array) -> float:
    """Return the RMS distance of all places (n, 3) from the means of their clusters."""
    return float(np.sqrt(np.nanmean(distances_to_centre(places, labels) ** 2)))


def map_agreement(maps: Array) -> float:
    """Return the mean |r| between any two of some maps (n, features); NaN for a single map."""
    pairs = np.abs(correlations(maps))[np.triu_indices(len(maps), 1)]
    return float(pairs.mean()) if pairs.size else np.nan
