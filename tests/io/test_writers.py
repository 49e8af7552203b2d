"""What `apply` writes, as other programs read it: MNE, edfio, the BIDS validator and pybids."""

import json
import os
import shutil
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest
from scipy.io import loadmat

from eegica_cli.io.recordings.writers import outgoing
from tests.support import (
    Planted,
    eegica,
    matrices,
    one,
    outcomes,
    places,
    raw_of,
    record,
    statuses,
    table,
    validate,
)

LABELS = ["=", "'@cue", "+ (fixation)", 'say "é"', "left, loud"]
EXTENSIONS = {"brainvision": "vhdr", "set": "set", "fif": "fif", "edf": "edf", "bdf": "bdf"}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(outgoing, "BLOCK_VALUES", 9 * 777)


def without(data, folder, component):
    unmixing, mixing, _ = matrices(folder)
    return data - mixing[:, [component]] @ unmixing[[component]] @ data


@pytest.mark.parametrize("format", EXTENSIONS)
def test_samples_triggers_and_events_in_each_format(planted, tmp_path, format):
    data, codes = planted.signal(6030), np.zeros((1, 6030))
    codes[0, 4000:4005] = 201
    raw = raw_of(np.vstack([data, codes]), [*planted.channels, "STATUS"], 201.0)
    raw = mne.io.RawArray(raw.get_data(), raw.info, first_samp=402)
    raw.set_channel_types({"STATUS": "stim"}, on_unit_change="ignore")
    raw.set_meas_date(datetime(2021, 3, 4, 5, 6, 7, tzinfo=UTC))
    raw.set_annotations(mne.Annotations(np.arange(5) * 3 + 2, [0, 1, 0, 0, 0], LABELS))
    raw.save(path := tmp_path / "a_raw.fif", fmt="double")
    eegica("ica", path, "--components 5")
    eegica("apply", path, "--exclude 1 --format", format)
    clean = mne.io.read_raw(one(tmp_path, f"*clean_eeg.{EXTENSIONS[format]}"))
    wanted = without(data, tmp_path, 1)
    assert (clean.ch_names, clean.info["sfreq"]) == (raw.ch_names, pytest.approx(201, rel=1e-12))
    step = np.ptp(wanted) / 2 ** (16 if format == "edf" else 22)
    np.testing.assert_allclose(clean.get_data(planted.channels), wanted, rtol=0, atol=step)
    scale = 1e6 if format == "set" else 1  # MNE takes every channel of EEGLAB's for µV
    np.testing.assert_allclose(clean.get_data("STATUS") * scale, codes)
    found = [text.removeprefix("Comment/") for text in clean.annotations.description]
    assert found[:5] == LABELS
    np.testing.assert_allclose(clean.annotations.onset[:5] - clean.first_time, [2, 5, 8, 11, 14])
    assert clean.annotations.duration[1] == pytest.approx(1)


def test_edf_says_what_it_cannot_hold(planted, tmp_path):
    data = planted.signal(6007)  # no record of a length that the header can state divides it
    data[0] += np.linspace(0, 0.2, 6007)
    raw_of(data, planted.channels, 256.0).save(path := tmp_path / "a_raw.fif")
    eegica("ica", path, "--components 5")
    said = " ".join(outcomes("apply", path, "--format edf")[0]["warnings"])
    assert "steps of over 1 µV in Fp1," in said and "137 samples marked BAD_padding" in said
    read = edfio.read_edf(written := one(tmp_path, "*.edf"), lazy_load_data=False)
    assert read.is_continuous and read.signals[1].sampling_frequency == 256
    np.testing.assert_allclose(read.signals[1].data[:6007], 1e6 * data[1], atol=0.02)
    assert mne.io.read_raw(written).get_data(reject_by_annotation="omit").shape == (8, 6007)
    data[1, 3000] = np.nan
    raw_of(data, planted.channels, 256.0).save(path, overwrite=True)
    eegica("ica", path, "--components 5")
    assert "missing or huge values in Fp2" in eegica("apply", path, "--format edf", status=1).output


def test_eeglab_gets_the_remaining_components_and_their_dipoles(tmp_path):
    planted = Planted(tmp_path / "data", 12)
    planted.write(
        data := planted.signal(), events=[(3, 0, "go"), (20, 0, "boundary")], bads=["Fp2"]
    )
    eegica("ica", planted.root, "--components 5")
    assert "has no dipoles" in eegica("apply", planted.root, "--exclude 1 --format set").output
    eegica("dipoles", planted.root, "--positions standard_1020")
    assert statuses("apply", planted.root, "--exclude 1 --format set") == ["done"]
    eeg = loadmat(path := one(planted.output, "*.set"), simplify_cells=True)["EEG"]
    unmixing, mixing, _ = matrices(planted.output)
    rows, kept = eeg["icachansind"].astype(int) - 1, [0, 2, 3, 4]
    stored = np.fromfile(path.with_suffix(".fdt"), "<f4").reshape(-1, 12).T
    assert list(rows) == [0, *range(2, 12)] and eeg["etc"]["eegica"]["bad_channels"] == "Fp2"
    activity = eeg["icaweights"] @ eeg["icasphere"] @ stored[rows]
    np.testing.assert_allclose(activity, 1e6 * unmixing[kept] @ data[rows], atol=1e-3)
    np.testing.assert_array_equal(eeg["icawinv"], mixing[:, kept])
    fitted = places(table(planted.output, "*_dipoles.tsv"))[kept]
    np.testing.assert_array_equal([each["posxyz"] for each in eeg["dipfit"]["model"]], fitted)
    assert [(e["type"], e["latency"]) for e in eeg["event"]] == [("go", 301), ("boundary", 2000.5)]
    left_front = eeg["chanlocs"][0]
    assert left_front["X"] > 60 > left_front["Y"] > 15 and -30 < left_front["theta"] < -10
    eegica("ica", path, "--from", path, "--output", again := tmp_path / "again")
    eegica("dipoles", path, "--keep-dipfit --output", again)
    np.testing.assert_allclose(places(table(again, "*_dipoles.tsv")), fitted)


def test_epochs_as_eeglab_and_edf(planted, tmp_path):
    data = planted.signal()
    events = np.column_stack([300 * np.arange(20) + 50, np.zeros(20, int), [1, 2] * 10])
    info, trials = mne.create_info(planted.channels, 100.0, "eeg"), np.array(np.hsplit(data, 20))
    mne.EpochsArray(trials, info, events, -0.5, {"a": 1, "b": 2}).save(
        path := tmp_path / "a-epo.fif"
    )
    eegica("ica", path, "--components 5")
    eegica("apply", path, "--exclude 0 --format set")
    clean = mne.read_epochs_eeglab(one(tmp_path, "*.set"))
    wanted = np.array(np.hsplit(without(data, tmp_path, 0), 20))
    np.testing.assert_allclose(clean["b"].get_data(), wanted[1::2], atol=1e-10)
    assert clean.tmin == -0.5
    eegica("apply", path, "--exclude 0 --format edf --overwrite")
    assert not list(tmp_path.glob("*.set"))
    marks = mne.io.read_raw(one(tmp_path, "*.edf")).annotations
    assert list(marks.onset[marks.description == "boundary"]) == list(range(3, 60, 3))


def write_json(path, **content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content), "utf-8")


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """A cleaned dataset of every datatype, whose sidecars refer to other files."""
    planted = Planted(root := tmp_path_factory.mktemp("mixed") / "data")
    description = record(root, "dataset_description.json")
    links = {"raw": "../original", "atlas": "https://example.org/atlas"}
    write_json(
        root / "dataset_description.json", **description, HEDVersion="8.3.0", DatasetLinks=links
    )
    planted.write(name="sub-01_task-t_desc-filt")
    common = {"TaskName": "t", "SamplingFrequency": 100, "PowerLineFrequency": 50}
    common["SoftwareFilters"] = "n/a"
    for datatype, kind, own in [
        ("ieeg", "seeg", {"iEEGReference": "n/a"}),
        (
            "emg",
            "emg",
            {"EMGReference": "x", "EMGPlacementScheme": "Measured", "RecordingType": "continuous"},
        ),
        (
            "meg",
            "mag",
            {
                "DewarPosition": "upright",
                "DigitizedLandmarks": False,
                "DigitizedHeadPoints": True,
                "AssociatedEmptyRoom": "sub-room/noise.fif",
            },
        ),
    ]:
        stem = root / f"sub-02/{datatype}/sub-02_task-t"
        write_json(stem.with_name(f"{stem.name}_{datatype}.json"), **common, **own)
        raw = raw_of(
            planted.signal() * (1e-8 if kind == "mag" else 1), planted.channels, types=kind
        )
        raw.save(f"{stem}_meg.fif") if kind == "mag" else raw.export(f"{stem}_{datatype}.edf")
        name, unit = ("MEGMAG", "T") if kind == "mag" else (kind.upper(), "uV")
        rows = "".join(f"{each}\t{name}\t{unit}\t1\n" for each in planted.channels)
        stem.with_name(f"{stem.name}_channels.tsv").write_text(f"name\ttype\tunits\tgain\n{rows}")
    write_json(root / "task-t_channels.json", gain={"Description": "Of the amplifier"})
    rows = "".join(f"{name}\t{at}\t2\t3\t5\n" for at, name in enumerate(planted.channels))
    (root / "sub-02/ieeg/sub-02_electrodes.tsv").write_text(f"name\tx\ty\tz\tsize\n{rows}")
    write_json(
        root / "sub-02/ieeg/sub-02_coordsystem.json",
        iEEGCoordinateSystem="ACPC",
        iEEGCoordinateUnits="mm",
        IntendedFor=[
            "anat/sub-02_T1w.nii",
            "bids::sub-02/anat/sub-02_T1w.nii",
            "bids:raw:scan.nii",
        ],
    )
    write_json(
        root / "sub-02/meg/sub-02_coordsystem.json",
        MEGCoordinateSystem="CTF",
        MEGCoordinateUnits="cm",
        DigitizedHeadPoints="sub-02_headshape.pos",
    )
    for name in (
        "sub-02/anat/sub-02_T1w.nii",
        "sub-02/meg/sub-02_headshape.pos",
        "sub-room/noise.fif",
        "stimuli/cues/a.png",
        "../original/scan.nii",
    ):
        write_json(root / name, content=name)
    rows = "".join(f"{at + 1}\t0\t{label}\tcues/a.png\n" for at, label in enumerate(LABELS))
    events = root / "sub-01/eeg/sub-01_task-t_desc-filt_events.tsv"
    events.write_text(f"onset\tduration\ttrial_type\tstim_file\n{rows}", "utf-8")
    write_json(root / "task-t_events.json", defs={"HED": {"cue": "(Definition/Cue, (Red))"}})
    write_json(events.with_suffix(".json"), trial_type={"HED": dict.fromkeys(LABELS, "Def/Cue")})
    eegica("ica", root, "--components 4")
    eegica("apply", root, "--exclude 0 --sources")
    return root


def test_references_lead_to_the_same_files(mixed):
    output = mixed / "derivatives/eegica"
    description = record(output, "dataset_description.json")

    def content(uri):
        _, name, path = uri.split(":")
        return json.loads((output / description["DatasetLinks"][name] / path).read_bytes())[
            "content"
        ]

    meant = record(output / "sub-02/ieeg", "*_coordsystem.json")["IntendedFor"]
    assert list(map(content, meant)) == ["sub-02/anat/sub-02_T1w.nii"] * 2 + [
        "../original/scan.nii"
    ]
    assert content(record(output, "*clean_meg.json")["AssociatedEmptyRoom"]) == "sub-room/noise.fif"
    assert (output / "sub-02/meg/sub-02_headshape.pos").exists()
    assert (output / "stimuli/cues/a.png").exists()
    assert description["HEDVersion"] == "8.3.0"
    assert list(record(output, "*filtClean_events.json")) == ["defs", "trial_type"]
    lines = one(output, "*filtClean_events.tsv").read_text("utf-8").splitlines()
    assert [line.split("\t")[2] for line in lines[1:]] == LABELS


@pytest.mark.skipif(os.name == "nt", reason="the validator is not installed under Wine")
def test_the_validator_accepts_every_datatype_and_format(mixed, tmp_path):
    root = shutil.copytree(mixed, tmp_path / "data")
    output = root / "derivatives/eegica"
    assert one(output, "*clean_emg.bdf") and one(output, "*clean_ieeg.vhdr")
    eegica("apply", root, "--subject 01 --exclude 0 --format set --overwrite")
    eegica("apply", one(root / "sub-02", "*_ieeg.edf"), "--exclude 0 --format edf --overwrite")
    eegica("apply", root, "--subject 01 --sources --format fif --overwrite")
    # The validator would download HED's vocabulary.
    for path in output.rglob("*_events.json"):
        path.unlink()
    description = record(output, "dataset_description.json")
    del description["HEDVersion"]
    write_json(output / "dataset_description.json", **description)
    assert validate(output) == []
    # It has looked at them, and not been told to ignore them.
    for datatype in ("eeg", "ieeg", "meg"):
        one(output, f"{datatype}/*lean_channels.tsv").write_text("label\nCz\n")
    assert {each["location"].split("/")[2] for each in validate(output)} == {"eeg", "ieeg", "meg"}


def test_meg_stays_fif(mixed):
    said = eegica("apply", one(mixed / "sub-02", "*_meg.fif"), "--format set --overwrite", status=1)
    assert "only FIF" in said.output


def test_a_result_keeps_the_name_that_release_1_gave_it(planted):
    planted.write(name="sub-01_task-t_desc-filt")
    eegica("ica", planted.root, "--components 4")
    eegica("apply", planted.root)
    assert outcomes("status", planted.root)[0]["table"][0]["apply"] == "done"
    for file in list(planted.output.rglob("*filtClean*")):
        old = file.with_name(file.name.replace("desc-filtClean", "proc-filt_desc-clean"))
        file.rename(old)
        if file.suffix == ".json":
            old.write_bytes(old.read_bytes().replace(b"desc-filtClean", b"proc-filt_desc-clean"))
    assert outcomes("status", planted.root)[0]["table"][0]["apply"] == "done"
    assert statuses("apply", planted.root) == ["skipped"]
