"""Many runs of k-means at once, which share their matrix products.

A study has a few hundred components, and needs thousands of runs. scikit-learn spends a millisecond
on each, and a second on being imported. The runs here take their random numbers in the same order
as its `KMeans`, so that a seed gives the same clusters in both.
"""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.threads import mapping

MOST_ROUNDS, TOLERANCE = 300, 1e-4
BATCH_CELLS = 2**17  # distances at a time, so that they stay in the processor's cache


def kmeans_runs(points: Array, count: int, seed: int, runs: int, threads: int = 1) -> Array:
    """Cluster points (n, d) many times, each from its own start. Returns labels (runs, n).

    Starts are greedy k-means++ (Arthur and Vassilvitskii 2007), followed by Lloyd's rounds.
    """
    points, count = points - points.mean(axis=0), min(count, len(points))
    tries = 2 + int(np.log(count))
    draws = np.random.RandomState(seed).random_sample((runs, 1 + (count - 1) * tries))
    size = max(1, BATCH_CELLS // (len(points) * count))

    def batch(first: int) -> Array:
        return settled(points, _starts(points, draws[first : first + size], tries)).astype(np.int16)

    with mapping(threads) as mapper:
        return np.concatenate(list(mapper(batch, range(0, runs, size))))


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
    count, least = centres.shape[1], TOLERANCE * points.var(axis=0).mean()
    lifted = np.column_stack([-2 * points, np.ones(len(points))])
    final, active = np.zeros((len(centres), len(points)), int), np.arange(len(centres))
    moving = np.ones(len(centres), bool)
    for _ in range(MOST_ROUNDS):
        sides = np.concatenate([centres, np.einsum("rkd,rkd->rk", centres, centres)[..., None]], 2)
        scores = lifted @ sides.reshape(-1, sides.shape[2]).T  # squared distances, less |point|²
        labels = scores.reshape(len(points), -1, count).argmin(axis=2).T
        final[active] = labels
        active, labels, centres = active[moving], labels[moving], centres[moving]
        if not active.size:
            break
        sums, sizes = _totals(points, labels, count)
        for run in np.flatnonzero((sizes == 0).any(axis=1)):  # they take the worst-placed points
            empty = np.flatnonzero(sizes[run] == 0)
            misfit = ((points - centres[run, labels[run]]) ** 2).sum(axis=1)
            labels[run, np.argsort(-misfit)[: len(empty)]] = empty
            sums[run], sizes[run] = (
                total[0] for total in _totals(points, labels[run, None], count)
            )
        means = sums / np.maximum(sizes, 1)[..., None]
        moving, centres = ((means - centres) ** 2).sum(axis=(1, 2)) > least, means
    return final


def _totals(points: Array, labels: Array, count: int) -> tuple[Array, Array]:
    """Return the clusters' sums (runs, clusters, d) and sizes (runs, clusters)."""
    cells = labels + count * np.arange(len(labels))[:, None]
    belongs = np.zeros((len(labels) * count, len(points)))
    belongs[cells, np.arange(len(points))] = 1
    sizes = np.bincount(cells.ravel(), minlength=len(belongs))
    return (belongs @ points).reshape(len(labels), count, -1), sizes.reshape(-1, count)


def _starts(points: Array, draws: Array, tries: int) -> Array:
    """Choose each run's first centres (runs, clusters, d) by greedy k-means++.

    Each next centre is the best of `tries` points, drawn by squared distance from the others.
    """
    lengths, ones, runs = (points**2).sum(axis=1), np.ones(len(points)), np.arange(len(draws))
    left = np.column_stack([-2 * points, lengths, ones])
    right = np.vstack([points.T, ones, lengths])
    chosen = [(draws[:, 0] * len(points)).astype(int)]
    nearest = np.maximum(left[chosen[0]] @ right, 0)
    for first in range(1, draws.shape[1], tries):
        reach = nearest.cumsum(axis=1)
        reach /= np.maximum(reach[:, -1:], 1e-300)
        # One search for all runs: run r's shares lie between 2r and 2r + 1.
        places = np.searchsorted(
            (reach + 2 * runs[:, None]).ravel(), draws[:, first : first + tries] + 2 * runs[:, None]
        )
        tried = (places - len(points) * runs[:, None]).clip(0, len(points) - 1)
        after = (left[tried.ravel()] @ right).reshape(*tried.shape, -1)
        best = (np.minimum(after, nearest[:, None], out=after) @ ones).argmin(axis=1)
        chosen.append(tried[runs, best])
        nearest = np.maximum(after[runs, best], 0)
    return points[np.transpose(chosen)]
