"""Group tests of unbalanced studies with nothing in them, and of what they were formed from."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from tests.support import DESIGN, Planted, eegica, one, outcomes, record, table

ANY = "--max-rv 1 --keep-outside"
ODDBALL = f"--conditions rare,usual --epoch -0.6 0.6 {ANY}"
CLUSTER = "--repeats 0 --resamples 0 --clusters"


@pytest.fixture(scope="module")
def oddball(tmp_path_factory):
    """Ten subjects with 5 and 45 trials, whose sources take no notice of them."""
    planted = Planted(tmp_path_factory.mktemp("oddball") / "data")
    content = {"labels": np.array(planted.channels, object), "mixing": planted.mixing}
    savemat(
        file := planted.root.with_name("a.mat"),
        content | {"unmixing": np.linalg.inv(planted.mixing)},
    )
    for subject in range(10):
        labels = planted.rng.permutation(["rare"] * 5 + ["usual"] * 45)
        events = [(2 + 2 * at, 0, label) for at, label in enumerate(labels)]
        planted.write(planted.signal(10_400), f"sub-{subject}_task-t", events=events)
        eegica("ica", planted.root, f"--subject {subject} --from", file)
    eegica("dipoles", planted.root, "--head sphere")
    eegica("study precluster", planted.root, ODDBALL, "--measure map")
    eegica("study cluster", planted.root, CLUSTER, "8")
    return planted


@pytest.mark.parametrize(("measure", "bias"), [("ersp", 0.08), ("spectrum", 0.15), ("itc", 0.01)])
def test_few_trials_are_no_effect(oddball, measure, bias):
    """Without subsampling, power is 0.4 dB lower in `rare`, and ITC 0.27 higher."""
    said = eegica("study stats", oddball.root, "--measure", measure).output
    assert "5 to 45 trials" in said
    assert "circular" not in said
    eegica("mpa project", oddball.root, ODDBALL, "--spacing 16 --surrogates 100 --measure", measure)
    eegica("mpa compare", oddball.root, "--sphere 0 0 0 200 --measure", measure)
    for suffix in ("stats", "compareSphere"):
        found = table(oddball.output, f"*measure-{measure}*_{suffix}.tsv")
        assert abs(found["difference"].mean()) < bias
        assert (found["p"] < 0.05).mean() < (0.07 if suffix == "stats" else 0.12)
        assert not found["circular"].any()


def test_the_report_tells_two_spheres_apart(oddball):
    eegica("mpa project", oddball.root, ODDBALL, "--spacing 16 --surrogates 100 --measure ersp")
    for side, x in (("left", -38), ("right", 38)):
        eegica("mpa compare", oddball.root, f"--measure ersp --sphere {x} -22 52 90 --tag {side}")
    eegica("report", oddball.root, "--subject 1")
    page = (oddball.output / "report.html").read_text("utf-8")
    assert "sphere of 90 mm at (−38, −22, 52; left p" in page
    assert "sphere of 90 mm at (38, −22, 52; right p" in page


def as_of_release_1(path):
    content = json.loads(path.read_text("utf-8"))
    del content["Release"]
    path.write_text(json.dumps(content), "utf-8")


def test_release_1_is_stale_where_its_tests_were_wrong(oddball):
    for measure, status in (("erp", "skipped"), ("ersp:tmin=0", "done")):
        options = ("--measure", measure, "--tag old")
        eegica("study stats", oddball.root, *options)
        as_of_release_1(one(oddball.output, f"*measure-{measure[:4]}_*statsOld.json"))
        said = str(outcomes("study stats", oddball.root, *options, "--dry-run"))
        assert ("did not allow for unequal numbers of trials" in said) == (status == "done")
        assert outcomes("study stats", oddball.root, *options)[0]["status"] == status


def test_a_circular_test_says_so_everywhere(study):
    eegica("study precluster", study, DESIGN, "--measure erp:tmax=0.5 --name erp")
    eegica("study cluster", study, CLUSTER, "3 --name erp")
    for measure, circular in (("itc:tmax=0.3", True), ("erp:tmin=1", False), ("spectrum", False)):
        for _ in range(2):  # also when it is up to date
            (found,) = outcomes("study stats", study, "--name erp --measure", measure)
            assert any("is circular" in text for text in found["warnings"]) == circular
        stem = f"*measure-{measure.partition(':')[0]}_*_stats"
        assert ("--measure dipoles" in record(study, f"{stem}.json")["Circular"]) == circular
        assert set(table(study, f"{stem}.tsv")["circular"]) == {circular}
    eegica("report", study, "--subject 01 --session 1")
    assert "This test of the ITC is circular" in one(study, "report.html").read_text("utf-8")


def test_sessions_are_no_evidence_and_voxels_count_their_subjects(study):
    options = "--measure spectrum --spacing 12 --surrogates 100 --p 0.1"
    said = eegica("mpa project", study, options, "--subject 01 --name alone").output
    assert "there is only one" in said
    alone = table(study, "*alone_projection.tsv")
    assert (alone["p"] == 1).all()
    assert set(alone["effective_subjects"]) == {0, 1}
    eegica("mpa project", study, options, "--subject 01,02 --name two")
    assert "fewer than 3 subjects" in eegica("mpa domains", study, "--name two").output
    eegica("mpa project", study, options, "--min-subjects 5")
    found = table(study, "*main_projection.tsv")
    np.testing.assert_array_equal(
        found["significant"], (found["p"] <= 0.1) & (found["effective_subjects"] >= 5)
    )
    assert 5 < found["effective_subjects"].max() <= 6
    assert "fewer than" not in eegica("mpa domains", study).output
    assert "central" in " ".join(table(study, "*main_centroids.tsv")["anatomy"])
    as_of_release_1(one(study, "*main_projection.json"))
    assert "sessions for independent evidence" in str(outcomes("status", study)[1]["notes"])
