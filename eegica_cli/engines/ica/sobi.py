"""SOBI: joint diagonalisation of lagged covariances."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Fit, Problem, inverse_root
from eegica_cli.engines.threads import mapping
from eegica_cli.settings.solver import SolverSettings


def most_lags(lengths: Array) -> int:
    """Return how many lags stretches of these lengths allow: a third of the longest."""
    return -(-int(lengths.max()) // 3)


def fit(problem: Problem, settings: SolverSettings) -> Fit:
    """Unmix by making the covariances at many lags diagonal: SOBI (Belouchrani et al. 1997).

    The lags run from 1 sample to `settings.lags`, or to a third of the longest stretch. Each
    whitened covariance is made symmetric and weighted by its norm. One rotation then minimises the
    sum of all their squared off-diagonal entries.
    """
    lag_count = min(settings.lags, most_lags(problem.lengths))
    whitener = inverse_root(problem.lagged(0))
    with mapping(problem.threads) as mapper:
        lagged = np.stack(list(mapper(problem.lagged, range(1, lag_count + 1))))
    lagged = whitener @ (lagged + lagged.transpose(0, 2, 1)) @ whitener / 2
    lagged *= np.linalg.norm(lagged, axis=(1, 2), keepdims=True)
    rotation, sweeps, residual = _diagonalise(
        _compress(lagged), settings.stop_at, settings.iteration_limit
    )
    return Fit(rotation @ whitener, sweeps, residual <= settings.stop_at, residual)


def _compress(matrices: Array) -> Array:
    """Replace matrices (n, k, k) by fewer that have the same best diagonalising rotation.

    No rotation among the matrices changes the criterion, so their principal components serve.
    """
    flat = matrices.reshape(len(matrices), -1)
    values, vectors = np.linalg.eigh(flat @ flat.T)
    return (vectors[:, values > 1e-9 * values[-1]].T @ flat).reshape(-1, *matrices.shape[1:])


def _diagonalise(matrices: Array, tolerance: float, limit: int) -> tuple[Array, int, float]:
    """Diagonalise symmetric matrices (n, k, k) jointly, by Jacobi sweeps.

    Returns the rotation (k, k), the number of sweeps, and the last sweep's largest angle in
    radians. Disjoint pairs turn at once.
    """
    k = matrices.shape[1]
    rotation = np.linalg.eigh(matrices[-1])[1].T
    stack = np.ascontiguousarray((rotation @ matrices @ rotation.T).transpose(1, 2, 0))
    largest, sweep = 0.0, 0
    while sweep < limit:
        sweep, largest = sweep + 1, 0.0
        for pairs in _rounds(k):
            p, q = pairs.T
            spread, cross = stack[p, p] - stack[q, q], 2 * stack[p, q]
            angle = np.arctan2(2 * (spread * cross).sum(1), (spread**2 - cross**2).sum(1)) / 4
            moving = np.abs(angle) > tolerance
            largest = max(largest, float(np.abs(angle).max()))
            if not moving.any():
                continue
            cos, sin, pairs = np.cos(angle[moving]), np.sin(angle[moving]), pairs[moving]
            turn = np.stack([cos, sin, -sin, cos], axis=1).reshape(-1, 2, 2)
            rotation[pairs] = turn @ rotation[pairs]
            rows = (turn @ stack[pairs].reshape(len(pairs), 2, -1)).reshape(-1, k, stack.shape[2])
            rows[:, pairs] = turn @ rows[:, pairs]
            stack[pairs.ravel()] = rows
            stack[:, pairs.ravel()] = rows.transpose(1, 0, 2)
        if largest <= tolerance:
            break
    return rotation, sweep, largest


def _rounds(k: int) -> list[Array]:
    """List every pair of 0..k-1 once, in rounds of disjoint pairs, as in a tournament."""
    seats = np.arange(k + k % 2)
    rounds = []
    for _ in range(len(seats) - 1):
        pairs = np.column_stack([seats, seats[::-1]])[: len(seats) // 2]
        rounds.append(pairs[pairs.max(axis=1) < k])
        seats[1:] = np.roll(seats[1:], 1)
    return [pairs for pairs in rounds if len(pairs)]
