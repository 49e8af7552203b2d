"""BSS-CCA: canonical correlation of the signal with itself a little later."""

import numpy as np

from eegica_cli.engines.ica.problem import Fit, Problem, inverse_root
from eegica_cli.settings.solver import SolverSettings


def fit(problem: Problem, settings: SolverSettings) -> Fit:
    """Unmix by canonical correlation of x(t) with x(t + lag): BSS-CCA (De Clercq et al. 2006).

    The filters are the singular vectors of the whitened lagged covariance. Components come by
    falling autocorrelation, so muscle comes last.
    """
    whitener = inverse_root(problem.lagged(0))
    _, _, directions = np.linalg.svd(whitener @ problem.lagged(settings.cca_lag) @ whitener)
    return Fit(directions @ whitener)
