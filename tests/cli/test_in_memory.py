"""`fit_ica`, `relica`, `fit_dipoles` and `ICATransformer`, as a script with MNE uses them."""

import copy
import datetime
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_estimator

import eegica_cli
from eegica_cli import EegicaError, EegicaWarning, UsageError, workflows
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.workflows import in_memory
from tests.support import CAP, eegica, matched, raw_of

RATE = 100.0


@pytest.fixture
def mixing():
    return np.random.default_rng(1).standard_normal((8, 8)) + 2 * np.eye(8)


@pytest.fixture
def raw(mixing):
    sources = np.random.default_rng(2).laplace(size=(8, 8000))
    return raw_of(1e-5 * mixing @ sources, CAP[:8], RATE)


@pytest.fixture(scope="module")
def head(tmp_path_factory):
    """A simulated recording with dipolar sources and a bad channel: its file, and its Raw."""
    folder = tmp_path_factory.mktemp("head")
    eegica("simulate", folder / "ds", "--subjects 1 --channels 19 --duration 80 --rate 125")
    recording = mne.io.read_raw(next(folder.glob("ds/sub-01/eeg/*.vhdr")), preload=True)
    recording.info["bads"] = [recording.ch_names[5]]
    recording.save(folder / "one_raw.fif")
    return folder / "one_raw.fif", mne.io.read_raw(folder / "one_raw.fif")


def maps_of(ica):
    return ica.get_components() * ica.pre_whitener_


def recovery(mixing, ica):
    rows = [CAP.index(name) for name in ica.ch_names]
    return matched(mixing[rows].T, maps_of(ica).T)[0].min()


def epochs_of(raw, **options):
    events = mne.make_fixed_length_events(raw, duration=4)
    return mne.Epochs(raw, events, tmin=0, tmax=3.99, baseline=None, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "amica", "components": 6, "seed": 3},
        {"reference": "average", "notch": "auto", "decimate": 2, "preprocess": True},
    ],
)
def test_a_fit_is_that_of_the_command(head, tmp_path, options):
    path, raw = head
    assert workflows.ica(path, output=tmp_path, jobs=1, **options).ok
    stored = workflows.read_results(path, output=tmp_path).decomposition
    ica = eegica_cli.fit_ica(raw, **options)
    assert ica.ch_names == stored.channels and raw.info["bads"][0] not in ica.ch_names
    np.testing.assert_allclose(
        ica.get_sources(raw).get_data(), stored.unmixing @ raw.get_data(ica.ch_names), atol=1e-13
    )


def test_dipoles_and_qualities_are_those_of_the_commands(head, tmp_path, monkeypatch):
    path, raw = head
    options = {"components": 8, "reference": "average", "lowpass": 40}
    workflows.ica(path, output=tmp_path, jobs=1, **options)
    assert workflows.relica_run(path, output=tmp_path, bootstraps=4, jobs=1).ok
    stored = workflows.read_results(path, output=tmp_path).decomposition
    monkeypatch.setenv("EEGICA_CACHE", str(tmp_path / "cache"))
    ica = eegica_cli.fit_ica(raw, **options)
    dipoles, qualities = eegica_cli.fit_dipoles(ica), eegica_cli.relica(raw, ica, bootstraps=4)
    assert not (tmp_path / "cache").exists()
    for ours, theirs in ((dipoles, stored.dipoles), (qualities, stored.reliability)):
        assert list(ours) == list(theirs)
        for column in set(ours.select_dtypes(["number", "bool"])):
            np.testing.assert_allclose(ours[column], theirs[column], 1e-3, 1e-3, err_msg=column)
    assert list(dipoles["anatomy"]) == list(stored.dipoles["anatomy"])

    # Saved and read, it has only its header to go by.
    ica.save(tmp_path / "one-ica.fif")
    again = mne.preprocessing.read_ica(tmp_path / "one-ica.fif")
    np.testing.assert_allclose(
        eegica_cli.relica(raw, again, bootstraps=4)["quality"], qualities["quality"], atol=0.01
    )
    # Positions that the user gives afterwards outrank those of the fit.
    swapped = ica.copy()
    first, second = (swapped.info["chs"][row]["loc"] for row in (0, 1))
    first[:], second[:] = second.copy(), first.copy()
    with pytest.warns(EegicaWarning):
        assert not np.allclose(eegica_cli.fit_dipoles(swapped)["rv"], dipoles["rv"], atol=1e-3)


def test_no_input_is_changed_and_no_file_is_read_or_written(raw, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("inst.bad").write_text(f"{CAP[0]}\n")
    raw.info["subject_info"] = {"last_name": "Lovelace", "birthday": datetime.date(1915, 12, 10)}
    raw.set_meas_date(1e9)
    raw._data.flags.writeable = False
    header = copy.deepcopy(raw.info)
    epochs = epochs_of(raw, reject={"eeg": 4.5e-4})
    count, log = len(epochs.events), epochs.drop_log
    for instance in (raw, epochs):
        ica = eegica_cli.fit_ica(instance)
        before = pickle.dumps(ica)
        eegica_cli.relica(instance, ica, bootstraps=2)
        assert pickle.dumps(ica) == before and b"Lovelace" not in before
        assert ica.info["meas_date"] is None and ica.ch_names == CAP[:8]
        assert mne.utils.object_diff(instance.info, header) == ""
    assert (len(epochs.events), epochs.drop_log, epochs.preload) == (count, log, False)
    assert ica.current_fit == "epochs" and ica.n_samples_ == 400 * len(epochs.drop_bad()) < 8000
    assert [path.name for path in tmp_path.iterdir()] == ["inst.bad"]


@pytest.mark.parametrize("date", [None, 1e9])
def test_bad_annotations_are_left_out_of_a_cropped_recording(raw, mixing, date):
    raw._data[:, 4000:4500] = 1e-2 * np.random.default_rng(0).standard_normal((8, 500))
    raw.set_meas_date(date).set_annotations(mne.Annotations([40], [5], ["BAD_cable"]))
    ica = eegica_cli.fit_ica(raw.crop(10))
    assert ica.n_samples_ == 6500 and recovery(mixing, ica) > 0.99


def test_a_list_is_pooled_by_the_channels_names(raw, mixing):
    first, second = raw.copy().crop(0, 39.99), raw.copy().crop(40).reorder_channels(CAP[7::-1])
    ica = eegica_cli.fit_ica([first, second])
    assert ica.n_samples_ == 8000 and recovery(mixing, ica) > 0.99
    with pytest.raises(EegicaError, match=r"inst\[1\]: is sampled at 50 Hz.* one by one\.$"):
        eegica_cli.fit_ica([first, second.resample(50)])


@pytest.mark.parametrize("channels", [(), CAP[:6]])
def test_applied_projectors_take_a_dimension_and_nothing_else(raw, tmp_path, channels):
    raw.set_eeg_reference(projection=True).save(tmp_path / "a_raw.fif")
    assert eegica_cli.fit_ica(raw).n_components_ == 8  # as in MNE, it counts once it is applied
    projected = mne.io.read_raw(tmp_path / "a_raw.fif").apply_proj()
    ica = eegica_cli.fit_ica(projected, channels=channels)
    assert (ica.n_components_, len(ica.info["projs"])) == ((6, 0) if channels else (7, 1))
    data = projected.load_data().get_data()
    np.testing.assert_allclose(ica.apply(projected).get_data(), data, atol=1e-10)


@pytest.mark.filterwarnings("ignore:The provided Raw instance is not filtered")  # up to 100 Hz
def test_mne_and_iclabel_work_with_the_result(head, tmp_path):
    from mne_icalabel import label_components

    raw = head[1].copy().load_data().pick("eeg", exclude="bads").set_montage("colin27_1020")
    times = raw.times
    blinks = 2e-4 * np.exp(-(((times % 3.1 - 1) / 0.08) ** 2))
    front = np.array([channel["loc"][1] for channel in raw.info["chs"]])
    raw._data += np.outer(np.exp(40 * (front - front.max())), blinks)
    raw.add_channels([raw_of(blinks[None], ["EOG"], 125, "eog")], force_update_info=True)
    raw.filter(1, None).set_eeg_reference()
    ica = eegica_cli.fit_ica(raw, algorithm="extended-infomax", highpass=0, components=10)
    ica.exclude = ica.find_bads_eog(raw, measure="correlation", threshold=0.8)[0]
    assert len(ica.exclude) == 1
    labels = label_components(raw, ica, "iclabel")["labels"]
    assert labels[ica.exclude[0]] == "eye blink"
    frontal = raw.ch_names[front.argmax()]
    cleaned = ica.apply(raw.copy()).get_data([frontal, "EOG"])
    assert abs(np.corrcoef(cleaned)[0, 1]) < 0.2 < 0.6 < np.corrcoef(raw[[frontal, "EOG"]][0])[0, 1]
    assert ica.plot_components([0, 1], show=False).axes
    assert ica.plot_properties(raw, [0], show=False)[0].axes
    plt.close("all")
    assert "infomax" in repr(ica) and "<table" in ica._repr_html_()


def test_an_ica_of_mne_is_rated_on_its_own_data(raw):
    raw.filter(1, None)
    ica = mne.preprocessing.ICA(method="picard", rng=0).fit(raw)
    assert eegica_cli.relica(raw, ica, bootstraps=3)["quality"].min() > 0.9
    with pytest.warns(EegicaWarning, match="fitted on 8,000 samples, but 4,001 are resampled"):
        eegica_cli.relica(raw.crop(0, 40), ica, bootstraps=3)


def test_an_ica_that_mne_has_fitted_anew_forgets_our_settings(raw):
    ica = eegica_cli.fit_ica(raw.filter(1, None), highpass=0, max_samples=4000)
    ica.fit_params, ica.method = {"ortho": True, "extended": True}, "picard"
    # Our draw would halve the samples, which is warned of.
    assert eegica_cli.relica(raw, ica.fit(raw), bootstraps=2)["quality"].min() > 0.9


def test_messages_name_keywords(raw):
    with pytest.warns(
        EegicaWarning, match="Raise `max_iter`, or ask for fewer `components`"
    ) as got:
        eegica_cli.fit_ica(raw, max_iter=2)
    assert got[0].filename == __file__
    with pytest.warns(EegicaWarning, match='`lags` has no effect without `algorithm="sobi"`'):
        ica = eegica_cli.fit_ica(raw, lags=3)
    for call, message in [
        (lambda: eegica_cli.fit_ica(raw, highpas=1), "Did you mean 'highpass'"),
        (lambda: eegica_cli.fit_ica(raw, highpass=5, lowpass=2), "`lowpass` must be above `high"),
        (lambda: eegica_cli.fit_ica(raw, highpass=None), "or 0 to turn the filter off"),
        (lambda: eegica_cli.fit_ica(raw, max_iter=0), "^`max_iter`: "),
        (lambda: eegica_cli.fit_ica(raw, models=2), "only for files: see eegica_cli.workflows.ica"),
        (lambda: eegica_cli.fit_ica("a.edf"), "is a str, and not MNE's Raw or Epochs"),
        (lambda: eegica_cli.fit_dipoles(mne.preprocessing.ICA()), "give a fitted"),
        (lambda: eegica_cli.relica(raw, ica, bootstrap_algorithm="sobi"), 'Give `mode="trial"`,'),
    ]:
        with pytest.raises(UsageError, match=message):
            call()
    with pytest.raises(EegicaError, match=r"`lowpass=70` is too high"):
        eegica_cli.fit_ica(raw, lowpass=70)


@pytest.mark.filterwarnings("ignore::eegica_cli.EegicaWarning")  # its data is tiny, and no mixture
@pytest.mark.parametrize("algorithm", ["infomax", "amica"])
def test_the_transformer_passes_the_checks_of_scikit_learn(algorithm):
    transformer = eegica_cli.ICATransformer(algorithm, max_iter=5, jobs=1)
    check_estimator(transformer, on_skip=None)


def test_the_transformer_gives_the_fit_of_unfiltered_data(raw, mixing):
    data = raw.get_data().T + 1e-3
    transformer = eegica_cli.ICATransformer("amica").fit(data)
    assert matched(mixing.T, transformer.mixing_.T)[0].min() > 0.99
    with pytest.warns(EegicaWarning, match="high-pass filter is off"):
        ica = eegica_cli.fit_ica(raw_of(data.T, CAP[:8]), algorithm="amica", highpass=0)
    np.testing.assert_allclose(transformer.mixing_, maps_of(ica), atol=1e-6)
    np.testing.assert_allclose(transformer.inverse_transform(transformer.transform(data)), data)
    with pytest.raises(ValueError, match="rank 7, and so cannot give 8 `components`"):
        eegica_cli.ICATransformer(components=8).fit(data - data.mean(axis=1, keepdims=True))


def test_the_keywords_are_the_commands_and_the_stub_is_current():
    keywords = inspect.signature(eegica_cli.fit_ica).parameters
    for name in ("algorithm", "highpass", "components"):
        assert keywords[name].default == getattr(IcaSettings(), name)
    stub = Path(eegica_cli.__file__).with_suffix(".pyi")
    assert stub.read_text("utf-8") == in_memory.stub(), "run `make docs`"


def test_importing_the_package_loads_no_library():
    script = (
        "import sys, eegica_cli; assert 'fit_ica' in dir(eegica_cli);"
        "assert not {'numpy', 'mne', 'sklearn'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
