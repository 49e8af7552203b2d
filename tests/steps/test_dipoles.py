import json

import mne
import numpy as np
import pytest
from scipy.io import savemat

from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.surfaces import unit
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.heads import models, template
from eegica_cli.io.heads.models import eeg_head, electrode_info, forward, sphere_model, template_bem
from eegica_cli.io.heads.positions import Cap, place_electrodes
from eegica_cli.io.recordings.recording import open_recording
from eegica_cli.settings.dipoles import DipoleSettings
from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, Planted, eegica, one, places, raw_of, record, table

TRUTH = np.array([[-41.3, -21.7, 49.1], [12.2, 33.6, 20.4], [23.9, -72.5, 8.3], [-3.1, -11.8, 2.6]])


def import_maps(path, maps, channels, folder):
    savemat(
        folder / "maps.mat",
        {"labels": np.array(channels, object), "mixing": maps, "unmixing": np.linalg.pinv(maps)},
    )
    eegica("ica", path, "--from", folder / "maps.mat")


def maps_of(info, conductor, points, seed=0):
    moments = unit(np.random.default_rng(seed).standard_normal((len(points), 3)))
    return np.einsum("nd,ndc->cn", moments, forward(info, conductor, points)), moments


def test_planted_single_outside_and_paired_dipoles(tmp_path):
    planted, scalp = Planted(tmp_path / "data", 32), Scalp(CAP)
    names = [f"EEG {name.upper().replace('T7', 'T3')}-REF" for name in CAP]
    planted.write(channels=names)
    points = np.vstack([TRUTH, [[-45, -25, 15], [45, -25, 15]]])
    maps, moments = maps_of(electrode_info(scalp.points), template_bem(0.015), points, 1)
    maps = np.column_stack([maps[:, :4], maps[:, 4:].sum(axis=1), np.eye(32)[CAP.index("T7")]])
    import_maps(planted.root, maps, names, tmp_path)
    assert "standard 10-05 names" in eegica("dipoles", planted.root, "--bilateral").output
    found = table(planted.output, "*_dipoles.tsv")
    assert np.linalg.norm(places(found)[:5] - points[:5], axis=1).max() < 2
    assert np.linalg.norm(places(found, suffix="2")[4] - points[5]) < 2
    assert np.isnan(found["x2"][:4]).all()
    assert np.abs((unit(places(found, "moment_"))[:5] * moments[:5]).sum(axis=1)).min() > 0.99
    assert found["rv"][:5].max() < 0.002
    assert list(found["inside_brain"]) == [True] * 5 + [False]
    eegica("plot", planted.root)
    eegica("plot", planted.root, "--component 4 --format svg")
    assert {path.name.rpartition("_")[2] for path in planted.output.rglob("eeg/figures/sub*")} == {
        "maps-1.png",
        "dipoles.png",
        "component-4.svg",
    }


def test_the_shipped_head_gives_the_fields_of_a_new_solution():
    cap = Cap("", dict(zip(CAP, Scalp(CAP).points)))
    head = eeg_head(cap, CAP, DipoleSettings())
    nodes = slice(None, None, 150)
    solved = forward(
        electrode_info(Scalp(CAP).points), template_bem(0.015), head.grid.positions[nodes]
    )
    errors = np.linalg.norm(head.fields[nodes] - solved, axis=(1, 2)) / np.linalg.norm(
        solved, axis=(1, 2)
    )
    assert np.median(errors) < 0.003
    assert errors.max() < 0.015


def test_the_dipfit_head_has_dipfits_conductivities(monkeypatch, tmp_path):
    monkeypatch.setenv("EEGICA_CACHE", str(tmp_path / "cache"))
    for layer in models.VERTICES:  # a coarse mesh is solved at once
        monkeypatch.setitem(models.VERTICES, layer, 200)
    planted = Planted(tmp_path / "data", 32)
    planted.write()
    maps = maps_of(electrode_info(Scalp(CAP).points), template_bem(0.0041, 0.33), TRUTH[:3])[0]
    import_maps(planted.root, maps, CAP, tmp_path)
    errors = []
    for head in ("template", "dipfit"):
        eegica("dipoles", planted.root, "--overwrite --head", head)
        found = places(table(planted.output, "*_dipoles.tsv"))
        errors.append(np.linalg.norm(found - TRUTH[:3], axis=1))
    assert errors[1].max() < 2 < 5 < errors[0].mean()
    assert "0.0041 S/m against 0.33" in record(planted.output, "*_dipoles.json")["Head"]


def test_sphere_agrees_with_mne_on_noisy_maps(tmp_path):
    planted = Planted(tmp_path / "data", 32)
    planted.write()
    sphere, points = sphere_model(Scalp(CAP).points)
    info = electrode_info(points)
    maps = maps_of(info, sphere, TRUTH)[0]
    maps += 0.15 * maps.std(axis=0) * planted.rng.standard_normal(maps.shape)
    import_maps(planted.root, maps, CAP, tmp_path)
    eegica("dipoles", planted.root, "--head sphere")
    evoked = mne.EvokedArray(maps * 1e-5, info).set_eeg_reference(projection=True)
    theirs, found = (
        mne.fit_dipole(evoked, mne.make_ad_hoc_cov(info), sphere)[0],
        table(planted.output, "*_dipoles.tsv"),
    )
    assert np.linalg.norm(places(found) - 1000 * theirs.pos, axis=1).max() < 2
    np.testing.assert_allclose(found["rv"], 1 - theirs.gof / 100, atol=0.002)
    size = np.linalg.norm(places(found, "moment_"), axis=1) * np.sqrt((maps**2).mean(axis=0)) * 10
    np.testing.assert_allclose(size, 1e9 * theirs.amplitude, rtol=0.03)


def test_a_subjects_own_head_and_transform(real, tmp_path):
    path = real / "head/sample-1280-1280-1280-bem.fif"
    bem = mne.make_bem_solution(mne.read_bem_surfaces(path))
    centre = 1000 * bem["surfs"][-1]["rr"].mean(axis=0)
    points = template.surface_of(bem["surfs"][0], centre).project(
        centre + Scalp(CAP).points - template.CENTRE
    )
    to_mri = mne.transforms.translation(0.002, -0.015, -0.02) @ mne.transforms.rotation(x=0.15)
    mne.write_trans(tmp_path / "a-trans.fif", mne.Transform("head", "mri", to_mri))
    raw = raw_of(Planted(tmp_path / "data", 32).signal(), CAP)
    raw.set_montage(
        mne.channels.make_dig_montage(
            dict(zip(CAP, transform(np.linalg.inv(to_mri), points / 1000))), coord_frame="head"
        )
    )
    raw.save(recording := tmp_path / "a_raw.fif")
    truth = centre + 0.8 * (TRUTH - template.CENTRE)
    import_maps(recording, maps_of(electrode_info(points), bem, truth)[0], CAP, tmp_path)
    eegica("dipoles", recording, "--head", path, "--trans", tmp_path / "a-trans.fif")
    found = table(tmp_path, "*_dipoles.tsv")
    assert np.linalg.norm(places(found, "mri_") - truth, axis=1).max() < 2
    assert (
        np.linalg.norm(
            places(found) - (template.CENTRE + 0.8 * (TRUTH - template.CENTRE)), axis=1
        ).max()
        < 25
    )


def test_meg_dipoles(real, tmp_path, drawn):
    raw = mne.io.read_raw(real / "meg/kit_5s_raw.fif", preload=True).pick("meg").crop(0, 1)
    with raw.info._unlock():
        raw.info["dig"] = raw.info["dig"][:3]
    raw.save(path := tmp_path / "a_raw.fif")
    to_head = np.linalg.inv(template.head_to_mni())
    sphere = mne.make_sphere_model(transform(to_head, np.array([0, -21, 3])) / 1000, None)
    import_maps(
        path, maps_of(raw.info, sphere, transform(to_head, TRUTH[:3]))[0], raw.ch_names, tmp_path
    )
    eegica("dipoles", path)
    assert np.linalg.norm(places(table(tmp_path, "*_dipoles.tsv")) - TRUTH[:3], axis=1).max() < 4
    eegica("plot", path, "--type dipoles --component 1")
    (figure,) = drawn.values()
    measured, modelled = (axes.images[0].get_array() for axes in figure.axes[:2])
    np.testing.assert_allclose(modelled, measured, atol=0.05 * measured.max())


def placed(tmp_path, names, points, system=None, landmarks=()):
    planted = Planted(tmp_path / "data", 32)
    path = planted.write(planted.signal(100), channels=names)
    rows = [f"{name}\t{x}\t{y}\t{z}" for name, (x, y, z) in zip([*names, *landmarks], points)]
    path.with_name("sub-01_electrodes.tsv").write_text("\n".join(["name\tx\ty\tz", *rows]))
    path.with_name("sub-01_coordsystem.json").write_text(json.dumps(system or {}))
    return place_electrodes(open_recording(Recording(path, planted.root)), names, None)


def in_head_frame():
    truth = template.scalp().project(
        np.array([template.standard_positions()[name.lower()] for name in CAP])
    )
    return truth, transform(np.linalg.inv(template.head_to_mni()), truth)


@pytest.mark.parametrize(
    "axes",
    [np.eye(3) / 1000, np.eye(3) / 95, [[0, -1, 0], [1, 0, 0], [0, 0, 1]], np.eye(3)[[1, 0, 2]]],
)
def test_names_set_units_and_axes_right(tmp_path, axes):
    truth, points = in_head_frame()
    cap = placed(
        tmp_path, CAP, points @ axes, {"EEGCoordinateSystem": "CTF", "EEGCoordinateUnits": "m"}
    )
    assert np.linalg.norm(np.array(list(cap.mni.values())) - truth, axis=1).max() < 3


def test_unnamed_electrodes_need_a_known_frame(tmp_path):
    from eegica_cli.errors import EegicaError

    (truth, points), names = in_head_frame(), [f"E{n}" for n in range(32)]
    turn = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    with_landmarks = (
        np.vstack([points, [[0, 115, 0], [-82, 0, 0], [82, 0, 0]]]) @ np.eye(3)[[2, 0, 1]]
    )
    for cap in (
        placed(
            tmp_path,
            names,
            0.09 * points @ turn,
            {"EEGCoordinateSystem": "CTF", "EEGCoordinateUnits": "cm"},
        ),
        placed(tmp_path, names, with_landmarks, landmarks=["NAS", "LPA", "RPA"]),
    ):
        assert np.linalg.norm(np.array(list(cap.mni.values())) - truth, axis=1).mean() < 5
    with pytest.raises(EegicaError, match="nothing says where the nose is"):
        placed(tmp_path, names, points)
    with pytest.raises(EegicaError, match="not on top of the head"):
        placed(tmp_path, names, points[:, [0, 2, 1]], {"EEGCoordinateSystem": "CapTrak"})
    with pytest.raises(EegicaError, match="do not fit the channels' 10-05 names"):
        placed(tmp_path, CAP, np.random.default_rng(0).permutation(points))


def test_without_positions_other_commands_carry_on(planted):
    planted.write(channels=[f"E{n}" for n in range(8)])
    eegica("ica", planted.root)
    assert "Give --positions" in eegica("dipoles", planted.root, status=1).output
    assert (
        "Did you mean 'biosemi64'"
        in eegica("dipoles", planted.root, "--positions biosemi46", status=1).output
    )
    eegica("plot", planted.root)
    assert one(planted.output, "*_maps-1.png").stat().st_size > 10_000


def test_tutorial_blink_is_near_the_eyes_labelled_and_removed(real, tmp_path):
    tutorial = (real / "eeglab-tutorial/eeglab_data.set", "--output", tmp_path)
    eegica("ica", *tutorial, "--algorithm extended-infomax --reference average")
    eegica("dipoles", *tutorial)
    assert "its band is 1 to 64 Hz" in eegica("label", *tutorial).output
    labels, found = table(tmp_path, "*_labels.tsv"), table(tmp_path, "*_dipoles.tsv")
    blink = int(np.flatnonzero(labels["eye"] > 0.8)[0])
    assert np.linalg.norm(places(found)[blink] - [0, 60, -35]) < 25
    assert not found["inside_brain"][blink]
    eegica("apply", *tutorial, "--exclude-from label --classes eye --threshold 0.8")
    before, after = (
        mne.io.read_raw(path, preload=True).filter(1, None).set_eeg_reference()
        for path in (tutorial[0], one(tmp_path, "*.vhdr"))
    )
    assert np.ptp(after.get_data("FPz")) < 0.5 * np.ptp(before.get_data("FPz"))


def test_applied_projectors_are_modelled(tmp_path):
    raw = raw_of(Planted(tmp_path / "data", 32).signal(), CAP).set_eeg_reference(projection=True)
    blink = np.exp(-np.arange(32) / 6)
    vector = {"nrow": 1, "ncol": 32, "row_names": None, "col_names": CAP}
    vector["data"] = unit(blink - blink.mean())[None]
    raw.add_proj(mne.Projection(data=vector, desc="blink", active=False))
    maps = maps_of(electrode_info(Scalp(CAP).points), template_bem(0.015), TRUTH)[0]
    maps = mne.EvokedArray(maps, raw.info).apply_proj().data
    raw.apply_proj().save(path := tmp_path / "a_raw.fif")
    import_maps(path, maps[1:], CAP[1:], tmp_path)  # without a channel that the projector mixes in
    eegica("dipoles", path)
    found = table(tmp_path, "*_dipoles.tsv")
    assert np.linalg.norm(places(found) - TRUTH, axis=1).max() < 2
    assert found["rv"].max() < 0.002


def test_a_montage_file_must_say_where_the_nose_is(tmp_path):
    planted, names = Planted(tmp_path / "data", 32), [f"E{n}" for n in range(32)]
    planted.write(channels=names)
    eegica("ica", planted.root, "--components 4")
    rows = [f"{name} {y} {-x} {z}" for name, (x, y, z) in zip(names, in_head_frame()[1])]
    (path := tmp_path / "a.sfp").write_text("\n".join(rows))
    said = eegica("dipoles", planted.root, "--positions", path, status=1).output
    assert "nothing says where the nose is" in said


@pytest.mark.parametrize(
    "system",
    [
        {"EEGCoordinateSystem": "CapTrak", "AnatomicalLandmarkCoordinates": "n/a"},
        {
            "EEGCoordinateSystem": "CapTrak",
            "AnatomicalLandmarkCoordinates": {"NAS": [0, 0, 0], "LPA": "n/a", "RPA": [0, 0, 0]},
        },
        {
            "EEGCoordinateSystem": "Other",
            "FiducialsCoordinates": {"NAS": [0, 115, 0], "LPA": [-82, 0, 0], "RPA": [82, 0, 0]},
        },
        {"EEGCoordinateSystem": "ACPC"},
    ],
)
def test_coordinate_systems_as_datasets_state_them(tmp_path, system):
    truth, points = in_head_frame()
    points = truth if system["EEGCoordinateSystem"] == "ACPC" else points
    cap = placed(tmp_path, [f"E{n}" for n in range(32)], points, system)
    assert np.linalg.norm(np.array(list(cap.mni.values())) - truth, axis=1).mean() < 5


def test_positions_that_are_added_later_make_dipoles_stale(tmp_path):
    planted = Planted(tmp_path / "data", 32)
    path = planted.write()
    eegica("ica", planted.root, "--components 4")
    eegica("dipoles", planted.root)
    path.with_name("sub-01_electrodes.tsv").write_text("name\tx\ty\tz\n")
    assert "sub-01_electrodes.tsv is new" in eegica("status", planted.root).output


def test_names_of_amplifier_inputs_are_not_bipolar():
    inputs = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 9)]
    assert template.bipolar_channels([f"{a}-{b}" for a, b in zip(inputs, CAP)]) == []
    assert template.bipolar_channels([*CAP, "Fp1-Fp2"]) == ["Fp1-Fp2"]
