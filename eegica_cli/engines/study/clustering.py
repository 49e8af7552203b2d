"""Four ways to cluster components, and the repeats that show how far a cluster can be trusted."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from eegica_cli.engines import Array
from eegica_cli.engines.study.consensus import redrawn, settled_consensus
from eegica_cli.engines.study.kmeans import centres_of, kmeans, kmeans_runs, settled
from eegica_cli.engines.study.quality import (
    ABSENT,
    OUTLIER,
    adjusted_rand_index,
    far_from_centre,
    pooled_spread,
    silhouettes,
)
from eegica_cli.engines.study.target import best_for_target
from eegica_cli.settings.study import ClusterSettings

RESTARTS, RESAMPLE_RESTARTS = 10, 4
# Runs of k-means in a consensus. Near ties get more, as far as runs × points² allows.
FEWEST_RUNS, MOST_RUNS, MOST_WORK, RESAMPLE_RUNS = 2000, 64_000, 2 * 10**9, 50
OTHER_SOLUTIONS = 100  # that a target chooses among, by the methods that are not single runs
OUTLIER_ROUNDS, SEARCH_STEPS, FEWEST_REPEATS = 5, 20, 3
MOST_CLUSTERS = 60
DISTINCT_FROM = 0.5  # the mean silhouette of "reasonable structure" (Kaufman and Rousseeuw 1990)
ONE_SOURCE = 20.0  # mm, RMS: about how far one source's dipoles scatter over subjects


@dataclass(frozen=True)
class Clustering:
    """Each component's cluster, and the other clusterings that it is judged against."""

    labels: Array  # (n,) clusters by falling size, or OUTLIER
    repeats: Array  # (repeats, n) from other random starts
    resamples: Array  # (resamples, n) from resampled subjects; ABSENT where not drawn
    runs: Array | None  # (runs, n) the first of a consensus; ABSENT for outliers not in them
    seed_agreement: float  # mean adjusted Rand index of the labels with those of other starts


@dataclass(frozen=True)
class _Method:
    """A clustering method with its number of clusters settled, to be run on any of the rows."""

    settings: ClusterSettings
    data: Array  # features (n, d), or dissimilarities (n, n) for affinity-product
    sessions: Array
    count: int = 0
    preference: float = 0.0
    restarts: int = RESTARTS
    runs: int = FEWEST_RUNS
    most_runs: int = 0
    threads: int = 1

    def __call__(self, rows: Array, seed: int) -> tuple[Array, Array | None]:
        """Cluster these rows. Returns their labels, and the runs of k-means behind a consensus."""
        limit = self.settings.outliers
        if self.settings.method == "affinity-product":
            unlike = self.data[np.ix_(rows, rows)]
            exemplars = exemplars_of(-unlike, self.preference * len(rows) / len(self.data), seed)
            to_exemplar = unlike[:, exemplars]
            far = to_exemplar.min(axis=1) > (limit or np.inf) * unlike.std()
            return np.where(far, OUTLIER, to_exemplar.argmin(axis=1)), None
        points, labels, runs = self.data[rows], np.zeros(len(rows), int), None
        for _ in range(OUTLIER_ROUNDS):
            kept = labels != OUTLIER
            if self.settings.method == "consensus":
                labels[kept], kept_runs = settled_consensus(
                    points[kept], self.count, seed, self.runs, self.most_runs, self.threads
                )
                runs = np.full((len(kept_runs), len(rows)), ABSENT, np.int16)
                runs[:, kept] = kept_runs
            else:
                labels[kept] = kmeans(points[kept], self.count, seed, self.restarts)
            if self.settings.method == "one-per-session":
                sessions = self.sessions[rows][kept]
                labels[kept] = _one_per_session(points[kept], sessions, labels[kept])
            if not self.set_aside(points, labels):
                break
        return labels, runs

    def set_aside(self, points: Array, labels: Array) -> bool:
        """Make outliers of the points that are too far out. Returns whether there were any."""
        if not self.settings.outliers:
            return False
        far = far_from_centre(points, labels, self.settings.outliers)
        if not far.any() or (labels != OUTLIER).sum() - far.sum() < self.count:
            return False
        labels[far] = OUTLIER
        return True


def cluster(
    data: Array,
    subjects: Array,
    sessions: Array,
    settings: ClusterSettings,
    seed: int,
    places: Array | None = None,
    threads: int = 1,
) -> Clustering:
    """Cluster components, and do so again from other starts and with resampled subjects.

    `data` is the preclustering array (n, d), or dissimilarities (n, n) for affinity-product.
    `subjects` and `sessions` (n,) say whose each row is. `places` (n, 3) are their dipoles, in mm.
    """
    rng = np.random.default_rng(seed)
    everyone = np.arange(len(data))
    most = min(MOST_RUNS, MOST_WORK // len(data) ** 2)
    with threadpool_limits(1):
        method = _Method(settings, data, sessions, most_runs=most, threads=threads)
        method = _tuned(method, places, seed)
        labels, runs = method(everyone, seed)
        if settings.target and places is not None:
            solutions = _solutions(method, seed)
            best = best_for_target(solutions, places, subjects, np.array(settings.target))
            labels = solutions[best]
        seeds = rng.integers(2**31, size=settings.repeats).tolist()
        seeds += [(seed + 1 + more) % 2**32 for more in range(FEWEST_REPEATS - len(seeds))]
        if runs is None:
            repeats = np.array([method(everyone, start)[0] for start in seeds])
        else:
            repeats, runs = _redrawn(method, runs, seeds), runs[:FEWEST_RUNS]
        people = np.unique(subjects)
        method = replace(
            method, restarts=RESAMPLE_RESTARTS, runs=RESAMPLE_RUNS, most_runs=0, threads=1
        )
        resample_count = settings.resamples if len(people) > 2 else 0
        resamples = np.full((resample_count, len(data)), ABSENT)
        for row in resamples:
            drawn = np.flatnonzero(np.isin(subjects, rng.choice(people, len(people))))
            if len(drawn) > 2:
                row[drawn] = method(drawn, int(rng.integers(2**31)))[0]
    agreement = float(np.mean([adjusted_rand_index(labels, repeat) for repeat in repeats]))
    return Clustering(_by_size(labels), repeats[: settings.repeats], resamples, runs, agreement)


def _redrawn(method: _Method, runs: Array, seeds: list[int]) -> Array:
    """Return labels (seeds, n) from a consensus's runs drawn anew, which stand in for repeats."""
    repeats, kept = np.full((len(seeds), runs.shape[1]), OUTLIER), runs[0] >= 0
    for labels, kept_labels in zip(repeats, redrawn(runs[:, kept], method.count, seeds)):
        labels[kept] = kept_labels
        method.set_aside(method.data, labels)
    return repeats


def _solutions(method: _Method, seed: int) -> Array:
    """Return many clusterings (solutions, n), for a target to choose among."""
    if method.settings.method not in ("kmeans", "consensus"):
        seeds = np.random.default_rng(seed).integers(2**31, size=OTHER_SOLUTIONS).tolist()
        single = replace(method, restarts=1)
        return np.array([single(np.arange(len(method.data)), start)[0] for start in seeds])
    solutions = kmeans_runs(method.data, method.count, seed, method.runs).astype(int)
    for labels in solutions:
        method.set_aside(method.data, labels)
    return solutions


def _tuned(method: _Method, places: Array | None, seed: int) -> _Method:
    """Settle the method's number of clusters, or the preference that leads to it."""
    wanted, data = method.settings.clusters, method.data
    if method.settings.method == "affinity-product":
        usual = -float(np.median(data))
        return replace(
            method,
            preference=usual if wanted == "auto" else _preference(-data, int(wanted), usual, seed),
        )
    if wanted != "auto":
        return replace(method, count=int(wanted))
    if method.settings.method == "consensus":
        seed = 0  # silhouettes are often nearly tied, and the seed must not choose among them
    return replace(method, count=_automatic_count(data, method.sessions, places, seed))


def _automatic_count(points: Array, sessions: Array, places: Array | None, seed: int) -> int:
    """Choose the number of clusters for points (n, d), whose dipoles are at `places` (n, 3).

    It is that with the best silhouette, from half to twice a session's number of components. Real
    dipoles seldom fall into distinct heaps, and the silhouette then favours a few large clusters.
    So unless the clusters are distinct, their number rises until each could be one source.
    """
    per_session = len(points) / len(np.unique(sessions))
    # In a small study, clusters of one or two components would win.
    plenty = np.clip(len(points) // 3, per_session, 2 * per_session)
    most = min(max(2, round(plenty)), len(points) - 1, MOST_CLUSTERS)
    counts = range(min(max(2, round(per_session / 2)), most), most + 1)
    scores = silhouettes(points, [kmeans(points, count, seed, RESTARTS) for count in counts], seed)
    best = counts[scores.argmax()]
    if scores.max() >= DISTINCT_FROM or places is None or np.isnan(places).any():
        return best
    for count in range(best, min(len(points) // 3, MOST_CLUSTERS) + 1):
        if pooled_spread(places, kmeans(points, count, seed, RESTARTS)) <= ONE_SOURCE:
            return count
    return best  # the measures say little of position, so no number makes the clusters compact


def _one_per_session(points: Array, sessions: Array, assigned: Array) -> Array:
    """Relabel points so that a cluster has at most one of each session; the rest are outliers.

    The tightest cluster of `assigned` takes each session's nearest point, and the remaining points
    are clustered again.
    """
    labels, pool = np.full(len(points), OUTLIER), np.arange(len(points))
    for number in range(assigned.max() + 1):
        centres = centres_of(points[pool], assigned)
        distances = np.linalg.norm(points[pool] - centres[assigned], axis=1)
        sizes = np.bincount(assigned)
        # A cluster of one has no spread, which does not make it tight.
        spread = np.where(
            sizes > 1, np.bincount(assigned, distances) / np.maximum(sizes, 1), np.inf
        )
        tightest = spread.argmin() if sizes.max() > 1 else assigned[0]
        members = np.flatnonzero(assigned == tightest)
        members = members[distances[members].argsort(kind="stable")]
        nearest = members[np.unique(sessions[pool[members]], return_index=True)[1]]
        labels[pool[nearest]] = number
        pool = np.delete(pool, nearest)
        centres = np.delete(centres, tightest, axis=0)[: len(pool)]
        if not len(centres):
            break
        assigned = settled(points[pool], centres[None])[0]
    return labels


def exemplars_of(similar: Array, preference: float | Array, seed: int) -> Array:
    """Return the rows that affinity propagation picks as exemplars (Frey and Dueck 2007).

    `similar` is (n, n). If it picks none, the best single one is returned.
    """
    from sklearn import config_context
    from sklearn.cluster import affinity_propagation

    quick = config_context(assume_finite=True, skip_parameter_validation=True)
    with quick, warnings.catch_warnings(action="ignore"):
        exemplars = affinity_propagation(
            similar,
            preference=preference,
            damping=0.85,
            convergence_iter=30,
            max_iter=1000,
            random_state=seed,
        )[0]
    return np.asarray(exemplars) if len(exemplars) else similar.sum(axis=0).argmax(keepdims=True)


def _preference(similar: Array, count: int, usual: float, seed: int) -> float:
    """Search for the preference that gives this many clusters, or the nearest number."""
    low, high, best = np.log(1e-3), np.log(len(similar)), (np.inf, usual)
    for _ in range(SEARCH_STEPS):
        middle = (low + high) / 2
        reached = len(exemplars_of(similar, usual * np.exp(middle), seed))
        best = min(best, (abs(reached - count), usual * np.exp(middle)))
        if reached == count:
            break
        low, high = (middle, high) if reached > count else (low, middle)
    return best[1]


def _by_size(labels: Array) -> Array:
    """Renumber the clusters by falling size."""
    numbers, first, sizes = np.unique(
        labels[labels != OUTLIER], return_index=True, return_counts=True
    )
    renumbered = np.full(len(labels), OUTLIER)
    for number, old in enumerate(numbers[np.lexsort((first, -sizes))]):
        renumbered[labels == old] = number
    return renumbered
