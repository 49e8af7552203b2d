"""Bad channels, stretches and line noise that were planted, and what becomes of their tables."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pytest

from eegica_cli.io.heads import template
from eegica_cli.simulate import artifacts
from tests.support import (
    CAP,
    eegica,
    matched,
    matrices,
    one,
    outcomes,
    raw_of,
    record,
    statuses,
    table,
    validate,
)

RATE, SECONDS, COUNT = 160, 60, 20
NAMES = CAP[:COUNT]
CHANNELS, SPANS = "*desc-preprocess_channels.tsv", "*_spans.tsv"


def scalp(seed=0, seconds=SECONDS):
    """Volts of neighbours that resemble each other, and the maps of the sources."""
    rng = np.random.default_rng(seed)
    points = np.array([template.standard_positions()[name.lower()] for name in NAMES])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    maps = np.exp(-0.5 * (distances / 55) ** 2) + 0.3 * np.eye(COUNT)
    return 5e-6 * maps @ rng.laplace(size=(COUNT, seconds * RATE)), maps


def burst(data, onset, duration=1.0):
    rng, size = np.random.default_rng(round(onset)), round(duration * RATE)
    start = round(onset * RATE)
    data[:, start : start + size] += 5e-5 * rng.normal(size=(COUNT, 4)) @ rng.normal(size=(4, size))


def saved(folder, data, types="eeg", names=NAMES):
    raw_of(data, names, RATE, types).save(path := folder / "a_raw.fif", overwrite=True)
    return path


def bad_channels(folder):
    found = table(folder, CHANNELS)
    bad = found["status"] == "bad"
    return dict(zip(found["name"][bad], found["status_description"][bad]))


def spans(folder):
    found = table(folder, SPANS)
    return [tuple(row) for row in zip(found["onset"], found["duration"], found["reason"])]


def test_each_fault_of_a_channel(tmp_path):
    data, rng = scalp()[0], np.random.default_rng(1)
    size, times = data.std(), np.arange(data.shape[1]) / RATE
    data[4, 10 * RATE : 20 * RATE] = np.nan
    data[6] += 6 * size * rng.normal(size=len(times))
    data[9] = scalp(seed=5)[0][9]
    data[12:14] = data[12:14].mean(axis=0) + 0.01 * size * rng.normal(size=(2, len(times)))
    data += size * np.where(np.arange(COUNT) == 17, 20, 0.5)[:, None] * np.sin(100 * np.pi * times)
    data[2] = 1e-3
    data[15] += 4.5 * size * rng.normal(size=len(times)) * (times % 10 < 4)
    eegica("preprocess", saved(tmp_path, data), "--max-reject 0.5")
    faults = {2: "flat", 4: "dropout", 6: "noisy", 9: "unrelated", 15: "noisy", 17: "line noise"}
    faults |= {12: f"bridged with {NAMES[13]}", 13: f"bridged with {NAMES[12]}"}
    assert bad_channels(tmp_path) == {NAMES[at]: why for at, why in faults.items()}
    assert spans(tmp_path) == []
    assert record(tmp_path, "*_spans.json")["LineFrequency"] == 50
    assert one(tmp_path, "*_marks.png") and len(list(tmp_path.glob("*.fif"))) == 1
    (refused,) = outcomes("preprocess", tmp_path / "a_raw.fif", status=1)
    assert "40.0% of the channels" in refused["message"]


@pytest.mark.parametrize(("kind", "unit"), [("eeg", 1), ("mag", 1e-8), ("seeg", 10)])
def test_stretches_are_marked_and_rare_blinks_are_not(tmp_path, kind, unit):
    data = scalp(seconds=260)[0]  # longer than the sample that the norm is learnt from
    eyes = np.r_[1, 0.9, 0.4, 0.1, -0.2, np.zeros(COUNT - 5)]
    for onset in range(7, 260, 30):
        data[:, onset * RATE : onset * RATE + 48] += 4e-4 * np.outer(eyes, np.hanning(48))
    burst(data, 20, 2)
    data[5, 101 * RATE :] += 5e-4
    data[8, 200 * RATE : 202 * RATE] = data[8, 200 * RATE]
    eegica("preprocess", saved(tmp_path, unit * data, kind))
    assert bad_channels(tmp_path) == {}
    first, pop, dropout = spans(tmp_path)
    assert first == (20, 2, "burst")
    assert pop[2] == "pop" and pop[0] <= 101 <= pop[0] + pop[1] <= 102
    assert dropout == (199.5, 3, "dropout")


def test_ica_warns_only_of_spoilt_data_and_preprocess_saves_the_fit(tmp_path):
    data, maps = scalp(seconds=90)
    (quiet,) = outcomes("ica", saved(tmp_path, data))
    assert quiet["warnings"] == []
    path = saved(tmp_path, artifacts.spoil(data, RATE, {}, np.random.default_rng(0), 80).data)
    (spoilt,) = outcomes("ica", path)
    assert any("Bursts" in text and "--preprocess" in text for text in spoilt["warnings"])
    assert matched(maps.T, matrices(tmp_path)[1].T)[0].min() < 0.8
    (mended,) = outcomes("ica", path, "--preprocess --overwrite")
    assert mended["warnings"] == []
    assert matched(maps.T, matrices(tmp_path)[1].T)[0].min() > 0.97


def test_too_much_is_refused_with_its_share(tmp_path):
    data = scalp()[0]
    for onset in range(2, 56, 6):
        burst(data, onset, 2)
    (refused,) = outcomes("ica", path := saved(tmp_path, data), "--preprocess", status=1)
    assert "30.0% of the time" in refused["message"] and not list(tmp_path.glob("*.tsv"))
    (done,) = outcomes("preprocess", path, "--max-reject 0.3")
    assert done["status"] == "done"


def test_edits_count_survive_and_make_the_fit_stale(tmp_path):
    data = scalp()[0]
    burst(data, 10), burst(data, 30)
    path, output = saved(tmp_path, data), tmp_path / "out"
    fit = ("ica", path, "--preprocess --algorithm cca --output", output)
    eegica(*fit)
    assert record(output)["SamplesUsed"] == 58 * RATE
    channels = one(output, CHANNELS)
    channels.write_text(channels.read_text().replace("Cz\tEEG\tgood", "Cz\tEEG\tBad"))
    one(output, SPANS).write_text("\ufeffOnset;Duration;Reason\r\n30;1;burst\r\n40,5;4;cough\r\n")
    assert statuses("preprocess", path, "--output", output) == ["skipped"]
    assert "stale" in outcomes("apply", path, "--output", output, status=1)[0]["message"]
    assert statuses(*fit) == ["done"]
    assert record(output)["SamplesUsed"] == 55 * RATE and "Cz" not in matrices(output)[2]
    assert statuses(*fit[:-1], shutil.copytree(output, tmp_path / "copy")) == ["skipped"]

    burst(data, 50)
    saved(tmp_path, data)
    eegica(*fit)
    assert spans(output) == [(30, 1, "burst"), (40.5, 4, "cough"), (50, 1, "burst")]
    assert list(bad_channels(output)) == ["Cz"]

    for row, fault in (("40500\t1000", "outside the recording"), ("3\tn/a", "a duration")):
        one(output, SPANS).write_text(f"onset\tduration\n{row}\n")
        message = outcomes(*fit, status=1)[0]["message"]
        assert "spans.tsv, line 2" in message and fault in message


@pytest.mark.parametrize(("mains", "size"), [(50, 1), (60, 1), (0, 0)])
def test_notch_from_the_spectrum(tmp_path, mains, size):
    data = scalp(seconds=20)[0]
    data += size * data.std() * np.sin(2 * np.pi * mains * np.arange(data.shape[1]) / RATE)
    eegica("ica", saved(tmp_path, data), "--notch auto --algorithm cca")
    assert record(tmp_path)["Settings"]["notch"] == mains
    assert f"_notch-{mains}_" in one(tmp_path, "*.mat").name


def test_a_wrong_line_frequency_in_the_sidecar_is_used_and_warned_of(planted):
    data = scalp(seconds=20)[0]
    data += data.std() * np.sin(120 * np.pi * np.arange(data.shape[1]) / RATE)
    path = planted.write(data, channels=NAMES, rate=RATE)
    path.with_suffix(".json").write_text('{"PowerLineFrequency": 50, "SamplingFrequency": 160}')
    (done,) = outcomes("ica", planted.root, "--notch auto --algorithm cca")
    assert record(planted.output)["Settings"]["notch"] == 50
    assert any("line noise is at 60 Hz" in text for text in done["warnings"])


def test_from_raw_to_clean(tmp_path):
    options = "--subjects 1 --duration 90 --rate 125"
    eegica("simulate", truth := tmp_path / "truth", options)
    eegica("simulate", root := tmp_path / "spoilt", options, "--artifacts")
    eegica("run", Path(__file__).parents[3] / "configs/clean.yaml", "--input", root)
    output, planted = root / "derivatives/eegica", table(root / "sourcedata/artifacts.tsv")
    faulty = sorted(set(planted["channel"]) - {"n/a"})
    assert sorted(bad_channels(output)) == faulty
    listed = table(output, "*desc-clean_channels.tsv")
    restored = np.char.startswith(listed["status_description"], "interpolated")
    assert sorted(listed["name"][restored]) == faulty and set(listed["status"]) == {"good"}

    clean, before = (mne.io.read_raw(one(each, "*.vhdr"), preload=True) for each in (output, truth))
    assert clean.n_times == before.n_times
    kept = np.isfinite(clean.get_data(0, reject_by_annotation="NaN")[0])
    middles = (planted["onset"] + planted["duration"] / 2)[planted["kind"] == "burst"]
    assert not kept[(125 * middles).astype(int)].any() and kept.mean() > 0.85
    events = table(output, "*desc-clean_events.tsv")["trial_type"]
    assert np.char.startswith(events, "BAD_").sum() == len(spans(output))

    def band(raw, name, low, high):
        return mne.filter.filter_data(raw.get_data(name)[0] * kept, 125, low, high)

    assert band(clean, "Fp1", 1, 4).std() < 0.3 * band(before, "Fp1", 1, 4).std()
    for name in (min({"O1", "O2"} - set(faulty)), *faulty):
        ours, theirs = band(clean, name, 8, 12), band(before, name, 8, 12)
        assert (ours - theirs).std() < (0.6 if name in faulty else 0.15) * theirs.std(), name
    assert validate(output) == []


def test_tables_that_ica_makes_read_the_recording_as_it_does(planted, tmp_path):
    planted.write()
    (markers := tmp_path / "a.mrk").write_text("BAD_talk\t1\t10\t5\n", "utf-8")
    eegica("ica", planted.root, "--preprocess --marker-file", markers)
    assert record(planted.output, "*_spans.json")["SamplesBefore"] == 5500
