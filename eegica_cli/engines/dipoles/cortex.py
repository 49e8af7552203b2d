"""Which cortex could make a scalp map.

A wide patch of cortex, or one in each hemisphere, has a smooth map. The single dipole that fits it
lies below the patch or between the two, often in the white matter or the thalamus. So a map is
compared with those of patches, and not named by where its dipole is. Lengths are MNI mm.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.fit import Head

if TYPE_CHECKING:
    from scipy import sparse

WIDTHS = (8.0, 20.0, 36.0, 56.0)  # of the patches, in a straight line
SPACING = 9.0  # between their centres
MIRROR = np.array([-1.0, 1.0, 1.0])
OTHER_FOLDS = 0.2  # the size of a patch's field in any direction, beside that of its own normals
LOPSIDED = 0.2  # how much stronger one side of a pair may be
MISFIT = 0.005  # the share of a map's variance that even its true patch does not explain
FREEDOM = 12  # how many independent numbers a map holds, whatever its number of sensors
VISIBILITY = 3  # a patch is as likely as its field on the scalp, for its area, to this power
LEAST_EXPLAINED = 0.7  # of a map's variance by the best patch; else it is of no patch
NEAREST_PIECES = 12


@dataclass(frozen=True)
class Cortex:
    """A cortical surface, cut into small pieces."""

    positions: Array  # (pieces, 3)
    normals: Array  # (pieces, 3), as long as the piece's area
    right: Array  # (pieces,) whether it is of the right hemisphere

    @cached_property
    def patches(self) -> tuple[sparse.csr_array, Array]:
        """The pieces (patches, pieces) that each patch holds, and each one's mirror image."""
        from scipy import sparse
        from scipy.spatial import KDTree

        on_left = self.positions[~self.right]
        centres = on_left[np.unique(np.round(on_left / SPACING), axis=0, return_index=True)[1]]
        on_right = self.positions[self.right]
        opposite = on_right[KDTree(on_right).query(centres * MIRROR)[1]]
        pieces = KDTree(self.positions)
        blocks = []
        for is_right, middles in ((False, centres), (True, opposite)):
            near = KDTree(middles).sparse_distance_matrix(
                pieces, max(WIDTHS) / 2, output_type="ndarray"
            )
            near = near[self.right[near["j"]] == is_right]
            for width in WIDTHS:
                inside = near[near["v"] <= width / 2]
                entries = np.ones(len(inside), np.float32), (inside["i"], inside["j"])
                blocks.append(sparse.csr_array(entries, (len(middles), len(self.positions))))
        patches = sparse.csr_array(sparse.vstack(blocks))
        count = patches.shape[0]
        return patches, np.roll(np.arange(count), count // 2)


def likely_cortex(cortex: Cortex, head: Head, maps: Array) -> Array:
    """Return each piece's probability (n, pieces) of making each of the maps (sensors, n).

    The candidates are patches of several widths, alone or with their mirror image. A candidate's
    maps are Gaussian with the covariance Σ = B·Bᵀ + MISFIT·I. The columns of B are the field of its
    normals; weaker fields along x, y and z, since no subject is folded like the template; and for a
    pair, the difference of its sides. As a map m has no scale, its likelihood is |Σ|^(-1/2) ·
    (mᵀΣ⁻¹m)^(-FREEDOM/2). A map that no candidate explains gets NaN.
    """
    patches, mirrored = cortex.patches
    left = np.arange(len(mirrored) // 2)
    single = _patch_fields(cortex, head)
    first = single[left]
    second = single[mirrored[left]] * np.array([1, *MIRROR], np.float32)[:, None]
    paired = np.concatenate([first + second, LOPSIDED * (first - second)[:, :1]], axis=1)
    candidates = np.concatenate([np.pad(single, ((0, 0), (0, 1), (0, 0))), paired])
    targets = maps - maps.mean(axis=0) if head.average_reference else maps
    targets = targets / np.maximum(np.linalg.norm(targets, axis=0), 1e-300)
    scores, explained = _fits(candidates, targets.astype(np.float32))

    # Cortex that the sensors hardly see seldom makes a component.
    areas = patches @ np.linalg.norm(cortex.normals, axis=1)
    visible = np.linalg.norm(single[:, 1:], axis=(1, 2)) / areas
    scores += VISIBILITY * np.log(np.concatenate([visible, visible[left]]).clip(1e-30))[:, None]
    odds = np.exp(scores - scores.max(axis=0))
    of_patches, of_pairs = odds[: len(single)], odds[len(single) :]
    of_patches = of_patches + np.vstack([of_pairs, of_pairs]) / 2
    of_pieces = patches.T @ (of_patches / patches.sum(axis=1)[:, None])
    of_pieces[:, explained < LEAST_EXPLAINED] = np.nan
    return (of_pieces / of_pieces.sum(axis=0)).T


def nearest_pieces(cortex: Cortex, points: Array) -> Array:
    """Return the rows (n, NEAREST_PIECES) of the pieces of cortex nearest to points (n, 3)."""
    from scipy.spatial import KDTree

    return KDTree(cortex.positions).query(points, NEAREST_PIECES)[1]


def _patch_fields(cortex: Cortex, head: Head) -> Array:
    """Return the fields (patches, 4, sensors) of each patch's normals, and along x, y and z."""
    from scipy.spatial import KDTree

    nodes = KDTree(transform(head.to_mni, head.grid.positions)).query(cortex.positions)[1]
    left_axes, _, right_axes = np.linalg.svd(head.to_mni[:3, :3])
    fields = (left_axes @ right_axes).astype(np.float32) @ head.fields[nodes]
    if head.average_reference:
        fields -= fields.mean(axis=2, keepdims=True)
    normals = cortex.normals.astype(np.float32)[:, None]
    areas = np.linalg.norm(normals, axis=2, keepdims=True)
    pieces = np.concatenate([normals @ fields, OTHER_FOLDS * areas * fields], axis=1)
    return (cortex.patches[0] @ pieces.reshape(len(pieces), -1)).reshape(-1, *pieces.shape[1:])


def _fits(fields: Array, targets: Array) -> tuple[Array, Array]:
    """Compare maps of unit length (sensors, n) with the candidates' fields.

    Returns the log-likelihoods (candidates, n), and the most that any explains of each map (n,).
    """
    columns = fields.shape[1]
    sizes = np.sqrt((fields**2).sum(axis=(1, 2), keepdims=True))
    fields = fields / np.maximum(sizes, 1e-30)
    # By Woodbury's identity, MISFIT·Σ⁻¹ = I − B·(BᵀB + MISFIT·I)⁻¹·Bᵀ.
    roots = np.linalg.cholesky(fields @ fields.transpose(0, 2, 1) + MISFIT * np.eye(columns))
    bases = np.linalg.inv(roots).astype(np.float32) @ fields
    explained = sum(np.square(bases[:, column] @ targets) for column in range(columns))
    breadth = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    misfit = np.maximum(1 - explained, MISFIT / 2)
    return -breadth[:, None] - FREEDOM / 2 * np.log(misfit), 1 - misfit.min(axis=0)
