"""A decomposition's stored dipoles."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.derivatives.tables import OfComponents, column
from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.io.heads.atlas import Anatomy, depth_below_vault
from eegica_cli.io.heads.template import bipolar_channels
from eegica_cli.io.text import read_json
from eegica_cli.settings.dipoles import Atlased, DipoleSettings

DIPOLAR_BELOW = 0.15
DEEP_FROM = 35.0  # mm: little cortex lies deeper, and none that the scalp sees well
DEEP = "deep: likely a wide or two-sided source"
ANATOMY = "The cortex that could make the map, with each region's share; or regions of --atlas"
DEPTH = "Distance from the inner skull, not counting its base"


@dataclass(frozen=True)
class DipoleFacts(Facts):
    """What the dipoles' record says of the positions and the head that were used."""

    positions: str  # where the sensors' positions are from, in words
    positions_of: str | None  # the recording whose sidecars gave them, if any did
    head: str  # the head model, in words


@dataclass(frozen=True, kw_only=True)
class DipoleTable(OfComponents):
    """Each component's equivalent dipole, or pair of dipoles."""

    suffix = "dipoles"
    xyz: Array = column("MNI position", "mm")
    rv: Array = column("Fraction of the map's variance that the dipole leaves unexplained")
    inside_brain: Array = column(
        "False if the fit is at the inner skull, or off the brain", "", bool
    )
    moment_xyz: Array = column("Moment for 1 µV (MEG: 1 pT, or pT/m) of the component", "nAm")
    mri_xyz: Array | None = column("Position in the MRI frame of the subject's own head", "mm")
    xyz2: Array | None = column("MNI position of a pair's second dipole", "mm")
    moment_xyz2: Array | None = column("Moment of a pair's second dipole", "nAm")
    anatomy: Array | None = column(ANATOMY, kind=str)
    depth: Array | None = column(DEPTH, "mm")
    note: Array | None = column("What to bear in mind about the position", kind=str)


def dipole_table(
    fitted: Dipoles, settings: DipoleSettings, mri: Array | None, cortex: Array | None
) -> DipoleTable:
    """Return the table of these dipoles, with their anatomy and depth. See `write_dipoles`."""
    paired = settings.bilateral or bool(np.isfinite(fitted.positions[:, 1]).any())
    depths = depth_below_vault(fitted.positions[:, 0])
    deep = (depths > DEEP_FROM) & (fitted.rv < DIPOLAR_BELOW) & fitted.inside
    return DipoleTable(
        component=np.arange(len(fitted.rv)),
        xyz=fitted.positions[:, 0],
        rv=fitted.rv,
        inside_brain=fitted.inside,
        moment_xyz=fitted.moments[:, 0],
        mri_xyz=mri,
        xyz2=fitted.positions[:, 1] if paired else None,
        moment_xyz2=fitted.moments[:, 1] if paired else None,
        anatomy=np.array(Anatomy.of_dipoles(fitted.positions, settings, cortex).each()),
        depth=depths,
        note=np.where(deep, DEEP, ""),
    )


def write_dipoles(
    stage: Path,
    path: Path,
    fitted: Dipoles,
    settings: DipoleSettings,
    mri: Array | None,
    cortex: Array | None = None,
) -> None:
    """Write the dipoles' table into a staging folder.

    `mri` (components, 3) are the positions (mm) in the subject's own head, if that was used.
    `cortex` (components, regions) is what `cortex_of_maps` gave. It is kept for naming clusters.
    """
    dipole_table(fitted, settings, mri, cortex).stage(stage, path)
    if cortex is not None:
        np.savez_compressed(stage / sibling(path, "dipoles.npz").name, cortex=np.float32(cortex))


def read_cortex(beside: Path) -> Array | None:
    """Read each region's probability (components, regions) of making a decomposition's maps.

    Returns None for dipoles that were kept from DIPFIT, or fitted before release 3.
    """
    if not (path := sibling(beside, "dipoles.npz")).is_file():
        return None
    with np.load(path) as saved:
        return saved["cortex"]


def read_dipoles(beside: Path) -> Dipoles:
    """Read the dipoles of the decomposition that `beside` is a file of."""
    table = DipoleTable.read(beside)
    positions, moments = (
        np.stack([first, first * np.nan if second is None else second], axis=1)
        for first, second in ((table.xyz, table.xyz2), (table.moment_xyz, table.moment_xyz2))
    )
    return Dipoles(positions, moments, table.rv, table.inside_brain)


def source_names(beside: Path) -> list[str]:
    """Return the anatomy of each of a decomposition's components, with its note if it has one."""
    table = DipoleTable.read(beside)
    if table.note is None or table.anatomy is None:  # an earlier release named the dipole's place
        return Anatomy.of_dipoles(read_dipoles(beside).positions, Atlased()).each()
    return [f"{name} ({note})" if note else name for name, note in zip(table.anatomy, table.note)]


def fitted_bipolar_channels(path: Path, record: Record) -> bool:
    """Tell whether the dipoles of this record took a bipolar channel for an electrode."""
    left_out = " ".join(text for text in record.warnings if "have no position" in text)
    if record.settings.get("keep-dipfit") or left_out.endswith(" more."):
        return False
    if not (decomposition := sibling(path, "decomposition.json")).is_file():
        return False
    channels = read_json(decomposition)["Channels"]
    return any(name not in left_out for name in bipolar_channels(channels))
