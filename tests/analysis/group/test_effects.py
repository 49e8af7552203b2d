"""Baselines, filters, channels and exports, on a study whose effects are known."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from eegica_cli import workflows
from eegica_cli.engines.dipoles.surfaces import unit
from eegica_cli.io.heads.template import CENTRE
from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, Planted, eegica, one, outcomes, places, record, statuses, table

PLACES = np.array([(38, -22, 52), (0, -58, 50), (0, 30, 35)])  # of a rhythm, a slow wave, and noise
ONSETS, SUBJECTS, WITHOUT = 3 + 3 * np.arange(24), 8, ("7", "8")
RHYTHM, PEAK = "ersp:fmin=9,fmax=11,tmin=0.3,tmax=0.9", "erp:tmin=0.39,tmax=0.41"
SLOW_WAVE = 8  # µV, as the RMS over the larger cap
DESIGN = "--conditions a,b --epoch -0.8 1.2 --measure dipoles"


@pytest.fixture(scope="module")
def clustered(tmp_path_factory):
    """In `a`, the rhythm has half its amplitude from before the event on, and a slow wave follows.

    The last two subjects wear another cap, and all their components are marked bad.
    """
    planted, scalp = Planted(tmp_path_factory.mktemp("effects") / "data"), Scalp(CAP)
    rng, times = planted.rng, np.arange(7800) / 100
    maps = np.transpose([scalp.dipole(place, unit(place - CENTRE))[0] for place in PLACES])
    maps = (maps - maps[:25].mean(axis=0)) / maps[:25].std(axis=0)
    for subject in map(str, range(1, SUBJECTS + 1)):
        labels, sources = rng.permutation(["a", "b"] * 12), 3 * rng.laplace(size=(3, len(times)))
        rhythm = 10 * np.sin(2 * np.pi * 10 * times + np.cumsum(rng.normal(0, 0.1, len(times))))
        for onset in ONSETS[labels == "a"]:
            rhythm[np.abs(times - onset) < 1.5] /= 2
            sources[1] += SLOW_WAVE * np.exp(-0.5 * ((times - onset - 0.4) / 0.15) ** 2)
        sources[0] = sources[0] / 2 + rhythm
        data = 1e-6 * (maps @ sources + 0.5 * rng.standard_normal((len(CAP), len(times))))
        rows = [*range(9, 19), *range(21, 30)] if subject in WITHOUT else list(range(25))
        header = planted.write(data[rows], f"sub-{subject}_task-t", [CAP[row] for row in rows])
        events = {
            "onset": ONSETS,
            "duration": 0,
            "trial_type": labels,
            "value": 7,
            "rt": ONSETS / 100,
        }
        file = header.with_name(f"sub-{subject}_task-t_events.tsv")
        pd.DataFrame(events).to_csv(file, sep="\t", index=False)
    people = "".join(f"sub-{number}\t{20 + number}\tx\n" for number in range(1, SUBJECTS + 1))
    (planted.root / "participants.tsv").write_text(f"participant_id\tAge\tcondition\n{people}")
    eegica("ica", planted.root, "--components 3")
    eegica("dipoles", planted.root, "--head sphere")
    for subject in WITHOUT:
        listed = one(planted.output / f"sub-{subject}", "*_components.tsv")
        listed.write_text(listed.read_text().replace("good", "bad"))
    eegica("study precluster", planted.root, DESIGN)
    eegica("study cluster", planted.root, "--clusters 3 --repeats 0 --resamples 0")
    planted.clusters = cdist(PLACES, places(table(planted.output, "*_centroids.tsv"))).argmin(
        axis=1
    )
    return planted


def run(planted, command, options):
    """The command's warnings as one text, and the table that it wrote."""
    (outcome,) = outcomes(command, planted.root, options, "--overwrite")
    file = next(name for name in outcome["files"] if name.endswith(".tsv"))
    return " ".join(outcome["warnings"]), pd.read_csv(file, sep="\t", dtype={"subject": str})


def test_an_own_baseline_hides_the_effect_and_says_so(clustered):
    rhythm = clustered.clusters[0]
    warned, tests = run(clustered, "study stats", f"--measure {RHYTHM} --mean")
    assert f"differ in the baseline, in cluster {rhythm}." in warned and "baseline=common" in warned
    assert len(tests) == 3 and "time" not in tests and tests["p_study"].min() > 0.05
    for keys in ("baseline=common", "baseline=none"):
        warned, tests = run(clustered, "study stats", f"--measure {RHYTHM},{keys} --mean")
        assert not warned
        assert tests["difference"][rhythm] == pytest.approx(-6, abs=0.4)
        assert list(tests["cluster"][tests["p_study"] <= 0.05]) == [rhythm]
    assert tests["p_study"][rhythm] == pytest.approx(3 * tests["p"][rhythm], rel=1e-4)


def test_baselines_are_what_the_formula_gives(clustered):
    """From the values without any baseline, of which the other kinds are made."""

    def values(measure):
        rows = run(clustered, "study export", f"--cluster 0 --measure {measure}")[1]
        return rows["value"].to_numpy().reshape(6, 2, -1), np.unique(rows["time"])

    for name, to_linear, back in (
        ("erp:", np.asarray, np.asarray),
        ("ersp:fmin=10,fmax=11,", lambda db: 10 ** (db / 10), lambda power: 10 * np.log10(power)),
    ):
        raw, times = values(f"{name}baseline=none")
        level = to_linear(raw[..., (times > -0.505) & (times < -0.195)]).mean(axis=2, keepdims=True)
        for kind, expected in (("own", level), ("common", level.mean(axis=1, keepdims=True))):
            relative = values(f"{name}baseline={kind},bmin=-0.5,bmax=-200ms")[0]
            np.testing.assert_allclose(relative, raw - back(expected), atol=1e-3)
    said = eegica("study stats", clustered.root, "--measure erp:bmin=5,bmax=6 --tag x", status=1)
    assert "the baseline holds none of the times" in said.output


def test_a_slow_wave_is_whole_behind_a_gentle_highpass(clustered):
    slow = clustered.clusters[1]
    warned, tests = run(clustered, "study stats", f"--measure {PEAK} --mean")
    assert tests["difference"][slow] < 0.8 * SLOW_WAVE
    assert re.search(rf"1 Hz high-pass takes [23]\d% of the ERP in cluster {slow}", warned)
    warned, tests = run(clustered, "study stats", f"--measure {PEAK},highpass=0.1 --mean")
    assert tests["difference"][slow] == pytest.approx(SLOW_WAVE, rel=0.1)
    assert "high-pass" not in warned
    others = f"--measure {PEAK} --mean --cluster {clustered.clusters[2]}"
    assert "high-pass" not in run(clustered, "study stats", others)[0]


def test_filters_reach_sessions_with_another_cap_and_no_component(clustered):
    rhythm, slow, _ = clustered.clusters
    for measure, cluster, planted, tolerance in (
        (f"{RHYTHM},baseline=common", rhythm, -6, 0.8),
        (f"{PEAK},highpass=0.1", slow, SLOW_WAVE, 2.5),
    ):
        options = f"--measure {measure} --mean --sources filters"
        warned, rows = run(clustered, "study export", options)
        assert "isolate" not in warned and rows["isolation"].min() > 0.9
        cells = rows.pivot(index="subject", columns=["cluster", "condition"], values="value")
        differences = cells[cluster, "a"] - cells[cluster, "b"]
        assert len(differences) == SUBJECTS
        np.testing.assert_allclose(differences, planted, atol=tolerance)
        tests = run(clustered, "study stats", options)[1]
        assert set(tests["n"]) == {SUBJECTS}
        assert list(tests["cluster"][tests["p_study"] <= 0.05]) == [cluster]
        expected = stats.ttest_1samp(differences, 0).statistic
        assert tests["statistic"][cluster] == pytest.approx(expected, rel=1e-3)


def test_channels_are_tested_against_their_average(clustered):
    options = f"--channels pz,C3 --measure {PEAK},highpass=0,baseline=none --mean"
    warned, rows = run(clustered, "study export", options + " --unit trial")
    assert "sub-7_task-t_desc-infomax has no good channel C3" in warned
    samples = np.fromfile(one(clustered.root / "sub-1", "*.eeg"), "<f4").reshape(-1, 25)
    at_pz = samples[:, CAP.index("Pz")] - samples.mean(axis=1)
    expected = [at_pz[100 * onset + 39 :][:3].mean() for onset in ONSETS]
    np.testing.assert_allclose(rows.query("channel == 'pz'")["value"][:24], expected, atol=1e-3)
    tests = run(clustered, "study stats", options)[1]
    assert dict(zip(tests["channel"], tests["n"])) == {"pz": 8, "C3": 6}
    said = eegica("study stats", clustered.root, "--measure erp --channels Q1 --tag q", status=2)
    assert "no decomposition has Q1" in said.output


def test_trials_are_exported_with_their_events_and_follow_them(clustered, tmp_path):
    root = shutil.copytree(
        clustered.root, tmp_path / "copy", ignore=shutil.ignore_patterns("*_values*")
    )
    command = ("study export", root, f"--measure {PEAK} --mean --unit trial --cluster 0")
    eegica(*command)
    rows = workflows.read_results(root).values
    assert len(rows) == 6 * 24 and set(rows["n_trials"]) == {1}
    np.testing.assert_allclose(rows["rt"], rows["onset"] / 100)
    assert (rows["Age"] == 20 + rows["subject"].astype(int)).all()
    assert (rows["trial_type"] == rows["condition"]).all()
    assert (set(rows["event_value"]), set(rows["participant_condition"])) == ({7}, {"x"})
    assert statuses(*command) == ["skipped"]
    events = one(root / "sub-1", "*_events.tsv")
    events.write_text(events.read_text().replace("\t0.03\n", "\t0.99\n"))
    eegica("study precluster", root, DESIGN)
    eegica("study cluster", root, "--clusters 3 --repeats 0 --resamples 0")
    eegica(*command)
    assert workflows.read_results(root).values["rt"][0] == 0.99


def test_regions_have_baselines_means_and_exports_too(clustered):
    project = (
        "--conditions a,b --epoch -0.8 1.2 --measure ersp:tmin=0 --spacing 16 --surrogates 100"
    )
    eegica("mpa project", clustered.root, project)
    options = f"--sphere 38 -22 52 20 --mean --measure {RHYTHM}"
    warned, tests = run(clustered, "mpa compare", options)
    assert "differ in the baseline" in warned and abs(tests["difference"][0]) < 0.5
    tests = run(clustered, "mpa compare", f"{options},baseline=common")[1]
    rows = run(clustered, "mpa export", f"{options},baseline=common")[1]
    assert set(rows["region"]) == {"sphere"} and set(rows["n_trials"]) == {12}
    means = rows.groupby("condition")["value"].mean()
    assert means["a"] - means["b"] == pytest.approx(tests["difference"][0], abs=1e-3)
    assert tests["difference"][0] == pytest.approx(-6, abs=0.5)
    said = eegica("mpa plot", clustered.root, "--measure ersp:baseline=common", status=2).output
    assert "the projection is of ersp" in said


def test_the_report_headlines_only_what_survives(clustered, tmp_path):
    root = shutil.copytree(
        clustered.root, tmp_path / "copy", ignore=shutil.ignore_patterns("*measure-*")
    )
    options = "--measure erp:highpass=0.1,tmin=0 --correction none --sources filters"
    (outcome,) = outcomes("study stats", root, options)
    verdicts = [row["finding"] for row in outcome["table"]]
    slow = clustered.clusters[1]
    assert "uncorrected" in verdicts[:slow] + verdicts[slow + 1 :]
    assert outcome["message"].startswith("1 of 3 tests survives")
    eegica("report", root, "--subject 1")
    page = " ".join(one(root, "report.html").read_text("utf-8").split())
    assert f"<b>ERP, a vs b, is significant in 1 of 3 clusters: cluster {slow}.</b>" in page
    assert "Only uncorrected, and so no finding: cluster" in page
    (said,) = re.findall(r"Significant at (.*?) \(least", page)
    tests = table(root, "*_stats.tsv")
    in_cluster = tests["cluster"] == slow
    for start, stop in re.findall(r"([\d.]+) to ([\d.]+) s", said):
        claimed = in_cluster & (tests["time"] >= float(start)) & (tests["time"] <= float(stop))
        assert claimed.any() and (tests["p_study"][claimed] <= 0.05).all()
    assert said == verdicts[slow] and " to " in said


def test_no_trial_is_counted_twice(planted):
    onsets = 2 + 0.25 * np.arange(160)
    events = [(onset, 0, f"tone/{'ab'[at // 8 % 2]}") for at, onset in enumerate(onsets)]
    for subject in "12":
        planted.write(planted.signal(4500), f"sub-{subject}_task-t", events=events)
    eegica("ica", planted.root, "--components 3")
    eegica("dipoles", planted.root, "--head sphere")
    design = "--epoch -0.2 1 --max-rv 1 --keep-outside --measure map --conditions"
    said = eegica("study precluster", planted.root, design, "tone,a", status=2).output
    assert "'tone' and 'a' share 80 trials" in said
    eegica("study precluster", planted.root, design, "a,b")
    eegica("study cluster", planted.root, "--clusters 3 --repeats 0 --resamples 0")
    options = "--unit trial --mean --sources filters --measure erp:tmin=0,tmax="
    warned, tests = run(planted, "study stats", options + "0.2")
    assert "overlap" not in warned and set(tests["n"]) == {320}
    warned, tests = run(planted, "study stats", options + "1")
    assert "Trials overlap" in warned and set(tests["n"]) == {80}
    older = record(planted.output, "*_stats.json") | {"Release": 2}
    one(planted.output, "*_stats.json").write_text(json.dumps(older), "utf-8")
    assert "counted trials twice" in str(
        outcomes("study stats", planted.root, options + "1 --dry-run")
    )
