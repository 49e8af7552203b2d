"""Where AMICA's models start: windows of time, grouped by how they are mixed.

Alone, a sample says little of its model, and models that start alike stay alike. A window's
samples say it together. So the windows are grouped by k-means, first with the Gaussian likelihood
as the distance and then with Infomax's.
"""

from dataclasses import replace

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica import infomax
from eegica_cli.engines.ica.problem import Problem, inverse_root
from eegica_cli.settings.solver import SolverSettings

WINDOW, MOST_WINDOWS = 256, 512
STARTS, ROUNDS = 10, 12
SETTLED = 0.98  # share of the windows that keep their group
STEPS = SolverSettings("infomax", max_iter=30, tolerance=1e-2)


def groups(problem: Problem, count: int) -> list[Problem]:
    """Split the data into `count` problems, each of windows of time that are mixed alike.

    Each holds one model's samples, with an unmixing matrix (k, k) that suits them as its `start`.
    """
    k, samples = problem.data.shape
    width = max(1, min(WINDOW, samples // (8 * count)))
    window_count = min(samples // width, MOST_WINDOWS)
    starts = np.linspace(0, samples // width - 1, window_count).astype(int) * width
    windows = np.array([problem.data[:, first : first + width] for first in starts])
    labels = _by_covariance(windows, count)
    problems = [problem] * count
    for round_ in range(ROUNDS):
        costs = np.empty((count, window_count))
        for model in range(count):
            data = np.hstack(list(windows[labels == model]))
            start = problems[model].start
            if round_ == 0:
                start = start @ inverse_root(data @ data.T / data.shape[1])
            group = replace(problem, data=data, start=start, weights=None)
            unmixing = infomax.fit(group, STEPS).unmixing
            problems[model] = replace(group, start=unmixing)
            sizes = np.abs(unmixing.astype("f4") @ windows)
            log_cosh = (sizes + np.log1p(np.exp(-2 * sizes))).mean(axis=(1, 2), dtype=float)
            costs[model] = 2 * k * log_cosh - np.linalg.slogdet(unmixing)[1]
        earlier = labels
        labels = _assign(costs)
        if (labels == earlier).mean() >= SETTLED:
            break
    return problems


def _assign(costs: Array) -> Array:
    """Return each window's cheapest group (windows,), from costs (groups, windows).

    No group is left very small: else the few windows of an artifact would form one.
    """
    count, number = costs.shape
    labels = costs.argmin(axis=0)
    regret = costs - costs.min(axis=0)
    for group in np.argsort(np.bincount(labels, minlength=count), kind="stable"):
        nearest = np.argsort(regret[group], kind="stable")[: max(1, number // (5 * count))]
        labels[nearest] = group
        regret[:, nearest] = np.inf  # so that no later group takes them away
    return labels


def _by_covariance(windows: Array, count: int) -> Array:
    """Sort windows (n, k, width) into `count` groups by their covariance, and return labels (n,).

    Only a covariance's shape counts, not its size. The best of several runs of k-means is taken.
    """
    number, k, _ = windows.shape
    shapes = (windows @ windows.swapaxes(1, 2)).reshape(number, -1)
    shapes *= k / np.maximum(shapes[:, :: k + 1].sum(axis=1, keepdims=True), 1e-20)
    rng = np.random.default_rng(0)
    attempts = []
    for _ in range(STARTS):
        labels = np.full(number, -1)
        labels[rng.choice(number, count, replace=False)] = range(count)
        for _ in range(ROUNDS):
            members = (labels == np.arange(count)[:, None]).astype("f4")
            means = (members @ shapes).reshape(count, k, k) + np.eye(k)
            spreads = np.linalg.inv(means).reshape(count, -1).astype("f4") @ shapes.T
            costs = k * np.log(spreads + 1e-20) + np.linalg.slogdet(means)[1][:, None]
            labels = _assign(costs)
        attempts.append((costs[labels, range(number)].sum(), labels))
    return min(attempts, key=lambda attempt: attempt[0])[1]
