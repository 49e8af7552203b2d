"""Planted eye, heart and muscle sources are found and removed, and nothing where there is none."""

import mne
import numpy as np
import pytest

from tests.support import CAP, eegica, matched, matrices, one, outcomes, raw_of, record, table

RATE, SAMPLES = 125, 125 * 60


def sources(rng, count):
    """Rows of SD about 1, with most of their power at low frequencies."""
    bursts = np.repeat(rng.lognormal(0, 0.5, (count, SAMPLES // 25)), 25, axis=1)
    slope = 1 / (1 + np.fft.rfftfreq(SAMPLES, 1 / RATE) / 6)
    rows = np.fft.irfft(np.fft.rfft(rng.laplace(size=(count, SAMPLES))) * slope) * bursts
    return rows / rows.std()


def train(onsets, shape):
    return np.convolve(np.isin(np.arange(SAMPLES), np.round(RATE * onsets)), shape, "same")


def blinks(rng):
    return 20 * train(rng.uniform(1, 59, 15), np.hanning(37))


def beats(rng):
    return 10 * train(np.cumsum(rng.normal(0.9, 0.03, 70)), np.diff(np.hanning(12), 2) * -6)


def component_of(folder, field, pattern="*_ica.mat"):
    (likeness,), (component,) = matched(field[None], matrices(folder, pattern)[1].T)
    assert likeness > 0.95
    return component


def labelled(folder, name, pattern="*_labels.tsv"):
    return np.flatnonzero(table(folder, pattern)["label"] == name).tolist()


def eeg(folder, artifacts):
    rng, names = np.random.default_rng(0), CAP[:19]
    points = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    points = np.array([points[name] for name in names])
    maps = np.exp(-((points - points[:, None]) ** 2).sum(axis=2) / 0.06**2)
    courses = sources(rng, 19)
    # No brain source lies under the frontal poles. The eyes do, or else the sensors' own noise.
    maps[:, 0], maps[:, 1] = maps[:, 0] + maps[:, 1], 0.1 * np.eye(19)[1]
    maps[:, 2] += 0.8 * maps[:, 3]
    maps[:, [2, 6]] *= 0.1
    courses[0] = blinks(rng) if artifacts else 0.1 * courses[0]
    if artifacts:
        courses[7], maps[:, 7] = rng.laplace(size=SAMPLES), np.eye(19)[7]
    raw_of(1e-5 * maps @ courses, names, RATE).save(path := folder / "a_raw.fif")
    eegica("ica", path)
    return path, maps


def test_eye_and_muscle_without_an_eog_channel(tmp_path):
    path, maps = eeg(tmp_path, artifacts=True)
    eye, muscle = (component_of(tmp_path, maps[:, at]) for at in (0, 7))
    eegica("label", path, "--method eog")
    (added,) = outcomes("label", path, "--method muscle,ecg")
    assert "no ECG channel" in added["warnings"][0]
    assert (labelled(tmp_path, "eye"), labelled(tmp_path, "muscle")) == ([eye], [muscle])
    eegica("apply", path, "--exclude-from label")
    assert record(tmp_path, "*clean_eeg.json")["ExcludedComponents"] == sorted([eye, muscle])
    eegica("apply", path, "--exclude-from label --classes eye --overwrite")
    assert record(tmp_path, "*clean_eeg.json")["ExcludedComponents"] == [eye]


def test_nothing_is_found_in_brain_alone(tmp_path):
    path, _ = eeg(tmp_path, artifacts=False)
    assert "no ECG channel" in outcomes("label", path, "--method ecg", status=1)[0]["message"]
    eegica("label", path, "--method eog,muscle")
    assert set(table(tmp_path, "*_labels.tsv")["label"]) == {"other"}


@pytest.mark.parametrize("heart", [True, False])
def test_meg_and_eeg_are_cleaned_into_one_file(tmp_path, heart):
    rng = np.random.default_rng(0)
    eye, pulse = blinks(rng), beats(rng) * heart
    fields = [rng.normal(size=(12, 12)) + 5 * np.eye(12) for _ in range(2)]
    fields[0][:, 1] = 1 + np.abs(fields[0][:, 1])  # the heart is far, and reaches every sensor
    brain = np.vstack([field[:, 2:] @ sources(rng, 10) for field in fields])
    others = np.vstack([field[:, :2] for field in fields]) @ [eye, pulse]
    scale = np.repeat([1e-13, 1e-5, 1e-5], [12, 12, 1])[:, None]
    names = [f"{kind}{n}" for kind in "ME" for n in range(12)] + ["VEOG"]
    data = scale * np.vstack([brain + others, eye + sources(rng, 1)])
    raw_of(data, names, RATE, ["mag"] * 12 + ["eeg"] * 12 + ["eog"]).save(tmp_path / "a_raw.fif")
    path = tmp_path / "a_raw.fif"
    for modality in ("meg", "eeg"):
        eegica("ica", path, "--modality", modality, "--desc", modality)
        (done,) = outcomes("label", path, "--method eog,ecg --desc", modality)
        assert any("no steady heartbeat" in text for text in done["warnings"]) != heart
    eegica("apply", path, "--desc meg,eeg --exclude 0", status=2)
    eegica("apply", path, "--desc meg,eeg --exclude-from label")
    removed = record(tmp_path, "*desc-clean_?eg.json")["ExcludedByDesc"]
    assert [len(removed[desc]) for desc in ("meg", "eeg")] == [1 + heart] * 2
    clean = mne.io.read_raw(one(tmp_path, "*desc-clean*.fif")).get_data() / scale
    assert ((clean[:24] - brain).std(axis=1) < 0.2 * brain.std(axis=1)).all()
    eegica("ica", path, "--modality eeg --algorithm cca --desc again")
    assert (
        "twice" in outcomes("apply", path, "--desc eeg,again --overwrite", status=1)[0]["message"]
    )
