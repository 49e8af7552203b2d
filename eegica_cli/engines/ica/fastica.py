"""Symmetric FastICA, by scikit-learn."""

import warnings

from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from eegica_cli.engines.ica.problem import Fit, Problem, inverse_root
from eegica_cli.settings.solver import SolverSettings


def fit(problem: Problem, settings: SolverSettings) -> Fit:
    """Fit the unmixing matrix (k, k) by symmetric FastICA (Hyvärinen 1999).

    Its fixed-point steps make all sources as far from Gaussian as `settings.contrast` can tell, and
    keep them uncorrelated. The samples are held in memory, in float64.
    """
    data = problem.repeated()
    whitener = inverse_root(data @ data.T / data.shape[1])  # a bootstrap is not quite white
    data = whitener @ data
    model = FastICA(
        whiten=False,
        fun=settings.contrast,
        max_iter=settings.iteration_limit,
        tol=settings.stop_at,
        w_init=problem.start,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(data.T)
    converged = model.n_iter_ < settings.iteration_limit
    return Fit(model.components_ @ whitener, int(model.n_iter_), bool(converged))
