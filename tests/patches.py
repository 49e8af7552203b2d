"""Patches of cortex on fsaverage5, with their true lobes, to plant as sources."""

from functools import cache

import numpy as np
from nilearn.datasets import load_fsaverage
from scipy import sparse
from scipy.spatial import KDTree

from eegica_cli.io.heads.atlas import STEP, built_in_atlas

LOBES = {
    "frontal": ("frontal", "pars ", "precentral", "paracentral", "anterior cingulate"),
    "parietal": ("parietal", "postcentral", "supramarginal", "precuneus", "cingulate"),
    "temporal": ("temporal", "fusiform", "entorhinal", "parahippocampal"),
    "occipital": ("occipital", "lingual", "cuneus", "pericalcarine"),
    "insula": ("insula",),
}


def lobe_of(anatomy):
    """The lobe of the first region that is named; empty if that is no cortex."""
    first = anatomy.split(",")[0]
    return next((lobe for lobe, parts in LOBES.items() if any(p in first for p in parts)), "")


@cache
def surface():
    """The white matter's vertices, normals as long as their areas, lobes, and edges' lengths."""
    mesh = load_fsaverage("fsaverage5")["white_matter"].parts
    vertices = np.vstack([mesh["left"].coordinates, mesh["right"].coordinates]).astype(float)
    triangles = np.vstack([mesh["left"].faces, mesh["right"].faces + len(vertices) // 2])
    a, b, c = vertices[triangles.T]
    normals = np.zeros_like(vertices)
    for corners in triangles.T:
        np.add.at(normals, corners, np.cross(b - a, c - a) / 6)
    names, labels, first = built_in_atlas()
    regions = labels[tuple(np.round((vertices - first) / STEP).astype(int).T)]
    starts, ends = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    lengths = np.linalg.norm(vertices[starts] - vertices[ends], axis=1)
    edges = sparse.csr_matrix((lengths, (starts, ends)))
    return vertices, normals, np.array([lobe_of(name) for name in names])[regions], edges


def patch(centre, width, both_sides):
    """The vertices within `width` / 2 mm of a place, along the surface; a list for each side."""
    vertices, _, lobes, edges = surface()
    cortex = np.flatnonzero(lobes != "")
    places = np.array([centre, np.multiply(centre, [-1, 1, 1])][: 1 + both_sides])
    middles = cortex[KDTree(vertices[cortex]).query(places)[1]]
    distances = sparse.csgraph.dijkstra(edges, indices=middles, limit=width / 2)
    return [np.flatnonzero(np.isfinite(row) & (lobes != "")) for row in distances]
