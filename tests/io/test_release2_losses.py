"""What release 2 leaked or lost is named by `status`, and mended when its command runs again."""

import zipfile
from pathlib import Path

import mne
import pytest

from tests.io.release2.make import FIT, RECORDINGS
from tests.support import eegica, one, outcomes, record, results, statuses


def unpacked(kind, folder):
    with zipfile.ZipFile(Path(__file__).parent / "release2/results.zip") as archive:
        archive.extractall(
            folder, [name for name in archive.namelist() if name.startswith(f"{kind}/")]
        )
    return folder / kind / RECORDINGS[kind][0]


def naming_the_person(path):
    written = results(path.parent, "*desc*")
    return {
        file.name for file, data in written.items() if b"Gringoire" in data or b"H99120" in data
    }


def test_personal_data_goes_without_a_new_fit(tmp_path):
    path = unpacked("named", tmp_path)
    leaking = {"a_desc-infomax_ica.fif", "a_desc-clean_eeg.fif"}
    assert naming_the_person(path) == leaking
    said = eegica("status", path).output
    assert all(name in said for name in leaking)
    fit, matrices = record(tmp_path), one(tmp_path, "*.mat").read_bytes()
    maps = mne.preprocessing.read_ica(one(tmp_path, "*_ica.fif")).get_components()

    assert statuses("ica", path, FIT) == ["skipped"]
    assert statuses("apply", path, "--format fif") == ["done"]
    assert not naming_the_person(path) and "birthday" not in eegica("status", path).output
    assert record(tmp_path)["Fingerprint"] == fit["Fingerprint"]
    assert one(tmp_path, "*.mat").read_bytes() == matrices
    ica = mne.preprocessing.read_ica(one(tmp_path, "*_ica.fif"))
    assert ica.get_components() == pytest.approx(maps)
    assert not ica.info["meas_date"] and not ica.info["subject_info"]
    cleaned = mne.io.read_info(one(tmp_path, "*clean_eeg.fif"))
    assert cleaned["meas_date"].year == 2018 and not cleaned["subject_info"]


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("cropped", "too early a start"),
        ("auxiliary", "lost the units"),
        ("unnamed-events", "lack trial_type"),
        ("bad-epoch", "bad epochs unmarked"),
        ("streamed", "XDF file's markers"),
        ("streamed-whole", None),
        ("sound", None),
    ],
)
def test_only_what_was_wrong_is_written_again(tmp_path, kind, fault):
    path = unpacked(kind, tmp_path)
    said = " ".join(eegica("status", path).output.split())
    assert fault in said if fault else "of release 2" not in said
    assert statuses("ica", path, FIT) == ["done" if kind == "streamed" else "skipped"]
    assert statuses("apply", path, "--format", RECORDINGS[kind][1]) == [
        "done" if fault else "skipped"
    ]
    assert outcomes("status", path)[0]["table"][0]["apply"] == "done"
