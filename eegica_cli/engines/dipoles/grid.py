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
    index: Array  # (nx, ny, nz): each node's row, or -1. Symmetric about the midline in x
    positions: Array  # (nodes, 3)
    depths: Array  # (nodes,) below the inner skull
    starts: Array  # (n, 3) indices of the nodes whose neighbours all exist

    def cells(self, places: Array) -> tuple[Array, Array]:
        """Rows (n, 8) and weights (n, 8) that interpolate at fractional indices (n, 3)."""
        low = np.floor(places).astype(int).clip(0, np.array(self.index.shape) - 2)
        share = (places - low)[:, None]
        weights = np.where(CORNERS, share, 1 - share).prod(axis=2)
        return self.index[tuple((low[:, None] + CORNERS).T)].T, weights

    def at(self, values: Array, places: Array) -> Array:
        """Values (nodes, …) interpolated at fractional indices; NaN off the grid."""
        rows, weights = self.cells(places)
        weights = np.where((rows < 0) & (weights > 0), np.nan, weights).astype(values.dtype)
        flat = values.reshape(len(values), -1)
        return (weights[:, None] @ flat[rows]).reshape(len(places), *values.shape[1:])

    def mirrored(self, places: Array) -> Array:
        return np.column_stack([self.index.shape[0] - 1 - places[:, 0], places[:, 1:]])
