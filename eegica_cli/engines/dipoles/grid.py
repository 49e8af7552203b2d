"""A regular grid of lead fields whose outer nodes are drawn in to follow the inner skull."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from eegica_cli.engines import Array

SPACING = 5.0
MARGIN = 3.0  # closer to the inner skull than this, a BEM's fields are not accurate
CORNERS = np.array(list(product((0, 1), repeat=3)))


@dataclass(frozen=True)
class Grid:
    """The nodes at which lead fields are known, `SPACING` mm apart.

    A place on it is three fractional indices into `index`.
    """

    index: Array  # (nx, ny, nz): each node's row, or -1. Symmetric about the midline in x
    positions: Array  # (nodes, 3)
    depths: Array  # (nodes,) below the inner skull
    starts: Array  # (n, 3) indices of the nodes whose neighbours all exist

    def cells(self, places: Array) -> tuple[Array, Array]:
        """Return the nodes (n, 8) around places (n, 3), and their trilinear weights (n, 8).

        A node is given as its row of `positions`, or as -1 if it does not exist.
        """
        low = np.floor(places).astype(int).clip(0, np.array(self.index.shape) - 2)
        share = (places - low)[:, None]
        weights = np.where(CORNERS, share, 1 - share).prod(axis=2)
        return self.index[tuple((low[:, None] + CORNERS).T)].T, weights

    def at(self, values: Array, places: Array) -> Array:
        """Interpolate the nodes' values (nodes, …) at places (n, 3); NaN off the grid."""
        rows, weights = self.cells(places)
        weights = np.where((rows < 0) & (weights > 0), np.nan, weights).astype(values.dtype)
        flat = values.reshape(len(values), -1)
        return (weights[:, None] @ flat[rows]).reshape(len(places), *values.shape[1:])

    def mirrored(self, places: Array) -> Array:
        """Return places (n, 3) mirrored about the midline, into the other hemisphere."""
        return np.column_stack([self.index.shape[0] - 1 - places[:, 0], places[:, 1:]])
