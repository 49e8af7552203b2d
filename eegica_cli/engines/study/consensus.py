"""Clusters on which many runs of k-means agree (evidence accumulation; Fred and Jain 2005).

`runs` is always labels (runs, n), with a negative label for a point that took no part.
"""

from collections.abc import Iterator

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.study.kmeans import kmeans_runs
from eegica_cli.engines.study.quality import adjusted_rand_index

PARTS = 20  # of the runs, which are redrawn whole
CHECKS, SETTLED_FROM = 10, 0.95  # redraws, and the adjusted Rand index that each must reach


def settled_consensus(
    points: Array, count: int, seed: int, fewest: int, most: int, threads: int = 1
) -> tuple[Array, Array]:
    """Cluster points (n, d) by consensus. Returns their labels (n,), and the runs behind them.

    Where two answers are nearly tied, chance picks one. So the runs are doubled, up to `most`,
    until drawing them anew no longer changes the answer.
    """
    runs, seeds = kmeans_runs(points, count, seed, fewest, threads), np.random.default_rng(seed)
    while True:
        labels = consensus(runs, count)
        if 2 * len(runs) > most:
            return labels, runs
        others = redrawn(runs, count, seeds.integers(2**31, size=CHECKS).tolist())
        if all(adjusted_rand_index(labels, other) >= SETTLED_FROM for other in others):
            return labels, runs
        more = kmeans_runs(points, count, int(seeds.integers(2**31)), len(runs), threads)
        runs = np.vstack([runs, more])


def consensus(runs: Array, count: int) -> Array:
    """Return labels (n,) of `count` clusters of points that often fell together."""
    return _cut(times_together(runs) / len(runs), count)


def redrawn(runs: Array, count: int, seeds: list[int]) -> Iterator[Array]:
    """Yield for each seed the consensus of runs drawn with replacement.

    It varies as that of new runs would.
    """
    parts = [
        times_together(some_runs).astype(np.uint16) for some_runs in np.array_split(runs, PARTS)
    ]
    for seed in seeds:
        together = np.zeros(parts[0].shape)
        for part in np.random.default_rng(seed).integers(PARTS, size=PARTS):
            together += parts[part]
        yield _cut(together / together[0, 0], count)


def _cut(together: Array, count: int) -> Array:
    """Return labels, from the share (n, n) of the runs in which two points are in one cluster.

    Average linkage gives a first answer. It hinges on near ties between its merges, so points then
    move singly for as long as that raises the sum over clusters of (agreement within) / size.
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(1 - together[np.triu_indices(len(together), 1)], "average")
    tree[:, 2] = np.arange(len(tree))  # so that tied merges can be cut apart
    return _improved(together, fcluster(tree, count, "maxclust") - 1)


def times_together(runs: Array) -> Array:
    """Count the runs (n, n) in which each two points are in one cluster."""
    from eegica_cli.engines.study.compiled_kmeans import count_together

    together = np.empty((runs.shape[1], runs.shape[1]))
    count_together(np.ascontiguousarray(runs.T, np.int16), together)
    return together


def _improved(together: Array, labels: Array) -> Array:
    """Improve labels by Hartigan's moves, with `together` as the kernel. No cluster is emptied."""
    points, belongs = np.arange(len(labels)), np.eye(labels.max() + 1)[labels]
    pulls, sizes = together @ belongs, belongs.sum(axis=0)
    within = (belongs * pulls).sum(axis=0)
    while True:
        agreement, size = within[labels], sizes[labels]
        leaving = (agreement - 2 * pulls[points, labels] + 1) / np.maximum(
            size - 1, 1
        ) - agreement / size
        gains = (within + 2 * pulls + 1) / (sizes + 1) - within / sizes + leaving[:, None]
        gains[points, labels] = gains[size == 1] = 0
        point, new = np.unravel_index(gains.argmax(), gains.shape)
        if gains[point, new] < 1e-9:
            return labels
        for cluster, sign in ((labels[point], -1), (new, 1)):
            within[cluster] += 1 + 2 * sign * pulls[point, cluster]
            pulls[:, cluster] += sign * together[point]
            sizes[cluster] += sign
        labels[point] = new


def confidence(labels: Array, runs: Array) -> Array:
    """Return how often (n,) each point fell together with another of its cluster, on average.

    NaN for outliers, for a cluster of one, and for a point that took no part in the runs.
    """
    shares, count = np.full(len(labels), np.nan), int(runs.max()) + 1
    for cluster in np.unique(labels[labels >= 0]):
        members = np.flatnonzero((labels == cluster) & (runs[0] >= 0))
        if len(members) > 1:
            cells = runs[:, members] + count * np.arange(len(runs))[:, None]
            shares[members] = (np.bincount(cells.ravel())[cells] - 1).mean(0) / (len(members) - 1)
    return shares
