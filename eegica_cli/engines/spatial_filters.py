"""One source's time course in any session, from its scalp map alone."""

import numpy as np

from eegica_cli.engines import Array

REGULARISATION = 0.05  # of a channel's mean variance
BEYOND_THE_RIM = 1.05  # of its radius, up to which a map is still known


def interpolated(points: Array, maps: Array, wanted: Array) -> Array:
    """Return maps (channels, n) at other places on the disc, by a thin-plate spline.

    `points` and `wanted` are (places, 2). Beyond the outermost channels a map is NaN, since a
    filter would take a guess there for the truth.
    """
    from scipy.interpolate import RBFInterpolator

    values = RBFInterpolator(points, maps, smoothing=1e-5)(wanted)
    values[np.hypot(*wanted.T) > BEYOND_THE_RIM * np.hypot(*points.T).max()] = np.nan
    return values


def common_map(maps: Array, centred: bool) -> Array:
    """Return the map (sites,) that the maps (members, sites) share: their first singular vector.

    Each is first scaled to length 1, and if `centred` referenced to its average. That is done on
    the sites that all of them have. At a site that some lack (NaN), the others stand for them. The
    result has an RMS of 1 on the shared sites, and the sign of most of the maps.
    """
    known = np.isfinite(maps)
    shared = known.all(axis=0)
    if centred:
        maps = maps - maps[:, shared].mean(axis=1, keepdims=True)
    maps = np.where(known, maps, 0) / np.linalg.norm(maps[:, shared], axis=1, keepdims=True)
    loadings = np.linalg.eigh(maps[:, shared] @ maps[:, shared].T)[1][:, -1]
    loadings *= 1 if loadings.sum() >= 0 else -1
    weight = loadings**2 @ known
    field = np.where(weight > 1e-6, loadings @ maps / np.maximum(weight, 1e-6), np.nan)
    return field / np.sqrt(np.mean(field[shared] ** 2))


def least_variance_filter(
    covariance: Array, field: Array, centred: bool, kinds: Array
) -> tuple[Array, float]:
    """Return the filter (channels,) that passes a map and least else, and how well it isolates it.

    For the map a and the covariance C (channels, channels), the least-variance filter is R⁻¹a, with
    R = C + λ · tr(C)/n · I (Van Veen et al. 1997). No subject has just the cluster's map, and that
    filter uses the difference to cancel the source: in clean data, three quarters of it. So a is
    first reduced to the part that the data hold, C R⁻¹a, and w ∝ R⁻¹ C R⁻¹a. Its scale makes the
    data's regression on its output, C·w / wᵀCw, hold a once.

    If `centred`, all is referenced to the average. Channels where the map is NaN get no weight.
    `kinds` (channels,) are the sensors' types, which are scaled to equal variance.

    Isolation is the correlation of a with C·w, the map of what the filter really passes. It is
    low if the data have no source with this map.
    """
    used = np.isfinite(field)
    covariance, target, kinds = covariance[np.ix_(used, used)], field[used], kinds[used]
    if centred:
        to_average = np.eye(len(target)) - 1 / len(target)
        covariance, target = to_average @ covariance @ to_average, to_average @ target
    variances = np.array([covariance.diagonal()[kinds == kind].mean() for kind in kinds])
    loaded = covariance + REGULARISATION * np.diag(variances)
    present = covariance @ np.linalg.solve(loaded, target)
    weights = np.linalg.solve(loaded, present)
    passed, wanted = covariance @ weights / np.sqrt(variances), target / np.sqrt(variances)
    weights *= passed @ wanted / (wanted @ wanted) / (weights @ covariance @ weights)
    everywhere = np.zeros(len(field))
    everywhere[used] = weights
    return everywhere, float(passed @ wanted / np.linalg.norm(passed) / np.linalg.norm(wanted))
