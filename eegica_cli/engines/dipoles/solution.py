"""EEG lead fields from a boundary element solution that is small enough to ship.

In the linear collocation method (Mosher et al. 1999) the scalp's potentials are a fixed matrix
times those that the dipole would give in an infinite medium, at the vertices of all surfaces.
Dipoles in the brain give only smooth patterns on the scalp, so that matrix can be of low rank.
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.surfaces import Surface

BATCH = 128  # dipoles at a time


@dataclass(frozen=True)
class Solution:
    """A head's boundary element matrix, as the low-rank product `patterns @ weights`."""

    scalp: Surface
    vertices: Array  # (v, 3) mm, of all surfaces
    patterns: Array  # (the scalp's vertices, rank)
    weights: Array  # (rank, v) from infinite-medium potentials to the patterns' sizes

    def fields(self, electrodes: Array, points: Array) -> Array:
        """Return the potentials (points, 3, electrodes) of unit dipoles along x, y and z.

        All positions (n, 3) are in mm. With w an electrode's row of the matrix, it reads Σ
        w(v)·(v − p) / |v − p|³ of a dipole at p. Split into Σ w·v/|…|³ − p·Σ w/|…|³, that is one
        matrix product for all three moments.
        """
        corners, shares = self.scalp.interpolation(electrodes)
        rows = np.einsum("ec,eck->ek", shares, self.patterns[corners]) @ self.weights
        vertices, points = self.vertices - self.scalp.centre, points - self.scalp.centre
        lifted = np.column_stack([vertices, np.ones(len(vertices))])
        mixing = (lifted[:, :, None] * rows.T[:, None]).reshape(len(lifted), -1).astype(np.float32)
        # left @ right is |v − p|² = −2 p·v + |p|² + |v|².
        right = np.column_stack([lifted, (vertices**2).sum(axis=1)]).T
        left = np.column_stack([-2 * points, (points**2).sum(axis=1), np.ones(len(points))])
        fields = np.empty((len(points), 3, len(electrodes)), np.float32)
        for first in range(0, len(points), BATCH):
            batch = slice(first, first + BATCH)
            squares = (left[batch] @ right).astype(np.float32)
            sums = (1 / (squares * np.sqrt(squares)) @ mixing).reshape(-1, 4, len(electrodes))
            fields[batch] = sums[:, :3] - points[batch, :, None] * sums[:, 3:]
        return fields
