from pathlib import Path

import pytest
from scipy.signal import butter, sosfilt

from eegica_cli.io.config import read_study
from tests.support import CAP, Planted, eegica, one, statuses, table


def test_the_configuration_is_of_the_dataset_and_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    eegica("simulate ds --subjects 6 --channels 19 --duration 45 --rate 100")
    for events in tmp_path.rglob("*_events.tsv"):
        events.write_text(events.read_text().replace("left", "left: #1").replace("right", "null"))
    eegica("init ds")
    steps = {
        command.name: options for command, options in read_study(tmp_path / "eegica.yaml").steps
    }
    assert steps["study precluster"]["conditions"] == ("left: #1", "null")
    assert steps["study precluster"]["group_by"] == "group"
    assert set(statuses("run eegica.yaml")) == {"done"}
    assert set(table(tmp_path, "*_stats.tsv")["effect"]) >= {"condition", "group"}
    assert len(list(tmp_path.rglob("*_desc-clean_eeg.vhdr"))) == 6

    (tmp_path / "eegica.yaml").write_text("mine")
    assert "--overwrite" in eegica("init ds", status=1).output
    assert (tmp_path / "eegica.yaml").read_text() == "mine"


def test_a_lone_recording_without_positions(planted, tmp_path):
    header = planted.write(channels=[f"X{at}" for at in range(8)])
    for file in header.parent.glob("*_eeg.*"):
        file.rename(tmp_path / file.name)
    eegica("init", tmp_path / header.name, "--file", config := tmp_path / "a.yaml")
    assert "# - dipoles: {positions" in config.read_text("utf-8")
    eegica("run", config)
    assert one(tmp_path, "*_report.html")


def steps_of(config):
    return [(command.name, options) for command, options in read_study(config).steps]


def rest_study(tmp_path, names, patients=None):
    """Six subjects with these recordings. `patients` changes those of the last three."""
    planted = Planted(tmp_path / "data", 32)
    for number in range(1, 7):
        for name in names:
            options = {"data": planted.signal(3000), "rate": 200}
            if patients and number > 3:
                options |= patients(options["data"])
            planted.write(name=f"sub-{number}_{name}", **options)
    rows = [f"sub-{number}\t{'patient' if number > 3 else 'control'}" for number in range(1, 7)]
    (planted.root / "participants.tsv").write_text("\n".join(["participant_id\tgroup", *rows]))
    config = tmp_path / "a.yaml"
    said = eegica("init", planted.root, "--file", config).output
    return " ".join(said.split()), config, planted


def test_it_cleans_as_the_clean_command_does(tmp_path):
    written = dict(steps_of(rest_study(tmp_path, ["task-t"])[1]))
    for name, options in steps_of(Path(__file__).parents[2] / "configs/clean.yaml"):
        assert written[name] == options


def test_tasks_are_compared_and_one_that_few_did_is_named(tmp_path):
    said, config, planted = rest_study(tmp_path, ["task-closed", "task-open"])
    steps = dict(steps_of(config))
    assert "warning" not in said
    assert steps["ica"]["pool"] == "tasks"
    assert steps["study precluster"]["conditions"] == ("closed", "open")
    assert str(steps["study stats"]["measure"]) == "spectrum:fmin=2,fmax=40"

    planted.write(name="sub-1_task-pilot")
    assert (
        "Left out: task pilot" in eegica("init", planted.root, "--overwrite --file", config).output
    )
    assert "task: [closed, open]" in config.read_text("utf-8")


def test_sessions_are_exported_for_a_paired_test(tmp_path):
    config = rest_study(tmp_path, ["ses-pre_task-t", "ses-post_task-t"])[1]
    assert "sessions post, pre" in config.read_text("utf-8")
    assert dict(steps_of(config))["study export"]["mean"]


@pytest.mark.parametrize(
    ("patients", "difference", "top"),
    [
        (lambda data: {"rate": 80}, "sampling rate (control 200 Hz, patient 80 Hz).", (32, 32)),
        (
            lambda data: {"data": sosfilt(butter(8, 25, fs=200, output="sos"), data)},
            "low-pass",
            (20, 25),
        ),
        (lambda data: {"data": data[:19], "channels": CAP[:19]}, "cap (control 32", (40, 40)),
    ],
)
def test_groups_that_were_recorded_differently(tmp_path, patients, difference, top):
    said, config, _ = rest_study(tmp_path, ["task-t"], patients)
    assert f"The groups differ in {difference}" in said
    assert " and in " not in said
    assert top[0] <= dict(steps_of(config))["study stats"]["measure"].fmax <= top[1]
