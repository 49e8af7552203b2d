"""What travels with the samples: positions for EEGLAB, events' fields, and EDF's limits."""

import math
import os
import shutil

import mne
import mne_bids
import numpy as np
import pyedflib
import pytest
from click.testing import CliRunner
from scipy.io import loadmat, savemat

from eegica_cli.cli import commands
from eegica_cli.io.recordings.writers import edf
from eegica_cli.settings.kinds import NAME_OR_FILE
from tests.io import files, round_trip
from tests.support import Planted, eegica, one, outcomes, raw_of, record, table

# The radii in EEGLAB's table of the 10-20 system are 0.51 on the rim, 0.26 half way, and 0 at Cz.
RADII = dict.fromkeys(["Fp1", "Fp2", "F7", "F8", "T7", "T8", "P7", "P8", "O1", "O2"], 0.51)
RADII |= dict.fromkeys(["Fz", "C3", "C4", "Pz"], 0.26) | {"Cz": 0.0}


def cap_in(folder):
    eeg = loadmat(one(folder, "*clean_eeg.set"), simplify_cells=True)["EEG"]
    placed = [channel for channel in eeg["chanlocs"] if np.size(channel["X"])]
    return eeg, np.array([[channel[axis] for axis in "XYZ"] for channel in placed])


@pytest.mark.parametrize("montage", [None, "easycap-M1"])
def test_the_cap_lies_as_eeglab_and_dipfit_expect(tmp_path, montage):
    raw = raw_of(Planted(tmp_path / "unused", len(RADII)).signal(2000), RADII)
    raw.set_montage(montage).save(path := tmp_path / "a_raw.fif")
    eegica("ica", path, "--components 3")
    eegica("dipoles", path, "--head sphere")
    eegica("apply", path, "--format set")
    eeg, points = cap_in(tmp_path)
    radii = [channel["radius"] for channel in eeg["chanlocs"]]
    np.testing.assert_allclose(radii, list(RADII.values()), atol=0.06)
    # A yaw of -90° takes the nose from +X to +Y. The other angles are small, and left out.
    shift, (pitch, roll, yaw), scales = eeg["dipfit"]["coord_transform"].reshape(3, 3)
    assert abs(yaw + np.pi / 2) < 0.05 and abs(pitch) + abs(roll) < 0.2
    nose, left, up = (points * scales).T
    standard = mne.channels.make_standard_montage("fsaverage_1005").get_positions()["ch_pos"]
    away = np.c_[-left, nose, up] + shift - [1000 * standard[name] for name in RADII]
    assert np.median(np.linalg.norm(away, axis=1)) < 15
    # A cap that is centred already comes back as it was.
    again = shutil.copytree(tmp_path, tmp_path / "again", ignore=shutil.ignore_patterns("*.json"))
    eegica("ica", source := one(again, "*.set"), "--components 3 --output", again / "out")
    eegica("apply", source, "--format set --output", again / "out")
    np.testing.assert_allclose(cap_in(again / "out")[1], points, atol=1e-3)


def test_plugins_find_their_results_for_the_components_that_are_left(tmp_path):
    planted = Planted(tmp_path / "data", 19)
    planted.write(planted.signal(3000))
    eegica("ica", planted.root, "--components 4")
    eegica("apply", planted.root, "--exclude 1 --format set")
    assert list(cap_in(planted.output)[0]["etc"]) == ["eegica"]
    eegica("relica run", planted.root, "--bootstraps 3 --drop-runs none")
    eegica("label", planted.root, "--method iclabel")
    eegica("apply", planted.root, "--exclude 1 --format set")
    etc, kept = cap_in(planted.output)[0]["etc"], [0, 2, 3]
    labels, iclabel = table(planted.output, "*_labels.tsv"), etc["ic_classification"]["ICLabel"]
    assert len(iclabel["classes"]) == 7
    for name, column in zip(iclabel["classes"], iclabel["classifications"].T):
        np.testing.assert_array_equal(column, labels[name.lower().replace(" ", "_")][kept])
    qualities = etc["RELICA"]["Iq"][etc["RELICA"]["ind_real"].astype(int) - 1]
    np.testing.assert_array_equal(
        qualities, table(planted.output, "*_reliability.tsv")["quality"][kept]
    )


def test_edf_spells_limits_of_any_size_outwards():
    random = np.random.default_rng(0)
    for value in random.normal(size=2000) * 10.0 ** random.integers(-20, 20, 2000):
        low, high = (edf._number(value, rounded) for rounded in (math.floor, math.ceil))
        assert max(len(low), len(high)) <= 8 and float(low) <= value <= float(high)
        assert float(high) - float(low) <= 0.1 * abs(value)


def set_with_fields(folder):
    truth = round_trip.draw(0, "set", False)
    for index, (_, _, _, fields) in enumerate(truth.events[:12]):
        fields |= {"bins": np.array([1.0, index]), "urevent": index + 3.0, "log": {"a": 1}}
    path = round_trip.write_set(folder, truth)
    content = loadmat(path, simplify_cells=True)["EEG"]
    content |= {name: round_trip.struct(content[name]) for name in ("event", "chanlocs")}
    content["urevent"] = round_trip.struct([{"type": "x", "latency": 1.0 + n} for n in range(20)])
    savemat(path, {"EEG": content | {"condition": "eyes open"}}, appendmat=False)
    return path, truth


def test_eeglabs_fields_select_events_and_come_back(tmp_path):
    path, truth = set_with_fields(tmp_path)
    eegica("ica", path, "--components 3 --events side=2 --epoch 0 0.4")
    assert record(tmp_path)["SamplesUsed"] == 6 * round(0.4 * truth.rate + 1)
    (outcome,) = outcomes("apply", path, "--format set")
    assert outcome["warnings"] == ["The events' fields log hold no plain values, and are lost."]
    eeg = cap_in(tmp_path)[0]
    assert eeg["condition"] == "eyes open" and len(eeg["urevent"]) == 20
    assert (eeg["event"][5]["urevent"], list(eeg["event"][5]["bins"])) == (8, [1, 5])


def test_the_files_fields_join_the_rows_of_events_tsv(planted):
    (folder := planted.root / "sub-01/eeg").mkdir(parents=True)
    truth = round_trip.draw(0, "set", False)
    round_trip.write_set(folder, truth).rename(folder / "sub-01_task-t_eeg.set")
    (folder / "a.fdt").rename(folder / "sub-01_task-t_eeg.fdt")
    rows = [(at / truth.rate, 0, label, "x", 7) for at, _, label, _ in truth.events[:12]]
    files.write_tsv(folder / "sub-01_task-t_events.tsv", "onset duration trial_type type 2nd", rows)
    eegica("ica", planted.root, "--components 3")
    assert "type is event_type, 2nd is" in eegica("apply", planted.root, "--format set").output
    event = cap_in(planted.output)[0]["event"][1]
    assert (event["Side"], event["event_type"], event["event_2nd"]) == (2, "x", 7)
    (outcome,) = outcomes("apply", planted.root, "--format edf --overwrite")
    assert "no place for the events' fields Side, rt, word" in outcome["warnings"][0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # of the sidecars that mne-bids misses
@pytest.mark.parametrize("header", ["value", "event_type", "trial_type value", "event_type value"])
def test_bad_spans_leave_events_that_have_no_trial_type(planted, header):
    planted.write()
    source = one(planted.root, "*.vmrk")
    source.write_text(source.read_text("utf-8") + "Mk9=Comment,BAD_move,5001,50,0\n", "utf-8")
    cells = {"trial_type value": ["n/a", "left"], "event_type value": ["left", 4]}
    rows = [(at, 0, *cells.get(header, ["left"])) for at in range(2, 40, 4)]
    files.write_tsv(source.with_name("sub-01_task-t_events.tsv"), f"onset duration {header}", rows)
    eegica("ica", planted.root, "--components 3")
    eegica("apply", planted.root)
    cleaned = one(planted.output, "*.vhdr")
    read = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(cleaned, check=False))
    assert list(read.annotations.description) == ["left"] * 10 + ["Comment/BAD_move"]


@pytest.mark.parametrize("format", ["edf", "bdf"])
def test_records_of_many_channels_stay_small(tmp_path, format):
    random, names = np.random.default_rng(0), [f"E{number}" for number in range(96)]
    data = 1e-5 * random.normal(size=(96, 3)) @ random.laplace(size=(3, 4096))
    raw_of(data, names, 2048.0).save(path := tmp_path / "a_raw.fif")
    eegica("ica", path, "--components 3 --highpass 0")
    assert not outcomes("apply", path, "--format", format)[0]["warnings"]
    with pyedflib.EdfReader(str(written := one(tmp_path, f"*.{format}"))) as file:
        assert (file.getSampleFrequency(0), file.getNSamples()[0]) == (2048, 4096)
        assert (written.stat().st_size - 256 * 98) / file.datarecords_in_file <= 61_440


def test_meg_sources_keep_their_size_in_edf(planted, tmp_path):
    raw_of(1e-8 * planted.signal(), planted.channels, types="mag").save(
        path := tmp_path / "a_meg.fif"
    )
    eegica("ica", path, "--components 3")
    eegica("apply", path, "--sources")
    tesla = mne.io.read_raw(one(tmp_path, "*Sources_meg.fif")).get_data()
    eegica("apply", path, "--sources --format edf --overwrite")
    for (_, unit, values), wanted in zip(
        round_trip.read_edf(one(tmp_path, "*.edf")).channels.values(), tesla
    ):
        assert unit == "fT"
        np.testing.assert_allclose(1e-15 * values, wanted, rtol=0, atol=np.ptp(wanted) / 2**15)


def test_a_span_of_one_channel_names_it_in_every_format(planted, tmp_path):
    raw = raw_of(planted.signal(), planted.channels)
    raw.set_annotations(mne.Annotations([4], [1], ["BAD_pop"], ch_names=[["Fp2"]]))
    raw.save(path := tmp_path / "a_raw.fif")
    eegica("ica", path, "--components 3")
    eegica("apply", path, "--format fif")
    assert list(mne.io.read_raw(one(tmp_path, "*clean_eeg.fif")).annotations.ch_names) == [("Fp2",)]
    eegica("apply", path, "--format edf --overwrite")
    assert list(table(tmp_path, "*_events.tsv")["channel"]) == ["Fp2"]


def test_every_montage_of_mne_is_a_name():
    names = mne.channels.get_builtin_montages()
    assert list(map(NAME_OR_FILE.parse, names)) == names
    assert all(map(os.path.isabs, map(NAME_OR_FILE.parse, ["net_1.0.sfp", "cap.elc", "a/1.0"])))


def test_the_app_takes_the_flags_of_launchers(planted, tmp_path, monkeypatch):
    planted.write()
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    calls = []
    monkeypatch.setattr(commands, "_execute", lambda command, **flags: calls.append(flags))
    flags = [
        "--skip_bids_validator",
        "--notrack",
        "--n-cpus",
        "2",
        "--omp-nthreads",
        "1",
        "--mem_gb",
        "1.5",
        "-w",
    ]
    words = [str(planted.root), str(tmp_path / "out"), "participant", *flags, str(tmp_path / "w")]
    assert CliRunner().invoke(commands.app, words).exit_code == 0
    assert (calls[0]["memory"], int(calls[0]["jobs"])) == ("1536M", 2)
    assert os.environ["TMPDIR"] == str(tmp_path / "w") and (tmp_path / "w").is_dir()
