"""With nothing excluded, `apply` gives back what it got, or says what the format cannot hold.

`EEGICA_TEST_SEEDS=20` tries more recordings than the usual 2.
"""

import csv
import os

import mne
import numpy as np
import pytest

from tests.io.round_trip import PERSON, READERS, WRITERS, draw, quantity
from tests.support import eegica, one, outcomes

SEEDS = range(int(os.environ.get("EEGICA_TEST_SEEDS", 2)))
INPUTS = [(format, False) for format in WRITERS] + [("set", True), ("fif", True)]
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # MNE, reading metadata


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("source", "epoched"), INPUTS)
def test_every_format_into_every_format(tmp_path, source, epoched, seed):
    truth, output = draw(seed, source, epoched), tmp_path / "out"
    path = WRITERS[source](tmp_path, truth)
    eegica("ica", path, "--components 3 --highpass 0 --output", output)
    ica = mne.preprocessing.read_ica(one(output, "*_ica.fif"))
    assert (
        ica.ch_names == ica.info.ch_names == [n for n, c in truth.channels.items() if c[0] == "eeg"]
    )
    assert ica.info["meas_date"] is None
    for format, (extension, read) in READERS.items():
        words = ("apply", path, "--overwrite --output", output, "--format", format)
        foreign = [name for name in truth.channels if not name.isascii()]
        if foreign and format in ("edf", "bdf"):
            refusal = " ".join(eegica(*words, status=1).output.split())
            assert all(name in refusal for name in foreign) and "--format" in refusal
            continue
        (outcome,) = outcomes(*words)
        said = " ".join(outcome["warnings"] + outcome["notes"])
        written = one(output, f"*desc-clean_e??{extension}")
        got = read(written)
        check_channels(truth, got, output, format, said)
        check_events(truth, got, output, format, said)
        if truth.start:
            assert abs((got.start - truth.start).total_seconds()) < 2e-6
        if format != "fif":
            check_in_mne(truth, written)
        check_nobody_is_named(output)


def table(folder, pattern):
    with one(folder, pattern).open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def check_channels(truth, got, output, format, said):
    assert list(got.channels) == list(truth.channels) and got.rate == pytest.approx(truth.rate)
    listed = {row["name"]: row for row in table(output, "*clean_channels.tsv")}
    for name, (kind, unit, values) in truth.channels.items():
        got_kind, got_unit, got_values = got.channels[name]
        assert listed[name]["type"] == {"stim": "TRIG"}.get(kind, kind.upper())
        assert got_kind == kind or (got_kind is None and "no place for channel types" in said)
        if unit and not got_unit:
            assert f"units of {name}" in said
            got_unit = listed[name]["units"]
        assert quantity(1, listed[name]["units"]) == quantity(1, got_unit)
        (wanted, base), (stored, got_base) = quantity(values, unit), quantity(got_values, got_unit)
        assert got_base == base, name
        step = np.ptp(wanted) / 2 ** (16 if format == "edf" else 22)
        tolerance = {"rtol": 0, "atol": 0} if kind == "stim" else {"rtol": 3e-7, "atol": step}
        np.testing.assert_allclose(stored, wanted, **tolerance, err_msg=f"{name} in {format}")


def check_events(truth, got, output, format, said):
    rows = table(output, "*clean_events.tsv")
    events = {(at, label.removeprefix("Comment/")): (n, row) for at, n, label, row in got.events}
    listed = {
        (round(float(row["onset"]) * truth.rate), row["trial_type"].removeprefix("Comment/")): row
        for row in rows
    }
    for onset, length, label, fields in truth.events:
        got_length, got_fields = events[onset, label]
        assert max(got_length, 1) == max(length, 1)  # BrainVision's shortest is one sample
        for name, value in fields.items():
            assert listed[onset, label][name] == str(value)
            assert name in said if got_fields is None else got_fields[name] == value
    if truth.epoch and format not in ("set", "fif"):
        assert "no epochs" in said
        joins = [at for at, label in events if label == "boundary"]
        assert joins == list(range(truth.epoch, truth.data.shape[1], truth.epoch))
        got.bad_epochs = [at // truth.epoch for at, label in events if label.startswith("BAD")]
    assert got.bad_epochs == truth.bad_epochs
    if not truth.epoch:
        assert set(events) == {(onset, label) for onset, _, label, _ in truth.events}


def check_in_mne(truth, path):
    if truth.epoch and path.suffix == ".set":
        read = mne.read_epochs_eeglab(path)
        data, labels = np.hstack(read.get_data()), "/".join(read.event_id)
    else:
        read = mne.io.read_raw(path)
        data, labels = read.get_data(), "/".join(read.annotations.description)
    assert read.ch_names == list(truth.channels)
    assert all(label in labels for _, _, label, _ in truth.events)
    for row, (_, unit, values) in zip(data, truth.channels.values()):
        wanted, base = quantity(values, unit)
        if base == "V":
            np.testing.assert_allclose(row, wanted, rtol=3e-7, atol=np.ptp(wanted) / 2**16)


def check_nobody_is_named(output):
    for path in (path for path in output.rglob("*") if path.is_file()):
        content = path.read_bytes()
        assert PERSON["name"].encode() not in content and PERSON["number"].encode() not in content
        assert b"JUL-1961" not in content
        if path.suffix == ".fif":
            assert not (mne.io.read_info(path)["subject_info"] or {}).get("birthday")
