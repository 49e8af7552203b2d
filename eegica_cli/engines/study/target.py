"""Of many clusterings, the one with the best cluster at a given place (Gramann et al. 2021)."""

import numpy as np

from eegica_cli.engines import Array

WEIGHTS = np.array([3.0, -2.0, -1.0, -2.0])  # subjects, components for each, spread, distance


def nearest_cluster(labels: Array, places: Array, target: Array) -> tuple[int, float]:
    """Find the cluster whose dipoles (n, 3) lie nearest the target (3,). Returns it and the mm."""
    clusters = np.unique(labels[labels >= 0])
    belongs = labels == clusters[:, None]
    distances = np.linalg.norm(belongs @ places / belongs.sum(axis=1)[:, None] - target, axis=1)
    return int(clusters[distances.argmin()]), float(distances.min())


def best_for_target(solutions: Array, places: Array, subjects: Array, target: Array) -> int:
    """Choose the best row of labels (solutions, n), by its cluster that is nearest the target.

    That cluster has four measures: its number of subjects, its components for each subject, the
    mean squared distance of its dipoles from their mean, and that mean's distance from the target.
    Each is divided by its largest value among the solutions, and they are summed with `WEIGHTS`.
    """
    measures = []
    for labels in solutions:
        cluster, distance = nearest_cluster(labels, places, target)
        members = labels == cluster
        people = len(set(subjects[members].tolist()))
        measures.append(
            [people, members.sum() / people, places[members].var(axis=0).sum(), distance]
        )
    return int(np.argmax(measures / np.max(measures, axis=0).clip(1e-12) @ WEIGHTS))
