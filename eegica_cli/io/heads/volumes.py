"""NIfTI volumes in MNI space."""

from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.mpa.projection import FIRST, lattice
from eegica_cli.errors import EegicaError
from eegica_cli.io import memory
from eegica_cli.io.text import read_table, require


def write_volume(
    path: Path, voxels: Array, spacing: float, values: Array, outside: float = 0
) -> None:
    """Write values (voxels, …) on the projection's grid as a NIfTI file."""
    import nibabel

    volume = np.full((*lattice(spacing).shape[:3], *values.shape[1:]), outside, np.float32)
    volume[tuple(np.round((voxels - FIRST) / spacing).astype(int).T)] = values
    affine = np.diag([spacing] * 3 + [1.0])
    affine[:3, 3] = FIRST
    image = nibabel.Nifti1Image(volume, affine)
    image.set_sform(affine, "mni")
    image.set_qform(affine, "mni")
    image.header.set_xyzt_units("mm")
    nibabel.save(image, path)


def _samples(path: Path, voxels: Array, spacing: float) -> Array:
    """Read a volume at 27 points within each voxel: (voxels, 27[, maps]); 0 beyond its edge."""
    import nibabel

    require(path)
    try:
        image: Any = nibabel.load(path)
        memory.require_room(8 * np.prod(image.shape, dtype=float), path, "Give a coarser volume.")
        volume = np.nan_to_num(np.asarray(image.dataobj, np.float32))
    except (nibabel.filebasedimages.ImageFileError, OSError, EOFError, ValueError) as error:
        raise EegicaError(f"{path}: is not a whole NIfTI file ({error}). Copy it again.") from None
    volume = volume[..., 0] if volume.shape[3:] == (1,) else volume
    points = voxels[:, None] + spacing / 3 * (np.indices((3, 3, 3)).reshape(3, -1).T - 1)
    index = np.round(nibabel.affines.apply_affine(np.linalg.inv(image.affine), points)).astype(int)
    within = ((index >= 0) & (index < volume.shape[:3])).all(axis=2)
    values = np.zeros((*within.shape, *volume.shape[3:]), np.float32)
    values[within] = volume[tuple(index[within].T)]
    return values


def read_mask(path: Path, voxels: Array, spacing: float) -> Array:
    """Return how much of each voxel a mask or probability map covers, from 0 to 1."""
    values = _samples(path, voxels, spacing)
    if values.ndim != 2:
        raise EegicaError(f"{path}: has several volumes. Give one mask.")
    return np.maximum(values, 0).mean(axis=1)


def read_atlas(path: Path, table: Path | None, voxels: Array, spacing: float) -> dict[str, Array]:
    """Return each region's share of each voxel, by the region's name.

    The atlas is a volume of labels, or a map for each region. Its table may count the maps from 0
    or from 1.
    """
    values = _samples(path, voxels, spacing)
    names = {}
    if table:
        listed = read_table(table, "index", "name")
        names = dict(zip(listed.integers("index"), listed["name"]))
    if values.ndim == 3:
        count = values.shape[2]
        first = int(set(names) != set(range(count)))
        if table and first and not set(names) >= set(range(1, count + 1)):
            raise EegicaError(f"{table}: must name each of the {count} maps of {path.name}.")
        certain = next((top for top in (1, 100, 255) if values.max() <= 1.01 * top), values.max())
        regions = dict(enumerate(values.mean(axis=1).T / certain, first))
    elif np.abs(values - values.round()).max() > 0.01:
        raise EegicaError(f"{path}: its values are not whole numbers, so it is no atlas of labels.")
    else:
        codes = values.round().astype(int)
        regions = {int(code): (codes == code).mean(axis=1) for code in np.unique(codes[codes > 0])}
    shares: dict[str, Array] = {}
    for code, share in regions.items():
        name = names.get(code, f"region {code}")
        shares[name] = shares.get(name, 0) + share
    return shares
