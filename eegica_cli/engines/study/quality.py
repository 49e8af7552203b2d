"""How tight a cluster is, and how well it recurs in other clusterings."""

import numpy as np

from eegica_cli.engines import Array

OUTLIER, ABSENT = -1, -2


def distances_to_centre(points: Array, labels: Array) -> Array:
    """Each point's distance from its cluster's mean; NaN for outliers."""
    distances = np.full(len(points), np.nan)
    for cluster in np.unique(labels[labels >= 0]):
        own = points[labels == cluster]
        distances[labels == cluster] = np.linalg.norm(own - own.mean(axis=0), axis=1)
    return distances


def far_from_centre(points: Array, labels: Array, limit: float) -> Array:
    """Points over `limit` SD from the rest of their cluster, and clusters of one.

    The SD is the RMS distance of those others from their mean, and at least the median cluster's.
    A point is left out of its own yardstick, which it would otherwise stretch to fit itself.
    """
    distances, far = distances_to_centre(points, labels), np.zeros(len(points), bool)
    clusters = [np.flatnonzero(labels == each) for each in np.unique(labels[labels >= 0])]
    spreads = [np.sqrt((distances[rows] ** 2).mean()) for rows in clusters if len(rows) > 1]
    for rows in clusters if spreads else []:
        count, squares = len(rows), distances[rows] ** 2
        if count == 1:
            far[rows] = True
            continue
        stretch = count / (count - 1)
        others = np.sqrt(np.maximum(squares.sum() - stretch * squares, 0) / (count - 1))
        far[rows] = stretch * distances[rows] > limit * np.maximum(others, np.median(spreads))
    return far


def consistency(members: Array, repeats: Array) -> Array:
    """For each repeat (repeats, n), the largest share of the members (mask) in one cluster."""
    kept = [row[members & (row >= 0)] for row in repeats]
    return np.array([np.bincount(row, minlength=1).max() / members.sum() for row in kept])


def stability(members: Array, resamples: Array) -> float:
    """Mean Jaccard overlap with the best-matching cluster, among those drawn (Hennig 2007)."""
    overlaps = []
    for row in resamples:
        if drawn := (members & (row != ABSENT)).sum():
            sizes = np.bincount(row[row >= 0], minlength=1)
            shared = np.bincount(row[members & (row >= 0)], minlength=len(sizes))
            overlaps.append((shared / (sizes + drawn - shared)).max())
    return float(np.mean(overlaps)) if overlaps else np.nan
