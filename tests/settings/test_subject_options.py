"""Options of the commands that work on one recording, each against a known answer."""

import mne
import numpy as np
import pytest

from eegica_cli.io.heads import models
from eegica_cli.simulate.fields import Scalp
from tests.support import (
    CAP,
    Planted,
    eegica,
    import_maps,
    matrices,
    one,
    outcomes,
    places,
    table,
)

SOUND = "--events tone --stimulus-duration 400ms --rule published --overwrite"


def test_the_mat_file_is_named_as_in_anywave(planted):
    planted.write()
    eegica("ica", planted.root, "--output-prefix my_ --output-file fit --output-suffix _last")
    name = one(planted.output, "*.mat").name
    assert name == "my_fit_algo-infomax_mod-eeg_hp-1_lp-0_notch-0_comp-8_last.mat"


def test_saved_sources_are_the_unmixed_recording(planted):
    planted.write(data := planted.signal())
    eegica("ica", planted.root, "--highpass 0 --save-sources")
    saved = mne.io.read_raw(one(planted.output, "*Sources_eeg.vhdr")).get_data()
    expected = matrices(planted.output)[0] @ data
    # Each channel's offset may be taken out as it is read.
    assert np.ptp(saved - expected, axis=1).max() < 1e-5 * np.abs(expected).max()


def test_dipoles_are_found_under_the_skull_that_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("EEGICA_CACHE", str(tmp_path / "cache"))  # it must not keep these meshes
    for layer in models.VERTICES:  # a coarse mesh is solved at once
        monkeypatch.setitem(models.VERTICES, layer, 200)
    head = models.template_bem(0.004)
    assert head["sigma"].tolist() == [0.3, 0.004, 0.3]
    truth = np.array([[-41.0, -22, 49], [12, 34, 20], [24, -72, 8]])
    fields = models.forward(models.electrode_info(Scalp(CAP).points), head, truth)
    planted = Planted(tmp_path / "data", 32)
    planted.write()
    import_maps(planted.root, fields[:, 2].T, CAP, tmp_path)

    def errors(options):
        eegica("dipoles", planted.root, "--overwrite", options)
        return np.linalg.norm(places(table(planted.output, "*_dipoles.tsv")) - truth, axis=1)

    assert errors("--skull-conductivity 0.004").max() < 2
    assert errors("").mean() > 5


def test_a_bad_channel_is_restored_from_its_neighbours(tmp_path):
    planted, scalp = Planted(tmp_path / "data", 32), Scalp(CAP)
    depths = planted.rng.normal(0, 15, (6, 3))  # deep sources have smooth maps
    maps = [scalp.dipole(at, planted.rng.normal(size=3))[0] for at in depths]
    truth = 1e-5 * np.transpose(maps) @ planted.rng.laplace(size=(6, 3000))
    broken, row = truth.copy(), CAP.index("C3")
    broken[row] = 1e-4 * planted.rng.standard_normal(3000)
    planted.write(broken, bads=["C3"])
    eegica("ica", planted.root, "--components 6")
    eegica("apply", planted.root, "--exclude 5 --interpolate")
    unmixing, mixing, _ = matrices(planted.output)
    cleaned = mne.io.read_raw(one(planted.output, "*_desc-clean_eeg.vhdr")).get_data(CAP)
    # The removed component is one of the planted maps, which are known at C3 too.
    good = np.arange(32) != row
    removed = np.linalg.lstsq(np.transpose(maps)[good], mixing[:, 5])[0] @ np.array(maps)
    expected = truth[row] - removed[row] * (unmixing[5] @ truth[good])
    assert np.std(cleaned[row] - expected) < 0.1 * np.std(expected)


def test_the_erp_s_error_is_measured_in_the_window_that_is_named(planted):
    onsets = np.arange(2, 58)
    planted.write(data := planted.signal(), events=[(onset, 0, "go") for onset in onsets])
    eegica("ica", planted.root)
    eegica("apply", planted.root, "--exclude 0 --events go --erp-window 0.1 0.15")
    referenced = 1e6 * (data - data.mean(axis=0))
    amplitudes = [
        referenced[:, at + 10 : at + 15].mean(axis=1) - referenced[:, at - 20 : at].mean(axis=1)
        for at in 100 * onsets
    ]
    expected = np.sqrt(np.var(amplitudes, axis=0, ddof=1).mean() / len(onsets))
    (measured,) = table(planted.output / "sub-01", "*_quality.tsv")["sme_before"]
    assert measured == pytest.approx(expected, rel=1e-3)


@pytest.fixture
def implanted(tmp_path):
    eegica(
        "simulate", root := tmp_path / "ds", "--subjects 1 --channels 19 --duration 60 --implant"
    )
    eegica("ica", root, "--components 12")
    return root


def test_ciac_s_thresholds_divide_its_table_as_the_published_rule_says(implanted):
    selections = set()
    for rv, correlation in ((0, 0.95), (0, 0.3), (0.1, 0.3)):
        thresholds = f"--rv-threshold {rv} --correlation-threshold {correlation}"
        eegica("ciac", implanted, SOUND, "--plots none", thresholds)
        rows = table(implanted / "derivatives/eegica/sub-01", "*_ciac.tsv")
        candidates = (rows["rv"] >= rv) & (rows["rv"] <= 0.88)
        expected = candidates & ((rows["ratio"] > 2.5) | (rows["correlation"] > correlation))
        assert rows["selected"].tolist() == expected.tolist()
        selections.add(tuple(expected))
    assert len(selections) == 3  # each threshold has made a difference


def test_ciac_draws_the_named_channel_s_average_in_red(implanted, drawn):
    eegica("ciac", implanted, SOUND, "--channel O1 --highpass 0 --format png")
    curves = [
        line
        for name, figure in drawn.items()
        for axes in figure.axes
        for line in axes.lines
        if name.startswith("sub-01") and axes.get_title() == "before" and line.get_label() == "O1"
    ]
    raw = mne.io.read_raw(one(implanted / "sub-01", "*.vhdr"))
    events = table(implanted / "sub-01", "*_events.tsv")
    onsets = events["onset"][events["trial_type"] == "tone"]
    times = onsets[:, None] + curves[0].get_xdata() / 1000
    samples = np.round(times[times[:, -1] < raw.times[-1]] * raw.info["sfreq"]).astype(int)
    averages = raw.get_data()[:, samples].mean(axis=1)
    alike = np.corrcoef(curves[0].get_ydata(), averages)[0, 1:]
    assert raw.ch_names[alike.argmax()] == "O1"
    assert alike.max() > 0.98


def test_show_opens_a_window_for_each_saved_figure(planted, drawn, monkeypatch):
    from matplotlib import pyplot

    planted.write()
    eegica("ica", planted.root)
    pyplot.switch_backend("agg")
    assert "No window can be opened" in eegica("plot", planted.root, "--type maps --show").output

    titles = []
    monkeypatch.setattr(pyplot, "get_backend", lambda: "tkagg")
    monkeypatch.setattr(
        pyplot,
        "show",
        lambda: titles.extend(pyplot.figure(at).get_suptitle() for at in pyplot.get_fignums()),
    )
    eegica("plot", planted.root, "--type maps --show")
    assert titles == [figure.get_suptitle() for figure in drawn.values()] != []
    assert pyplot.get_fignums() == []


def test_a_level_runs_only_its_own_steps(planted, tmp_path):
    for subject in "12":
        planted.write(name=f"sub-{subject}_task-t")
    (config := tmp_path / "a.yaml").write_text("steps: [ica, study corrmap: {template: '1:0'}]")
    for level, step in (("participant", "ica"), ("group", "study corrmap")):
        done = outcomes("run", config, "--input", planted.root, "--level", level)
        assert {(outcome["step"], outcome["status"]) for outcome in done} == {(step, "done")}


@pytest.mark.parametrize("groups", [1, 2])
def test_simulate_writes_so_many_runs_and_groups(tmp_path, groups):
    options = f"--subjects 2 --runs 3 --groups {groups} --channels 19 --duration 10"
    eegica("simulate", root := tmp_path / "ds", options)
    assert len(set(table(root / "participants.tsv")["group"])) == groups
    runs = sorted((root / "sub-02").rglob("*_eeg.eeg"))
    assert [path.name.split("_")[-2] for path in runs] == ["run-1", "run-2", "run-3"]
    assert len({path.read_bytes() for path in runs}) == 3
