"""A record names all that its result depends on, and no option passes without effect unsaid."""

import json

import mne
import numpy as np
import pytest

from eegica_cli.derivatives.older import corrections
from eegica_cli.runner.context import explain
from tests.support import eegica, one, outcomes, record, statuses, table


def as_of_release_1(path, *lacking):
    content = json.loads(path.read_text("utf-8"))
    del content["Release"]
    content["Settings"] = {k: v for k, v in content["Settings"].items() if k not in lacking}
    path.write_text(json.dumps(content), "utf-8")


def test_a_setting_that_a_record_lacks_is_at_its_former_value(planted):
    planted.write()
    eegica("ica", planted.root)
    as_of_release_1(one(planted.output, "*_decomposition.json"), "notch", "reference", "pool")
    assert statuses("ica", planted.root) == ["skipped"]
    assert "notch was 0.0, is now 25" in eegica("ica", planted.root, "--notch 25", status=1).output


def test_a_corrected_result_is_stale_and_its_edits_survive(planted, monkeypatch):
    planted.write()
    eegica("ica", planted.root)
    marks = one(planted.output, "*_components.tsv")
    marks.write_text(marks.read_text("utf-8").replace("good\tn/a", "bad\tmine", 1), "utf-8")
    fault = corrections.Correction(("ica",), 2, "counted wrongly")
    monkeypatch.setattr(corrections, "CORRECTIONS", [fault])
    assert statuses("ica", planted.root) == ["skipped"]  # today's results are not touched

    as_of_release_1(one(planted.output, "*_decomposition.json"))
    (listed,) = outcomes("status", planted.root)
    assert listed["table"][0]["ica"] == "stale"
    assert "release 1, which counted wrongly" in listed["notes"][0]
    assert "counted wrongly" in eegica("apply", planted.root, "--exclude 0", status=1).output
    assert statuses("ica", planted.root) == ["done"]
    eegica("apply", planted.root, "--exclude-from table")
    assert record(planted.output, "*_desc-clean_eeg.json")["ExcludedComponents"] == [0]


def test_figures_follow_the_positions_that_they_take_from_the_dipoles(planted):
    planted.write()
    eegica("ica", planted.root)
    eegica("plot", planted.root, "--type maps")
    before = one(planted.output, "*_maps-1.png").read_bytes()
    eegica("dipoles", planted.root)
    assert statuses("plot", planted.root, "--type maps") == ["skipped"]
    eegica("dipoles", planted.root, "--positions biosemi64 --overwrite")
    assert statuses("plot", planted.root, "--type maps") == ["done"]
    assert one(planted.output, "*_maps-1.png").read_bytes() != before


def test_ciac_s_marks_come_back_in_a_new_table(tmp_path):
    eegica(
        "simulate", root := tmp_path / "ds", "--subjects 1 --channels 21 --duration 50 --implant"
    )
    fit = "--algorithm dss --events tone --epoch -0.2 0.7 --components 10"
    eegica("ica", root, fit)
    eegica("dipoles", root)
    eegica("ciac", root, "--events tone --stimulus-duration 400ms --plots none")
    marks = one(root, "*_components.tsv")
    marked = marks.read_bytes()
    assert b"\tbad\t" in marked
    eegica("ica", root, fit, "--highpass 2 --overwrite")
    assert b"\tbad\t" not in marks.read_bytes()
    eegica("ica", root, fit, "--overwrite")  # CIAC's result is of these components again
    assert marks.read_bytes() == marked


@pytest.mark.parametrize(
    ("cells", "labels", "warned"),
    [
        (["ma", "na", "null", "n/a"], {"ma", "na", "null", "7"}, False),
        (["BA", "NA", "nan", "#N/A"], {"BA", "NA", "nan", "7"}, True),
        (["1.0", "NaN", "2.0", ""], {"1", "2", "7"}, False),
    ],
)
def test_only_n_a_is_a_missing_label(planted, cells, labels, warned):
    header = planted.write()
    rows = "".join(f"{5 + at}\t0\t{cell}\t7\n" for at, cell in enumerate(cells))
    header.with_name("sub-01_task-t_events.tsv").write_text(
        f"onset\tduration\ttrial_type\tvalue\n{rows}"
    )
    assert ("taken as a name" in eegica("ica", planted.root).output) == warned
    eegica("apply", planted.root, "--exclude 0")
    markers = mne.io.read_raw(one(planted.output, "*.vhdr")).annotations.description
    assert {each.removeprefix("Comment/") for each in markers} == labels


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--lags 20", "--lags has no effect without --algorithm sobi"),
        ("--partition short", "--partition has no effect without --on slurm"),
        ("--lags 20 --algorithm sobi", None),
    ],
)
def test_an_option_without_effect_is_named(planted, options, said):
    planted.write()
    output = eegica("ica", planted.root, options).output
    assert said in output if said else "no effect" not in output


def test_keys_of_clustering_are_named_elsewhere_and_ranges_get_their_own_advice(study):
    eegica("study cluster", study, "--clusters 5 --repeats 0 --resamples 0")
    said = eegica("study stats", study, "--measure spectrum:weight=2,fmin=5,fmax=900").output
    assert "only `study precluster` uses weight" in said
    assert "beyond the frequencies there are" in said and "Times are" not in said
    assert (
        "Times are seconds"
        in eegica("study stats", study, "--measure erp:tmin=200", status=1).output
    )


def test_times_keep_their_samples_on_the_way_into_a_table(tmp_path):
    eegica(
        "simulate", root := tmp_path / "ds", "--subjects 3 --channels 19 --duration 12 --rate 4096"
    )
    onsets = 2 + np.arange(4) * 2 + 1 / 4096
    for events in root.rglob("*_events.tsv"):
        events.write_text(
            "onset\tduration\ttrial_type\n" + "".join(f"{at}\t0\tgo\n" for at in onsets)
        )
    eegica("ica", root, "--components 3 --decimate 16")
    eegica("dipoles", root)
    design = "--conditions go --epoch -0.3 1.1 --max-rv 1 --keep-outside"
    eegica(
        "mpa project", root, design, "--measure erp:tmin=1,tmax=1.02 --spacing 20 --surrogates 100"
    )
    eegica("mpa trials", root, "--sphere 0 0 0 150")
    trials = table(root, "*_trialsSphere.tsv")
    times = [float(name[4:-1]) for name in trials if name.startswith("erp_")]
    np.testing.assert_allclose(times, np.arange(4096, 4178) / 4096, atol=0.3 / 4096)
    np.testing.assert_allclose(np.unique(trials["onset"]), onsets, atol=1e-8, rtol=0)


def test_advice_does_not_depend_on_a_file_s_name():
    assert "space" in explain(OSError("8000 requested and 4096 written"))
    assert "space" not in explain(
        IsADirectoryError(21, "Is a directory", "8 requested and 4 written")
    )
