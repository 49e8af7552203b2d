"""No result names the person, and only cleaned recordings have a date."""

import json
import subprocess
import sys
from datetime import UTC, date, datetime

import mne
import pytest

from eegica_cli.derivatives.older.personal import holds_personal_data
from tests.io import files
from tests.support import eegica, one, raw_of, record

START = datetime(2022, 8, 9, 10, 11, 12, tzinfo=UTC)


def test_a_converters_sidecar_passes_on_no_person(planted):
    planted.write()
    stated = {"PatientName": "Esmeralda", "Source": [{"Patient_ID": "H-4471", "Ward": "3"}]}
    stated |= {"DateOfBirth": "1958-02-03", "AcquisitionDateTime": "2022-08-09T10:11:12"}
    sidecar = one(planted.root, "*_eeg.vhdr").with_suffix(".json")
    sidecar.write_text(json.dumps(stated))
    eegica("ica", planted.root, "--components 3")
    eegica("apply", planted.root, "--exclude 0 --sources")
    written = [path for path in planted.output.rglob("*") if path.is_file()]
    for secret in (b"Esmeralda", b"H-4471", b"1958-02"):
        assert not [path.name for path in written if secret in path.read_bytes()]
    dated = [path.name for path in written if b"2022-08-09" in path.read_bytes()]
    assert dated == ["sub-01_task-t_desc-clean_eeg.json"]
    assert record(planted.output, dated[0])["Source"] == [{"Ward": "3"}]
    assert holds_personal_data(sidecar) and not any(map(holds_personal_data, written))


def test_a_name_that_must_stay_is_warned_of(planted, tmp_path):
    raw = raw_of(planted.signal(), planted.channels)
    raw.info["subject_info"] = {"first_name": "Test", "last_name": "Frollo", "sex": 1}
    raw.save(tmp_path / "test_raw.fif")
    opened, warned = files.read(tmp_path / "test_raw.fif")
    assert not warned and opened.raw.info["subject_info"] == {"sex": 1}
    raw.set_annotations(mne.Annotations([3], [0], ["Mr FROLLO wakes"]))
    raw.save(path := tmp_path / "frollo2_raw.fif")
    warned = files.read(path)[1]
    assert "named after the person" in warned and "An annotation holds the name" in warned
    assert "frollo" not in warned.lower()


@pytest.mark.parametrize(
    ("header", "cleaned", "others"),
    [
        ({}, False, False),
        ({"subject_info": {"his_id": "sub-04", "last_name": "X", "sex": 2}}, False, False),
        ({"description": "Components removed by eegica, counted from 0: 1."}, False, False),
        ({"meas_date": START}, False, True),
        ({"subject_info": {"first_name": "Phoebus"}}, True, True),
        ({"subject_info": {"his_id": "0815-4711"}}, True, True),
        ({"subject_info": {"birthday": date(1980, 1, 2)}}, True, True),
        ({"description": "Phoebus, second night. Components removed by eegica: 1."}, True, True),
    ],
)
def test_stored_files_are_judged_by_their_header(planted, tmp_path, header, cleaned, others):
    raw = raw_of(planted.signal(200), planted.channels)
    with raw.info._unlock():
        raw.info.update(header)
    for name, wanted in {"clean": cleaned, "filtClean": cleaned, "sobiSources": others}.items():
        raw.save(path := tmp_path / f"sub-01_desc-{name}_eeg.fif")
        assert holds_personal_data(path) == wanted


def test_judging_them_loads_no_mne():
    code = "import sys, eegica_cli.derivatives.older.personal; sys.exit('mne' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
