"""Infomax and extended Infomax, by maximum likelihood."""

from dataclasses import replace

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.lbfgs import (
    Geometry,
    Preconditioner,
    minimise,
    new_history,
    pairwise_inverse,
)
from eegica_cli.engines.ica.likelihood import Evaluation, Likelihood
from eegica_cli.engines.ica.problem import Fit, Problem
from eegica_cli.engines.threads import mapping
from eegica_cli.settings.solver import SolverSettings

LEAST_CURVATURE = 0.015
# The first, coarse iterations need only every fourth sample.
COARSE_STRIDE, COARSE_TOLERANCE, COARSE_LIMIT = 4, 1e-2, 100
COARSE_VALUES = 2**25  # or fewer, so that they fit in memory however long the recording
CENTRING_STEPS, MOST_FOR_CENTRES = 4, 50_000  # samples


def fit(problem: Problem, settings: SolverSettings) -> Fit:
    """Fit the unmixing matrix W (k, k) by Infomax, or by extended Infomax.

    Both minimise −log|det W| − Σᵢ E[log p(yᵢ)] of the sources y = W x. Infomax
    (Bell and Sejnowski 1995) takes p as logistic. Extended Infomax (Lee et al. 1999) chooses a
    super- or a sub-Gaussian p for each source. Given enough samples, a coarse fit on a part of them
    comes first.
    """
    extended = settings.algorithm == "extended-infomax"
    geometry = Geometry(lambda point: point.gradient, _preconditioner)
    data, weights = problem.data, problem.weights
    unmixing = problem.start
    history = new_history()
    coarse_iterations = 0
    origin = None
    with mapping(problem.threads) as mapper:
        if data.shape[1] >= COARSE_STRIDE * 100 * len(data):
            stride = max(COARSE_STRIDE, len(data) * data.shape[1] // COARSE_VALUES)
            coarse_data = np.asfortranarray(data[:, ::stride])
            coarse_weights = None if weights is None else weights[::stride]
            coarse = minimise(
                Likelihood(coarse_data, coarse_weights, mapper),
                geometry,
                unmixing,
                extended,
                COARSE_TOLERANCE,
                min(COARSE_LIMIT, settings.iteration_limit // 2),
                history,
            )
            coarse_iterations = coarse.iterations
            if coarse.converged:
                unmixing = coarse.unmixing
                if not extended:
                    origin = _origin(unmixing, coarse_data, coarse_weights)
            else:
                history.clear()
            del coarse_data
        likelihood = Likelihood(data, weights, mapper, origin)
        fine = minimise(
            likelihood,
            geometry,
            unmixing,
            extended,
            settings.stop_at,
            settings.iteration_limit - coarse_iterations,
            history,
        )
    return replace(fine, iterations=fine.iterations + coarse_iterations)


def _origin(unmixing: Array, data: Array, weights: Array | None) -> Array:
    """Return the likeliest centre (k,) of the data (k, samples), which is Infomax's bias.

    A skewed source does not peak at its mean. Newton steps find where E[tanh(y − centre)] is 0.
    """
    centres = np.zeros(len(unmixing))
    step = 1 + data.shape[1] // MOST_FOR_CENTRES
    weights = None if weights is None else weights[::step]
    sources = unmixing.astype(np.float32) @ np.asfortranarray(data[:, ::step])
    for index, source in enumerate(sources):
        for _ in range(CENTRING_STEPS):
            tanh = np.tanh(source - np.float32(centres[index]))
            pull = np.average(tanh, weights=weights)
            power = np.average(tanh**2, weights=weights)
            centres[index] += pull / max(1 - power, 0.5)
    return np.linalg.solve(unmixing, centres)


def _preconditioner(point: Evaluation) -> Preconditioner:
    """Return the function that applies the approximate inverse Hessian at `point`."""
    assert point.curvature is not None
    return pairwise_inverse(point.curvature, LEAST_CURVATURE)
