"""Which components are clustered, what the clusters are called, and what becomes of edits."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy.io import savemat

from eegica_cli.io.heads.atlas import anatomy
from eegica_cli.io.heads.models import electrode_info, forward, sphere_model
from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, Planted, eegica, one, outcomes, places, record, statuses, table

# Position and moment. The blink's dipole is inside the brain; what is not a blink has either its
# map or its time course.
SOURCES = {
    "blink": ([0, 52, -2], [0, 1, 0.1]),
    "frontal alpha": ([-28, 46, 0], [-0.5, 1, 0]),
    "central spikes": ([38, -22, 52], [0.5, 0, 1]),
    "hand": ([-38, -22, 56], [-0.5, 0, 1]),
    "visual": ([22, -88, 8], [0, -1, 0.2]),
}
SUBJECTS = ("01", "02", "03", "04")
CLUSTER = "--clusters 4 --repeats 2 --resamples 2"


@pytest.fixture(scope="module")
def decomposed(tmp_path_factory):
    planted = Planted(tmp_path_factory.mktemp("clusters") / "data", 32)
    rng, (sphere, electrodes) = planted.rng, sphere_model(Scalp(CAP).points)
    positions, moments = np.array(list(SOURCES.values())).swapaxes(0, 1)
    for subject in SUBJECTS:
        at = positions + rng.normal(0, 1.5, positions.shape)
        maps = np.einsum("nd,ndc->cn", moments, forward(electrode_info(electrodes), sphere, at))
        maps = (maps - maps.mean(axis=0)) / maps.std(axis=0)
        activity = rng.standard_normal((5, 4000))
        for row in (0, 2):
            activity[row] += 20 * np.convolve(rng.random(4000) < 0.003, np.hanning(30), "same")
        activity[1] += 3 * np.sin(2 * np.pi * 10 * np.arange(4000) / planted.rate)
        signal = maps @ activity + 0.01 * rng.standard_normal((32, 4000))
        planted.write(1e-5 * signal, f"sub-{subject}_task-t")
        labels, file = np.array(CAP, object), planted.root.with_name(f"{subject}.mat")
        savemat(file, {"labels": labels, "mixing": maps, "unmixing": np.linalg.pinv(maps)})
        eegica("ica", planted.root, f"--subject {subject} --from", file)
    eegica("dipoles", planted.root, "--head sphere")
    eegica("study precluster", planted.root, "--measure dipoles")
    return planted.root


@pytest.fixture
def root(decomposed, tmp_path):
    return Path(shutil.copytree(decomposed, tmp_path / "data"))


def reasons(root, name="main"):
    found = table(root, f"*{name}_selection.tsv")
    names = (f"{who}:{at:.0f}" for who, at in zip(found["subject"], found["component"]))
    return {
        name: why for name, why, kept in zip(names, found["reason"], found["selected"]) if not kept
    }


def mark(root, member, status="bad", why="my reason"):
    subject, component = member.split(":")
    path = one(
        root,
        f"sub-{subject}_*infomax_components.tsv"
        if "study" in root.name
        else f"sub-{subject}_*_components.tsv",
    )
    rows = [line.split("\t") for line in path.read_text("utf-8").splitlines()]
    rows[1 + int(component)][3:5] = status, why
    path.write_text("\n".join(map("\t".join, rows)) + "\n", "utf-8")


def stale(root):
    rows = outcomes("status", root)[1]["table"]
    return {row["result"].rpartition("_")[2] for row in rows if row["state"] != "done"}


def cluster_of(root):
    found = table(root, "*main_clusters.tsv")
    rows = zip(found["subject"], found["component"], found["cluster"])
    return {f"{who}:{at:.0f}": int(cluster) for who, at, cluster in rows}


def test_eyes_are_known_by_map_and_time_course_together(root):
    dipoles = table(root, "sub-01*_dipoles.tsv")
    assert dipoles["inside_brain"].all()
    assert dipoles["rv"].max() < 0.01
    assert reasons(root) == {f"{subject}:0": "eye component" for subject in SUBJECTS}
    said = eegica("study precluster", root, "--measure dipoles --keep-eyes --name eyes").output
    assert reasons(root, "eyes") == {}
    assert "keeps eye components" in said


def test_marks_count_and_other_edits_of_the_table_do_not(root):
    project = "--measure spectrum --spacing 20 --surrogates 20 --p 0.1"
    eegica("study cluster", root, CLUSTER)
    eegica("mpa project", root, project)
    mark(root, "01:3", "good", "a remark")
    mark(root, "02:0")  # the blink, which is left out anyway
    assert stale(root) == set()

    mark(root, "01:3")
    assert stale(root) == {"precluster", "clusters", "projection"}
    assert "imported:3, marked bad" in eegica("study cluster", root, CLUSTER, status=1).output
    eegica("study precluster", root, "--measure dipoles")
    eegica("mpa project", root, project)
    assert stale(root) == {"clusters"}
    eegica("study cluster", root, CLUSTER)
    assert "01:3" not in cluster_of(root)
    assert reasons(root, "t_desc-main")["01:3"] == "marked bad"
    assert reasons(root, "spectrum_desc-main")["01:3"] == "marked bad"
    mark(root, "01:3", why="other words")
    assert stale(root) == set()

    eegica("study precluster", root, "--measure dipoles --keep-bad --name all")
    assert "01:3" not in reasons(root, "all")
    mark(root, "01:3", "good")
    assert "no longer marked bad" in eegica("study cluster", root, CLUSTER, status=1).output
    assert statuses("study precluster", root, "--measure dipoles --keep-bad --name all") == [
        "skipped"
    ]


def test_edits_follow_their_members_when_clusters_are_numbered_anew(root):
    eegica("study cluster", root, CLUSTER)
    before = cluster_of(root)
    assert before["01:1"] == 0
    for edit in (
        "--cluster 0 --rename frontal",
        f"--merge {before['01:2']},{before['01:3']}",
        "--create odd --member 03:4",
        "--reassign --member 04:4 --cluster 4",
        "--remove --member 02:4",
    ):
        eegica("study edit", root, edit)
    mark(root, "01:1")  # now the smallest cluster, and so the last
    eegica("study precluster", root, "--measure dipoles")
    assert (
        "5 edits are carried over; cluster 0 is now 3"
        in eegica("study cluster", root, CLUSTER).output
    )
    after, centroids = cluster_of(root), table(root, "*_centroids.tsv")
    labels = dict(zip(centroids["cluster"], centroids["label"]))
    assert [labels[after[name]] for name in ("02:1", "03:4", "04:4")] == ["frontal", "odd", "odd"]
    assert len({after[f"{subject}:{at}"] for subject in SUBJECTS for at in (2, 3)}) == 1
    assert after["02:4"] == -1
    eegica("study edit", root, "--undo")
    assert cluster_of(root)["02:4"] == after["01:4"]

    for subject in SUBJECTS:
        mark(root, f"{subject}:1")
    eegica("study precluster", root, "--measure dipoles")
    assert "like cluster 3 of 'rename" in eegica("study cluster", root, CLUSTER, status=1).output
    assert len(record(root, "*_clusters.json")["Edits"]) == 4
    assert "4 edits of the earlier" in eegica("study cluster", root, CLUSTER, "--overwrite").output


def test_edits_are_not_carried_to_components_of_another_fit(root):
    eegica("study cluster", root, CLUSTER)
    eegica("study edit", root, "--remove --member 01:4")
    eegica("ica", root, "--subject 01 --desc imported --components 5 --overwrite")
    eegica("study precluster", root, "--measure dipoles")
    assert "loses its 1 edits" in eegica("study cluster", root, CLUSTER, status=1).output


def test_edits_of_release_1_outlast_a_new_choice(tmp_path):
    with zipfile.ZipFile(Path(__file__).parents[1] / "releases/1/study.zip") as archive:
        archive.extractall(tmp_path)
    root = tmp_path / "study"
    before, design = cluster_of(root), record(root, "*_precluster.json")["Design"]
    removed = min(before, key=before.get)
    mark(root, member := next(name for name in reversed(before) if before[name] == 0))
    assert not {"precluster", "clusters"} & stale(root)  # release 1 kept such components by design
    assert "--no-keep-bad --overwrite" in eegica("status", root).output
    options = "--no-keep-bad --overwrite "
    options += "--desc infomax --conditions left,right --epoch -0.6 1.2 --group-by group --max-rv"
    eegica("study precluster", root, options, design["max-rv"])
    eegica("study cluster", root, "--clusters 3 --repeats 2 --resamples 5")
    assert member not in cluster_of(root)
    assert cluster_of(root)[removed] == -1
    assert "my cluster" in table(root, "*move_desc-main_centroids.tsv")["label"]


def test_a_blink_that_release_1_kept_makes_its_result_stale(root):
    for name, option in (("eyes", "--keep-eyes"), ("sound", "--keep-eyes --max-rv 0.14")):
        for subject in SUBJECTS * (name == "sound"):
            mark(root, f"{subject}:0")
            mark(root, f"{subject}:1")
        eegica("study precluster", root, f"--measure dipoles --name {name}", option)
        path = one(root, f"*{name}_precluster.json")
        content = json.loads(path.read_bytes())
        del content["Release"], content["Settings"]["keep-eyes"], content["Settings"]["keep-bad"]
        path.write_text(json.dumps(content))
        said = eegica("study cluster", root, f"--name {name}", status=name == "eyes").output
        assert ("could take eye components" in said) == (name == "eyes")


def test_consensus_and_target_give_named_clusters(root, tmp_path):
    said = eegica("study cluster", root, CLUSTER, "--method consensus").output
    assert "depend on the seed" not in said
    members, centroids = table(root, "*_clusters.tsv"), table(root, "*_centroids.tsv")
    assert members["confidence"].min() > 0.95
    hand = cluster_of(root)["01:3"]
    assert re.match(r"left (pre|post)central \d\d %, (pre|post)central", centroids["anatomy"][hand])
    assert table(root, "sub-02*_dipoles.tsv")["anatomy"][4].startswith("right lateral occipital")

    halves = np.repeat([1, 2], 10).astype("u1")[:, None, None] * np.ones((20, 24, 20), "u1")
    affine = nibabel.affines.from_matvec(np.diag([10, 10, 10]), [-95, -125, -80])
    nibabel.save(nibabel.Nifti1Image(halves, affine), atlas := tmp_path / "a.nii")
    eegica("study cluster", root, CLUSTER, "--overwrite --target -38 -22 56 --atlas", atlas)
    eegica("study edit", root, "--cluster 0 --rename any")
    chosen, centroids = (
        record(root, "*_clusters.json")["TargetCluster"],
        table(root, "*_centroids.tsv"),
    )
    assert np.linalg.norm(places(centroids)[chosen] - [-38, -22, 56]) < 4
    assert centroids["anatomy"][chosen] == "region 1 1.00"
    assert (
        "Check that the target"
        in eegica("study cluster", root, "--overwrite --target 0 -20 -60").output
    )


def test_kmeans_says_when_the_seed_decides(root):
    assert "depend on the seed" not in eegica("study cluster", root, CLUSTER).output
    eegica("study precluster", root, "--measure spectrum:fmin=30,fmax=45,dims=15 --name noise")
    said = eegica(
        "study cluster", root, "--name noise --clusters 7 --repeats 0 --resamples 0"
    ).output
    assert "depend on the seed" in said
    assert "--method consensus" in record(root, "*noise_clusters.json")["Warnings"][0]


@pytest.mark.parametrize(
    ("place", "name"),
    [
        ((-37, -21, 60), "left precentral"),  # the hand knob
        ((-44, -22, 9), "left transverse temporal"),  # Heschl's gyrus
        ((40, -52, -18), "right fusiform"),
        ((8, -66, -8), "right lingual"),  # on the cerebellum's upper face
        ((30, 62, -38), "outside the brain"),  # an eye
    ],
)
def test_the_atlas_names_landmarks(place, name):
    assert anatomy(np.array(place, float)).startswith(name)
