"""Decomposition algorithms. Each module has `fit(problem, settings) -> Fit`."""

from importlib import import_module

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Fit, Problem
from eegica_cli.settings.solver import ALGORITHMS, SolverSettings


def solve(problem: Problem, settings: SolverSettings) -> Fit:
    """Decompose whitened data with the algorithm that `settings` names."""
    module = import_module(f"{__name__}.{ALGORITHMS[settings.algorithm].module}")
    return module.fit(problem, settings)


def solve_numbered(
    data: Array,
    lengths: Array,
    start: Array,
    settings: SolverSettings,
    seed: int,
    number: int,
    mode: str = "frame",
    threads: int = 1,
) -> Fit:
    """Decompose whitened data (k, samples) as they are (`number` 0), or one bootstrap of them.

    Fit 0 starts from the rotation `start` (k, k), nudged by the seed. A bootstrap depends on the
    seed and its number alone, and starts from its own random rotation. It draws samples with
    replacement, or whole trials of these `lengths` if `mode` is "trial". The draws become weights,
    so the data are not copied.
    """
    rng = np.random.default_rng([seed, number])
    if number == 0:
        nudge = 0.1 * rng.standard_normal(start.shape) / np.sqrt(len(start))
        left, _, right = np.linalg.svd(start + nudge)
        return solve(Problem(data, lengths, left @ right, threads=threads), settings)
    draws = len(lengths) if mode == "trial" else data.shape[1]
    counts = np.bincount(rng.integers(draws, size=draws), minlength=draws)
    weights = np.repeat(counts, lengths) if mode == "trial" else counts
    random_start = np.linalg.qr(rng.standard_normal(start.shape))[0]
    return solve(Problem(data, lengths, random_start, weights, threads), settings)
