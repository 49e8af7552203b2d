"""Names for places in MNI space, from the built-in atlas or from a user's.

The built-in one is Desikan and Killiany's (2006). `data/NOTICE.md` has its source and licence.
"""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.settings.dipoles import Atlased

FILE = Path(__file__).with_name("data") / "atlas.npz"
STEP = 2.0  # mm between the built-in atlas's voxels
DIPOLE_WIDTH = 16.0  # mm: a dipole is named by this much of its surroundings
LEAST_SHARE = 0.05
MOST_NAMES = 4
CREDIT = "the Desikan-Killiany atlas (Desikan et al. 2006)"


@dataclass(frozen=True)
class Anatomy:
    """How much of each of some places lies in each region of an atlas."""

    names: list[str]
    shares: Array  # (places, regions)
    built_in: bool = True

    @classmethod
    def at(
        cls,
        points: Array,
        width: float = DIPOLE_WIDTH,
        atlas: str | None = None,
        labels: str | None = None,
    ) -> "Anatomy":
        """Look up places `width` mm across, around MNI points (n, 3) in mm. NaN is nowhere.

        `atlas` and `labels` are the files of `--atlas` and `--atlas-labels`.
        """
        points = np.reshape(points, (-1, 3))
        known = np.isfinite(points).all(axis=1)
        if atlas:
            from eegica_cli.io.heads.volumes import read_atlas

            by_name = read_atlas(
                Path(atlas), Path(labels) if labels else None, points[known], width
            )
            names, known_shares = (
                list(by_name),
                np.reshape(list(by_name.values()), (len(by_name), known.sum())).T,
            )
        else:
            names, known_shares = _built_in_shares(points[known], width)
        shares = np.zeros((len(points), len(names)))
        shares[known] = known_shares
        return cls(names, shares, not atlas)

    @classmethod
    def of_dipoles(cls, positions: Array, settings: Atlased) -> "Anatomy":
        """Look up dipole fits (n, 2, 3), whose second dipole is NaN unless they are a pair."""
        both = cls.at(positions, DIPOLE_WIDTH, settings.atlas, settings.atlas_labels)
        counts = np.isfinite(positions[..., :1]).sum(axis=1).clip(1)
        return replace(both, shares=(both.shares[::2] + both.shares[1::2]) / counts)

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
        ranked = [at for at in np.argsort(-shares, kind="stable") if shares[at] >= LEAST_SHARE]
        if not self.built_in:
            return "; ".join(f"{self.names[at]} {shares[at]:.2f}" for at in ranked)
        if ranked == [0]:
            return self.names[0]
        parts, last_side = [], ""
        for at in ranked[:MOST_NAMES]:
            side, _, rest = self.names[at].partition(" ")
            parts.append(
                f"{rest if side == last_side else self.names[at]} {shares[at] * 100:.0f} %"
            )
            last_side = side if side in ("left", "right") else ""
        return ", ".join(parts)


def anatomy(points: Array, weights: Array | None = None) -> str:
    """Name the built-in atlas's regions at one dipole (3,), or at several (n, 3) together."""
    return Anatomy.at(points).text(weights)


@cache
def _built_in() -> tuple[list[str], Array, Array]:
    """Load the atlas: its names, its volume of labels, and its first voxel's position."""
    with np.load(FILE) as saved:
        return saved["names"].tolist(), saved["labels"], saved["first"]


def _built_in_shares(points: Array, width: float) -> tuple[list[str], Array]:
    """Return the regions' names, and their shares of the brain in a ball around each point.

    Region 0 takes the points outside the brain.
    """
    names, labels, first = _built_in()
    steps = np.indices((9, 9, 9)).reshape(3, -1).T - 4
    lengths = np.linalg.norm(steps, axis=1)
    ball = steps[np.argsort(lengths)[: (lengths <= 4).sum()]] * width / 8  # its centre comes first
    index = np.round((points[:, None] + ball - first) / STEP).astype(int)
    regions = labels[tuple(np.moveaxis(index.clip(0, np.array(labels.shape) - 1), -1, 0))]
    cells = np.arange(len(points))[:, None] * len(names) + regions
    counts = np.bincount(cells.ravel(), minlength=len(points) * len(names)).reshape(-1, len(names))
    outside = regions[:, 0] == 0
    counts[outside] = 0
    counts[:, 0] = outside
    return names, counts / counts.sum(axis=1, keepdims=True)
