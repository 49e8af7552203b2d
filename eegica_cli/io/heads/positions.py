"""Where the electrodes are, on the template's scalp."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.engines import Array, scalp
from eegica_cli.engines.dipoles import coregistration as fitting
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.errors import EegicaError, UsageError, listing, nearest
from eegica_cli.io.bids.dataset import merged
from eegica_cli.io.heads import template
from eegica_cli.io.recordings.readers import reading
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.text import read_table, require
from eegica_cli.messages import collect, note, warn

FIDUCIALS = {
    "nasion": ("nas", "nasion", "fidnz"),
    "lpa": ("lpa", "fidt9"),
    "rpa": ("rpa", "fidt10"),
}
NOSE_ALONG_X = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")
NOSE_ALONG_Y = ("captrak", "elektaneuromag", "neuromagelektamegin", "chietiitab")
MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
NAMES_AGREE, MISPLACED = 20.0, 50.0  # mm from the standard position
SENSORS = {"meg": "mag", "grad": "grad"}  # the type that a MEG fit is drawn and localised by
TURN = fitting.affine_of(np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]), np.zeros(3))


class NoPositions(EegicaError):
    """The data has no sensor positions, which is no fault of it."""


@dataclass(frozen=True)
class GivenPositions:
    """Electrode positions as a file or a montage states them."""

    source: str
    points: dict[str, Array]  # mm, if the unit is right
    frame: str = ""  # "head" (MNE's), "mni", or unknown
    fiducials: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Cap:
    """Electrodes that have been placed on the template's head."""

    source: str
    mni: dict[str, Array]  # by channel, on the template's scalp
    head: dict[str, Array] | None = None  # as measured, in MNE's head frame, if that is known


def place_electrodes(opened: Opened, channels: Sequence[str], option: str | None) -> Cap:
    """Place these channels on the template's scalp.

    The positions are those of `option` (a value of `--positions`), of the recording, or of the
    channels' 10-05 names.
    """
    bipolar = template.bipolar_channels(channels)
    if len(bipolar) > len(channels) / 2:
        raise NoPositions(
            f"{opened.path}: its channels are bipolar ({listing(bipolar, 3)}), and so have no "
            "one position. Maps and dipoles need the recording in a common reference."
        )
    channels = [name for name in channels if name not in bipolar]
    measured = _measured(opened, channels, option)
    if measured is None:
        located = _match(channels, template.standard_positions())
        if len(located) < max(4, len(channels) / 2):
            raise NoPositions(
                f"{opened.path}: has no electrode positions, and only {len(located)} of its "
                f"{len(channels)} channels have a 10-05 name. Give --positions NAME|FILE."
            )
        points = template.scalp().project(np.array(list(located.values())))
        return Cap("the standard 10-05 names", dict(zip(located, points)))
    located = _match(channels, measured.points)
    if len(located) < 4 or fitting.is_flat(np.array(list(located.values()))):
        raise EegicaError(
            f"{measured.source}: has 3-D positions of too few of the channels "
            f"({listing(channels, 5)}). Correct it, or give other --positions."
        )
    return _coregister(measured, located)


def unaligned_positions(
    opened: Opened, channels: Sequence[str], option: str | None
) -> GivenPositions | None:
    """Return these channels' measured positions as they are given, in whatever axes and unit."""
    measured = _measured(opened, channels, option)
    return measured and GivenPositions(measured.source, _match(channels, measured.points))


def _match(channels: Sequence[str], points: Mapping[str, Array]) -> dict[str, Array]:
    """Return the channels' positions, matched by exact or plain name.

    Channels that share a plain name are bipolar, and get none.
    """
    plain = {template.plain_name(name): point for name, point in points.items()}
    shared = Counter(map(template.plain_name, channels))
    return {
        name: points[name] if name in points else plain[key]
        for name, key in zip(channels, map(template.plain_name, channels))
        if name in points or (key in plain and shared[key] == 1)
    }


def _measured(opened: Opened, channels: Sequence[str], option: str | None) -> GivenPositions | None:
    """Read the positions of `--positions`, electrodes.tsv or the header. None if there are none."""
    files = opened.recording.position_files(option)
    if files and files[0].suffix.lower() in (".tsv", ".csv"):
        table = _from_table(*files)
        if table.points or option:
            return table
    elif files and option:  # any others are KIT's, which the reader has applied
        require(files[0])
        with reading(files[0]):
            is_fif = files[0].suffix.lower() == ".fif"
            read = mne.channels.read_dig_fif if is_fif else mne.channels.read_custom_montage
            montage = read(files[0])
        # Other files do not say where the nose is, unless they have fiducials.
        known = montage.get_positions()["coord_frame"] == "head"
        return _from_montage(str(files[0]), montage, "head" if known else "")
    elif option:
        names = mne.channels.get_builtin_montages()
        wanted = option.lower().replace("standard_", "colin27_")
        name = next((builtin for builtin in names if builtin.lower() == wanted), None)
        if name is None:
            raise UsageError(
                f"--positions: '{option}' is no montage of MNE.{nearest(option, names)}"
            )
        return _from_montage(
            f"the montage {name}", mne.channels.make_standard_montage(name), "head"
        )
    in_header = {
        channel["ch_name"]: 1000 * channel["loc"][:3] for channel in opened.raw.info["chs"]
    }
    points = _known({name: in_header[name] for name in channels})
    return GivenPositions(opened.path.name, points, "head") if len(points) >= 4 else None


def _known(points: Mapping[str, Array]) -> dict[str, Array]:
    """Return the points that are finite and not the origin, which stands for unknown."""
    return {name: at for name, at in points.items() if np.isfinite(at).all() and np.any(at)}


def _from_montage(source: str, montage: mne.channels.DigMontage, frame: str) -> GivenPositions:
    """Return the electrodes and fiducials of one of MNE's montages."""
    given = montage.get_positions()
    fiducials = {key: 1000 * given[key] for key in FIDUCIALS if given[key] is not None}
    return GivenPositions(source, _known(template.montage_points(montage)), frame, fiducials)


def _from_table(path: Path, *system_files: Path) -> GivenPositions:
    """Read electrodes.tsv, with the unit, axes and fiducials of its coordsystem.json."""
    table, system = read_table(path, "name", "x", "y"), merged(system_files)
    scale = MILLIMETRES.get(str(system.get("EEGCoordinateUnits")).strip().lower(), 1.0)
    coordinates = np.column_stack([table.numbers(axis) for axis in "xyz"]) * scale
    points = _known(dict(zip(table["name"], coordinates)))
    if any(
        not np.array_equal(points.get(label, at), at, True)
        for label, at in zip(table["name"], coordinates)
    ):
        raise EegicaError(f"{path}: names an electrode twice. Keep one row for each.")
    landmarks = {name.lower(): point for name, point in points.items()}
    frame = str(system.get("EEGCoordinateSystem", "")).strip().lower()
    for kind in ("Fiducials", "AnatomicalLandmark"):
        listed = system.get(f"{kind}Coordinates")
        landmark_frame = system.get(f"{kind}CoordinateSystem", frame)
        if isinstance(listed, dict) and str(landmark_frame).strip().lower() == frame:
            unit = MILLIMETRES.get(str(system.get(f"{kind}CoordinateUnits")).lower(), scale)
            landmarks |= _known({name.lower(): unit * _point(at) for name, at in listed.items()})
    fiducials = {
        fiducial: landmarks[label]
        for fiducial, names in FIDUCIALS.items()
        for label in names
        if label in landmarks
    }
    if frame in NOSE_ALONG_X:
        points, fiducials = (
            {name: transform(TURN, point) for name, point in group.items()}
            for group in (points, fiducials)
        )
    if frame.startswith(("mni", "icbm", "fsaverage", "talairach", "acpc")):
        return GivenPositions(path.name, points, "mni")
    is_head_frame = frame in NOSE_ALONG_X + NOSE_ALONG_Y
    return GivenPositions(path.name, points, "head" if is_head_frame else "", fiducials)


def _point(value: Any) -> Array:
    """Return a point (3,) of a sidecar. A placeholder, such as `n/a`, gives NaN."""
    try:
        return np.array(value, float).reshape(3)
    except (TypeError, ValueError):
        return np.full(3, np.nan)


def _coregister(measured: GivenPositions, located: dict[str, Array]) -> Cap:
    """Scale and turn measured electrodes onto the template, by their names or the cap's shape."""
    names, points = list(located), np.array(list(located.values()))
    frame = measured.frame
    corners = np.reshape(list(measured.fiducials.values()), (-1, 3))
    if len(corners) == 3 and np.linalg.matrix_rank(corners[1:] - corners[0]) == 2:
        to_head = fitting.head_frame(*(measured.fiducials[key] for key in FIDUCIALS))
        points, frame = transform(to_head, points), "head"
    radius = fitting.fit_sphere(points)[1]
    if not 50 < radius < 140:
        factors = (f for f in (1e-3, 1e-2, 0.1, 10, 100) if 60 < radius * f < 125)
        factor = next(factors, 1000 if 60 < radius * 1000 < 125 else 90 / radius)
        note(
            f"{measured.source}: the head's radius would be {radius:.3g} mm. Scaled by "
            f"{factor:.3g}."
        )
        points = points * factor
    affine, misplaced = _by_names(measured.source, names, points, frame)
    if affine is None:
        affine = _by_shape(measured.source, names, points, frame)
    kept = [at for at, name in enumerate(names) if name not in misplaced]
    names, points = [names[at] for at in kept], points[kept]
    mni = template.scalp().project(transform(affine, points))
    upright = frame == "head" and not _is_turned(affine)
    return Cap(
        measured.source, dict(zip(names, mni)), dict(zip(names, points)) if upright else None
    )


def _is_turned(affine: Array) -> bool:
    """Say whether a transform turns or mirrors any axis by more than about 40°."""
    return bool((np.diag(affine[:3, :3]) < 0.75 * np.linalg.norm(affine[:3, :3], axis=0)).any())


def _by_names(
    source: str, names: list[str], points: Array, frame: str
) -> tuple[Array | None, list[str]]:
    """Fit the transform to MNI by the electrodes' 10-05 names, which fix the axes for certain.

    Returns the affine (None if the names do not serve), and the electrodes that are astray.
    """
    standard = _match(names, template.standard_positions())
    if len(standard) < max(5, len(names) / 4):
        return None, []
    given = points[[names.index(name) for name in standard]]
    target = np.array(list(standard.values()))
    if fitting.is_flat(target):
        return None, []
    affine = fitting.similarity(given, target)
    distance = np.linalg.norm(transform(affine, given) - target, axis=1)
    if np.median(distance) > NAMES_AGREE:
        if len(standard) > 0.8 * len(names):
            raise EegicaError(
                f"{source}: its positions do not fit the channels' 10-05 names in any orientation. "
                "Check the order of its rows, or give --positions fsaverage_1005."
            )
        return None, []
    near = distance < MISPLACED
    misplaced = [name for name, is_near in zip(standard, near) if not is_near]
    if misplaced:
        warn(f"{source}: {listing(misplaced)} lie far from their 10-05 places, and are left out.")
    if near.sum() >= 12:
        affine = fitting.general_affine(given[near], target[near])
    if _is_turned(affine):
        how = "mirrored" if np.linalg.det(affine) < 0 else "turned"
        say = warn if frame else note
        say(f"{source}: its axes are {how}. The 10-05 names set them right.")
    return affine, misplaced


def _by_shape(source: str, names: list[str], points: Array, frame: str) -> Array:
    """Fit the transform to MNI that lays a cap with known axes onto the template's scalp."""
    if not frame:
        raise EegicaError(
            f"{source}: nothing says where the nose is: no coordinate system, fiducials or 10-05 "
            "names. State EEGCoordinateSystem in coordsystem.json, or add rows NAS, LPA and RPA."
        )
    start = template.head_to_mni() if frame == "head" else np.eye(4)
    points = transform(start, points)
    centre, radius = fitting.fit_sphere(points)
    upward = (points - centre).mean(axis=0)
    front = [
        point[1] - centre[1]
        for name, point in zip(names, points)
        if template.plain_name(name)[:2] == "fp"
    ]
    if upward[2] < 0.6 * np.linalg.norm(upward) or min(front, default=radius) < radius / 2:
        raise EegicaError(
            f"{source}: in its declared axes the cap is not on top of the head, or faces the wrong "
            "way. Correct the coordinate system, or add rows NAS, LPA and RPA."
        )
    crown = template.scalp().vertices[template.scalp().vertices[:, 2] > -20]
    crown_centre, crown_radius = fitting.fit_sphere(crown)
    scale = crown_radius / radius
    sized = fitting.affine_of(scale * np.eye(3), crown_centre - scale * centre)
    return fitting.onto_surface(transform(sized, points), template.scalp()) @ sized @ start


def electrodes_of(opened: Opened) -> list[str]:
    """Return all EEG channels, bad ones too, so that subjects with one cap share one head."""
    return [name for name, kind in opened.types.items() if kind == "eeg"]


def layout_of(
    opened: Opened, channels: list[str], modality: str, option: str | None
) -> scalp.Layout:
    """Return where these channels lie in a scalp map. It has no points if that is unknown."""
    offsets = np.full((len(channels), 3), np.nan)
    if modality == "eeg":
        try:
            cap = place_electrodes(opened, electrodes_of(opened), option)
        except NoPositions:
            return scalp.Layout(channels, modality)
        for row, name in enumerate(channels):
            offsets[row] = cap.mni.get(name, np.nan) - scalp.CENTRE
    elif modality in SENSORS:
        sensors = {sensor["ch_name"]: sensor["loc"][:3] for sensor in opened.raw.info["chs"]}
        helmet = _known(
            {name: sensors[name] for name in sensors if opened.types[name] in ("mag", "grad")}
        )
        if len(helmet) >= 4:
            centre = fitting.fit_sphere(np.array(list(helmet.values())))[0]
            for row, name in enumerate(channels):
                if opened.types[name] == SENSORS[modality]:
                    offsets[row] = helmet.get(name, np.nan) - centre
    if np.isfinite(offsets[:, 0]).sum() < 5:
        return scalp.Layout(channels, modality)
    points = scalp.flatten(offsets)
    if modality != "eeg":
        points *= scalp.REACH / np.nanmax(np.hypot(*points.T))
    return scalp.Layout(channels, modality, points)


def display_info(
    opened: Opened, channels: list[str], types: Mapping[str, str], highpass: float, lowpass: float
) -> mne.Info:
    """Return the MNE header of a decomposition, with positions so that MNE can draw its maps."""
    info = opened.raw.info.copy()
    with info._unlock():
        info["projs"], info["comps"], info["bads"] = [], [], []  # unmixing is of the data as stored
        info["highpass"] = max(info["highpass"], highpass)
        info["lowpass"] = min(info["lowpass"], lowpass or np.inf)
    info = mne.pick_info(info, [info["ch_names"].index(name) for name in channels])
    retyped = {
        name: types[name]
        for name, kind in zip(channels, info.get_channel_types())
        if kind != types[name]
    }
    info.set_channel_types(retyped, on_unit_change="ignore")
    eeg = [name for name in channels if types[name] == "eeg"]
    if eeg and not info["dig"]:
        try:
            with collect(alone=True):
                cap = place_electrodes(opened, eeg, None)
        except EegicaError:
            return info  # `dipoles` and `plot` will say why
        to_head = np.linalg.inv(template.head_to_mni())
        points = {name: transform(to_head, point) / 1000 for name, point in cap.mni.items()}
        info.set_montage(
            mne.channels.make_dig_montage(points, coord_frame="head"), on_missing="ignore"
        )
    return info
