"""`eegica clean`, on each kind of recording."""

from pathlib import Path

import mne
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.signal import lfilter

from eegica_cli.cli.commands import eegica as main
from tests.analysis.cleaning.test_verdict import NAMES, RATE, blinking_subject
from tests.support import eegica, one, outcomes, raw_of, record, statuses, table

CONFIG = Path(__file__).parents[2] / "configs/clean.yaml"


def terminal(*words):
    """The lines that a user sees, without --verbose."""
    result = CliRunner().invoke(main, ["clean", *map(str, words), "--jobs", "1"])
    assert result.exit_code == 0, result.output
    return [line.strip() for line in result.output.splitlines()]


def test_from_raw_data_to_a_verdict_that_follows_the_users_decisions(tmp_path):
    subject = blinking_subject(tmp_path / "data")
    assert set(statuses("clean", subject.root, "--dry-run")) == {"planned"}
    assert not subject.output.exists()
    lines = terminal(subject.root, "--subject", "01")
    assert lines[-1] == "verdict 1 recording good, 0 to check"
    assert not [line for line in lines if line.startswith("warning")]
    assert (subject.output / "report.html").exists()
    removed = subject.data - mne.io.read_raw(one(subject.output, "*.vhdr")).get_data()
    for name, share in (("blink", 1), ("alpha", 0)):  # in the recorded reference, and so in any
        course = subject.courses[name] - subject.courses[name].mean()
        field = 1e6 * removed @ course / (course @ course)
        np.testing.assert_allclose(field, share * subject.maps[name], atol=0.05)

    assert set(statuses("run", CONFIG, "--input", subject.root)) == {"skipped"}
    assert "eegica run" in eegica("clean", subject.root, "--config", CONFIG, status=2).output

    marks = one(subject.output, "*_components.tsv")
    marks.write_text(marks.read_text().replace("good\tn/a", "good\tkeep"))
    for _ in range(2):  # also when there is nothing left to compute
        *_, check, verdict = terminal(subject.root)
        assert verdict == "verdict 0 recordings good, 1 to check"
        assert "of the blink is left" in check and Path(check.partition("See ")[2]).is_file()


def test_epochs_of_eight_channels(tmp_path):
    subject, names = (
        blinking_subject(tmp_path / "data"),
        ["Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2"],
    )
    raw = raw_of(subject.data, NAMES, RATE).pick(names)
    events = np.array(
        [[RATE * onset, 0, 1 + (label == "b")] for onset, _, label in subject.events], int
    )
    epochs = mne.Epochs(raw, events, {"a": 1, "b": 2}, -0.5, 1.4, baseline=None)
    epochs.save(file := tmp_path / "cut-epo.fif")
    assert outcomes("clean", file)[-1]["message"] == "1 recording good, 0 to check"
    row = table(tmp_path, "*_quality.tsv")
    assert row["blinks"] == 22 and abs(row["blink_left"]) < 0.05 and row["trials"] == 44
    assert row["line_before"] > 10 > 2 > row["line_after"]
    assert (
        mne.read_epochs(one(tmp_path, "*clean_epo.fif")).get_data().shape == epochs.get_data().shape
    )


@pytest.mark.parametrize("kind", ["seeg", "mag"])
def test_other_sensors_lose_their_line_noise_and_seeg_nothing_else(kind, planted, tmp_path):
    data, times = lfilter([1], [1, -0.9], planted.signal(8000)), np.arange(8000) / 200
    line = 2e-5 * np.outer(np.arange(1, 9), np.sin(2 * np.pi * 60 * times))
    scale = 1e-8 if kind == "mag" else 1
    raw = raw_of(scale * (data + line), [f"A{number}" for number in range(1, 9)], 200, kind)
    raw.save(file := tmp_path / "sensors_raw.fif")
    *steps, verdict = outcomes("clean", file)
    assert verdict["message"] == "1 recording good, 0 to check"
    assert not [warning for step in steps for warning in step["warnings"]]
    after = mne.io.read_raw(one(tmp_path, "*clean_meg.fif" if kind == "mag" else "*.vhdr"))
    assert (after.get_data() / scale - data).std() < 0.05 * data.std()
    assert record(tmp_path, "*clean_*eg.json")["LineRemoved"] == 60
    assert "blinks are not measured" in table(tmp_path, "*_quality.tsv")["reason"][0]
