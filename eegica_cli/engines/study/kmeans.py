"""Many runs of k-means.

A study has a few hundred components, and needs thousands of runs. scikit-learn spends a millisecond
on each, and a second on being imported. The runs here take their random numbers in the same order
as its `KMeans`, so that a seed gives the same clusters in both.
"""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.threads import mapping

TOLERANCE = 1e-4  # of the variance: centres that shift less in a round have settled
BATCH = 500  # runs that a thread takes at a time


def kmeans_runs(points: Array, count: int, seed: int, runs: int, threads: int = 1) -> Array:
    """Cluster points (n, d) many times, each from its own start. Returns labels (runs, n).

    Starts are greedy k-means++ (Arthur and Vassilvitskii 2007), followed by Lloyd's rounds.
    """
    from eegica_cli.engines.study import compiled_kmeans

    points = np.ascontiguousarray(points - points.mean(axis=0), float)
    count = min(count, len(points))
    tries = 2 + int(np.log(count))
    draws = np.random.RandomState(seed).random_sample((runs, 1 + (count - 1) * tries))

    def batch(first: int) -> Array:
        batch_draws = draws[first : first + BATCH]
        starts = np.empty((len(batch_draws), count), np.int64)
        compiled_kmeans.choose_starts(points, points.T.copy(), batch_draws, tries, starts)
        return settled(points, points[starts]).astype(np.int16)

    with mapping(threads) as mapper:
        return np.concatenate(list(mapper(batch, range(0, runs, BATCH))))


def kmeans(points: Array, count: int, seed: int, restarts: int) -> Array:
    """Return the labels (n,) of the run with the least sum of squares within its clusters."""
    points = points - points.mean(axis=0)
    labels = kmeans_runs(points, count, seed, restarts).astype(int)
    sums, sizes = _totals(points, labels, count)
    between = ((sums**2).sum(axis=2) / np.maximum(sizes, 1)).sum(axis=1)
    return labels[np.argmax(between >= between.max() * (1 - 1e-12))]


def centres_of(points: Array, labels: Array) -> Array:
    """Return the mean (clusters, d) of each cluster."""
    sums, sizes = _totals(points, labels[None], labels.max() + 1)
    return sums[0] / np.maximum(sizes[0], 1)[:, None]


def settled(points: Array, centres: Array) -> Array:
    """Run Lloyd's rounds from these centres (runs, clusters, d). Returns labels (runs, n)."""
    from eegica_cli.engines.study import compiled_kmeans

    labels = np.empty((len(centres), len(points)), np.int64)
    least_shift = TOLERANCE * points.var(axis=0).mean()
    points, centres = np.ascontiguousarray(points, float), np.array(centres, float, order="C")
    compiled_kmeans.settle(points, points.T.copy(), centres, least_shift, labels)
    return labels


def _totals(points: Array, labels: Array, count: int) -> tuple[Array, Array]:
    """Return the clusters' sums (runs, clusters, d) and sizes (runs, clusters)."""
    cells = labels + count * np.arange(len(labels))[:, None]
    belongs = np.zeros((len(labels) * count, len(points)))
    belongs[cells, np.arange(len(points))] = 1
    sizes = np.bincount(cells.ravel(), minlength=len(belongs))
    return (belongs @ points).reshape(len(labels), count, -1), sizes.reshape(-1, count)
