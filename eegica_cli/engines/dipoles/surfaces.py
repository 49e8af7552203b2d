"""Closed surfaces that can be seen whole from their centre, as a skull and a scalp can."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.grid import MARGIN, SPACING, Grid

CANDIDATES = 24


def unit(vectors: Array) -> Array:
    """Scale vectors (…, 3) to length 1. A zero vector stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def sphere_mesh(count: int) -> tuple[Array, Array]:
    """Return evenly spread unit vectors (count, 3), and the outward triangles between them."""
    height = 1 - (2 * np.arange(count) + 1) / count
    angle = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    ring = np.sqrt(1 - height**2)
    points = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    triangles = scipy.spatial.ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles


@dataclass(frozen=True)
class Surface:
    """A closed mesh of triangles in mm, which each ray from its centre crosses once."""

    vertices: Array  # (n, 3)
    triangles: Array  # (t, 3) indices
    centre: Array  # (3,)

    @cached_property
    def _tree(self) -> scipy.spatial.KDTree:
        """A search tree of the directions from the centre to each triangle's middle."""
        return scipy.spatial.KDTree(unit(self.vertices[self.triangles].mean(axis=1) - self.centre))

    @cached_property
    def _inverses(self) -> Array:
        """For each triangle, the matrix that writes a direction as a mix of its corners."""
        return np.linalg.pinv((self.vertices[self.triangles] - self.centre).transpose(0, 2, 1))

    def _pierced(self, directions: Array) -> Array:
        """Return the triangle that each unit vector (n, 3) from the centre points through."""
        near = self._tree.query(directions, CANDIDATES)[1]
        mixes = np.einsum("ncij,nj->nci", self._inverses[near], directions)
        best = (mixes.min(axis=2) / np.abs(mixes).sum(axis=2)).argmax(axis=1)
        return near[np.arange(len(near)), best]

    def interpolation(self, points: Array) -> tuple[Array, Array]:
        """Return the three vertices around each point (n, 3) near the surface, and their weights.

        Both are (n, 3). The weights sum to 1, and interpolate values at the vertices.
        """
        directions = unit(points - self.centre)
        triangles = self._pierced(directions)
        mixes = np.einsum("nij,nj->ni", self._inverses[triangles], directions)
        return self.triangles[triangles], mixes / mixes.sum(axis=1, keepdims=True)

    def cast(self, directions: Array) -> tuple[Array, Array]:
        """Follow unit vectors (n, 3) from the centre to the surface.

        Returns the distance (n,) in mm, and the outward normal (n, 3) there.
        """
        planes = self._inverses[self._pierced(directions)].sum(axis=1)
        return 1 / (planes * directions).sum(axis=1), unit(planes)

    def depth(self, points: Array) -> Array:
        """Return how many mm each point (n, 3) lies inside; negative outside.

        It is exact near the surface.
        """
        offsets = points - self.centre + 1e-9
        directions = unit(offsets)
        radius, normals = self.cast(directions)
        return (radius - np.linalg.norm(offsets, axis=1)) * (normals * directions).sum(axis=1)

    def project(self, points: Array, depth: float = 0.0) -> Array:
        """Move points (n, 3) along their rays from the centre, to `depth` mm below the surface."""
        directions = unit(points - self.centre)
        radius, normals = self.cast(directions)
        slant = np.maximum((normals * directions).sum(axis=1), 0.4)
        return self.centre + directions * (radius - depth / slant)[:, None]

    def remesh(self, count: int) -> Surface:
        """Return the same surface with `count` vertices, in evenly spread directions."""
        directions, triangles = sphere_mesh(count)
        return Surface(self.project(self.centre + directions), triangles, self.centre)


def ball(centre: Array, radius: float) -> Surface:
    """Return a sphere as a fine mesh."""
    directions, triangles = sphere_mesh(4000)
    return Surface(centre + radius * directions, triangles, centre)


def outer_skull(inner: Surface, scalp: Surface, count: int) -> Surface:
    """Estimate the outer skull, with `count` vertices, as halfway from inner skull to scalp.

    The bone is made no thicker than 8 mm, since at the face and neck the scalp is far away.
    """
    directions, triangles = sphere_mesh(count)
    below, above = inner.cast(directions)[0], scalp.cast(directions)[0]
    radius = below + np.minimum((above - below) / 2, 8)
    return Surface(inner.centre + radius[:, None] * directions, triangles, inner.centre)


def fitted_grid(inner: Surface) -> Grid:
    """Return the grid that fills an inner skull, with its outer nodes drawn in to `MARGIN` deep."""
    from scipy.ndimage import binary_dilation

    reach = np.ceil(np.abs(inner.vertices - inner.centre).max(axis=0) / SPACING).astype(int) + 2
    shape = tuple(2 * reach + 1)
    nodes = inner.centre + SPACING * (np.indices(shape).reshape(3, -1).T - reach)
    depths = np.concatenate([inner.depth(part) for part in np.array_split(nodes, 20)])
    inside = (depths > MARGIN / 2).reshape(shape)
    used = binary_dilation(inside, np.ones((3, 3, 3))).ravel()
    positions = nodes[used]
    shallow = depths[used] < MARGIN
    positions[shallow] = inner.project(positions[shallow], MARGIN)
    index = np.where(used, np.cumsum(used) - 1, -1).reshape(shape)
    return Grid(index, positions, np.maximum(depths[used], MARGIN), np.argwhere(inside))
