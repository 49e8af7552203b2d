"""The verdict of `apply`, on a recording whose blinks, rhythms and line noise are planted."""

import json
import shutil

import mne
import numpy as np
import pytest
from scipy.signal import welch
from scipy.stats import f_oneway, ttest_ind

from eegica_cli.engines.quality.erp import chance_of_difference
from eegica_cli.io.heads import template
from eegica_cli.io.recordings.writers import outgoing
from tests.support import Planted, eegica, matched, matrices, one, outcomes, record, statuses, table

SITES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
NAMES = SITES.split()
RATE, SECONDS = 128, 90
ONSETS = np.arange(1.5, SECONDS - 2, 2.0)  # a blink follows every other one
SOURCES = ("blink", "alpha", "mu", "heart")


def blinking_subject(root):
    """A dataset of one recording, with its `data`, its `maps` and its `courses` by source."""
    subject, times = Planted(root), np.arange(RATE * SECONDS) / RATE
    rng, places = subject.rng, template.standard_positions()
    points = np.array([places[name.lower()] for name in NAMES])

    def around(name, width=55):
        return np.exp(-((points - places[name]) ** 2).sum(axis=1) / (2 * width**2))

    def rhythm(hertz):
        return np.sin(2 * np.pi * hertz * times) * np.repeat(rng.exponential(size=SECONDS), RATE)

    def pulses(onsets, width):
        return (times - onsets[:, None]) / width

    beats = pulses(np.arange(0.2, SECONDS, 0.83), 0.016)
    subject.maps = dict(
        zip(SOURCES, [around("fpz"), around("oz"), around("c3", 35), points[:, 0] / 80])
    )
    subject.courses = {
        "blink": 150 * np.exp(-(pulses(ONSETS[::2] + 0.4, 0.09) ** 2)).sum(axis=0),
        "alpha": 15 * rhythm(10),
        "mu": 8 * rhythm(11.5),
        "heart": 35 * (beats * np.exp(-(beats**2) / 2)).sum(axis=0),
    }
    others = np.transpose([around(name.lower()) for name in NAMES]) @ rng.laplace(
        size=(19, len(times))
    )
    planted = sum(np.outer(subject.maps[name], subject.courses[name]) for name in SOURCES)
    line = np.outer(rng.uniform(2, 4, 19), np.sin(2 * np.pi * 50.02 * times))
    subject.data = 1e-6 * (planted + 1.5 * others + line)
    subject.events = [(onset, 0, "ab"[at % 2]) for at, onset in enumerate(ONSETS)]
    subject.write(subject.data, channels=NAMES, events=subject.events, rate=RATE)
    return subject


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    subject = blinking_subject(tmp_path_factory.mktemp("verdict") / "data")
    eegica("ica", subject.root, "--notch 50 --components 10")
    sources = matrices(subject.output)[0] @ subject.data
    subject.number = dict(zip(SOURCES, matched(list(subject.courses.values()), sources)[1]))
    return subject


def applied(subject, removed, *options):
    """The outcome, and the table's one row."""
    numbers = ",".join(str(subject.number[name]) for name in removed)
    exclude = ["--exclude", numbers] if removed else []
    (outcome,) = outcomes("apply", subject.root, exclude, "--overwrite", *options)
    row = table(subject.output / "sub-01", "sub-01_task-t_desc-clean_quality.tsv")
    return outcome, {name: cells[0] for name, cells in row.items()}


def written(subject):
    return mne.io.read_raw(one(subject.output, "*clean_eeg.vhdr")).get_data()


def test_a_sound_cleaning_is_good_and_its_measures_are_right(fitted):
    outcome, row = applied(fitted, ["blink", "heart"], "--line auto")
    assert outcome["warnings"] == [] and row["verdict"] == "good"
    assert row["blinks"] == len(ONSETS[::2]) and abs(row["blink_left"]) < 0.03
    assert row["alpha_kept"] == pytest.approx(1, abs=0.08)
    assert row["line_frequency"] == 50 and row["line_before"] > 12 and abs(row["line_after"]) < 1.5
    sidecar = record(fitted.output, "*clean_eeg.json")
    assert sidecar["SoftwareFilters"] == {"Line noise removal": {"frequencies": [50]}}

    # In the average reference, from 0.3 to 0.5 s against the 0.2 s before the event.
    for when, data in (("before", fitted.data), ("after", written(fitted))):
        trials = np.array([data[:, at - 26 : at + 64] for at in (RATE * ONSETS).astype(int)])
        trials -= trials.mean(axis=1, keepdims=True)
        amplitudes = 1e6 * (trials[..., 64:].mean(axis=2) - trials[..., :26].mean(axis=2))
        errors = [
            part.std(axis=0, ddof=1) / np.sqrt(len(part))
            for part in (amplitudes[::2], amplitudes[1::2])
        ]
        assert row[f"sme_{when}"] == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=1e-3)
    assert row["eye_difference_before"] > 50 and row["eye_difference_after"] < 3
    assert "eye activity differs between a, b" in row["reason"]


@pytest.mark.parametrize(
    ("removed", "words"),
    [
        (["heart"], "of the blink is left"),
        (["blink", "alpha"], "posterior alpha power is lost"),
        (["blink", "mu"], "of the alpha at C3"),
    ],
)
def test_a_failure_is_a_warning_in_the_terminal_the_table_and_the_record(fitted, removed, words):
    outcome, row = applied(fitted, removed)
    assert row["verdict"] == "check" and words in row["reason"]
    assert words in outcome["warnings"][0]
    assert words in record(fitted.output, "*clean_eeg.json")["Warnings"][0]
    assert words in table(fitted.output / "group", "*_quality.tsv")["reason"][0]
    if "alpha" in removed:
        hertz, power = welch(np.array([written(fitted), fitted.data])[:, -2:], RATE, nperseg=RATE)
        after, before = power[..., (hertz >= 8) & (hertz <= 13)].sum(axis=(1, 2))
        assert after / before < row["alpha_kept"] < 0.5


def test_shuffled_positions_are_to_be_checked(fitted, tmp_path):
    places, others = template.standard_positions(), np.random.default_rng(0).permutation(NAMES)
    rows = [
        "\t".join([name, *map(str, places[other.lower()])]) for name, other in zip(NAMES, others)
    ]
    (file := tmp_path / "cap.tsv").write_text("\n".join(["name\tx\ty\tz", *rows]))
    _, row = applied(fitted, ["blink"], "--positions", file)
    assert row["verdict"] == "check" and "positions cannot be used" in row["reason"]

    misnamed = Planted(tmp_path / "data")
    misnamed.write(fitted.data, channels=others.tolist(), rate=RATE)
    eegica("ica", misnamed.root, "--algorithm cca --components 4")
    _, row = applied(misnamed, [], "--line auto")
    assert row["verdict"] == "check" and "positions do not match" in row["reason"]


def test_a_removed_component_that_iclabel_takes_for_brain(fitted, tmp_path):
    root = shutil.copytree(fitted.root, tmp_path / "data", ignore=shutil.ignore_patterns("*clean*"))
    blink, alpha = fitted.number["blink"], fitted.number["alpha"]
    unlabelled = shutil.copytree(root, tmp_path / "unlabelled")
    eegica("apply", root, "--exclude", blink)
    eegica("label", root)
    assert statuses("apply", root, "--exclude", blink) == ["skipped"]
    assert table(root, "*_labels.tsv")["brain"][alpha] > 0.8
    for dataset in (root, unlabelled):
        said = eegica("apply", dataset, f"--exclude {blink},{alpha} --overwrite").output
        assert f"ICLabel takes the removed component {alpha} for brain" in said
    root = unlabelled
    eegica("label", root)
    labels = one(root, "*_labels.tsv")
    labels.write_text(labels.read_text().replace(f"\n{alpha}\tbrain", f"\n{alpha}\tother"))
    (outcome,) = outcomes("apply", root, f"--exclude {blink},{alpha}")
    assert outcome["status"] == "done" and "ICLabel" not in outcome["warnings"][0]


def test_the_line_alone_needs_no_components_and_blames_no_blink(fitted):
    outcome, row = applied(fitted, [], "--line 50")
    assert outcome["warnings"] == [] and row["verdict"] == "good"
    assert row["blink_left"] == pytest.approx(1, abs=0.01) and row["variance_removed"] < 1e-3
    outcome, _ = applied(fitted, [], "--line 60")
    assert "line noise is at 50 Hz" in outcome["warnings"][0]


def test_blocks_formats_and_offsets_do_not_change_the_verdict(fitted, monkeypatch):
    _, plain = applied(fitted, ["blink"], "--line auto")
    monkeypatch.setattr(outgoing, "BLOCK_VALUES", 19 * 301)
    offsets = np.linspace(-2e-3, 2e-3, 19)[:, None]
    try:
        fitted.write(fitted.data + offsets, channels=NAMES, events=fitted.events, rate=RATE)
        eegica("ica", fitted.root, "--notch 50 --components 10")
        _, shifted = applied(fitted, ["blink"], "--line auto --format edf")  # it reads twice
    finally:
        fitted.write(fitted.data, channels=NAMES, events=fitted.events, rate=RATE)
        eegica("ica", fitted.root, "--notch 50 --components 10")
    for name, value in plain.items():
        assert shifted[name] == (
            value if isinstance(value, str) else pytest.approx(value, rel=0.01, abs=0.01)
        )


def test_what_cannot_be_measured_is_missing_and_the_group_table_adds_up(planted):
    names = [f"E{number}" for number in range(8)]
    for subject in ("01", "02"):
        planted.write(name=f"sub-{subject}_task-t", channels=names)
    eegica("ica", planted.root, "--components 4")
    for subject in ("02", "01"):
        eegica("apply", planted.root, "--exclude 3 --line auto --subject", subject)
    rows = table(planted.output / "group", "*_quality.tsv")
    assert list(rows["subject"]) == ["01", "02"] and set(rows["verdict"]) == {"good"}
    for column, words in (
        ("blinks", "blinks are not"),
        ("alpha_kept", "alpha"),
        ("line_after", "line"),
    ):
        assert np.isnan(rows[column]).all() and words in rows["reason"][0]
    shutil.rmtree(planted.output / "sub-02")
    eegica("apply", planted.root, "--exclude 3 --line auto --subject 01")
    assert list(table(planted.output / "group", "*_quality.tsv")["subject"]) == ["01"]
    assert (
        "cannot hold 50 Hz"
        in eegica("apply", planted.root, "--line 50 --overwrite --subject 01", status=1).output
    )


def test_a_sidecar_states_the_filters_that_were_applied(planted):
    path = planted.write()
    path.with_suffix(".json").write_text(
        json.dumps({"SoftwareFilters": {"Amplifier": {"lowpass": 45}}})
    )
    eegica("ica", planted.root, "--components 3 --lowpass 30 --decimate 3 --save-sources")
    stated = record(planted.output, "*Sources_eeg.json")["SoftwareFilters"]
    assert stated["Amplifier"] == {"lowpass": 45} and stated["FIR"]["lowpass"] == 11.1
    hertz, power = welch(mne.io.read_raw(one(planted.output, "*Sources_eeg.vhdr")).get_data(), 100)
    assert power[:, hertz > 15].max() < 1e-3 * power[:, (hertz > 3) & (hertz < 11)].min()

    sidecar = one(planted.output, "*Sources_eeg.json")
    for lowpass, status in ((11.1, "skipped"), (30, "done")):  # as release 2 may have left it
        content = json.loads(sidecar.read_text()) | {"Release": 2}
        sidecar.write_text(json.dumps(content | {"SoftwareFilters": {"FIR": {"lowpass": lowpass}}}))
        assert [outcome["status"] for outcome in outcomes("apply", planted.root, "--sources")] == [
            status
        ]


def test_the_eyes_are_compared_by_welchs_test():
    rng = np.random.default_rng(0)
    groups = [
        rng.normal(mean, spread, size) for mean, spread, size in ((0, 1, 9), (1, 3, 30), (2, 2, 14))
    ]
    assert chance_of_difference(groups[:2]) == pytest.approx(
        ttest_ind(*groups[:2], equal_var=False).pvalue
    )
    alike = [rng.normal(0, 1, 2000) for _ in range(3)]
    assert chance_of_difference(alike) == pytest.approx(f_oneway(*alike).pvalue, abs=0.02)
