"""A study that each release made, opened by today's code. Its `make.sh` says what is in it."""

import json
import shutil
import subprocess
import sys

import mne
import numpy as np
import pytest

from eegica_cli import workflows
from tests.releases.released import RELEASES, Release
from tests.support import eegica, one, outcomes, record, results, statuses, table

RESULTS = {1: 26, 2: 34}  # how many `status` shows in each release's study
every_release = pytest.mark.parametrize("release", RELEASES, ids=str)


@pytest.fixture
def old(release, tmp_path):
    return release.unpack(tmp_path)


def states(root):
    """Each result's state, by names such as `sub-01 infomax label` and `desc-main_clusters`."""
    recordings, group = (outcome["table"] for outcome in outcomes("status", root)[:2])
    found = {row["result"].removeprefix("task-move_"): row["state"] for row in group}
    for row in recordings:
        subject, desc = row.pop("recording").removesuffix("_task-move"), row.pop("desc")
        for step, state in row.items():
            if state != "missing":
                # `preprocess` belongs to no decomposition, but is shown in the row of each.
                name = f"{subject} {step}" if step == "preprocess" else f"{subject} {desc} {step}"
                found[name] = state
    return found


def is_corrected(release, outcome, command):
    """Whether the outcome is that of a result in the release's list of corrected ones."""
    name = outcome["name"].removeprefix("task-move_")
    if command == "score":  # `status` shows only the comparison that is made from the scores
        name = "desc-main_scores"
    subject = name.partition("_")[0]
    return name in release.corrected or any(
        listed.startswith(f"{subject} ") and listed.endswith(f" {command}")
        for listed in release.corrected
    )


@every_release
def test_every_result_is_current_and_nothing_is_fitted_again(release, old):
    found = states(old)
    assert len(found) == RESULTS[release.number]
    assert {name for name, state in found.items() if state != "done"} == release.corrected

    before, rewritten = results(old, "*.*"), set()
    for command, options in release.commands:
        for outcome in outcomes(command, old, options):
            if outcome["status"] != "skipped":
                assert is_corrected(release, outcome, command), (command, outcome)
                rewritten |= {old.joinpath(file).name for file in outcome["files"]}
    after = results(old, "*.*")
    changed = {
        path.name
        for path in before
        if "group" not in path.parts and before[path] != after.get(path)
    }
    assert changed - rewritten - {".bidsignore"} == set()
    assert set(states(old).values()) == {"done"}
    assert "my cluster" in table(old, "*move_desc-main_centroids.tsv")["label"]


@every_release
@pytest.mark.filterwarnings("ignore:.* is stale")  # the test above says which may be
def test_every_result_opens_in_python(release, old):
    stored = workflows.read_results(old)
    assert len(stored.decompositions) == len(results(old, "*_decomposition.json"))
    for decomposition in stored.decompositions:
        product = decomposition.unmixing @ decomposition.mixing
        assert np.allclose(product, np.eye(len(decomposition.components)), atol=1e-6)
        assert decomposition.to_mne().ch_names == decomposition.channels
    assert len(stored.statistics) == 3
    for tests in stored.statistics:
        assert tests.table["p"].dropna().between(0, 1).all()
        assert len(tests.table) == len(table(tests.path.with_suffix(".tsv"))["p"]) > 0
    assert set(stored.projection.domains["domain"]) >= set(stored.projection.centroids["domain"])
    assert np.isfinite(stored.projection.values.data).all()


@every_release
@pytest.mark.filterwarnings("ignore:.* is stale")
def test_edits_are_there_and_later_commands_build_on_them(release, old):
    stored = workflows.read_results(old, subject="01", desc="infomax")
    assert stored.decomposition.components["status_description"][2] == "my own mark"
    assert stored.decomposition.to_mne().exclude == [2]
    assert stored.clustering.centroids["label"][0] == "my cluster"
    members = stored.clustering.table
    assert (members["cluster"] != members["original_cluster"]).sum() == 1

    eegica("apply", old, "--subject 01 --desc infomax --exclude-from table --exclude 4 --overwrite")
    assert record(old, "sub-01*_desc-clean_eeg.json")["ExcludedComponents"] == [2, 4]

    eegica("relica run", old, "--subject 01 --desc infomax --bootstraps 7 --drop-runs none")
    assert len(list(old.rglob("fits/*/*.npz"))) == 7  # the six are used again
    eegica("study edit", old, "--undo")
    members = table(old, "*_clusters.tsv")
    assert (members["cluster"] == members["original_cluster"]).all()
    eegica("report", old, "--subject 01 --desc infomax")
    assert "my cluster" in one(old, "report.html").read_text("utf-8")


@pytest.mark.parametrize("release", [Release(2)], ids=str)
def test_edited_spans_and_channels_outlast_a_new_search_and_shape_a_new_fit(release, old):
    eegica("preprocess", old, "--subject 01 --threshold 4.1 --overwrite")
    spans = table(old, "sub-01*_spans.tsv")
    assert spans["onset"][spans["reason"] == "my own span"].tolist() == [4]
    assert not (abs(spans["onset"] - 29.5) < 0.5).any()  # the user had deleted it

    eegica("ica", old, "--subject 01 --preprocess --components 4 --desc new")
    channels = workflows.read_results(old, subject="01", desc="new").decomposition.channels
    assert "T7" not in channels  # marked bad by the user
    assert "O1" in channels  # set back to good


@pytest.mark.parametrize("release", [Release(2)], ids=str)
def test_stored_models_labels_and_implant_maps_clean_as_they_did(release, old):
    """Today's `apply` on the stored results gives the samples that the release wrote."""

    def samples(subject):
        (file,) = (
            path
            for path in (old / f"derivatives/eegica/sub-{subject}").rglob("*_desc-clean_eeg.*")
            if path.suffix in (".set", ".fif", ".vhdr")
        )
        return mne.io.read_raw(file, verbose="error").get_data()

    for command, options in release.commands:
        if command == "apply":
            subject = options[options.index("--subject") + 1]
            if any(name.startswith(f"sub-{subject} ") for name in release.corrected):
                continue
            written = samples(subject)
            for path in old.rglob(f"sub-{subject}*_desc-clean_*"):
                path.unlink()
            assert statuses(command, old, options) == ["done"]
            assert np.allclose(samples(subject), written, rtol=0, atol=1e-9), options


@every_release
def test_a_bundle_is_collected(release, old):
    shutil.unpack_archive(old.with_name("bundle.zip"), old.parent)
    job = old.with_name("eegica_job")
    subprocess.run([sys.executable, "input.py"], cwd=job, check=True, capture_output=True)
    assert statuses("collect", old, "--file", one(old.parent, "results.zip")) == ["done"]
    assert record(old, "*desc-picard_decomposition.json")["Components"] == 5


@every_release
def test_the_same_commands_still_write_every_file_column_and_key(release, old, tmp_path):
    released, fresh = old / "derivatives/eegica", tmp_path / "fresh"
    for command, options in release.commands:
        eegica(command, old, options, "--output", fresh)
    for name, content in results(released, "*.*").items():
        assert (fresh / name).exists()
        if name.suffix == ".tsv":
            columns = list(table(released / name))
            assert [column for column in table(fresh / name) if column in columns] == columns, name
        elif name.suffix == ".npz":
            with np.load(fresh / name) as new, np.load(released / name) as earlier:
                assert set(earlier) <= set(new), name
        elif name.suffix == ".json":
            # Columns are described under their own, lower-case, names.
            keys = {key for key in json.loads(content) if key[0].isupper()}
            assert keys <= set(json.loads((fresh / name).read_bytes())), name
