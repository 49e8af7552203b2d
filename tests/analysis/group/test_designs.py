"""Studies that are uneven, that grow, and that are asked more than one question."""

import re
import shutil
from itertools import pairwise

import mne
import nibabel
import numpy as np
import pytest

from eegica_cli.derivatives.members import Members, load_arrays
from eegica_cli.derivatives.record import Record
from eegica_cli.engines import scalp
from eegica_cli.settings.design import Design
from tests.support import DESIGN, eegica, one, outcomes, record, statuses, table

CLUSTER = "--clusters 5 --repeats 0 --resamples 0"


def methods(root):
    from eegica_cli.viz.methods import describe

    return describe([Record.of(record(root, "*Sub0_precluster.json"))]).sentences[0]


def test_later_steps_neither_drop_nor_add_sessions(study):
    eegica("study precluster", study, DESIGN, "--session 1 --name first")
    eegica("study cluster", study, CLUSTER, "--name first --session 1")
    stats = ("study stats", study, "--measure erp --name first")
    for choice in ("--subject 01,02,03", "--session 2", "--desc other"):
        assert "no later step can leave that out" in eegica(*stats, choice, status=2).output
    assert "Not in this analysis" not in eegica(*stats).output
    shutil.copy(
        one(study / "sub-01/ses-1", "*.vhdr"),
        study / "sub-01/ses-1/eeg/sub-01_ses-1_task-more_eeg.vhdr",
    )
    eegica("ica", study, "--subject 01 --task more --components 4")
    assert "Not in this analysis: sub-01_ses-1_task-more" in eegica(*stats).output


def test_participants_can_change_without_costing_the_edits(study):
    eegica("study cluster", study, CLUSTER)
    eegica("study edit", study, "--cluster 1 --rename theta")
    stats = ("study stats", study, "--cluster 1 --measure erp:tmin=0.3,tmax=0.4")
    eegica(*stats)
    before, listed = table(study, "*_stats.tsv"), study / "participants.tsv"
    text = listed.read_text()
    listed.write_text(text.replace("control", "x").replace("patient", "control"))
    assert statuses(*stats) == ["done"]
    after = table(study, "*_stats.tsv")
    own = after["effect"] == "group"
    np.testing.assert_allclose(after["statistic"][own], -before["statistic"][own])
    assert len(outcomes("study edit", study)[0]["table"]) == 1
    assert "another --tag" in eegica(*stats, "--measure erp:tmin=0.5", status=1).output
    eegica(*stats, "--measure erp:tmin=0.5 --tag late")
    assert table(study, "*_statsLate.tsv")["time"].min() >= 0.5 > after["time"].max()


def test_figures_mark_only_the_comparison_that_they_draw(study):
    listed = study / "participants.tsv"
    rows = zip(listed.read_text().splitlines(), ["sex", *"FFFMMM"])
    listed.write_text("".join(f"{row}\t{sex}\n" for row, sex in rows))
    eegica("study cluster", study, CLUSTER)
    drawn = {}
    for column in ("group", "sex"):
        measure = "--measure erp:tmin=0.32,tmax=0.4 --overwrite --group-by"
        eegica("study stats", study, "--cluster 0", measure, column)
        eegica("study plot", study, "--cluster 0 --measure erp --format svg")
        drawn[column] = one(study, "*cluster-0.svg").read_text("utf-8")
    assert all("condition: " in each and "tested: 0.32 to 0.4 s" in each for each in drawn.values())
    assert "group: " in drawn["group"]
    assert "group: " not in drawn["sex"]


def test_a_parents_design_is_kept(study):
    eegica("study cluster", study, CLUSTER)
    assert (
        "Leave out --max-rv"
        in eegica("study precluster", study, "--parent 0 --max-rv 0.01", status=2).output
    )
    eegica("study precluster", study, "--parent 0 --conditions left")
    design = Design.among(record(study, "*Sub0_precluster.json")["Design"])
    assert (design.conditions, design.epoch, design.group_by) == (("left",), (-0.8, 2), "group")
    assert methods(study).startswith("The members of cluster 0 were measured")


def test_a_session_without_dipoles_and_a_component_marked_bad(study):
    header = one(study / "sub-06/ses-1", "*.vhdr")
    header.write_text(re.sub(r"(?m)^Ch(\d+)=\w+", r"Ch\1=X\1", header.read_text("utf-8")), "utf-8")
    one(study / "sub-06/ses-1", "*_channels.tsv").unlink()
    eegica("ica", study, "--subject 06 --components 10")
    listed = one(study / "derivatives/eegica/sub-01/ses-1", "*_components.tsv")
    listed.write_text(listed.read_text().replace("good", "bad"))
    said = eegica("study precluster", study, DESIGN).output
    assert (
        "sub-06_ses-1_task-move_desc-infomax: 0 of 10 components kept; lost 10: no dipole" in said
    )
    assert "sub-01_ses-1_task-move_desc-infomax: 0 of 10 components kept" in said
    assert "marked bad" in said
    assert "dipoles:weight=10" in record(study, "*_precluster.json")["Measures"]


def test_one_source_has_one_sign_whatever_the_rest_of_the_brain():
    rng, source = np.random.default_rng(0), np.repeat(np.arange(8), 10)
    maps = rng.standard_normal((8, 6))[source] + 0.3 * rng.standard_normal((80, 6))
    stored = rng.choice([-1, 1], 80)
    signs = scalp.local_polarities(maps * stored[:, None], 1.0 * (source[:, None] == source))
    assert (np.ptp((signs * stored).reshape(8, 10), axis=1) == 0).all()


def test_a_projected_erp_has_one_sign_and_it_is_that_of_its_map(study):
    eegica("mpa project", study, DESIGN, "--measure erp --surrogates 100")
    arrays = load_arrays(one(study, "*_projection.json"))
    members = Members.of(arrays)
    for place, latency in (((-38, -22, 52), 0.25), ((38, -22, 52), 0.25), ((0, -58, 50), 0.5)):
        own = (np.linalg.norm(members.positions[:, 0] - place, axis=1) < 16) & (members.rv < 0.02)
        peaks = arrays["values"][own, :, np.abs(arrays["times"] - latency).argmin()].mean(axis=1)
        image = members[own].mean_image(signs=arrays["signs"][own])
        # The planted waves are positive above their sources.
        assert (peaks * image.flat[np.abs(image).argmax()] > 0).all()


def test_gradiometer_maps_are_aligned_though_their_images_have_no_sign(real, tmp_path):
    info = mne.io.read_raw(real / "meg/emptyroom_141027_raw.fif").pick("grad").del_proj()
    info, rng = info.crop(0, 1).resample(100).info, np.random.default_rng(0)
    maps = rng.standard_normal((len(info["ch_names"]), 2))
    for subject in range(6):
        (folder := tmp_path / f"sub-{subject}/meg").mkdir(parents=True)
        own = maps + 0.2 * rng.standard_normal(maps.shape)
        own[0] = 6 * (-1) ** subject  # the largest weight decides the stored sign
        data = own @ rng.laplace(size=(2, 2000)) + 0.1 * rng.standard_normal((len(maps), 2000))
        mne.io.RawArray(1e-12 * data, info).save(folder / f"sub-{subject}_task-t_meg.fif")
    eegica("ica", tmp_path, "--components 2")
    eegica("study precluster", tmp_path, "--max-rv 1 --keep-outside --measure spectrum")
    members = Members.of(load_arrays(one(tmp_path, "*_precluster.json")))
    order = np.argsort(info["ch_names"])
    alike = members.gradients @ maps[order, 0]
    own = np.abs(alike) > np.median(np.abs(alike))
    assert len(set(np.sign(alike[own]))) == 2
    assert len(set(np.sign(alike[own]) * members[own].signs())) == 1
    assert members[own].mean_image().min() > -0.5 * members[own].mean_image().max()


@pytest.mark.parametrize(("reference", "placed"), [("", False), ("Cz", True), ("A1", True)])
def test_bipolar_channels_have_no_position(planted, reference, placed):
    names = ["F7", "T7", "P7", "O1", "F8", "T8", "P8", "O2", "Fz"]
    planted.write(channels=[f"{a}-{reference or b}" for a, b in pairwise(names)])
    eegica("ica", planted.root)
    said = eegica("dipoles", planted.root, status=int(not placed)).output
    assert (
        ("are bipolar" not in said) == placed == bool(list(planted.output.rglob("*_dipoles.tsv")))
    )


def test_one_sample_of_trials_at_mixed_rates(planted):
    events = [(2 + 2 * n, 0, "ab"[n % 2]) for n in range(20)]
    for subject, rate in (("01", 100), ("02", 128)):
        planted.write(name=f"sub-{subject}_task-t", events=events, rate=rate)
    eegica("ica", planted.root)
    eegica(
        "study precluster",
        planted.root,
        "--conditions a,b --epoch -0.5 1 --max-rv 1 --keep-outside",
    )
    eegica("study cluster", planted.root, CLUSTER)
    eegica("study stats", planted.root, "--measure erp:tmin=0.3,tmax=0.305 --unit trial")
    assert set(table(planted.output, "*_stats.tsv")["time"]) == {0.3}


@pytest.mark.parametrize("first", [0, 1])
def test_an_atlas_of_maps_in_percent_that_covers_part_of_the_brain(study, tmp_path, first):
    maps = np.zeros((20, 24, 20, 2), "u1")
    maps[:10, ..., 0], maps[10:, ..., 1] = 100, 50
    affine = nibabel.affines.from_matvec(10 * np.eye(3), [-95, -125, -80])
    nibabel.save(nibabel.Nifti1Image(maps, affine), atlas := tmp_path / "a.nii")
    (names := tmp_path / "a.tsv").write_text(f"index\tname\n{first}\tleft\n{first + 1}\tright\n")
    eegica("mpa project", study, DESIGN, "--measure ersp --surrogates 200")
    eegica("mpa domains", study, "--connected --atlas", atlas, "--atlas-labels", names)
    found = table(study, "*_centroids.tsv")
    sides = [
        found["anatomy"][pick(found["x"])].split(";")[0].split() for pick in (np.argmin, np.argmax)
    ]
    assert [name for name, _ in sides] == ["left", "right"]
    np.testing.assert_allclose([float(share) for _, share in sides], [1, 0.5], atol=0.06)


def test_too_few_subjects_to_permute_are_named(study):
    eegica("study cluster", study, CLUSTER)
    options = "--cluster 0 --measure erp:tmin=0.3,tmax=0.4 --correction cluster"
    said = eegica("study stats", study, options).output
    assert "the condition effect control can have no p below 0.25" in said  # 2 of 2³
    assert "the group effect can have no p below 0.1" in said  # 2 of 20
