"""How precisely an event-related potential is measured, and whether the eyes confound it."""

from collections.abc import Sequence

import numpy as np

from eegica_cli.engines import Array


def measurement_error(conditions: Sequence[Array]) -> Array:
    """Return the standardized measurement error (2,) of the mean amplitude, before and after.

    Each condition holds its trials' mean amplitudes (2, channels, trials). The error is SD / √N
    (Luck et al. 2021), and its root mean square over channels and conditions is returned.
    """
    squares = [trials.var(axis=2, ddof=1) / trials.shape[2] for trials in conditions]
    return np.sqrt(np.mean(squares, axis=(0, 2)))


def largest_difference(conditions: Sequence[Array]) -> Array:
    """Return the range (2,) of the conditions' means, each given as amplitudes (2, trials)."""
    return np.ptp([trials.mean(axis=1) for trials in conditions], axis=0)


def chance_of_difference(conditions: Sequence[Array]) -> float:
    """Return the p of Welch's (1951) test that the conditions, each (trials,), have one mean.

    A condition with more blinks also varies more, which the plain F test does not allow for.
    """
    from scipy.special import fdtrc

    count = len(conditions)
    sizes = np.array([len(trials) for trials in conditions])
    means = np.array([trials.mean() for trials in conditions])
    variances = np.array([trials.var(ddof=1) for trials in conditions])
    if not variances.all():
        return np.nan
    weights = sizes / variances
    shares = weights / weights.sum()
    between = (weights * (means - shares @ means) ** 2).sum() / (count - 1)
    uneven = ((1 - shares) ** 2 / (sizes - 1)).sum() / (count**2 - 1)
    return float(fdtrc(count - 1, 1 / (3 * uneven), between / (1 + 2 * (count - 2) * uneven)))
