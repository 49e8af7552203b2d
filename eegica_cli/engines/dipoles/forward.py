"""From fitted dipoles onwards: the map that one would make, and the mean of several."""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.fit import Head
from eegica_cli.engines.dipoles.grid import SPACING, Grid
from eegica_cli.engines.dipoles.surfaces import unit


@dataclass(frozen=True)
class DipoleMap:
    """A component's map (sensors,) and the one that its dipole makes; EEG average-referenced."""

    measured: Array
    modelled: Array

    @property
    def rv(self) -> float:
        """The residual variance: |measured − modelled|² / |measured|²."""
        return float(np.sum((self.measured - self.modelled) ** 2) / np.sum(self.measured**2))


def dipole_map(head: Head, weights: Array, positions: Array, moments: Array) -> DipoleMap:
    """Project a dipole, or a pair, to the sensors, beside the map `weights` that it was fitted to.

    `positions` (2, 3) and `moments` (2, 3) are in MNI space, with NaN for a missing second dipole.
    Only the size is fitted again, since the moments that DIPFIT gives have a unit of their own.
    """
    fitted = np.isfinite(positions[:, 0])
    left_axes, _, right_axes = np.linalg.svd(head.to_mni[:3, :3])
    turned = moments[fitted] @ (left_axes @ right_axes)
    points = transform(np.linalg.inv(head.to_mni), positions[fitted])
    places = np.array([_place_of(head.grid, point) for point in points])
    modelled = np.einsum("nd,nds->s", turned, head.grid.at(head.fields, places))
    if head.average_reference:
        weights, modelled = weights - weights.mean(), modelled - modelled.mean()
    size = abs(weights @ modelled) / max(modelled @ modelled, 1e-300)
    return DipoleMap(weights, size * modelled)


def _place_of(grid: Grid, point: Array) -> Array:
    """Return the fractional indices (3,) at which the grid comes nearest to a point.

    The outer cells are squeezed against the skull, so they are searched for.
    """

    def offset(place: Array) -> Array:
        return point - grid.at(grid.positions, place[None])[0]

    nodes = grid.positions[grid.index[tuple(grid.starts.T)]]
    place = grid.starts[np.linalg.norm(nodes - point, axis=1).argmin()].astype(float)
    reach = 1.0
    for _ in range(100):
        tried = place + reach * offset(place) / SPACING
        if np.linalg.norm(offset(tried)) < np.linalg.norm(offset(place)):
            place = tried
        else:  # also off the grid, where the offset is NaN
            reach /= 2
    return place


def mean_dipole(
    positions: Array, moments: Array, weights: Array | None = None
) -> tuple[Array, Array]:
    """Return the mean position (2, 3) and direction (2, 3) of components' dipoles (n, 2, 3).

    The moments must have the signs that align the components' maps. Each counts with length 1, so
    the mean's length says how well they agree: 1 if all are parallel. If most components have a
    pair, the mean is that of the pairs. Else a pair counts as one dipole at its middle, and the
    second row is NaN.
    """
    located, paired = np.isfinite(positions[:, :, 0]).T
    weights = np.ones(len(positions)) if weights is None else weights

    def mean(vectors: Array, rows: Array) -> Array:
        return np.average(vectors, axis=0, weights=weights[rows])

    if paired.sum() > located.sum() / 2:
        return mean(positions[paired], paired), mean(unit(moments[paired]), paired)
    position, direction = np.full((2, 2, 3), np.nan)
    position[0] = mean(np.nanmean(positions[located], axis=1), located)
    direction[0] = mean(unit(np.nansum(moments[located], axis=1)), located)
    return position, direction
