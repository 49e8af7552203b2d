"""Build eegica_cli/io/heads/data/cortex.npz: the template's cortex, in pieces of about 5 mm.

    python tools/build_cortex.py

The surface is that of fsaverage5, which nilearn ships, halfway through the grey matter. Each piece
takes the name of its place in the built-in atlas, so run this again after `build_atlas.py`.
"""

import numpy as np
from nilearn.datasets import load_fsaverage
from scipy import ndimage
from scipy.spatial import KDTree

from eegica_cli.io.heads.atlas import CORTEX_FILE, STEP, built_in_atlas

PIECES = 2562  # of a hemisphere: the first so many vertices of fsaverage5 are evenly spread
NOT_CORTEX = "brain thalamus caudate putamen pallidum accumbens hippocampus amygdala brainstem"


def vertex_normals(vertices, triangles):
    """Return each vertex's outward normal, as long as its third of its triangles' area."""
    first, second, third = vertices[triangles.T]
    normals = np.zeros_like(vertices)
    for corners in triangles.T:
        np.add.at(normals, corners, np.cross(second - first, third - first) / 6)
    return normals


def hemisphere(meshes, side):
    """Return the positions, normals and regions of one hemisphere's pieces of cortex."""
    white, pial = meshes["white_matter"].parts[side], meshes["pial"].parts[side]
    vertices = (white.coordinates + pial.coordinates).astype(float) / 2
    sphere = meshes["sphere"].parts[side].coordinates
    normals = np.zeros((PIECES, 3))
    np.add.at(
        normals, KDTree(sphere[:PIECES]).query(sphere)[1], vertex_normals(vertices, white.faces)
    )

    names, labels, first = built_in_atlas()
    voxels = tuple(np.round((vertices[:PIECES] - first) / STEP).astype(int).T)
    # The surface is closed across the medial wall, which is no cortex.
    deep = np.array([name.split()[-1] in NOT_CORTEX.split() for name in names])
    kept = ~deep[labels[voxels]]
    usable = ~deep & [name.startswith(side) and "cerebellum" not in name for name in names]
    nearest = ndimage.distance_transform_edt(~usable[labels], return_indices=True)[1]
    regions = labels[tuple(nearest)][voxels]
    return vertices[:PIECES][kept], normals[kept], regions[kept]


def main():
    """Cut both hemispheres into named pieces, and save them in the package."""
    meshes = load_fsaverage("fsaverage5")
    halves = [hemisphere(meshes, side) for side in ("left", "right")]
    positions, normals, regions = map(np.concatenate, zip(*halves))
    np.savez_compressed(
        CORTEX_FILE,
        positions=positions.astype(np.float16),
        normals=normals.astype(np.float16),
        regions=regions,
        right=np.repeat([False, True], [len(half[0]) for half in halves]),
    )


if __name__ == "__main__":
    main()
