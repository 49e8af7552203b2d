"""What an earlier run has left must never stand in for what is asked for now."""

import json
import re
import shutil

import numpy as np
import pytest

from eegica_cli import workflows
from tests.support import Planted, eegica, matrices, one, outcomes, record, statuses, table


@pytest.fixture
def steps(planted, tmp_path):
    def write(*lines):
        text = "".join(f"  - {line}\n" for line in lines)
        (path := tmp_path / "a.yaml").write_text(
            f'input: "{planted.root}"\nsteps:\n{text}', "utf-8"
        )
        return path

    return write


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
    config = steps("ica: {pool: none, components: 5}", "apply: {exclude: 0}")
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
