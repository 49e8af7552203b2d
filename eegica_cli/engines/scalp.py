"""Maps as images on one disc, so that different caps can be compared and averaged."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array

CENTRE = np.array([0.0, -18.0, 0.0])  # MNI mm: Fpz, T7 and Oz are about level with it
PIXELS = 48
REACH = 1.15  # of an image; 1 is the head's outline
AXIS = np.linspace(-REACH, REACH, PIXELS)
RADII = np.hypot(*np.meshgrid(AXIS, AXIS))


def flatten(offsets: Array) -> Array:
    """Project offsets (n, 3) from the head's centre to points (n, 2) on a disc, seen from above.

    A point's radius is its angle from the vertex, with 1 for 90°.
    """
    sideways = np.hypot(offsets[:, 0], offsets[:, 1])
    radius = np.arctan2(sideways, offsets[:, 2]) / (np.pi / 2)
    return offsets[:, :2] * (radius / np.maximum(sideways, 1e-12))[:, None]


@dataclass(frozen=True)
class Layout:
    """Where a decomposition's channels are drawn. Without points, maps are drawn as bars."""

    channels: list[str]
    modality: str
    points: Array | None = None  # (channels, 2), NaN where unknown

    @cached_property
    def _sites(self) -> tuple[Array, Array]:
        """The channels' distinct places (sites, 2), and the matrix that averages those at each."""
        assert self.points is not None
        known = np.flatnonzero(np.isfinite(self.points[:, 0]))
        sites, site = np.unique(self.points[known].round(3), axis=0, return_inverse=True)
        pooling = np.zeros((len(sites), len(self.points)))
        pooling[site.ravel(), known] = 1
        return sites, pooling / pooling.sum(axis=1, keepdims=True)

    @cached_property
    def _interpolation(self) -> Array:
        """The matrix (pixels, sites) that interpolates values at the sites into an image."""
        from scipy.interpolate import RBFInterpolator

        sites = self._sites[0]
        pixels = np.stack(np.meshgrid(AXIS, AXIS), axis=-1).reshape(-1, 2)
        # Beyond the outermost sensors the value stays that of the rim.
        rim = np.hypot(*sites.T).max()
        pixels *= np.minimum(1, rim / RADII.ravel())[:, None]
        return RBFInterpolator(sites, np.eye(len(sites)), smoothing=1e-5)(pixels)

    def images(self, maps: Array) -> Array:
        """Interpolate maps (channels, n) into images (n, PIXELS, PIXELS), rows from back to front.

        EEG is average-referenced. A pair of planar gradiometers shows its RMS.
        """
        pooling = self._sites[1]
        values = np.sqrt(pooling @ maps**2) if self.modality == "grad" else pooling @ maps
        if self.modality == "eeg":
            values = values - values.mean(axis=0)
        return (self._interpolation @ values).T.reshape(-1, PIXELS, PIXELS)


def on_head(images: Array) -> Array:
    """Return the pixels (n, pixels) of images within the head's outline, centred and of RMS 1."""
    pixels = images[:, RADII <= 1]
    pixels = pixels - pixels.mean(axis=1, keepdims=True)
    return pixels / np.maximum(pixels.std(axis=1, keepdims=True), 1e-300)


def polarities(vectors: Array) -> Array:
    """Return the signs (n,) that make rows (n, features) most alike, whatever signs they had.

    They start as those of the first singular vector, and a row is flipped while it opposes the sum
    of the others. The largest value of the signed rows' sum is made positive.
    """
    signs = np.where(np.linalg.svd(vectors, full_matrices=False)[0][:, 0] < 0, -1.0, 1.0)
    total = signs @ vectors
    squares = (vectors**2).sum(axis=1)
    while (agreement := signs * (vectors @ total) - squares).min() < -1e-9 * squares.max():
        worst = agreement.argmin()
        total -= 2 * signs[worst] * vectors[worst]
        signs[worst] *= -1
    return signs * (1 if total[np.abs(total).argmax()] >= 0 else -1)


def local_polarities(vectors: Array, nearness: Array) -> Array:
    """Return the signs (n,) that make rows (n, features) most like the rows near them.

    `nearness` (n, n) weighs each pair. One sum over the whole brain, as in `polarities`, would
    leave to chance the sign of a map unlike that sum.
    """
    bonds = (vectors @ vectors.T) * (nearness + 1e-6)  # so that a lone row has a sign too
    np.fill_diagonal(bonds, 0)
    signs, pull = np.zeros((2, len(vectors)))
    row = np.abs(bonds).sum(axis=1).argmax()
    pull[row] = vectors[row, np.abs(vectors[row]).argmax()]
    for _ in vectors:  # grow from the surest, so that no two signs meet inside one source
        row = np.where(signs == 0, np.abs(pull), -1).argmax()
        signs[row] = -1 if pull[row] < 0 else 1
        pull += signs[row] * bonds[row]
    pull = bonds @ signs
    least = -1e-9 * np.abs(bonds).max()
    while (agreement := signs * pull).min() < least:
        row = agreement.argmin()
        signs[row] *= -1
        pull += 2 * signs[row] * bonds[row]
    return signs
