"""Head models and their lead fields, built by MNE and kept in the user's cache folder.

The default head is the same for everyone, so its solution is shipped: see `tools/build_head.py`.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np
import scipy
from filelock import FileLock
from platformdirs import user_cache_path

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles import coregistration as fitting
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.fit import PRESSED, Head
from eegica_cli.engines.dipoles.grid import Grid
from eegica_cli.engines.dipoles.solution import Solution
from eegica_cli.engines.dipoles.surfaces import Surface, ball, fitted_grid, outer_skull
from eegica_cli.errors import EegicaError
from eegica_cli.io.checksums import checksum
from eegica_cli.io.files import digest, replacing
from eegica_cli.io.heads import template
from eegica_cli.io.heads.positions import Cap
from eegica_cli.io.recordings.readers import reading
from eegica_cli.io.text import require
from eegica_cli.messages import note
from eegica_cli.settings.dipoles import BUILT_IN_HEADS, DipoleSettings

if TYPE_CHECKING:
    from mne.bem import ConductorModel

MODEL_VERSION = 3
SHIPPED = Path(__file__).with_name("data") / "head.npz"
VERTICES = {"scalp": 1000, "skull": 800, "brain": 1300}
SOFT_TISSUE = 0.3  # S/m
DIPFIT_SOFT_TISSUE, DIPFIT_SKULL = 0.33, 0.0041  # of its standard boundary element model
FIFF = mne.io.constants.FIFF
LAYERS = (FIFF.FIFFV_BEM_SURF_ID_HEAD, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_BRAIN)
# From MNE's units (per A·m) to µV, pT and pT/m per nA·m.
EEG_UNIT, MEG_UNIT = 1e-3, 1e3
Arrays = dict[str, Array]
_writing_nothing = ContextVar("writing nothing", default=False)
_unwritten: dict[Path, Arrays] = {}  # the latest head that was built meanwhile


@contextmanager
def cache_left_alone() -> Iterator[None]:
    """Inside the block, read the user's cache of heads but add no file to it."""
    token = _writing_nothing.set(True)
    try:
        yield
    finally:
        _writing_nothing.reset(token)


def _cached(kind: str, key: Sequence[object], build: Callable[[], Arrays]) -> Arrays:
    """Return arrays from the user's cache, and build them first if they are not there.

    Of many processes that want them, one builds and the others wait.
    """
    folder = Path(os.environ.get("EEGICA_CACHE") or user_cache_path("eegica"))
    path = folder / f"{kind}-{digest(MODEL_VERSION, mne.__version__, *key)}.npz"

    def stored() -> Arrays | None:
        # zipfile and NumPy have many ways of saying that a file is damaged.
        with suppress(Exception), path.open("rb") as file, np.load(file) as saved:
            return dict(saved)
        return None

    arrays = stored()
    if arrays is None and _writing_nothing.get():
        if path not in _unwritten:
            arrays = build()
            _unwritten.clear()  # one head is tens of MB
            _unwritten[path] = arrays
        return _unwritten[path]
    if arrays is None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_suffix(".lock")):
                if (arrays := stored()) is None:
                    arrays = build()
                    with replacing(path) as temporary:
                        np.savez(temporary, allow_pickle=False, **arrays)
        except OSError as error:
            note(f"{folder} cannot be written ({error.strerror}). Set EEGICA_CACHE to save time.")
    return arrays or build()


def _bem_surfaces(
    surfaces: Sequence[Surface], conductivities: Sequence[float]
) -> list[dict[str, object]]:
    """Describe the scalp, outer skull and inner skull as MNE's solver takes them."""
    return [
        mne.surface.complete_surface_info(
            {
                "id": layer,
                "sigma": sigma,
                "coord_frame": FIFF.FIFFV_COORD_MRI,
                "rr": surface.vertices / 1000,
                "tris": surface.triangles,
                "np": len(surface.vertices),
                "ntri": len(surface.triangles),
            }
        )
        for layer, sigma, surface in zip(LAYERS, conductivities, surfaces)
    ]


def conductivities_of(settings: DipoleSettings) -> tuple[float, float]:
    """Return the conductivities (S/m) of the template's skull, and of its brain and scalp."""
    if settings.head == "dipfit":
        return DIPFIT_SKULL, DIPFIT_SOFT_TISSUE
    return settings.skull_conductivity, SOFT_TISSUE


def template_bem(skull_conductivity: float, soft_tissue: float = SOFT_TISSUE) -> ConductorModel:
    """Solve the template's three-layer boundary element model for these conductivities (S/m)."""
    inner, scalp = template.inner_skull(), template.scalp()
    layers = [
        scalp.remesh(VERTICES["scalp"]),
        outer_skull(inner, scalp, VERTICES["skull"]),
        inner.remesh(VERTICES["brain"]),
    ]
    with mne.use_log_level("error"):
        surfaces = _bem_surfaces(layers, (soft_tissue, skull_conductivity, soft_tissue))

        def solve() -> Arrays:
            bem = mne.make_bem_solution(surfaces)
            return {key: np.asarray(value) for key, value in bem.items() if key != "surfs"}

        parts = _cached("bem", [skull_conductivity, soft_tissue], solve)
    scalars = {key: value if value.ndim else value.item() for key, value in parts.items()}
    return mne.bem.ConductorModel(surfs=surfaces, **scalars)


def electrode_info(points: Array) -> mne.Info:
    """Make an MNE header of electrodes at these points (n, 3) in mm, taken as the head frame."""
    names = [f"E{index}" for index in range(len(points))]
    info = mne.create_info(names, 1000.0, "eeg")
    return info.set_montage(
        mne.channels.make_dig_montage(dict(zip(names, points / 1000)), coord_frame="head"),
        verbose="error",
    )


def forward(
    info: mne.Info, conductor: ConductorModel, points: Array, head_to_model: Array | None = None
) -> Array:
    """Compute the fields (points, 3, channels) of unit dipoles at points (n, 3), in mm.

    The points are in the model's frame. One that MNE finds outside the inner skull gets NaN.
    """
    affine = np.eye(4) if head_to_model is None else head_to_model.copy()
    affine[:3, 3] /= 1000
    eeg = "eeg" in info.get_channel_types()
    with mne.use_log_level("error"):
        normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
        metres = points / 1000
        if eeg and conductor["is_sphere"]:  # MNE divides by the distance from the centre
            metres[np.linalg.norm(metres - conductor["r0"], axis=1) < 1e-9, 2] += 1e-6
        sources = mne.setup_volume_source_space(pos={"rr": metres, "nn": normals})
        solution = mne.make_forward_solution(
            info, mne.Transform("head", "mri", affine), sources, conductor, meg=not eeg, eeg=eeg
        )
    gain = solution["sol"]["data"].reshape(solution["nchan"], -1, 3).transpose(1, 2, 0)
    fields = np.full((len(points), *gain.shape[1:]), np.nan, np.float32)
    fields[solution["src"][0]["vertno"]] = affine[:3, :3] @ gain * (EEG_UNIT if eeg else MEG_UNIT)
    return fields


def grid_arrays(
    inner: Surface, fields_at: Callable[[Array], Array], to_mni: Array, templated: bool = True
) -> Arrays:
    """Lay a grid of sources within an inner skull, and compute the fields of its nodes."""
    from scipy.spatial import KDTree

    grid = fitted_grid(inner)
    fields = fields_at(grid.positions)
    # MNE drops a node that a fold of the skull puts outside. It takes its neighbour's place.
    kept = np.flatnonzero(np.isfinite(fields[:, 0, 0]))
    stand_in = kept[KDTree(grid.positions[kept]).query(grid.positions)[1]]
    moved = {"positions": grid.positions[stand_in], "fields": fields[stand_in]}
    if templated:  # the template's skull is loose at its base, where eye sources settle
        beyond = template.beyond_brain(transform(to_mni, grid.positions))
        moved["depths"] = np.minimum(grid.depths, PRESSED + template.BRAIN_SLACK - beyond)
    return asdict(grid) | moved | {"to_mni": to_mni}


def solution_of(bem: ConductorModel) -> Solution:
    """Take from the template's solved model what gives potentials on the scalp, at full rank."""
    scalp = template.surface_of(bem["surfs"][0], template.CENTRE)
    vertices = 1000 * np.vstack([layer["rr"] for layer in bem["surfs"]])
    factors = np.repeat(bem["source_mult"] / (4 * np.pi), [layer["np"] for layer in bem["surfs"]])
    rows = bem["solution"][: len(scalp.vertices)] * factors * EEG_UNIT * 1000**2  # for mm
    return Solution(scalp, vertices, np.eye(len(rows)), rows)


def _template_arrays(electrodes: Array, conductivities: tuple[float, float]) -> Arrays:
    """Return the template's grid with its fields at these electrodes, as `grid_arrays` does.

    The grid is shipped, and so is the solution for the usual skull.
    """
    with np.load(SHIPPED) as saved:
        grid = {name: saved[name].astype(int) for name in ("index", "starts")}
        grid |= {name: saved[name].astype(float) for name in ("positions", "depths")}
        if conductivities == conductivities_of(DipoleSettings()):
            vertices, patterns = saved["vertices"], saved["patterns"].T * saved["steps"]
            scalp = Surface(vertices[: len(patterns)], saved["triangles"], template.CENTRE)
            solution = Solution(scalp, vertices, patterns, saved["weights"])
        else:
            solution = solution_of(template_bem(*conductivities))
    return grid | {"fields": solution.fields(electrodes, grid["positions"]), "to_mni": np.eye(4)}


def _head(arrays: Arrays, rows: list[int], eeg: bool) -> Head:
    """Make a head from a grid's arrays, with the fields of only these rows of sensors."""
    grid = Grid(*(arrays[name] for name in ("index", "positions", "depths", "starts")))
    return Head(grid, arrays["fields"].take(rows, axis=2), arrays["to_mni"], eeg)


def sphere_model(points: Array) -> tuple[ConductorModel, Array]:
    """Fit MNE's four shells to electrodes (n, 3). Returns them, and the electrodes moved on."""
    centre, radius = fitting.fit_sphere(points)
    model = mne.make_sphere_model(centre / 1000, radius / 1000, verbose="error")
    return model, ball(centre, radius).project(points)


def eeg_head(cap: Cap, channels: Sequence[str], settings: DipoleSettings) -> Head:
    """Return the head model for some of a cap's channels. The whole cap's lead field is cached."""
    names = sorted(cap.mni)
    points = np.array([cap.mni[name] for name in names]).round(3)
    measured = None
    if settings.trans and cap.head is None:
        raise EegicaError(
            "--trans needs electrodes measured in the head frame, but these are from "
            f"{cap.source}. "
            "Leave it out, and they are laid on the head's scalp."
        )
    if settings.trans and cap.head:
        measured = np.array([cap.head[name] for name in names]).round(3)

    def build() -> Arrays:
        if settings.head in ("template", "dipfit"):
            return _template_arrays(points, conductivities_of(settings))
        if settings.head == "sphere":
            sphere, on_sphere = sphere_model(points)
            inner = ball(1000 * sphere["r0"], 1000 * sphere["layers"][0]["rad"])
            return grid_arrays(
                inner, lambda at: forward(electrode_info(on_sphere), sphere, at), np.eye(4)
            )
        bem, inner, to_mni = _own_head(settings, layers=3)
        if measured is None:
            electrodes = transform(np.linalg.inv(to_mni), points)
        else:
            electrodes = transform(_own_transform(settings), measured)
        skin = template.surface_of(bem["surfs"][0], inner.centre)
        if measured is not None and np.median(np.abs(skin.depth(electrodes))) > 10:
            raise EegicaError(
                f"{settings.trans}: leaves the electrodes over 10 mm from the scalp of "
                f"{settings.head}. Check that both are this subject's."
            )
        info = electrode_info(skin.project(electrodes))
        return grid_arrays(inner, lambda at: forward(info, bem, at), to_mni, templated=False)

    key = [points, measured, _identity(settings), settings.skull_conductivity]
    return _head(_cached("eeg", key, build), [names.index(name) for name in channels], True)


def meg_head(info: mne.Info, channels: Sequence[str], settings: DipoleSettings) -> Head:
    """Return the head model for MEG: a sphere within the template's skull, or the subject's BEM."""
    info = mne.pick_info(info, mne.pick_types(info, meg=True, ref_meg=True, exclude=[]))
    names = [
        info["ch_names"][at] for at in mne.pick_types(info, meg=True, ref_meg=False, exclude=[])
    ]
    shape = np.array([1000 * point["r"] for point in info["dig"] or []]).reshape(-1, 3)

    def build() -> Arrays:
        if settings.head not in BUILT_IN_HEADS:
            if not settings.trans:
                raise EegicaError("MEG needs --trans with --head FILE.")
            bem, inner, to_mni = _own_head(settings, layers=1)
            return grid_arrays(
                inner, lambda at: forward(info, bem, at, _own_transform(settings)), to_mni, False
            )
        to_mni, crown = template.head_to_mni(), shape[shape[:, 2] > 10]
        if len(crown) >= 30:
            sample = transform(to_mni, crown[:: 1 + len(crown) // 500])
            to_mni = fitting.onto_surface(sample, template.scalp()) @ to_mni
        to_head, skull = np.linalg.inv(to_mni), template.inner_skull()
        vertices = transform(to_head, skull.vertices)
        inner = Surface(vertices, skull.triangles, transform(to_head, skull.centre))
        sphere = mne.make_sphere_model(
            fitting.fit_sphere(vertices)[0] / 1000, None, verbose="error"
        )
        return grid_arrays(inner, lambda at: forward(info, sphere, at), to_mni)

    sensors = [
        (channel["ch_name"], int(channel["coil_type"]), channel["loc"]) for channel in info["chs"]
    ]
    key = [sensors, info["dev_head_t"]["trans"], shape, _identity(settings)]
    return _head(_cached("meg", key, build), [names.index(name) for name in channels], False)


def projected(
    head: Head,
    projectors: Sequence[mne.Projection],
    channels: list[str],
    mixed: set[str],
    count: int,
) -> Head:
    """Apply SSP projectors to a head's fields, and keep its first `count` channels.

    `channels` names all of the head's channels, and `mixed` those that the projectors act on.
    """
    vectors = []
    for data in (projector["data"] for projector in projectors):
        for row in data["data"]:
            weights = dict(zip(data["col_names"], row))
            vectors.append([weights.get(name, 0) * (name in mixed) for name in channels])
    basis = scipy.linalg.orth(np.array(vectors, float).T, 1e-2)  # MNE's limit for alike projectors
    matrix = np.eye(len(channels)) - basis @ basis.T
    if head.average_reference:
        matrix -= matrix.mean(axis=1, keepdims=True)
    return replace(head, fields=head.fields @ matrix[:count].T.astype(np.float32))


def head_files(settings: DipoleSettings) -> list[Path]:
    """List the files of a subject's own head model; none for a built-in one."""
    names = [
        name for name in (settings.head, settings.trans) if name not in (None, *BUILT_IN_HEADS)
    ]
    return [Path(name) for name in names if name]


def _identity(settings: DipoleSettings) -> list[str]:
    """Return what tells one head model from another in the cache: checksums, or its name."""
    for path in head_files(settings):
        require(path)
    return [checksum(path) for path in head_files(settings)] or [settings.head]


def _own_transform(settings: DipoleSettings) -> Array:
    """Read `--trans` as an affine (4, 4) in mm from the head's frame to the MRI's."""
    with reading(Path(str(settings.trans))):
        trans = mne.read_trans(settings.trans)
    frames = {trans["from"], trans["to"]}
    if frames != {FIFF.FIFFV_COORD_HEAD, FIFF.FIFFV_COORD_MRI}:
        raise EegicaError(f"{settings.trans}: is not between head and MRI. Give the -trans.fif.")
    affine = template.in_millimetres(trans)
    return affine if trans["from"] == FIFF.FIFFV_COORD_HEAD else np.linalg.inv(affine)


def _own_head(settings: DipoleSettings, layers: int) -> tuple[ConductorModel, Surface, Array]:
    """Read a subject's BEM. Returns it, its inner skull, and the affine onto the template's."""
    with reading(Path(settings.head)):
        surfaces = mne.read_bem_surfaces(settings.head)
        if len(surfaces) < layers:
            raise EegicaError(f"{settings.head}: EEG needs a BEM of three layers. Give one.")
        bem = mne.make_bem_solution(surfaces)
    vertices, skull = 1000 * bem["surfs"][-1]["rr"], template.inner_skull()
    centre, template_centre = (
        (points.min(0) + points.max(0)) / 2 for points in (vertices, skull.vertices)
    )
    scales = np.ptp(skull.vertices, axis=0) / np.ptp(vertices, axis=0)
    to_mni = fitting.affine_of(np.diag(scales), template_centre - scales * centre)
    for _ in range(50):
        to_mni = fitting.general_affine(vertices, skull.project(transform(to_mni, vertices)))
    return bem, template.surface_of(bem["surfs"][-1], centre), to_mni


def dipfit_sphere_to_mni() -> Array:
    """Return the affine (4, 4) from DIPFIT's spherical frame to MNI, by the 10-10 positions.

    That frame has a radius of 85 mm, and x points to the nose.
    """
    cap = template.montage_points(mne.channels.make_standard_montage("easycap-M1", head_size=0.085))
    standard = template.standard_positions()
    names = [name for name in cap if name.lower() in standard]
    spherical = np.array([[cap[name][1], -cap[name][0], cap[name][2]] for name in names])
    return fitting.general_affine(spherical, np.array([standard[name.lower()] for name in names]))
