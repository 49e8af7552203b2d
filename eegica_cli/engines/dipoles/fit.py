"""Fitting many maps at once: a scan of the grid, then a search between its nodes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.grid import MARGIN, Grid

BATCH = 256
FINEST_STEP, PROBE = 1 / 8, 1 / 20  # of a cell
DIRECTIONS = np.vstack([np.eye(3), -np.eye(3)])
PRESSED = MARGIN + 0.5  # mm: a fit this shallow is held back by the inner skull
# A pair must be dipolar, halve the residual, gain this much, and lie this far apart (mm).
PAIR_RV, PAIR_GAIN, PAIR_DISTANCE = 0.15, 0.02, 30.0

Fields = Callable[[Array], Array]  # fractional indices (n, 3) -> (n, moments, sensors)


@dataclass(frozen=True)
class Head:
    """A head model: the lead fields of one set of sensors, on a grid of places in the brain."""

    grid: Grid
    fields: Array  # (nodes, 3, sensors) float32: a sensor's reading for a unit moment
    to_mni: Array  # (4, 4) from the grid's frame
    average_reference: bool


@dataclass(frozen=True)
class Dipoles:
    """The equivalent dipole of each map, or its mirrored pair of dipoles."""

    positions: Array  # (maps, 2, 3) MNI mm; the second is NaN unless a pair was fitted
    moments: Array  # (maps, 2, 3)
    rv: Array  # (maps,) residual variance: the share of a map that the fit leaves, 0 to 1
    inside: Array  # (maps,) false where a fit is pressed against the inner skull


def fit_dipoles(head: Head, maps: Array, bilateral: bool = False) -> Dipoles:
    """Fit an equivalent dipole to each column of maps (sensors, n).

    The place and moment q minimise the residual variance |map − L q|² / |map|², with L the lead
    field at that place. With `bilateral`, a pair mirrored about the midline takes a single dipole's
    place where it fits clearly better; the left one comes first.
    """
    grid, fields = head.grid, head.fields
    targets = maps.T.astype(float)
    if head.average_reference:
        fields = fields - fields.mean(axis=2, keepdims=True)
        targets = targets - targets.mean(axis=1, keepdims=True)
    sizes = np.maximum(np.linalg.norm(targets, axis=1), 1e-300)
    targets = (targets / sizes[:, None]).astype(np.float32)

    def single(places: Array) -> Array:
        return grid.at(fields, places)

    def pair(places: Array) -> Array:
        return np.concatenate([single(places), single(grid.mirrored(places))], axis=1)

    places = _locate(single, grid.starts, fields[grid.index[tuple(grid.starts.T)]], targets)
    rv, first = _residuals(single(places), targets)
    both = np.stack([places, np.full_like(places, np.nan)], axis=1)
    moments = np.stack([first, np.full_like(first, np.nan)], axis=1)
    if bilateral:
        starts = grid.starts[grid.starts[:, 0] > grid.index.shape[0] // 2 + 1]
        starts = starts[grid.index[tuple(grid.mirrored(starts).T)] >= 0]
        right = _locate(pair, starts, pair(starts), targets)
        left = grid.mirrored(right)
        pair_rv, pair_moments = _residuals(pair(right), targets)
        apart = np.linalg.norm(
            grid.at(grid.positions, right) - grid.at(grid.positions, left), axis=1
        )
        better = (pair_rv < np.minimum(rv / 2, PAIR_RV)) & (rv - pair_rv > PAIR_GAIN)
        better &= apart > PAIR_DISTANCE
        both[better] = np.stack([left, right], axis=1)[better]
        moments[better] = pair_moments.reshape(-1, 2, 3)[better, ::-1]
        rv[better] = pair_rv[better]
    fitted = np.isfinite(both[..., 0])
    positions = np.full_like(both, np.nan)
    depths = np.full(fitted.shape, np.inf)
    positions[fitted] = transform(head.to_mni, grid.at(grid.positions, both[fitted]))
    depths[fitted] = grid.at(grid.depths, both[fitted])
    # Moments turn with the map to MNI space, but are not stretched by it.
    left_axes, _, right_axes = np.linalg.svd(head.to_mni[:3, :3])
    moments = moments @ (left_axes @ right_axes).T * sizes[:, None, None]
    return Dipoles(positions, moments, rv.clip(0, 1), depths.min(axis=1) > PRESSED)


def _gram(fields: Array) -> Array:
    """Return L L' (n, moments, moments) of fields L (n, moments, sensors), plus a small ridge.

    The ridge is for moments that give no field, such as a radial one in MEG.
    """
    gram = (fields @ fields.transpose(0, 2, 1)).astype(float)
    ridge = 1e-6 * np.trace(gram, axis1=1, axis2=2) + 1e-300
    return gram + ridge[:, None, None] * np.eye(gram.shape[1])


def _residuals(fields: Array, targets: Array) -> tuple[Array, Array]:
    """Fit each map by its own fields, and return the residual variances and moments (n, moments).

    `fields` are (n, moments, sensors), and `targets` are maps (n, sensors) of unit length. Off the
    grid the residual variance is infinite, and the fields are overwritten.
    """
    valid = np.isfinite(fields[:, :, 0]).all(axis=1)
    fields[~valid] = 1
    overlap = (fields @ targets[:, :, None]).astype(float)
    moments = np.linalg.solve(_gram(fields), overlap)
    return np.where(valid, 1 - (moments * overlap).sum(axis=(1, 2)), np.inf), moments[..., 0]


def _locate(fields_at: Fields, starts: Array, fields: Array, targets: Array) -> Array:
    """Return the best place (n, 3) for each map (n, sensors), as fractional indices of the grid.

    The search begins at the best of the nodes `starts`, whose fields are `fields`.
    """
    whitener = np.linalg.inv(np.linalg.cholesky(_gram(fields)))
    bases = (whitener.clip(-1e30, 1e30).astype(np.float32) @ fields).transpose(1, 0, 2).copy()
    places = []
    for first in range(0, len(targets), BATCH):
        batch = targets[first : first + BATCH]
        explained = sum(np.square(batch @ basis.T) for basis in bases)
        near = _refine(fields_at, starts[np.argmax(explained, axis=1)].astype(float), batch)
        places.append(_polish(fields_at, near, batch))
    return np.concatenate(places)


def _refine(fields_at: Fields, places: Array, targets: Array) -> Array:
    """Move places (n, 3) to where they fit their maps better, by compass search.

    It takes the best of six steps along the axes, and halves the step when none is better.
    """
    best = _residuals(fields_at(places), targets)[0]
    steps = np.full(len(places), 0.5)
    for _ in range(60):
        active = np.flatnonzero(steps >= FINEST_STEP)
        if not active.size:
            break
        tries = places[active, None] + steps[active, None, None] * DIRECTIONS
        repeated = np.repeat(targets[active], len(DIRECTIONS), axis=0)
        rv = _residuals(fields_at(tries.reshape(-1, 3)), repeated)[0].reshape(len(active), -1)
        gains = rv.min(axis=1) < best[active] - 1e-6
        moved = active[gains]
        places[moved] = tries[gains, rv.argmin(axis=1)[gains]]
        best[moved] = rv.min(axis=1)[gains]
        steps[active[~gains]] /= 2
    return places


def _polish(fields_at: Fields, places: Array, targets: Array) -> Array:
    """Improve places (n, 3) by Gauss-Newton steps, and return them.

    These follow a slanting valley, where the compass search stalls.
    """

    def misfit(at: Array) -> tuple[Array, Array]:
        fields = fields_at(at)
        rv, moments = _residuals(fields, targets)
        return rv, targets - (moments[:, None] @ fields)[:, 0]

    best, residual = misfit(places)
    reach = np.ones(len(places))
    for _ in range(6):
        slopes = np.stack([misfit(places + PROBE * axis)[1] - residual for axis in np.eye(3)], 1)
        steps = -PROBE * np.linalg.solve(_gram(slopes), slopes @ residual[:, :, None])[..., 0]
        tried = places + (reach / np.maximum(1, np.abs(steps).max(axis=1)))[:, None] * steps
        rv, tried_residual = misfit(tried)
        gains = rv < best
        places[gains] = tried[gains]
        best[gains] = rv[gains]
        residual[gains] = tried_residual[gains]
        reach[~gains] /= 3
    return places
