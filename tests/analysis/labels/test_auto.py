"""`label --method auto` chooses the planted artifacts, spares the brain, and says why."""

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

from eegica_cli.derivatives.labels import LabelTable
from tests.analysis.labels.test_label import RATE, SAMPLES, beats, blinks, component_of, sources
from tests.support import eegica, one, outcomes, raw_of, record, table

TEN_TWENTY = [
    "Fp1",
    "Fp2",
    "F7",
    "F3",
    "Fz",
    "F4",
    "F8",
    "T7",
    "C3",
    "Cz",
    "C4",
    "T8",
    "P7",
    "P3",
    "Pz",
    "P4",
    "P8",
    "O1",
    "O2",
]
EIGHT = ["Fp1", "Fp2", "C3", "C4", "T7", "T8", "O1", "O2"]


def field(names, site, width):
    """A map that falls off around a 10-05 site, over `width` metres."""
    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    distances = np.linalg.norm([places[name] - places[site] for name in names], axis=1)
    return np.exp(-((distances / width) ** 2))


def alpha(rng):
    resonance = [1, -1.96 * np.cos(2 * np.pi * 10 / RATE), 0.98**2]
    waves = lfilter([1], resonance, rng.normal(size=SAMPLES))
    return waves / waves.std() * np.repeat(rng.lognormal(0, 0.6, SAMPLES // 125), 125)


def head(names, **planted):
    """Maps by name, and the data (V) of these (map, time course) pairs over a weak background."""
    rng = np.random.default_rng(2)
    sites = names[len(planted) :]
    background = np.transpose([field(names, site, 0.06) for site in sites]) @ sources(
        rng, len(sites)
    )
    data = 0.4 * background + sum(np.outer(*pair) for pair in planted.values())
    return {name: pair[0] for name, pair in planted.items()}, 1e-5 * data


def everything(names):
    rng = np.random.default_rng(0)
    bursts = np.repeat(rng.lognormal(0, 0.6, SAMPLES // 125), 125)
    return head(
        names,
        eye=(field(names, "Fpz", 0.06), blinks(rng) + 0.3 * sources(rng, 1)[0]),
        brain=(field(names, "Oz", 0.07), 3 * alpha(rng)),
        muscle=(field(names, "T7", 0.04), np.diff(rng.normal(size=SAMPLES + 1)) * bursts),
        heart=(field(names, "T8", 0.15) - 0.5, 0.3 * beats(rng) + 0.1 * sources(rng, 1)[0]),
        channel_noise=(field(names, "C4", 0.001), 5 * sources(rng, 1)[0]),
    )


def labelled(folder, raw, fit="", method="auto"):
    """Fit and label a recording. Returns its path, the table and the warnings."""
    raw.save(path := folder / ("a-epo.fif" if isinstance(raw, mne.BaseEpochs) else "a_raw.fif"))
    eegica("ica", path, fit)
    (outcome,) = outcomes("label", path, "--method", method)
    return path, LabelTable.read(one(folder, "*_labels.json")), outcome["warnings"]


@pytest.mark.parametrize("cap", ["10-20", "eight", "nameless"])
def test_each_artifact_is_chosen_with_a_reason(tmp_path, cap):
    names = EIGHT if cap == "eight" else TEN_TWENTY
    maps, data = everything(names)
    if cap == "nameless":
        names = [f"E{number}" for number in range(len(names))]
    path, labels, warnings = labelled(tmp_path, raw_of(data, names, RATE))
    assert warnings == []
    expected = {component_of(tmp_path, maps[kind]): kind for kind in maps if kind != "brain"}
    assert {at: kind for at, kind in enumerate(labels.detected) if kind} == expected
    words = {"eye": "blinks", "heart": "beats a minute", "muscle": "flat", "channel_noise": "alone"}
    assert all(words[kind] in labels.reason[at] for at, kind in expected.items())
    assert (labels.brain is not None) == (cap == "10-20")
    eegica("apply", path, "--exclude-from label")
    assert record(tmp_path, "*clean_eeg.json")["ExcludedComponents"] == sorted(expected)


def test_blinks_are_found_in_epochs_of_one_second(tmp_path):
    maps, data = everything(TEN_TWENTY)
    raw = raw_of(data, TEN_TWENTY, RATE).filter(1, None)
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)
    _, labels, warnings = labelled(tmp_path, epochs, "--highpass 0")
    eye = component_of(tmp_path, maps["eye"])
    assert (labels.detected[eye], warnings) == ("eye", [])
    assert labels.brain[component_of(tmp_path, maps["brain"])] > 0.8


@pytest.mark.parametrize("method", ["auto", "eog"])
def test_a_frontal_rhythm_is_kept_although_the_eog_follows_it(tmp_path, method):
    rng = np.random.default_rng(0)
    course = 2 * alpha(rng) + 30 * lfilter([0.2], [1, -0.8], sources(rng, 1)[0]) / 4
    maps, data = head(EIGHT, brain=(field(EIGHT, "Fpz", 0.1), course))
    eog = 1e-5 * (course + sources(rng, 1))
    raw = raw_of(np.vstack([data, eog]), [*EIGHT, "VEOG"], RATE, ["eeg"] * 8 + ["eog"])
    _, labels, _ = labelled(tmp_path, raw, method=method)
    component = component_of(tmp_path, maps["brain"])
    assert labels.eog_score[component] > 0.9
    assert labels.reason[component].startswith("Kept, as it has a rhythm at 10 Hz")
    assert labels.chosen(["eye"], 0.8) == []


def test_a_muscle_is_kept_if_it_would_take_the_alpha_along(tmp_path):
    rng = np.random.default_rng(0)
    maps, data = head(
        EIGHT,
        brain=(field(EIGHT, "Oz", 0.07), alpha(rng)),
        neck=(field(EIGHT, "O1", 0.03), 2 * rng.laplace(size=SAMPLES)),
        jaw=(field(EIGHT, "T8", 0.03), 2 * rng.laplace(size=SAMPLES)),
    )
    _, labels, _ = labelled(tmp_path, raw_of(data, EIGHT, RATE))
    assert labels.chosen(["muscle"], 0.8) == [component_of(tmp_path, maps["jaw"])]
    assert "posterior alpha power" in labels.reason[component_of(tmp_path, maps["neck"])]


def test_blinks_are_found_beside_a_loose_eog_channel(tmp_path):
    maps, data = everything(TEN_TWENTY)
    noise = 3e-5 * np.random.default_rng(5).normal(size=(1, SAMPLES))
    raw = raw_of(np.vstack([data, noise]), [*TEN_TWENTY, "EOG"], RATE, ["eeg"] * 19 + ["eog"])
    _, labels, (warning,) = labelled(tmp_path, raw, method="eog")
    assert labels.chosen(["eye"], 0.8) == [component_of(tmp_path, maps["eye"])]
    assert "EOG does not show the blinks" in warning


@pytest.mark.parametrize("kind", ["mag", "seeg", "eeg"])
def test_meg_is_cleaned_without_guides_and_seeg_is_left_to_the_user(tmp_path, kind):
    maps, data = everything(TEN_TWENTY)
    names = [f"{shaft}{number}" for shaft in "AB" for number in range(1, 11)][:19]
    raw = raw_of(data * (1e-8 if kind == "mag" else 1), names, RATE, kind)
    _, labels, warnings = labelled(tmp_path, raw)
    eye, heart = (component_of(tmp_path, maps[name]) for name in ("eye", "heart"))
    assert ["named like depth electrodes" in text for text in warnings] == [True] * (kind == "eeg")
    if kind == "mag":
        assert labels.chosen(["eye", "heart"], 0.8) == sorted([eye, heart])
    else:
        assert labels.chosen(["eye", "heart", "muscle", "channel_noise"], 0.0) == []
        assert "nothing of SEEG is removed without you" in labels.reason[heart]


def test_iclabel_does_not_see_the_line_noise_that_the_fit_did_not(tmp_path):
    _, data = everything(TEN_TWENTY)
    hum = np.sin(2 * np.pi * 50 * np.arange(SAMPLES) / RATE)
    gains = np.random.default_rng(0).normal(size=19)
    brains = []
    for volts in (0, 1e-5):
        (folder := tmp_path / str(volts)).mkdir()
        raw = raw_of(data + volts * np.outer(gains, hum), TEN_TWENTY, RATE)
        brains.append(labelled(folder, raw, "--notch 50 --components 5", "iclabel")[1].brain)
    assert brains[1] == pytest.approx(brains[0], abs=0.05)


def test_muscle_uses_given_positions_and_looks_past_a_low_pass(tmp_path):
    maps, data = everything(TEN_TWENTY)
    names = [f"E{number}" for number in range(19)]
    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    montage = mne.channels.make_dig_montage(
        {name: places[site] for name, site in zip(names, TEN_TWENTY)}, coord_frame="head"
    )
    montage.save(cap := tmp_path / "cap-dig.fif")
    scores = []
    for raw, option in (
        (raw_of(data, names, RATE).set_montage(montage), ()),
        (raw_of(data, names, RATE), ("--positions", cap)),
    ):
        (folder := tmp_path / str(len(scores))).mkdir()
        raw.save(path := folder / "a_raw.fif")
        eegica("ica", path, "--lowpass 30")
        eegica("label", path, "--method muscle", *option)
        labels = table(folder, "*_labels.tsv")
        assert labels["label"][component_of(folder, maps["muscle"])] == "muscle"
        scores.append(labels["muscle_score"])
    assert scores[1] == pytest.approx(scores[0], abs=1e-3)


def test_a_lower_threshold_does_not_reach_a_protected_component():
    likely = np.array([0.6, 0.6, 0.1])
    labels = LabelTable(
        component=np.arange(3),
        probability=likely,
        eye=likely,
        detected=np.array(["", "", "eye"]),
        protected=np.array([False, True, False]),
    )
    assert (labels.chosen(["eye"], 0.8), labels.chosen(["eye"], 0.5)) == ([2], [0, 2])
