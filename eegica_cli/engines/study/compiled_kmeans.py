"""The loops of k-means, compiled. All distances are squared."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.jit import kernel

MOST_ROUNDS = 300


@kernel("void(f8[:, ::1], f8[::1], f8[::1])")
def _measure(columns: Array, place: Array, distances: Array) -> None:
    """Write the distance of each point, a column of (d, n), from a place (d,) into `distances`."""
    for point in range(len(distances)):
        distances[point] = 0
    for axis in range(len(columns)):
        coordinate = place[axis]
        for point in range(len(distances)):
            distances[point] += (columns[axis, point] - coordinate) ** 2


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, ::1], i8, i8[:, ::1])")
def choose_starts(points: Array, columns: Array, draws: Array, tries: int, starts: Array) -> None:
    """Write which points (n, d) are each run's first centres into `starts` (runs, clusters).

    Each next centre is the best of `tries` points, drawn by their distance from the centres so
    far. `columns` are the points transposed, and `draws` each run's uniform random numbers.
    """
    size = len(points)
    # Rows are filled when first needed, and the others take no memory.
    apart, known = np.empty((size, size)), np.zeros(size, np.bool_)
    nearest, reach = np.empty(size), np.empty(size)
    for run in range(len(starts)):
        for point in range(size):
            nearest[point], reach[point] = np.inf, point + 1
        used = 0
        for cluster in range(starts.shape[1]):
            least = np.inf
            for _ in range(tries if cluster else 1):
                drawn, candidate = draws[run, used] * reach[-1], 0
                used += 1
                while candidate < size - 1 and reach[candidate] < drawn:
                    candidate += 1
                if not known[candidate]:
                    _measure(columns, points[candidate], apart[candidate])
                    known[candidate] = True
                left = 0.0
                for point in range(size):
                    left += min(nearest[point], apart[candidate, point])
                if left < least:
                    least, starts[run, cluster] = left, candidate
            total = 0.0
            for point in range(size):
                nearest[point] = min(nearest[point], apart[starts[run, cluster], point])
                total += nearest[point]
                reach[point] = total


@kernel("void(f8[:, ::1], f8[::1], i8[::1])")
def _assign(distances: Array, misfits: Array, labels: Array) -> None:
    """Write each point's nearest centre into `labels`, and its distance into `misfits`."""
    for point in range(len(labels)):
        misfits[point], labels[point] = distances[0, point], 0
    for cluster in range(1, len(distances)):
        for point in range(len(labels)):
            is_nearer = distances[cluster, point] < misfits[point]
            labels[point] = cluster if is_nearer else labels[point]
            misfits[point] = distances[cluster, point] if is_nearer else misfits[point]


@kernel("void(f8[::1], i8[::1], i8[::1])")
def _count(misfits: Array, labels: Array, sizes: Array) -> None:
    """Count each cluster's points into `sizes`. An empty one first takes the worst-placed point."""
    for cluster in range(len(sizes)):
        sizes[cluster] = 0
    for label in labels:
        sizes[label] += 1
    for cluster in range(len(sizes)):
        if sizes[cluster] == 0:
            worst = 0
            for point in range(len(labels)):
                if misfits[point] > misfits[worst]:
                    worst = point
            sizes[labels[worst]] -= 1
            sizes[cluster], labels[worst], misfits[worst] = 1, cluster, -1


@kernel("void(f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8, i8[:, ::1])")
def settle(points: Array, columns: Array, starts: Array, least_shift: float, runs: Array) -> None:
    """Write the labels that Lloyd's rounds give points (n, d) into `runs` (runs, n).

    `columns` are the points transposed. The centres `starts` (runs, clusters, d) are moved in
    place, until together they shift by no more than `least_shift`.
    """
    count, axes = starts.shape[1:]
    distances, misfits = np.empty((count, len(points))), np.empty(len(points))
    sizes = np.empty(count, np.int64)
    for run in range(len(runs)):
        centres, labels = starts[run], runs[run]
        for cluster in range(count):
            _measure(columns, centres[cluster], distances[cluster])
        _assign(distances, misfits, labels)
        for _ in range(MOST_ROUNDS):
            _count(misfits, labels, sizes)
            sums = np.zeros((count, axes))
            for point in range(len(points)):
                total, place = sums[labels[point]], points[point]
                for axis in range(axes):
                    total[axis] += place[axis]
            shift = 0.0
            for cluster in range(count):
                shift_before = shift
                for axis in range(axes):
                    mean = sums[cluster, axis] / max(sizes[cluster], 1)
                    shift += (mean - centres[cluster, axis]) ** 2
                    centres[cluster, axis] = mean
                if shift > shift_before:
                    _measure(columns, centres[cluster], distances[cluster])
            _assign(distances, misfits, labels)
            if shift <= least_shift:
                break


@kernel("void(i2[:, ::1], f8[:, ::1])")
def count_together(labels: Array, together: Array) -> None:
    """Write into `together` (n, n) in how many runs two points' labels (n, runs) are the same."""
    for first in range(len(labels)):
        for second in range(first + 1):
            count = 0
            for run in range(labels.shape[1]):
                count += labels[first, run] == labels[second, run]
            together[first, second] = together[second, first] = count
