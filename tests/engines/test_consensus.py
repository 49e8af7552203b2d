"""The clustering engines, against scikit-learn and plain formulas."""

from itertools import combinations

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, silhouette_score

from eegica_cli.engines.study import consensus, quality
from eegica_cli.engines.study.clustering import cluster
from eegica_cli.engines.study.kmeans import kmeans, kmeans_runs
from eegica_cli.engines.study.target import best_for_target
from eegica_cli.settings.study import ClusterSettings


def overlapping(seed=0):
    """Ten subjects' components, in blobs that run into each other."""
    rng = np.random.default_rng(seed)
    points = np.tile(rng.normal(0, 1.3, (9, 5)), (10, 1)) + rng.standard_normal((90, 5))
    return points, np.repeat(np.arange(10), 9)


@pytest.mark.parametrize("count", [2, 7, 20])
def test_a_seed_gives_the_clusters_of_scikit_learn(count):
    """Release 1 used those, and scripts name clusters by their numbers."""
    for seed in range(4):
        points = 100 + overlapping(seed)[0]
        theirs = KMeans(count, n_init=10, random_state=seed).fit(points).labels_
        np.testing.assert_array_equal(kmeans(points, count, seed, 10), theirs)


def test_equal_points_are_no_trouble():
    points = np.repeat(np.eye(3), 4, axis=0)
    runs = kmeans_runs(points, 5, 0, 20)
    assert adjusted_rand_score(consensus.consensus(runs, 3), np.repeat(range(3), 4)) == 1


def test_rand_index_and_silhouette_are_scikit_learns():
    points = overlapping()[0]
    tried = [kmeans(points, count, 0, 2) for count in range(2, 30)]
    assert quality.silhouettes(points, tried, 0) == pytest.approx(
        [silhouette_score(points, labels) for labels in tried]
    )
    first, second = tried[4] - 1, tried[9]
    assert quality.adjusted_rand_index(first, second) == pytest.approx(
        adjusted_rand_score(first, second)
    )


def test_confidence_is_the_share_of_runs_together():
    runs = kmeans_runs(overlapping()[0], 6, 0, 50)
    together = (runs[:, :, None] == runs[:, None]).mean(axis=0)
    np.testing.assert_allclose(consensus.times_together(runs) / len(runs), together)
    labels = consensus.consensus(runs, 6)
    others = (labels[:, None] == labels) & ~np.eye(len(labels), dtype=bool)
    np.testing.assert_allclose(consensus.confidence(labels, runs), together.mean(1, where=others))


def test_consensus_stays_where_kmeans_does_not_and_each_knows_it():
    points, subjects = overlapping()
    for method, holds in (("kmeans", False), ("consensus", True)):
        settings = ClusterSettings(clusters=12, method=method, repeats=0, resamples=0)
        found = [cluster(points, subjects, subjects, settings, seed) for seed in range(3)]
        agreed = [adjusted_rand_score(a.labels, b.labels) for a, b in combinations(found, 2)]
        assert (np.mean(agreed) > 0.9) == holds
        assert np.mean([each.seed_agreement for each in found]) == pytest.approx(
            np.mean(agreed), abs=0.12
        )


def test_consensus_sets_a_stray_component_aside():
    rng, truth = np.random.default_rng(2), np.tile(np.arange(4), 10)
    points, subjects = 20 * np.eye(4)[truth] + rng.standard_normal((40, 4)), np.arange(40) // 4
    points[0] = [20, -12, -12, -12]
    settings = ClusterSettings(clusters=4, method="consensus", outliers=3, repeats=2, resamples=2)
    found = cluster(points, subjects, subjects, settings, 0)
    assert list(np.flatnonzero(found.labels < 0)) == [0]
    assert adjusted_rand_score(truth[1:], found.labels[1:]) == found.seed_agreement == 1


def test_a_target_prefers_one_near_component_of_each_subject():
    # Four subjects, each with a dipole at the target, one 25 mm from it, and one far away.
    places = np.repeat([[0.0, 0, 0], [25, 0, 0], [90, 0, 0]], 4, axis=0)
    places += np.random.default_rng(0).normal(0, 2, places.shape)
    solutions = {
        "with the neighbours": [0] * 8 + [1] * 4,
        "of two subjects": [0] * 2 + [1] * 10,
        "right": [1] * 4 + [0] * 8,
    }
    labels, subjects = np.array(list(solutions.values())), np.tile(np.arange(4), 3)
    assert list(solutions)[best_for_target(labels, places, subjects, np.zeros(3))] == "right"


def test_a_tie_gets_more_runs_and_a_clear_answer_does_not():
    """The corners of a square fall into two halves in two ways, and those of an oblong in one."""
    square = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1.0]], 5, axis=0)
    assert len(consensus.settled_consensus(square, 2, 0, 100, 800)[1]) == 800
    labels, runs = consensus.settled_consensus(square * [9, 1], 2, 0, 100, 800, threads=2)
    assert len(runs) == 100 and adjusted_rand_score(labels, square[:, 0]) == 1


def automatic(places, subjects):
    settings = ClusterSettings(repeats=0, resamples=0)
    sessions = np.arange(len(places)) % subjects
    return cluster(places / 20, sessions, sessions, settings, 0, places).labels


def test_auto_makes_clusters_compact_where_dipoles_form_no_heaps():
    places = np.random.default_rng(3).normal(0, [25, 32, 20], (200, 3))
    labels = automatic(places, 36)
    squares = sum(places[labels == k].var(axis=0).sum() * (labels == k).sum() for k in set(labels))
    assert 17 < np.sqrt(squares / len(places)) <= 20
    by_silhouette = max(
        range(3, 12), key=lambda k: silhouette_score(places, kmeans(places, k, 0, 10))
    )
    assert labels.max() + 1 > by_silhouette


def test_auto_leaves_distinct_sources_whole_however_they_scatter():
    centres = 70 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
    places = np.random.default_rng(0).normal(np.repeat(centres, 30, axis=0), 15)
    assert adjusted_rand_score(automatic(places, 30), np.repeat(range(4), 30)) == 1
