"""What an earlier run has left must never stand in for what is asked for now."""

import json
import re
import shutil

import numpy as np
import pytest

from eegica_cli import workflows
from tests.support import Planted, eegica, matrices, one, outcomes, record, statuses, table


def removed(planted, name="sub-01*"):
    return record(planted.output, f"{name}_desc-clean_eeg.json")["ExcludedComponents"]


def follow_remedy(*parts):
    (failure, *_) = outcomes(*parts, status=1)
    eegica(re.search(r"(?:First run|Run again): eegica (.*)", failure["message"])[1])


def test_flags_narrow_a_steps_own_subjects(planted, steps):
    for subject in ("01", "02", "03"):
        planted.write(name=f"sub-{subject}_task-t")
    config = steps(
        "ica", "apply: {subject: sub-01, exclude: 0}", "apply: {subject: 02, exclude: [3, 4]}"
    )
    assert statuses("run", config, "--subject 03") == ["done"]
    eegica("run", config, "--subject 01")
    assert removed(planted) == [0]
    eegica(planted.root, planted.output, "participant --participant-label 01 02 --config", config)
    assert (removed(planted), removed(planted, "sub-02*")) == ([0], [3, 4])
    assert statuses("run", steps("report"), "--subject 01") == ["skipped"]
    config = steps("ica: {desc: a}", "ica: {desc: b, highpass: 2}")
    assert "would write one result" in eegica("run", config, "--desc c", status=2).output


def test_a_recording_has_one_decomposition_of_a_name(planted, steps):
    for run in (1, 2):
        planted.write(name=f"sub-01_task-t_run-{run}")
    eegica("run", steps("ica", "apply: {exclude: 0}"))
    listed = one(planted.output, "*_components.tsv")
    listed.write_text(edited := listed.read_text().replace("good", "bad", 1))
    assert "pooled otherwise" in eegica("ica", planted.root, "--run 1", status=1).output
    config = steps("ica: {pool: none, components: 5}", "apply: {exclude-from: table}")
    eegica("run", config, "--dry-run")
    assert listed.exists()
    eegica("run", config)
    for run in (1, 2):
        used = record(planted.output, f"*run-{run}_desc-clean_eeg.json")["Settings"]
        assert used["decomposition"] == f"sub-01_task-t_run-{run}_desc-infomax"
    assert not list(planted.output.rglob("*comp-8*"))
    assert one(planted.output, "*.bak").read_text() == edited


def test_steps_do_not_go_on_from_one_that_failed(planted, steps):
    planted.write()
    later = ("relica run: {bootstraps: 3}", "apply: {exclude: 1}")
    failing = ("ica: {components: 20}", *later)
    assert statuses("run", steps(*failing), status=1) == ["failed"] * 3
    eegica("run", steps("ica", "apply: {exclude: 0}"))
    assert statuses("run", steps(*failing), status=1) == ["failed"] * 3
    assert removed(planted) == [0]
    unneeded = steps("ica", "relica run: {mode: trial}", later[1])
    assert statuses("run", unneeded, status=1) == ["skipped", "failed", "done"]


def test_a_single_command_means_the_decomposition_of_its_file(planted, steps):
    planted.write()
    eegica("ica", planted.root)
    follow_remedy("apply --config", config := steps("ica: {algorithm: cca}", "apply"))
    eegica("apply --config", config)
    assert record(planted.output, "*cca_decomposition.json")["Algorithm"] == "cca"
    assert record(planted.output, "*clean_eeg.json")["Settings"]["decomposition"].endswith("cca")


def test_a_remedy_repeats_the_settings(planted):
    events = [(second, 0, "go") for second in range(2, 58, 2)]
    planted.write(events=events)
    options = "--algorithm dss --events go --epoch -0.5 1 --highpass 2 --keep-bad --seed 3"
    eegica("ica", planted.root, options)
    planted.write(events=events)
    follow_remedy("apply", planted.root)
    assert statuses("ica", planted.root, options) == ["skipped"]


def test_a_cleaned_recording_follows_its_sidecars(planted):
    sidecar = planted.write().with_suffix(".json")
    eegica("ica", planted.root)
    eegica("apply", planted.root)
    sidecar.write_text(json.dumps({"PowerLineFrequency": 60}))
    eegica("ica", planted.root)
    eegica("apply", planted.root)
    assert record(planted.output, "*clean_eeg.json")["PowerLineFrequency"] == 60


def test_another_recording_of_the_same_name_replaces_nothing(planted, tmp_path):
    other, output = Planted(tmp_path / "other"), ("--output", tmp_path / "shared")
    planted.write()
    other.write(other.signal(5000))
    eegica("ica", planted.root, *output)
    assert "of the same name" in eegica("ica", other.root, *output, status=1).output
    assert record(tmp_path / "shared")["SamplesUsed"] == 6000
    shutil.rmtree(planted.root)  # as after moving a dataset, and then correcting it
    assert statuses("ica", other.root, *output) == ["done"]


def test_the_table_of_an_earlier_fit_is_refused(planted):
    planted.write()
    eegica("ica", planted.root)
    listed = one(planted.output, "*_components.tsv")
    still_open = listed.read_text().replace("good", "bad", 1)
    listed.write_text(re.sub(r"0\.\d+", lambda m: f"{float(m[0]):.2f}", still_open))
    eegica("apply", planted.root, "--exclude-from table")
    eegica("ica", planted.root, "--highpass 10 --lowpass 12 --overwrite")
    listed.write_text(still_open)
    assert (
        "other components" in eegica("apply", planted.root, "--exclude-from table", status=1).output
    )


def test_anywave_flags_for_the_default_outrank_a_file(planted, tmp_path):
    planted.write(events=[(0, 30, "a")])
    (config := tmp_path / "a.json").write_text('{"comp": 4, "use_markers": ["a"]}')
    eegica("ica", planted.root, "--config", config, "--comp 0 --use_markers all_data")
    assert matrices(planted.output)[0].shape == (8, 8)
    assert record(planted.output)["SamplesUsed"] == 6000


def test_arrays_and_sets_are_lists(planted):
    planted.write()
    eegica("ica", planted.root)
    numbers = table(planted.output, "*_components.tsv")["component"]
    assert workflows.apply(planted.root, exclude=np.flatnonzero(numbers > 5)).ok
    assert removed(planted) == [6, 7]
    assert workflows.apply(planted.root, exclude={7, 6}).outcomes[0].status == "skipped"


@pytest.fixture
def three_runs(planted):
    for run in (1, 2, 3):
        planted.write(name=f"sub-01_task-t_run-{run}")
    return planted


def test_runs_beside_a_pooled_fit_neither_replace_nor_borrow_it(three_runs):
    root, pooled = three_runs.root, "*task-t_desc-infomax_decomposition.json"
    three_runs.write(name="sub-01_task-t_run-4")
    eegica("ica", root, "--run 1,2 --highpass 2")
    assert statuses("apply", root, "--run 3,4", status=1) == ["failed"] * 2
    follow_remedy("apply", root, "--run 3,4")
    assert statuses("relica run", root, "--bootstraps 3 --overwrite") == ["done"] * 3
    assert record(three_runs.output, pooled)["Settings"]["highpass"] == 2
    three_runs.write(name="sub-01_task-t_run-1")
    follow_remedy("apply", one(root, "*run-2_eeg.vhdr"))
    assert statuses("ica", root, "--run 1,2 --highpass 2") == ["skipped"]


def test_a_selection_does_not_cost_other_runs_their_fit(three_runs, steps):
    eegica("run", config := steps("ica", "apply"))
    for runs in ("1", "1,2"):
        assert "left without a fit" in eegica("run", config, "--run", runs, status=1).output
    assert record(three_runs.output)["SamplesUsed"] == 18_000
    assert "would be removed" in eegica("run", config, "--run 1 --overwrite --dry-run").output


def test_a_fit_that_is_pooled_otherwise_does_not_stand_in(three_runs, steps):
    eegica("ica", three_runs.root, "--pool none")
    assert set(statuses("run", steps("ica: {components: 20}", "apply"), status=1)) == {"failed"}


def test_a_failed_analysis_stops_only_its_own_steps(three_runs, steps):
    config = steps(
        "ica",
        "study precluster: {name: a, max-rv: 1e-9}",
        "study precluster: {name: b, max-rv: 1, keep-outside: yes}",
        "study cluster: {name: a}",
        "study cluster: {name: b, clusters: 2, resamples: 0}",
    )
    assert statuses("run", config, status=1) == ["done", "failed", "done", "failed", "done"]


def test_a_remedy_does_not_repeat_the_numbers_of_other_components(planted):
    planted.write()
    eegica("ica", planted.root)
    eegica("study precluster", planted.root, "--components 01:1,01:2,01:3")
    eegica("ica", planted.root, "--highpass 8 --overwrite")
    (failure,) = re.findall("Run again.*", eegica("study cluster", planted.root, status=1).output)
    assert "--components '<choose>'" in failure
    assert "01:1" not in failure


def test_bootstraps_of_an_import_are_of_its_own_samples(planted, tmp_path):
    sources = planted.rng.laplace(size=(8, 12_000))
    sources[2:, 6000:] = planted.rng.standard_normal((6, 6000))
    planted.write(1e-5 * planted.mixing @ sources, events=[(0, 60, "task"), (60, 60, "rest")])
    eegica("ica", planted.root, "--output", tmp_path / "theirs")
    reliable = {}
    for span in ("task", "rest"):
        given = one(tmp_path / "theirs", "*.mat")
        eegica("ica", planted.root, f"--use-markers {span} --overwrite --from", given)
        eegica("relica run", planted.root, "--bootstraps 8 --drop-runs none")
        reliable[span] = (table(planted.output, "*_reliability.tsv")["quality"] > 0.85).sum()
    assert reliable["task"] == 8
    assert reliable["rest"] <= 4
