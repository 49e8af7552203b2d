"""Denoising source separation, biased toward what repeats over trials."""

import numpy as np

from eegica_cli.engines.ica.problem import Fit, Problem, inverse_root
from eegica_cli.errors import EegicaError
from eegica_cli.settings.solver import SolverSettings


def fit(problem: Problem, settings: SolverSettings) -> Fit:
    """Unmix by how well each direction repeats over trials: DSS (de Cheveigné and Simon 2008).

    The filters are the principal axes of the whitened trial average. Components come by the falling
    share of their power that is in that average.
    """
    if len(problem.lengths) < 2 or np.ptp(problem.lengths):
        raise EegicaError("DSS needs two or more trials of one length. Give --events and --epoch.")
    whitener = inverse_root(problem.lagged(0))
    total = sum(
        weight * problem.data[:, first:stop].astype(float)
        for first, stop, weight in problem.stretches()
    )
    average = whitener @ total
    return Fit(np.linalg.eigh(average @ average.T)[1].T[::-1] @ whitener)
