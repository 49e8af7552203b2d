"""RELICA: clustering the components of many bootstraps, and each cluster's quality."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

STABLE_SHARE = 0.9
PROJECTION_EPOCHS, MOST_PROJECTION_STEPS = 75, 40_000


@dataclass(frozen=True)
class Reliability:
    """The clusters of all runs' components, and their quality. Run 0 is the reference."""

    labels: Array  # (runs, k): each component's cluster, -1 in a dropped run
    quality: Array  # (clusters,), NaN for a cluster of one
    exemplars: Array  # (clusters, 2): run and component
    reasons: list[str]  # for each run: why it was dropped, or nothing


def similarity(unmixing: Array, covariance: Array) -> Array:
    """Return the absolute correlation (n, n) between the time courses of n unmixing rows.

    The rows (…, channels) are applied to the same data, of covariance C (channels, channels). So
    for rows a and b it is |a C b'| / √(a C a' · b C b').
    """
    rows = unmixing.reshape(-1, unmixing.shape[-1])
    weighted = rows @ covariance
    spread = np.sqrt((weighted * rows).sum(axis=1, keepdims=True))
    correlation = (weighted / spread) @ (rows / spread).T
    return np.minimum(np.abs(correlation, out=correlation), 1, out=correlation)


def _cluster(similar: Array, count: int) -> Array:
    """Return the labels (n,) of `count` clusters, by average linkage of similarities (n, n).

    Clusters are numbered in the order of their first members.
    """
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    tree = linkage(1 - squareform(similar, checks=False), "average")
    tree[:, 2] = np.arange(len(tree))  # cut by order, so that ties cannot cost a cluster
    _, first, labels = np.unique(fcluster(tree, count, "maxclust"), True, True)
    return np.argsort(np.argsort(first))[labels]


def assess(unmixing: Array, covariance: Array, converged: Array, drop: str) -> Reliability:
    """Cluster the components of all runs, and rate each cluster (RELICA; Artoni et al. 2014).

    `unmixing` is (runs, k, channels), with the reference as run 0, and `converged` is (runs,).
    There are k clusters. A cluster's quality is the mean `similarity` of its members to each other,
    less that to all other components. Its exemplar is the member most like the rest.

    Unless `drop` is "none", a bootstrap is dropped if it did not converge, or if it puts two
    components in one cluster: in "any" cluster, or in a "stable" one, where `STABLE_SHARE` of the
    runs have exactly one. The rest are then clustered again.
    """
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
        where = "stable cluster" if drop == "stable" else "cluster"
        for run in kept[colliding]:
            reasons[run] = f"put two components in one {where}"
        if colliding.any():
            kept = kept[~colliding]
            rows = np.repeat(~colliding, k)
            similar = similar[np.ix_(rows, rows)]
            labels = _cluster(similar, k)
    quality = np.full(k, np.nan)
    exemplars = np.zeros((k, 2), int)
    for cluster in range(k):
        members = np.flatnonzero(labels == cluster)
        size = len(members)
        among_members = similar[np.ix_(members, members)]
        run, component = divmod(members[among_members.sum(axis=1).round(9).argmax()], k)
        exemplars[cluster] = kept[run], component
        if size > 1:
            within = (among_members.sum() - among_members.trace()) / (size * (size - 1))
            outside = (similar[members].sum() - among_members.sum()) / (size * (len(labels) - size))
            quality[cluster] = within - outside
    by_run = np.full((runs, k), -1)
    by_run[kept] = labels.reshape(-1, k)
    return Reliability(by_run, quality, exemplars, reasons)


def curvilinear_projection(similar: Array, seed: int) -> Array:
    """Lay out n components as points (n, 2), so that similar ones lie together.

    Short distances follow √(1 − similarity), of `similar` (n, n). The method is curvilinear
    component analysis (Demartines and Hérault), started from classical multidimensional scaling.
    """
    from scipy.sparse.linalg import eigsh

    count = len(similar)
    rng = np.random.default_rng(seed)
    centred = similar - similar.mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = eigsh(centred / 2, 2, which="LA", v0=rng.standard_normal(count))
    points = (vectors * np.sqrt(np.abs(values))) @ [1, 1j]  # each point as one complex number
    wanted = np.sqrt(1 - similar)
    steps = min(PROJECTION_EPOCHS * count, MOST_PROJECTION_STEPS)
    rates = np.geomspace(0.7, 0.007, steps)
    radii = np.geomspace(max(count / 20, 10), 0.01, steps)
    for pivot, rate, radius in zip(rng.integers(count, size=steps), rates, radii):
        offsets = points - points[pivot]
        distances = np.abs(offsets)
        distances[distances == 0] = 1
        points += rate * np.exp(-distances / radius) * (wanted[pivot] / distances - 1) * offsets
    return np.column_stack([points.real, points.imag])
