import json

import mne
import numpy as np
import pytest
from scipy.io import loadmat

from eegica_cli import workflows
from tests.support import (
    Planted,
    eegica,
    matched,
    matrices,
    one,
    outcomes,
    record,
    results,
    statuses,
    table,
    validate,
)


@pytest.mark.parametrize(
    "options", ["", "--reference average", "--components 5 --lowpass 30.5 --notch 20"]
)
def test_mat_and_fif_are_one_decomposition_in_one_convention(planted, options):
    path = planted.write()
    eegica("ica", planted.root, options)
    unmixing, mixing, labels = matrices(planted.output)
    raw, ica = (
        mne.io.read_raw(path, preload=True),
        mne.preprocessing.read_ica(one(planted.output, "*_ica.fif")),
    )
    as_anywave = unmixing @ raw.get_data(labels)
    np.testing.assert_allclose(ica.get_sources(raw).get_data(), as_anywave, atol=1e-12)
    np.testing.assert_allclose(ica.get_components(), mixing, atol=1e-9)
    np.testing.assert_allclose(ica.apply(raw.copy()).get_data(), raw.get_data(), atol=1e-12)
    np.testing.assert_allclose(unmixing @ mixing, np.eye(len(unmixing)), atol=1e-9)
    np.testing.assert_allclose((mixing**2).mean(axis=0), 1)
    assert (mixing.max(axis=0) > -mixing.min(axis=0)).all()
    assert (np.diff(table(planted.output, "*_components.tsv")["variance"]) <= 0).all()
    if "average" in options:
        assert len(unmixing) == 7
        np.testing.assert_allclose(unmixing.sum(axis=1), 0, atol=1e-9)


def test_names_pooling_and_a_valid_derivative(planted):
    for name in (
        "ses-a_task-t_run-1",
        "ses-a_task-t_run-2",
        "ses-a_task-u_run-1",
        "ses-b_task-t_run-1",
    ):
        planted.write(name=f"sub-01_{name}")
    counts = [
        len(outcomes("ica", planted.root, f"--pool {pool} --desc {pool} --highpass 0.5"))
        for pool in ("none", "runs", "tasks")
    ]
    assert counts == [4, 3, 2]
    name = "sub-01_ses-a_task-t_algo-infomax_mod-eeg_hp-0p5_lp-0_notch-0_comp-8_desc-runs_ica.mat"
    content = loadmat(planted.output / "sub-01/ses-a/eeg" / name)
    assert (content["modality"][0], content["hpf"].item(), content["sr"].item()) == (
        "EEG",
        0.5,
        100,
    )
    assert planted.recovery(name) > 0.99
    assert (
        record(planted.output, "sub-01_ses-a_desc-tasks_decomposition.json")["SamplesUsed"]
        == 18_000
    )
    assert "none, runs, tasks" in eegica("plot", planted.root, status=2).output
    eegica("apply", planted.root, "--desc runs --task t --exclude 0 --sources")
    eegica("plot", planted.root, "--desc tasks --session b --type maps")
    assert validate(planted.output) == []


def test_selection(planted, tmp_path):
    paths = [
        planted.write(name=f"sub-{subject}_task-t_run-{run}")
        for subject in ("01", "02")
        for run in ("01", "02")
    ]
    (filters := tmp_path / "filter.json").write_text('{"eeg": {"subject": "02", "session": null}}')

    def names(*parts):
        return [
            each["name"].removesuffix("_desc-infomax")
            for each in outcomes("ica", *parts, "--dry-run")
        ]

    assert names(planted.root, "--subject sub-02 --run 1") == ["sub-02_task-t_run-01"]
    assert names(paths[1]) == ["sub-01_task-t_run-02"]
    assert names(planted.root, "--bids-filter-file", filters) == ["sub-02_task-t"]
    assert (
        "It has: 01, 02" in eegica("ica", planted.root, "--subject 01 --subject 3", status=2).output
    )
    assert (
        "among the raw data"
        in eegica("ica", planted.root, "--output", planted.root, status=2).output
    )
    assert not planted.output.exists()


def test_skipping_replacing_and_staleness(planted):
    planted.write()
    assert "eegica ica" in eegica("dipoles", planted.root, status=1).output
    assert statuses("ica", planted.root) + statuses("ica", planted.root) == ["done", "skipped"]
    eegica("relica run", planted.root, "--bootstraps 3")
    assert (
        "highpass was 1.0, is now 2.0"
        in eegica("ica", planted.root, "--highpass 2", status=1).output
    )
    eegica("ica", planted.root, "--highpass 2 --overwrite")
    assert "hp-2" in one(planted.output, "*_ica.mat").name
    assert "is stale" in eegica("relica load", planted.root, status=1).output
    planted.write()
    assert "_eeg.eeg has changed" in eegica("apply", planted.root, status=1).output
    assert statuses("ica", planted.root, "--highpass 2") == ["done"]


def test_an_edited_table_is_never_lost(planted):
    path = planted.write()
    eegica("ica", planted.root)
    listed = one(planted.output, "*_components.tsv")
    listed.write_text(edited := listed.read_text().replace("good", "bad", 1))
    with path.with_name("sub-01_task-t_events.tsv").open("a") as events:
        events.write("1\t0\tgo\n")
    one(planted.output, "*_ica.fif").unlink()
    assert statuses("ica", planted.root) == ["done"]
    assert listed.read_text() == edited
    assert "is kept as" in eegica("ica", planted.root, "--components 4 --overwrite").output
    assert one(planted.output, "*.bak").read_text() == edited


def test_warnings_and_refusals(planted):
    planted.write(planted.signal(1500))
    said = eegica("ica", planted.root, "--highpass 0 --max-iter 2").output
    assert all(text in said for text in ("high-pass filter is off", "30·k²", "has not converged"))
    assert record(planted.output)["Converged"] is False
    assert (
        "have rank 7"
        in eegica(
            "ica", planted.root, "--reference average --components 8 --desc x", status=1
        ).output
    )
    assert "below 50 Hz" in eegica("ica", planted.root, "--lowpass 80 --desc x", status=1).output
    assert "Did you mean 'sobi'" in eegica("ica", planted.root, "--algorithm soby", status=2).output


def test_sobi_says_when_the_data_is_too_short_for_its_lags(planted):
    planted.write(planted.signal(900))
    assert "lags" not in eegica("ica", planted.root, "--algorithm sobi --lags 300").output
    said = eegica("ica", planted.root, "--algorithm sobi --lags 301 --overwrite").output
    assert "SOBI has used 300 lags and not 301" in said


def test_results_depend_on_the_seed_and_not_on_jobs(planted, tmp_path):
    for subject in ("01", "02"):
        planted.write(name=f"sub-{subject}_task-t")
    for name, options in {"a": "--jobs 1", "b": "--jobs 2", "c": "--seed 1"}.items():
        eegica("ica", planted.root, options, "--output", tmp_path / name)
    a, b, c = (results(tmp_path / name, "*.mat") for name in "abc")
    assert a == b != c


def test_markers_choose_samples(planted):
    data = planted.signal()
    data[:, 1000:1500] = 0.01 * planted.rng.standard_normal((8, 500))
    planted.write(
        data, events=[(0, 30, "rest"), (20, 20, "rest"), (10, 5, "movement"), (50, 0, "spike")]
    )
    eegica("ica", planted.root, "--use-markers rest --skip-markers movement")
    assert record(planted.output)["SamplesUsed"] == 3500
    assert planted.recovery() > 0.98
    assert (
        "It has: movement, rest, spike"
        in eegica("ica", planted.root, "--skip-markers blink --desc x", status=1).output
    )
    assert (
        "no samples are left"
        in eegica("ica", planted.root, "--use-markers spike --desc x", status=1).output
    )


def test_decimation(planted):
    planted.write(planted.signal(40_000))
    eegica("ica", planted.root, "--decimate 2")
    assert (record(planted.output)["SamplesUsed"], record(planted.output)["Lowpass"]) == (
        20_000,
        16.7,
    )
    assert planted.recovery() > 0.97


def test_python_api_and_configuration_files(planted, tmp_path):
    planted.write()
    (config := tmp_path / "c.yaml").write_text("highpass: 2\ncomponents: 4\ntolerance: 1e-3\n")
    summary = workflows.ica(planted.root, subject="01", config=config, components=5)
    assert summary.ok
    assert one(planted.output, "*hp-2_*comp-5_ica.mat") in summary.files
    with pytest.raises(workflows.UsageError, match="Did you mean 'highpass'"):
        workflows.ica(planted.root, higpass=1)


def test_a_later_format_is_refused(planted):
    planted.write()
    eegica("ica", planted.root)
    one(planted.output, "*_decomposition.json").write_text(
        json.dumps(record(planted.output) | {"FormatVersion": 2})
    )
    assert (
        "written by a later eegica" in eegica("ica", planted.root, "--overwrite", status=1).output
    )


@pytest.mark.parametrize("exclude", [[], [0, 3]])
def test_apply_subtracts_components_and_leaves_the_rest(planted, exclude):
    import mne_bids

    sources = planted.rng.laplace(size=(8, 6000))
    path = planted.write(
        1e-5 * planted.mixing @ sources + 2e-4, bads=["F4"], events=[(1.5, 0.25, "go, now")]
    )
    eegica("ica", planted.root, "--components 6")
    eegica("apply", planted.root, ["--exclude", "0,3"] if exclude else [])
    eegica("apply", planted.root, "--sources")
    unmixing, mixing, labels = matrices(planted.output)
    raw = mne.io.read_raw(path)
    expected, rows = raw.get_data(), [raw.ch_names.index(name) for name in labels]
    expected[rows] -= mixing[:, exclude] @ unmixing[exclude] @ expected[rows]
    clean = mne_bids.read_raw_bids(
        mne_bids.get_bids_path_from_fname(one(planted.output, "*desc-clean_eeg.vhdr"))
    )
    np.testing.assert_allclose(clean.get_data(), expected, atol=1e-10)
    assert (clean.info["bads"], list(clean.annotations.description)) == (["F4"], ["go, now"])
    written = mne.io.read_raw(one(planted.output, "*Sources_eeg.vhdr")).get_data()
    np.testing.assert_allclose(
        written, unmixing @ raw.load_data().filter(1, None).get_data(labels), atol=2e-6
    )


def test_apply_reads_a_table_that_a_spreadsheet_sorted(planted):
    sources = planted.rng.laplace(size=(8, 6000))
    planted.write(1e-5 * planted.mixing @ sources)
    eegica("ica", planted.root)
    target = matched(planted.mixing.T, matrices(planted.output)[1].T)[1][2]
    listed = one(planted.output, "*_components.tsv")
    header, *rows = listed.read_text().splitlines()
    rows[target] = rows[target].replace("good", " Bad ")
    listed.write_text(
        "\r\n".join([header.title(), *rows[::-1]]).replace("\t", ";").replace(".", ","), "utf-16"
    )
    eegica("apply", planted.root, "--exclude-from table")
    clean = mne.io.read_raw(one(planted.output, "*desc-clean_eeg.vhdr")).get_data()
    assert matched(sources[[2]], clean)[0].item() < 0.1
    listed.write_text("\n".join([header, *rows]).replace("Bad", "reject"))
    assert (
        "status 'reject' is unclear"
        in eegica("apply", planted.root, "--exclude-from table", status=1).output
    )
    assert "no component 8" in eegica("apply", planted.root, "--exclude 8", status=1).output


def test_line_noise_that_infomax_spreads_over_components_is_warned_of(tmp_path):
    planted = Planted(tmp_path, 16)
    sources = planted.rng.standard_normal((16, 12_000))
    sources[:4] = planted.rng.laplace(size=(4, 12_000))
    sources[4] = 20 * np.sin(0.8 * np.pi * np.arange(12_000) + 0.1)
    planted.write(1e-5 * planted.mixing @ sources)

    def warned(options):
        return any("same map" in text for text in outcomes("ica", tmp_path, options)[0]["warnings"])

    assert warned("--algorithm infomax")
    assert not warned("--algorithm infomax --notch 40 --desc notched")


@pytest.mark.parametrize("algorithm", ["infomax", "dss"])
def test_overlapping_trials_count_once(planted, algorithm):
    onsets = [*np.arange(5, 10, 0.25), 30]
    planted.write(events=[(onset, 0, "flash") for onset in onsets])
    (done,) = outcomes("ica", planted.root, "--events flash --epoch -1 2 --algorithm", algorithm)
    assert record(planted.output)["SamplesUsed"] == (1175 - 400 + 1) + 301
    assert any("1,077 samples may be too few" in text for text in done["warnings"])


def test_a_share_of_bursts_is_never_zero(planted):
    data = planted.signal(30000)
    data[:, :30] *= 150
    planted.write(data)
    (done,) = outcomes("ica", planted.root, "--max-iter 2")
    assert any("Bursts in under 1% of the time" in text for text in done["warnings"])
