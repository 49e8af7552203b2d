"""The template head that ships inside MNE: fsaverage, whose MRI frame is MNI. Lengths are mm."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.surfaces import Surface

FOLDER = Path(mne.__file__).parent / "data" / "fsaverage"
NILEARN_BRAIN = "mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"
CENTRE = np.array([0.0, -20.0, 8.0])
BRAIN_SLACK = 4.0  # how far outside the template's brain a dipole still counts as inside
OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
EARS = {"a1", "a2", "m1", "m2", "tp9", "tp10"}


def surface_of(bem_surface: Any, centre: Array) -> Surface:
    """Return one of MNE's BEM surfaces in mm, about this centre."""
    return Surface(1000 * bem_surface["rr"].astype(float), bem_surface["tris"], centre)


@cache
def inner_skull() -> Surface:
    """Return the template's inner skull."""
    (surface,) = mne.read_bem_surfaces(FOLDER / "fsaverage-inner_skull-bem.fif", verbose="error")
    return surface_of(surface, CENTRE)


@cache
def scalp() -> Surface:
    """Return the template's scalp."""
    (surface,) = mne.read_bem_surfaces(FOLDER / "fsaverage-head.fif", verbose="error")
    return surface_of(surface, CENTRE)


@cache
def anatomy() -> tuple[Array, Array]:
    """Return nilearn's MNI brain at 1 mm, zero outside, and its first voxel's position."""
    import nibabel

    spec = find_spec("nilearn")  # its file is read directly, as importing it takes seconds
    path = Path(str(spec and spec.origin)).parent / "datasets" / "data" / NILEARN_BRAIN
    if path.exists():
        image = nibabel.load(path)
    else:
        from nilearn.datasets import load_mni152_template

        image = load_mni152_template()
    volume = np.asarray(image.dataobj).astype(np.float32)
    volume /= volume.max()
    volume[volume < 0.05] = 0
    return volume, image.affine[:3, 3]


def beyond_brain(points: Array) -> Array:
    """Return how far points (n, 3) lie outside the template's brain; 0 within."""
    from scipy import ndimage

    volume, origin = anatomy()
    brain = ndimage.binary_fill_holes(volume[::2, ::2, ::2])
    distances = ndimage.distance_transform_edt(~brain, 2)
    return ndimage.map_coordinates(distances, ((points - origin) / 2).T, order=1, mode="nearest")


def in_millimetres(transform: mne.Transform) -> Array:
    """Return one of MNE's transforms as an affine in mm."""
    affine = np.array(transform["trans"])
    affine[:3, 3] *= 1000
    return affine


@cache
def head_to_mni() -> Array:
    """Return the affine from MNE's head frame to MNI, for the template's head."""
    return in_millimetres(mne.read_trans(FOLDER / "fsaverage-trans.fif", verbose="error"))


def plain_name(name: str) -> str:
    """Return an electrode's name alone: `EEG Fp1-REF` and `FP1.` are `fp1`, and `T3` is `t7`."""
    text = re.sub(r"^(eeg|e|pol|\d+)[\s_:-]+", "", name.strip().lower())
    text = re.split(r"[\s_:/-]", text)[0].strip(".")
    return OLD_NAMES.get(text, text)


def comparable_names(caps: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return several caps' plain names, or their own if plain ones would not tell them apart."""
    plain = [list(map(plain_name, cap)) for cap in caps]
    distinct = all(len(set(cap)) == len(cap) for cap in plain)
    return plain if distinct else [list(map(str, cap)) for cap in caps]


def is_bipolar_eog(name: str) -> bool:
    """Say whether a name is that of a vertical or horizontal pair, as `VEOG` is and `VEOGU` not."""
    return bool(
        re.fullmatch(r"(eeg|eog|pol)?([vh]eog?|eog[vh])", re.sub(r"[\W_]", "", name.lower()))
    )


def _between_ears(names: Sequence[str]) -> list[str]:
    """Return the channels like `A2-A1`, unless their second ear is the reference of most."""
    ends = {name: plain_name(name.rpartition("-")[2]) for name in names if "-" in name}
    uses = Counter(ends.values())
    return [
        name
        for name, end in ends.items()
        if len({plain_name(name), end} & EARS) == 2 and uses[end] <= len(names) / 2
    ]


def bipolar_channels(names: Sequence[str]) -> list[str]:
    """Return the channels that are the difference of two electrodes, and so have no one place.

    Those are VEOG, HEOG and `A2-A1`, and the ones named like `F7-T7` unless all have one reference.
    Ears and mastoids count as one reference.
    """
    auxiliary = [name for name in names if is_bipolar_eog(name)] + _between_ears(names)
    ends = {name: plain_name(name.rpartition("-")[2]) for name in names if "-" in name}
    electrodes = set(map(plain_name, standard_positions())) - EARS
    ends = {name: end for name, end in ends.items() if end in electrodes - {plain_name(name)}}
    paired = {name: end for name, end in ends.items() if plain_name(name) in electrodes}
    if len(paired) <= len(ends) / 2:  # an amplifier's input and its electrode: `A1-Fp1`, `C3-Oz`
        return auxiliary
    usual = Counter(paired.values()).most_common(1)
    common = usual[0][0] if usual and usual[0][1] > len(names) / 2 else None
    return [name for name, end in paired.items() if end != common] + auxiliary


def montage_points(montage: mne.channels.DigMontage) -> dict[str, Array]:
    """Return a montage's electrodes in mm, by name."""
    return {name: 1000 * point for name, point in montage.get_positions()["ch_pos"].items()}


@cache
def standard_positions() -> dict[str, Array]:
    """Return the 10-05 positions, with mastoids and earlobes, by plain name."""
    return {
        plain_name(name): point
        for montage in ("colin27_1005", "fsaverage_1005")
        for name, point in montage_points(mne.channels.make_standard_montage(montage)).items()
    }
