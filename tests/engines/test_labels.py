"""The evidence for labels, against mne-icalabel's and MNE's own computations."""

import mne
import numpy as np
import pytest
from mne.preprocessing.ctps_ import ctps
from scipy.signal import lfilter

from eegica_cli.analysis.labels.detectors import _network
from eegica_cli.engines import scalp
from eegica_cli.engines.labels import brain, focal, heart, iclabel
from eegica_cli.engines.labels.activity import around, summarise
from eegica_cli.engines.labels.components import Components
from eegica_cli.io.foreign.mne_ica import mne_ica
from eegica_cli.io.heads.models import electrode_info
from eegica_cli.io.scratch import Scratch
from tests.support import CAP

pytestmark = pytest.mark.filterwarnings("ignore:The provided (Raw|Epochs) instance")


def planted(rate, samples):
    """Places (mm), maps and activity (µV) of four sources: slow, rhythmic, white and changing."""
    rng = np.random.default_rng(1)
    montage = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    places = 1000 * np.array([montage[name] for name in CAP])
    distances = np.linalg.norm(places[:, None] - places[[0, 14, 7, 20]], axis=2)
    maps = np.exp(-((distances / [60, 70, 20, 50]) ** 2))
    maps -= maps.mean(axis=0)
    noise = rng.laplace(size=(4, samples))
    resonance = [1, -1.9 * np.cos(2 * np.pi * 10 / rate), 0.95**2]
    activity = [
        lfilter([1], [1, -0.95], noise[0]),
        lfilter([0.3], resonance, noise[1]),
        noise[2],
        lfilter([1], [1, -0.7], noise[3]) * np.linspace(0.2, 3, samples),
    ]
    return places, maps, 8 * np.array(activity)


def as_mne(places, maps, rate):
    info = electrode_info(places)
    with info._unlock():
        info["sfreq"] = float(rate)
    return info, mne_ica(info, np.linalg.pinv(maps), maps, np.ones(4), "extended-infomax")


@pytest.mark.parametrize(
    ("rate", "samples", "epochs"),
    [(125, 9000, 0), (512, 20000, 0), (200, 900, 0), (256, 256, 9), (128, 390, 5)],
)
def test_iclabel_gives_the_probabilities_of_mne_icalabel(tmp_path, rate, samples, epochs):
    from mne_icalabel.iclabel import iclabel_label_components

    places, maps, activity = planted(rate, samples * max(epochs, 1))
    info, ica = as_mne(places, maps, rate)
    if epochs:
        stretches = np.split(activity, epochs, axis=1)
        recording = mne.EpochsArray(1e-6 * maps @ stretches, info)
    else:
        stretches = np.split(activity, [77, 600, 601], axis=1)
        recording = mne.io.RawArray(1e-6 * maps @ activity, info)
    expected = iclabel_label_components(recording, ica, inplace=False, backend="onnx")
    summary = summarise(stretches, rate, bool(epochs), lambda shape: Scratch(shape, tmp_path, "it"))
    assert np.abs(iclabel.classify(_network(), maps, places, summary) - expected).max() < 0.002


def test_the_excerpt_of_a_long_recording_is_bounded_and_from_all_of_it():
    hour = np.linspace(0, 1, 3600 * 100)[None]
    summary = summarise([hour], 100, epoched=False)
    assert summary.excerpt.shape[1] / summary.excerpt_rate == pytest.approx(600, abs=30)
    assert np.percentile(summary.excerpt, [10, 50, 90]) == pytest.approx([0.1, 0.5, 0.9], abs=0.05)


def test_an_epoch_under_a_second_has_its_peak_at_the_right_frequency():
    wave = np.sin(2 * np.pi * 20 * np.arange(140) / 200)[None]
    summary = summarise([wave] * 3, 200, epoched=True)
    assert summary.frequencies[summary.median_power.argmax()] == 20


def test_the_muscle_score_is_that_of_mne():
    places, maps, activity = planted(250, 15000)
    info, ica = as_mne(places, maps, 250)
    expected = ica.find_bads_muscle(mne.io.RawArray(1e-6 * maps @ activity, info))[1]
    components = Components(
        "eeg", CAP, maps, scalp.flatten(places), summarise([activity], 250, False)
    )
    assert focal.muscle_scores(components) == pytest.approx(expected, abs=0.05)
    assert np.ptp(expected) > 0.5


def test_locking_to_the_heart_is_that_of_mne():
    rng, peaks = np.random.default_rng(0), np.arange(100, 7900, 71)
    pulse = np.convolve(np.isin(np.arange(8000), peaks), [-1, 3, -1], "same")
    signals = np.outer([0, 0.5, 2], pulse) + rng.normal(size=(3, 8000))
    trials = np.stack([around(row, peaks, 40) for row in signals], axis=1)
    scores = heart.locking(signals, 80, heart.Beats(peaks, 68, steady=True, clear=True))
    assert scores == pytest.approx(ctps(trials)[1].max(axis=1), abs=0.04)


def test_periodic_discharges_of_the_brain_are_no_pulse():
    rng = np.random.default_rng(0)
    onsets = np.isin(np.arange(8000), np.cumsum(rng.normal(72, 2, 110)).astype(int))
    qrs, sharp_wave = (40 * np.convolve(onsets, np.bartlett(size), "same") for size in (5, 17))
    noise = rng.normal(size=8000)
    assert heart.is_pulse(qrs + noise, 80).per_minute == pytest.approx(67, abs=2)
    assert heart.is_pulse(sharp_wave + noise, 80) is None


def test_a_rhythm_is_a_peak_and_not_the_ripple_of_a_filter():
    places, maps, activity = planted(250, 30000)
    filtered = mne.filter.filter_data(activity, 250, 1, 15)
    summary = summarise([filtered], 250, epoched=False)
    components = Components("eeg", CAP, maps, scalp.flatten(places), summary)
    assert brain.rhythms(components).tolist() == [0, 10, 0, 0]
