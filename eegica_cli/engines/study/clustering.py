"""Three ways to cluster components, and how far each cluster can be trusted."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from sklearn import config_context
from sklearn.cluster import KMeans, affinity_propagation
from sklearn.metrics import silhouette_score
from threadpoolctl import threadpool_limits

from eegica_cli.engines import Array
from eegica_cli.engines.study.quality import ABSENT, OUTLIER, far_from_centre
from eegica_cli.settings.study import ClusterSettings

RESTARTS, RESAMPLE_RESTARTS = 10, 4
OUTLIER_ROUNDS, SEARCH_STEPS = 5, 20


@dataclass(frozen=True)
class Clustering:
    labels: Array  # (n,) clusters by falling size, or OUTLIER
    repeats: Array  # (repeats, n) from other random starts
    resamples: Array  # (resamples, n) from resampled subjects; ABSENT where not drawn


@dataclass(frozen=True)
class _Method:
    settings: ClusterSettings
    data: Array  # features (n, d), or dissimilarities (n, n) for affinity-product
    sessions: Array
    count: int = 0
    preference: float = 0.0
    restarts: int = RESTARTS

    def __call__(self, rows: Array, seed: int) -> Array:
        limit = self.settings.outliers
        if self.settings.method == "affinity-product":
            unlike = self.data[np.ix_(rows, rows)]
            exemplars = exemplars_of(-unlike, self.preference * len(rows) / len(self.data), seed)
            to_exemplar = unlike[:, exemplars]
            far = to_exemplar.min(axis=1) > (limit or np.inf) * unlike.std()
            return np.where(far, OUTLIER, to_exemplar.argmin(axis=1))
        points, labels = self.data[rows], np.zeros(len(rows), int)
        for _ in range(OUTLIER_ROUNDS):
            kept = labels != OUTLIER
            start = _kmeans(points[kept], self.count, seed, self.restarts)
            if self.settings.method == "kmeans":
                labels[kept] = start.labels_
            else:
                labels[kept] = _one_per_session(points[kept], self.sessions[rows][kept], start)
            far = far_from_centre(points, labels, limit) if limit else np.zeros(len(rows), bool)
            if not far.any() or (labels != OUTLIER).sum() - far.sum() < self.count:
                break
            labels[far] = OUTLIER
        return labels


def cluster(
    data: Array, subjects: Array, sessions: Array, settings: ClusterSettings, seed: int
) -> Clustering:
    """`subjects` and `sessions` number each row's own."""
    rng, everyone = np.random.default_rng(seed), np.arange(len(data))
    quick = config_context(assume_finite=True, skip_parameter_validation=True)
    with threadpool_limits(1), quick, warnings.catch_warnings(action="ignore"):
        method = _tuned(_Method(settings, data, sessions), seed)
        labels = _by_size(method(everyone, seed))
        repeats = [
            method(everyone, int(each)) for each in rng.integers(2**31, size=settings.repeats)
        ]
        people, method = np.unique(subjects), replace(method, restarts=RESAMPLE_RESTARTS)
        resamples = np.full((settings.resamples * (len(people) > 2), len(data)), ABSENT)
        for row in resamples:
            drawn = np.flatnonzero(np.isin(subjects, rng.choice(people, len(people))))
            if len(drawn) > 2:
                row[drawn] = method(drawn, int(rng.integers(2**31)))
    return Clustering(labels, np.array(repeats, int).reshape(-1, len(data)), resamples)


def _tuned(method: _Method, seed: int) -> _Method:
    wanted, data = method.settings.clusters, method.data
    if method.settings.method == "affinity-product":
        usual = -float(np.median(data))
        return replace(
            method,
            preference=usual if wanted == "auto" else _preference(-data, int(wanted), usual, seed),
        )
    if wanted != "auto":
        return replace(method, count=int(wanted))
    # The best silhouette, from half to twice the number of components that a session has.
    each = len(data) / len(np.unique(method.sessions))
    most = min(max(2, round(2 * each)), len(data) - 1, 60)

    def silhouette(count: int) -> float:
        labels = _kmeans(data, count, seed).labels_
        return silhouette_score(data, labels, sample_size=min(len(data), 1500), random_state=seed)

    return replace(
        method, count=max(range(min(max(2, round(each / 2)), most), most + 1), key=silhouette)
    )


def _kmeans(points: Array, count: int, seed: int, restarts: int = RESTARTS) -> KMeans:
    return KMeans(min(count, len(points)), n_init=restarts, random_state=seed).fit(points)


def _one_per_session(points: Array, sessions: Array, model: KMeans) -> Array:
    """Take the tightest cluster's nearest component of each session, and go on with the rest."""
    labels, pool = np.full(len(points), OUTLIER), np.arange(len(points))
    for number in range(len(model.cluster_centers_)):
        own, centres = model.labels_, model.cluster_centers_
        distances = np.linalg.norm(points[pool] - centres[own], axis=1)
        sizes = np.bincount(own)
        # A cluster of one has no spread, which does not make it tight.
        spread = np.where(sizes > 1, np.bincount(own, distances) / np.maximum(sizes, 1), np.inf)
        tightest = spread.argmin() if sizes.max() > 1 else own[0]
        members = np.flatnonzero(own == tightest)
        members = members[distances[members].argsort(kind="stable")]
        nearest = members[np.unique(sessions[pool[members]], return_index=True)[1]]
        labels[pool[nearest]] = number
        pool = np.delete(pool, nearest)
        centres = np.delete(centres, tightest, axis=0)[: len(pool)]
        if not len(centres):
            break
        model = KMeans(len(centres), init=centres, n_init=1).fit(points[pool])
    return labels


def exemplars_of(similar: Array, preference: float | Array, seed: int) -> Array:
    """The exemplars that affinity propagation finds; the best single one if it finds none."""
    with warnings.catch_warnings(action="ignore"):
        found = affinity_propagation(
            similar,
            preference=preference,
            damping=0.85,
            convergence_iter=30,
            max_iter=1000,
            random_state=seed,
        )[0]
    return np.asarray(found) if len(found) else similar.sum(axis=0).argmax(keepdims=True)


def _preference(similar: Array, count: int, usual: float, seed: int) -> float:
    """The preference that gives this many clusters, or the nearest number."""
    low, high, best = np.log(1e-3), np.log(len(similar)), (np.inf, usual)
    for _ in range(SEARCH_STEPS):
        middle = (low + high) / 2
        found = len(exemplars_of(similar, usual * np.exp(middle), seed))
        best = min(best, (abs(found - count), usual * np.exp(middle)))
        if found == count:
            break
        low, high = (middle, high) if found > count else (low, middle)
    return best[1]


def _by_size(labels: Array) -> Array:
    found, first, sizes = np.unique(
        labels[labels != OUTLIER], return_index=True, return_counts=True
    )
    renumbered = np.full(len(labels), OUTLIER)
    for number, old in enumerate(found[np.lexsort((first, -sizes))]):
        renumbered[labels == old] = number
    return renumbered
