"""Names for sources and for places in MNI space, from the built-in atlas or from a user's.

The built-in one is Desikan and Killiany's (2006). `data/NOTICE.md` has its source and licence.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.cortex import Cortex, likely_cortex, nearest_pieces
from eegica_cli.engines.dipoles.fit import Head
from eegica_cli.engines.dipoles.surfaces import unit
from eegica_cli.io.heads import template
from eegica_cli.settings.dipoles import Atlased

FILE = Path(__file__).with_name("data") / "atlas.npz"
CORTEX_FILE = FILE.with_name("cortex.npz")
STEP = 2.0  # mm between the built-in atlas's voxels
DIPOLE_WIDTH = 16.0  # mm: a user's atlas names a dipole by this much of its surroundings
OUTSIDE = 0  # the built-in region of all that lies outside the brain
BASE = -0.5  # the skull's base begins 30° below the head's centre
LEAST_SHARE = 0.05
MOST_NAMES = 4
CREDIT = "the Desikan-Killiany atlas (Desikan et al. 2006)"


@dataclass(frozen=True)
class Anatomy:
    """How much of each of some places or sources lies in each region of an atlas."""

    names: list[str]
    shares: Array  # (places, regions)
    built_in: bool = True

    @classmethod
    def at(
        cls, points: Array, width: float = DIPOLE_WIDTH, settings: Atlased | None = None
    ) -> "Anatomy":
        """Name MNI points (n, 3), in mm, by the nearest cortex. NaN is nowhere.

        If `settings` have a user's atlas, they get its regions in a cube `width` mm across.
        """
        points = np.reshape(points, (-1, 3))
        known = np.isfinite(points).all(axis=1)
        if settings and settings.atlas:
            from eegica_cli.io.heads.volumes import read_atlas

            labels = Path(settings.atlas_labels) if settings.atlas_labels else None
            by_name = read_atlas(Path(settings.atlas), labels, points[known], width)
            shares = np.zeros((len(points), len(by_name)))
            shares[known] = np.reshape(list(by_name.values()), (len(by_name), known.sum())).T
            return cls(list(by_name), shares, built_in=False)
        names = built_in_atlas()[0]
        shares = np.zeros((len(points), len(names)))
        shares[known] = _nearest_cortex(points[known])
        return cls(names, shares)

    @classmethod
    def of_dipoles(
        cls, positions: Array, settings: Atlased, from_maps: Array | None = None
    ) -> "Anatomy":
        """Name the sources of dipole fits (n, 2, 3), whose second is NaN unless they are a pair.

        `from_maps` (n, regions) is what `cortex_of_maps` gave, with NaN where that is not known.
        It outranks the positions, except outside the brain and with a user's atlas.
        """
        both = cls.at(positions, DIPOLE_WIDTH, settings)
        counts = np.isfinite(positions[..., :1]).sum(axis=1).clip(1)
        shares = (both.shares[::2] + both.shares[1::2]) / counts
        if both.built_in and from_maps is not None:
            known = np.isfinite(from_maps[:, 0]) & (shares[:, OUTSIDE] == 0)
            shares[known] = from_maps[known]
        return replace(both, shares=shares)

    def text(self, weights: Array | None = None) -> str:
        """Name the places together, by weights or a mask (places,): `left precentral 62 %, …`.

        A user's names may hold commas and sides of any spelling, so they are `name 0.62; …`.
        """
        weights = np.ones(len(self.shares)) if weights is None else np.asarray(weights, float)
        return self._worded(weights @ self.shares / (weights.sum() or 1))

    def each(self) -> list[str]:
        """Name each place alone."""
        return [self._worded(row) for row in self.shares]

    def _worded(self, shares: Array) -> str:
        """List the regions with the largest shares (regions,), without repeating a side."""
        order = np.argsort(-shares, kind="stable")
        ranked = [at for at in order if shares[at] >= LEAST_SHARE]
        if not self.built_in:
            return "; ".join(f"{self.names[at]} {shares[at]:.2f}" for at in ranked)
        if ranked == [OUTSIDE]:
            return self.names[OUTSIDE]
        if not ranked and shares.any():
            return "no one region"
        parts, last_side = [], ""
        for at in ranked[:MOST_NAMES]:
            side, _, rest = self.names[at].partition(" ")
            parts.append(
                f"{rest if side == last_side else self.names[at]} {shares[at] * 100:.0f} %"
            )
            last_side = side if side in ("left", "right") else ""
        return ", ".join(parts)


def anatomy(points: Array, weights: Array | None = None) -> str:
    """Name the cortex nearest to one dipole (3,), or to several (n, 3) together."""
    return Anatomy.at(points).text(weights)


def cortex_of_maps(head: Head, maps: Array) -> Array:
    """Return each built-in region's probability (n, regions) of making the maps (sensors, n)."""
    cortex, regions = _template_cortex()
    belongs = regions[:, None] == np.arange(len(built_in_atlas()[0]))
    return likely_cortex(cortex, head, maps) @ belongs


def depth_below_vault(points: Array) -> Array:
    """Return how far MNI points (n, 3) are from the template's inner skull, in mm; NaN for NaN.

    The skull's base does not count, as no sensor lies beyond it.
    """
    from scipy.spatial import KDTree

    vertices = template.inner_skull().vertices
    downward = unit(vertices - template.CENTRE)[:, 2] < BASE
    known = np.isfinite(points).all(axis=1)
    depths = np.full(len(points), np.nan)
    depths[known] = KDTree(vertices[~downward]).query(points[known])[0]
    return depths


@cache
def built_in_atlas() -> tuple[list[str], Array, Array]:
    """Load the atlas: its names, its volume of labels, and its first voxel's position."""
    with np.load(FILE) as saved:
        return saved["names"].tolist(), saved["labels"], saved["first"]


@cache
def _template_cortex() -> tuple[Cortex, Array]:
    """Load the template's cortex, and the built-in region of each of its pieces."""
    with np.load(CORTEX_FILE) as saved:
        positions, normals = saved["positions"].astype(float), saved["normals"].astype(float)
        return Cortex(positions, normals, saved["right"]), saved["regions"]


def _nearest_cortex(points: Array) -> Array:
    """Return the regions' shares (n, regions) of the cortex that is nearest to each point."""
    names, labels, first = built_in_atlas()
    cortex, regions = _template_cortex()
    nearest = regions[nearest_pieces(cortex, points)]
    voxels = np.round((points - first) / STEP).astype(int).clip(0, np.array(labels.shape) - 1)
    nearest[labels[tuple(voxels.T)] == OUTSIDE] = OUTSIDE
    shares = np.zeros((len(points), len(names)))
    np.add.at(shares, (np.arange(len(points))[:, None], nearest), 1 / nearest.shape[1])
    return shares
