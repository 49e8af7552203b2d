"""What sources and clusters are called, and channels that spoil a dipole fit."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from eegica_cli.io.heads import template
from eegica_cli.simulate.fields import Scalp
from tests.patches import lobe_of, patch, surface
from tests.support import CAP, Planted, eegica, one, places, statuses, table

# Centre, width in mm, and whether it is in both hemispheres.
PATCHES = {
    "occipital": ((25, -88, -8), 40, True),
    "temporal": ((52, -18, 5), 30, True),
    "frontal": ((-30, 35, 38), 15, False),
}


def decompose(planted, maps, subject="01", channels=CAP):
    planted.write(planted.signal(500)[: len(channels)], f"sub-{subject}_task-t", list(channels))
    file = planted.root.with_name(f"{subject}.mat")
    labels = np.array(channels, object)
    savemat(file, {"labels": labels, "mixing": maps, "unmixing": np.linalg.pinv(maps)})
    eegica("ica", planted.root, f"--subject {subject} --from", file)


def patch_map(scalp, centre, width, both_sides):
    vertices, normals = surface()[:2]
    rows = np.concatenate(patch(centre, width, both_sides))
    field = sum(scalp.field(vertices[row], normals[row])[0] for row in rows)
    return field / field.std()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Six subjects with the three patches, and a dipole of their own somewhere at the back."""
    planted, scalp = Planted(tmp_path_factory.mktemp("anatomy") / "data", 32), Scalp(CAP)
    shared = [patch_map(scalp, *planted_patch) for planted_patch in PATCHES.values()]
    strays = [
        (-35, -50, 50),
        (35, -45, 52),
        (0, -40, 66),
        (0, -75, 48),
        (-25, -25, 64),
        (30, -70, 44),
    ]
    for number, (place, moment) in enumerate(zip(strays, np.tile(np.eye(3), (2, 1))), 1):
        maps = np.column_stack([*shared, scalp.dipole(np.array(place), moment)[0]])
        decompose(planted, maps + 0.01 * planted.rng.standard_normal(maps.shape), f"{number:02d}")
    eegica("study precluster", planted.root, "--measure dipoles --components", everyone(6, 4))
    return planted.root


def everyone(subjects, components):
    return ",".join(f"{s:02d}:{c}" for s in range(1, subjects + 1) for c in range(components))


def test_a_two_sided_source_is_named_for_its_cortex_and_not_its_dipole(study):
    dipoles = table(study, "sub-01*_dipoles.tsv")
    assert np.abs(dipoles["x"][:2]).max() < 15  # between the hemispheres
    assert [lobe_of(text) for text in dipoles["anatomy"][:3]] == list(PATCHES)
    assert {"left", "right"} <= set(dipoles["anatomy"][1].split())
    assert "right" not in dipoles["anatomy"][2]
    assert "wide or two-sided" in dipoles["note"][1]
    assert dipoles["note"][2] == "n/a"
    skull = template.inner_skull().depth(places(dipoles)[2:])
    assert dipoles["depth"][2:] == pytest.approx(skull, abs=2)
    assert dipoles["depth"][1] > 45


def test_clusters_take_their_members_names_and_left_overs_are_called_so(study):
    said = eegica("study cluster", study, "--clusters 4 --repeats 0 --resamples 0").output
    members, centroids = table(study, "*_clusters.tsv"), table(study, "*_centroids.tsv")
    *shared, stray = members["cluster"][:4].astype(int)
    assert [lobe_of(text) for text in centroids["anatomy"][shared]] == list(PATCHES)
    assert centroids["map_agreement"][shared].min() > 0.98
    assert np.flatnonzero(["left-overs" in note for note in centroids["note"]]) == [stray]
    assert f"only left-overs are in cluster {stray}" in said
    assert "wide or two-sided" in centroids["note"][shared[1]]


@pytest.fixture
def dipolar():
    scalp, rng = Scalp(CAP), np.random.default_rng(1)
    truth = [(-40, -20, 50), (35, 10, 40), (10, -80, 20), (-30, 35, 20), (45, -45, 25)]
    maps, truth = zip(*(scalp.dipole(np.array(at), rng.normal(0, 1, 3)) for at in truth))
    return np.column_stack(maps), np.array(truth)


def test_the_difference_of_the_ears_is_no_electrode(dipolar, tmp_path):
    maps, truth = dipolar
    planted, names = Planted(tmp_path / "data", 33), [f"EEG {name}-LE" for name in CAP]
    planted.mixing = np.eye(33)
    ears = maps[CAP.index("TP10")] - maps[CAP.index("TP9")]
    decompose(planted, np.vstack([maps, ears]), channels=[*names, "EEG A2-A1"])
    assert "left out of the fit: EEG A2-A1" in eegica("dipoles", planted.root).output
    assert np.abs(places(table(planted.output, "*_dipoles.tsv")) - truth).max() < 1

    path = one(planted.output, "*_dipoles.json")
    record = json.loads(path.read_bytes()) | {"Release": 2}
    path.write_text(json.dumps(record))
    assert statuses("dipoles", planted.root) == ["skipped"]  # it says that it left them out
    path.write_text(json.dumps(record | {"Warnings": []}))
    assert statuses("dipoles", planted.root) == ["done"]


def test_which_names_are_bipolar():
    odd = ["vEOG", "EOG-H", "M2-M1"]
    assert template.bipolar_channels([*CAP, *odd, "VEOGU", "EOG1"]) == odd
    assert template.bipolar_channels([f"{name}-A1" for name in (*CAP, "A2")]) == []


def test_a_channel_that_no_dipole_explains_is_named(dipolar, tmp_path):
    maps, planted = dipolar[0], Planted(tmp_path / "data", 32)
    decompose(planted, maps + 0.02 * planted.rng.standard_normal(maps.shape))
    maps[CAP.index("PO9")] -= 1.5 * maps[CAP.index("C4")]  # against another reference
    decompose(planted, maps, "02")
    assert "No dipole" not in eegica("dipoles", planted.root, "--subject 01").output
    assert "No dipole explains PO9," in eegica("dipoles", planted.root, "--subject 02").output
