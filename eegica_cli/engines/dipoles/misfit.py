"""Sensors that no dipole explains: another reference, a wrong gain or a wrong place."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.fit import Dipoles, Head

NEARLY_DIPOLAR = 0.5  # residual variance
FEWEST_MAPS, FEWEST_SENSORS = 3, 16
LEAST_SHARE, TIMES_EVEN = 0.15, 5  # of a map's residual, and against an even share of it
LEAST_RV = 0.01  # that the sensor must add, to matter


def unexplained_sensors(head: Head, maps: Array, dipoles: Dipoles) -> Array:
    """Return the rows of maps (sensors, n) that hold much of the residual in most dipolar maps.

    One component's residual often lies on a few sensors. If it is the same sensor for most
    components, wherever their dipoles are, then the fault is that sensor's.
    """
    from scipy.spatial import KDTree

    single = np.isnan(dipoles.positions[:, 1, 0]) & (dipoles.rv < NEARLY_DIPOLAR)
    if single.sum() < FEWEST_MAPS or len(maps) < FEWEST_SENSORS:
        return np.zeros(0, int)
    nodes = KDTree(transform(head.to_mni, head.grid.positions))
    fields = head.fields[nodes.query(dipoles.positions[single, 0])[1]].astype(float)
    targets = maps.T[single, None]
    if head.average_reference:
        fields = fields - fields.mean(axis=2, keepdims=True)
        targets = targets - targets.mean(axis=2, keepdims=True)
    targets = targets / np.linalg.norm(targets, axis=2, keepdims=True)
    squares = (targets - targets @ np.linalg.pinv(fields, 1e-4) @ fields)[:, 0] ** 2
    shares = squares / np.maximum(squares.sum(axis=1, keepdims=True), 1e-300)
    much = np.median(shares, axis=0) > max(LEAST_SHARE, TIMES_EVEN / len(maps))
    return np.flatnonzero(much & (np.median(squares, axis=0) > LEAST_RV))
