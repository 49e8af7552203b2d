"""RELICA: clustering the components of many bootstraps, and each cluster's quality."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

STABLE_SHARE = 0.9
PROJECTION_EPOCHS, MOST_PROJECTION_STEPS = 75, 40_000


@dataclass(frozen=True)
class Reliability:
    labels: (
        Array  # (runs, k): each component's cluster, -1 in a dropped run. Run 0 is the reference
    )
    quality: Array  # (clusters,), NaN for a cluster of one
    exemplars: Array  # (clusters, 2): run and component
    reasons: list[str]  # for each run: why it was dropped, or nothing


def similarity(unmixing: Array, covariance: Array) -> Array:
    """|Correlation| between the time courses of unmixing rows (…, channels), on the same data."""
    rows = unmixing.reshape(-1, unmixing.shape[-1])
    weighted = rows @ covariance
    spread = np.sqrt((weighted * rows).sum(axis=1, keepdims=True))
    result = (weighted / spread) @ (rows / spread).T
    return np.minimum(np.abs(result, out=result), 1, out=result)


def _cluster(similar: Array, count: int) -> Array:
    """Average linkage. Clusters are numbered in the order of their first members."""
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    tree = linkage(1 - squareform(similar, checks=False), "average")
    tree[:, 2] = np.arange(len(tree))  # cut by order, so that ties cannot cost a cluster
    _, first, labels = np.unique(fcluster(tree, count, "maxclust"), True, True)
    return np.argsort(np.argsort(first))[labels]


def assess(unmixing: Array, covariance: Array, converged: Array, drop: str) -> Reliability:
    """Cluster runs (runs, k, channels), drop those that `drop` names, and cluster the rest."""
    runs, k = unmixing.shape[:2]
    reasons = ["" if done or drop == "none" else "did not converge" for done in converged]
    reasons[0] = ""
    kept = np.flatnonzero([not reason for reason in reasons])
    similar = similarity(unmixing[kept], covariance)
    labels = _cluster(similar, k)
    if drop != "none":
        counts = np.array([np.bincount(row, minlength=k) for row in labels.reshape(-1, k)])
        watched = (counts == 1).mean(axis=0) >= (STABLE_SHARE if drop == "stable" else 0)
        colliding = (counts[:, watched] > 1).any(axis=1) & (kept > 0)
        for run in kept[colliding]:
            reasons[run] = f"put two components in one {'stable ' * (drop == 'stable')}cluster"
        if colliding.any():
            kept, rows = kept[~colliding], np.repeat(~colliding, k)
            similar = similar[np.ix_(rows, rows)]
            labels = _cluster(similar, k)
    quality, exemplars = np.full(k, np.nan), np.zeros((k, 2), int)
    for cluster in range(k):
        members = np.flatnonzero(labels == cluster)
        size, own = len(members), similar[np.ix_(members, members)]
        run, component = divmod(members[own.sum(axis=1).round(9).argmax()], k)
        exemplars[cluster] = kept[run], component
        if size > 1:
            within = (own.sum() - own.trace()) / (size * (size - 1))
            quality[cluster] = within - (similar[members].sum() - own.sum()) / (
                size * (len(labels) - size)
            )
    by_run = np.full((runs, k), -1)
    by_run[kept] = labels.reshape(-1, k)
    return Reliability(by_run, quality, exemplars, reasons)


def curvilinear_projection(similar: Array, seed: int) -> Array:
    """Points (n, 2) whose short distances follow √(1 - similarity) (Demartines and Hérault)."""
    from scipy.sparse.linalg import eigsh

    count, rng = len(similar), np.random.default_rng(seed)
    centred = similar - similar.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = eigsh(centred / 2, 2, which="LA", v0=rng.standard_normal(count))
    points = (vectors * np.sqrt(np.abs(values))) @ [1, 1j]
    wanted = np.sqrt(1 - similar)
    steps = min(PROJECTION_EPOCHS * count, MOST_PROJECTION_STEPS)
    rates, radii = np.geomspace(0.7, 0.007, steps), np.geomspace(max(count / 20, 10), 0.01, steps)
    for pivot, rate, radius in zip(rng.integers(count, size=steps), rates, radii):
        offsets = points - points[pivot]
        distances = np.abs(offsets)
        distances[distances == 0] = 1
        points += rate * np.exp(-distances / radius) * (wanted[pivot] / distances - 1) * offsets
    return np.column_stack([points.real, points.imag])
