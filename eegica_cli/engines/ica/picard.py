"""Picard-O: the extended Infomax likelihood, searched over rotations only."""

import numpy as np

from eegica_cli.engines.ica.lbfgs import Geometry, Preconditioner, minimise, new_history
from eegica_cli.engines.ica.likelihood import Evaluation, Likelihood
from eegica_cli.engines.ica.problem import Fit, Problem, inverse_root
from eegica_cli.engines.threads import mapping
from eegica_cli.settings.solver import SolverSettings

LEAST_CURVATURE = 0.02


def fit(problem: Problem, settings: SolverSettings) -> Fit:
    """Fit the unmixing matrix (k, k) by Picard-O (Ablin et al. 2018).

    It maximises extended Infomax's likelihood over rotations of the white data, so the sources stay
    uncorrelated. Over rotations, only the skew part (G − G') / 2 of the gradient G counts.
    """
    geometry = Geometry(lambda point: (point.gradient - point.gradient.T) / 2, _preconditioner)
    with mapping(problem.threads) as mapper:
        likelihood = Likelihood(problem.data, problem.weights, mapper)
        start = problem.start @ inverse_root(likelihood.covariance())
        limit = settings.iteration_limit
        return minimise(likelihood, geometry, start, True, settings.stop_at, limit, new_history())


def _preconditioner(point: Evaluation) -> Preconditioner:
    """Return the function that divides a skew gradient by the curvature of each pair's turn."""
    assert point.curvature is not None
    excess = point.curvature - (1 + np.diag(point.gradient))[:, None]
    curvature = np.maximum((excess + excess.T) / 2, LEAST_CURVATURE)
    return lambda matrix: matrix / curvature
