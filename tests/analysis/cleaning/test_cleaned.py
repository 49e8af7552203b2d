"""A cleaned recording holds what its input held, as MNE reads the two."""

from datetime import UTC, datetime

import mne
import numpy as np
import pybv

from tests.support import eegica, one, raw_of, record, table


def cleaned(path, pattern, *options):
    eegica("ica", path, *options)
    eegica("apply", path, "--exclude 0")
    return one(path.parent, pattern)


def test_bad_spans_joins_positions_and_date(planted, tmp_path):
    raw = raw_of(planted.signal(), planted.channels).set_montage("standard_1020")
    raw.set_meas_date(datetime(2020, 2, 3, 4, 5, 6, tzinfo=UTC))
    labels = ["BAD_move", "sound/left, loud", "EDGE boundary"]
    raw.set_annotations(mne.Annotations([10, 20, 30], [5, 0, 0], labels))
    raw.set_eeg_reference(projection=True).save(path := tmp_path / "a_raw.fif")
    clean = mne.io.read_raw(written := cleaned(path, "*clean_eeg.vhdr"))
    assert clean.get_data(reject_by_annotation="omit").shape == (8, 5500)
    assert list(clean.annotations.description[1:]) == [labels[1], "New Segment/EDGE boundary"]
    assert clean.info["meas_date"] == raw.info["meas_date"]
    np.testing.assert_allclose(
        *([channel["loc"][:3] for channel in each.info["chs"]] for each in (clean, raw)), atol=1e-6
    )
    assert "projectors" in record(tmp_path, "*clean_eeg.json")["Warnings"][0]
    eegica("ica", written, "--output", tmp_path / "again")
    assert record(tmp_path / "again")["SamplesUsed"] == 5500


def test_brainvision_codes(planted, tmp_path):
    pybv.write_brainvision(
        data=planted.signal(),
        sfreq=100,
        ch_names=planted.channels,
        fname_base="a",
        folder_out=tmp_path,
        events=np.array([[100, 1], [250, 12]]),
    )
    clean = mne.io.read_raw(cleaned(tmp_path / "a.vhdr", "*clean_eeg.vhdr"))
    assert mne.events_from_annotations(clean)[0].tolist() == [[100, 0, 1], [250, 0, 12]]


def test_columns_and_units_of_sidecars(planted):
    path = planted.write()
    events = "Onset\tDuration\tHED\tReaction Time\n1\t0\tRed\t0.4\n"
    path.with_name("sub-01_task-t_events.tsv").write_text(events)
    rows = [f"{name}\tEEG\tµV" for name in planted.channels[1:]]
    path.with_name("sub-01_task-t_channels.tsv").write_text(
        "\n".join(["name\ttype\tunits", f"{planted.channels[0]}\tTEMP\t°C", *rows]), "utf-8"
    )
    eegica("ica", planted.root)
    eegica("apply", planted.root)
    assert list(table(planted.output, "*_events.tsv")) == [
        "onset",
        "duration",
        "HED",
        "Reaction Time",
    ]
    assert list(table(planted.output, "*_channels.tsv")["units"][:2]) == ["°C", "µV"]


def test_mixed_sensors_after_reduction_and_a_span_of_one_channel(planted, tmp_path):
    scales = np.repeat([1e-8, 1], 4)[:, None]
    raw = raw_of(scales * planted.signal(), planted.channels, types=["mag"] * 4 + ["eeg"] * 4)
    raw.set_annotations(mne.Annotations([3], [1], ["BAD_pop"], ch_names=[["F3"]]))
    raw.save(path := tmp_path / "a_raw.fif")
    options = ("--components 5 --channels", ",".join(planted.channels))
    clean = mne.io.read_raw(cleaned(path, "*clean_meg.fif", *options))
    assert list(clean.annotations.ch_names) == [("F3",)]
    by_mne = mne.preprocessing.read_ica(one(tmp_path, "*_ica.fif")).apply(raw, exclude=[0])
    np.testing.assert_allclose(by_mne.get_data() / scales, clean.get_data() / scales, atol=1e-10)


def test_epochs_of_which_a_condition_is_all_dropped(planted, tmp_path):
    trials = planted.signal().reshape(8, 20, 300).transpose(1, 0, 2)
    events = np.column_stack([300 * np.arange(20), np.zeros(20, int), [1] * 18 + [2] * 2])
    info = mne.create_info(planted.channels, 100.0, "eeg")
    epochs = mne.EpochsArray(trials, info, events, 0, {"a": 1, "b": 2}).drop([18, 19])
    epochs.save(path := tmp_path / "a-epo.fif")
    assert len(mne.read_epochs(cleaned(path, "*clean_epo.fif"))["a"]) == 18
