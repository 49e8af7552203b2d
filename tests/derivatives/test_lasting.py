"""Decisions outlast deleted tables, new fits and upgrades, and none is invented on the way."""

import json
import re

import pytest

from tests.derivatives.test_decisions import marked, removed, set_cells
from tests.releases.released import Release
from tests.support import eegica, one, outcomes, record, statuses, table

FIT = "--components 4"


def write_steps(root, *steps):
    (config := root / "a.yaml").write_text(
        "input: .\nsteps:\n" + "".join(f"  - {s}\n" for s in steps)
    )
    return config


def drop_rows(path, *starts):
    lines = path.read_text("utf-8").splitlines(keepends=True)
    path.write_text("".join(line for line in lines if not line.startswith(starts)), "utf-8")


@pytest.fixture
def release_2(tmp_path):
    return Release(2).unpack(tmp_path)


def test_a_kept_component_stays_kept_when_its_table_is_written_anew(planted):
    from eegica_cli.derivatives.marks import kept_by_user

    planted.write()
    eegica("ica", planted.root, FIT)
    set_cells(one(planted.output, "*_components.tsv"), 1, status_description="keep: theta")
    eegica("ica", planted.root, FIT, "--highpass 5 --overwrite")
    eegica("ica", planted.root, FIT, "--overwrite")
    assert kept_by_user(one(planted.output, "*_decomposition.json"), range(4)) == [1]


def test_marks_and_numbers_outlast_an_edit_of_the_file_that_leaves_the_fit_alone(planted):
    markers = planted.write().with_suffix(".vmrk")
    eegica(
        "run", config := write_steps(planted.root, "ica: {components: 4}", "apply: {exclude: 2}")
    )
    set_cells(one(planted.output, "*_components.tsv"), 1, status="bad")
    with markers.open("a", encoding="utf-8") as file:
        file.write("\nMk9=Stimulus,S  1,500,1,0\n")
    eegica("run", config)
    assert marked(planted.output) == [1]


CIAC_OF_RELEASE_2 = (
    "--subject 04 --method auto --events tone --stimulus-duration 400ms --plots none"
)


def test_deleting_a_table_that_release_2_s_ciac_marked_keeps_no_component(release_2):
    folder = release_2 / "derivatives/eegica/sub-04"
    selected = record(folder, "*_ciac.json")["Selected"]
    one(folder, "*desc-ciac_components.tsv").unlink()
    eegica("ciac", release_2, CIAC_OF_RELEASE_2)
    eegica("apply", release_2, "--subject 04 --desc ciac --exclude-from ciac")
    assert removed(folder) == marked(folder, "*desc-ciac_components.tsv") == selected != []


def test_a_mark_taken_back_in_release_2_outlasts_corrected_events(release_2):
    folder = release_2 / "derivatives/eegica/sub-04"
    first = record(folder, "*_ciac.json")["Selected"][0]
    components = one(folder, "*desc-ciac_components.tsv")
    set_cells(components, first, status="good", status_description="n/a")
    events = one(release_2 / "sub-04", "*_events.tsv")
    events.write_text(events.read_text("utf-8").replace("left", "other", 1), "utf-8")
    eegica("ciac", release_2, CIAC_OF_RELEASE_2)
    assert first not in marked(folder, components.name)


def test_a_mark_that_apply_does_not_heed_is_warned_of_also_when_nothing_is_written(release_2):
    options = "--subject 04 --desc ciac --exclude-from ciac"
    eegica("apply", release_2, options)
    set_cells(one(release_2, "sub-04*desc-ciac_components.tsv"), 9, status="bad")
    assert "add `table`" in eegica("apply", release_2, options).output


LABELS = "--subject 01 --desc infomax"


def test_either_cell_of_release_2_s_labels_means_what_the_user_wrote(release_2):
    folder = release_2 / "derivatives/eegica/sub-01"
    labels = one(folder, "*_labels.tsv")
    columns = table(labels)
    blink = int(columns["component"][columns["detected"] == "eye"][0])
    brain = int(columns["component"][columns["label"] == "brain"][0])
    set_cells(labels, blink, label="brain")
    set_cells(labels, brain, detected="muscle")
    eegica("apply", release_2, LABELS, "--exclude-from label --overwrite")
    assert brain in removed(folder) and blink not in removed(folder)


def test_choosing_the_class_that_iclabel_only_suspected_is_a_decision(planted):
    planted.write()
    eegica("ica", planted.root, FIT)
    eegica("label", planted.root, "--method iclabel,muscle")
    labels = one(planted.output, "*_labels.tsv")
    # As if ICLabel had found eye likeliest, but not likely enough.
    set_cells(labels, 1, label="eye", detected="n/a")
    facts = json.loads(labels.with_suffix(".json").read_text("utf-8"))
    facts["Computed"][1] = ["eye", ""]
    labels.with_suffix(".json").write_text(json.dumps(facts), "utf-8")
    set_cells(labels, 1, detected="eye")
    eegica("label", planted.root, "--method muscle --overwrite")
    assert table(labels)["detected"][1] == "eye"


def test_labels_without_their_last_row_are_refused(release_2):
    drop_rows(one(release_2, "*_labels.tsv"), "5\t")
    said = eegica("apply", release_2, LABELS, "--exclude-from label --overwrite", status=1).output
    assert "one row for each component" in said


def test_labels_of_release_2_do_not_outlive_a_corrected_channel_type(release_2):
    before = record(release_2, "sub-01*infomax_decomposition.json")["Fingerprint"]
    channels = one(release_2 / "sub-01", "*_channels.tsv")
    set_cells(channels, "F4", type="EOG")  # it is marked bad, so the fit stays the same
    eegica("ica", release_2, "--subject 01 --components 6 --preprocess --notch auto")
    assert before == record(release_2, "sub-01*infomax_decomposition.json")["Fingerprint"]
    (row,) = outcomes("status", release_2, LABELS)[0]["table"]
    assert (row["ica"], row["label"]) == ("done", "stale")


def test_edits_of_the_spans_and_channels_outlast_several_scans(planted):
    signal = planted.signal()
    signal[3] = 0
    signal[:, 2000:2050] *= 100
    signal[:, 4000:4050] *= 100
    planted.write(signal)
    eegica("preprocess", planted.root)
    spans, channels = (one(planted.output, f"*preprocess_{x}.tsv") for x in ("spans", "channels"))
    header, first, second = spans.read_text("utf-8").splitlines()
    cough = second.replace("burst", "cough")
    drop_rows(channels, planted.channels[3])
    # The first span is deleted, put back, and deleted again.
    for scan, rows in enumerate(([cough], [first, cough], [cough]), 1):
        spans.write_text("\n".join([header, *rows]) + "\n", "utf-8")
        eegica("preprocess", planted.root, f"--threshold 6.{scan} --overwrite")
    assert (
        spans.read_text("utf-8").splitlines()[1:],
        table(channels)["status"][3],
    ) == ([cough], "good")


def test_a_fit_with_notch_auto_is_stale_when_the_line_frequency_is_corrected(planted):
    sidecar = planted.write(rate=200).with_suffix(".json")
    sidecar.write_text(json.dumps({"SamplingFrequency": 200, "PowerLineFrequency": 50}))
    eegica("ica", planted.root, FIT, "--notch auto")
    sidecar.write_text(json.dumps({"SamplingFrequency": 200, "PowerLineFrequency": 60}))
    assert outcomes("status", planted.root)[0]["table"][0]["ica"] == "stale"


def test_one_damaged_fit_neither_stops_a_run_nor_lets_old_numbers_pass(planted):
    for subject in ("01", "02"):
        planted.write(name=f"sub-{subject}_task-t")
    eegica("ica", planted.root, FIT)
    config = write_steps(planted.root, "ica: {components: 4}", "apply: {exclude: 2}")
    mat = one(planted.output, "sub-01*.mat")
    mat.write_bytes(b"damaged")
    eegica("run", config)
    eegica("ica", planted.root, FIT, "--subject 02 --highpass 5 --overwrite")
    mat.unlink()
    assert "earlier fit" in eegica("apply --config", config, status=1).output


def test_an_edit_that_was_copied_into_a_file_is_not_made_on_other_clusters(release_2):
    edit = 'study edit: {cluster: 0, rename: "my cluster"}'
    config = write_steps(release_2, "study cluster: {clusters: 4, repeats: 0, resamples: 0}", edit)
    assert "earlier fit" in eegica("run", config, "--overwrite", status=1).output


def test_a_group_s_numbers_are_tied_also_by_a_run_of_the_participants_alone(planted):
    for subject in ("01", "02"):
        planted.write(name=f"sub-{subject}_task-t")
    eegica("ica", planted.root, FIT)
    steps = "ica: {components: 4, highpass: 5}", 'study corrmap: {template: "01:2"}'
    eegica("run", config := write_steps(planted.root, *steps), "--level participant")
    assert "earlier fit" in eegica("run", config, "--level group", status=1).output


def test_an_undone_edit_does_not_come_back_with_an_earlier_clustering(release_2):
    commands = [
        pair for pair in Release(2).commands if pair[0] in ("study precluster", "study cluster")
    ]

    def cluster():
        for command, options in commands:
            eegica(command, release_2, options)
        return record(release_2, "*_clusters.json")["Edits"]

    members = table(release_2, "*_clusters.tsv")
    first, *_, last = zip(members["subject"], members["component"].astype(int))
    components = one(release_2, f"sub-{last[0]}*desc-infomax_components.tsv")
    for _ in range(2):
        eegica("study edit", release_2, "--undo")
    set_cells(components, last[1], status="bad")
    cluster()
    eegica("study edit", release_2, f"--remove --member {first[0]}:{first[1]}")
    set_cells(components, last[1], status="good")
    assert len(cluster()) == 1
    eegica("study edit", release_2, "--undo")
    set_cells(components, last[1], status="bad")
    assert cluster() == []


def test_a_study_takes_an_eye_component_that_the_user_keeps(release_2):
    options = "--desc infomax --max-rv 1 --measure dipoles --name kept"

    def reason():
        eegica("study precluster", release_2, options)
        return table(release_2, "*desc-kept_selection.tsv")["reason"][3]

    assert reason() == "eye component"
    components = one(release_2, "sub-01*desc-infomax_components.tsv")
    set_cells(components, 3, status_description="keep: frontal theta")
    assert reason() != "eye component"


def test_ciac_leaves_a_recording_current_that_was_cleaned_without_it(release_2):
    options = "--subject 03 --desc infomax"
    eegica("apply", release_2, options, "--exclude 0")
    eegica("ciac", release_2, options, "--events tone --stimulus-duration 400ms --plots none")
    assert statuses("apply", release_2, options, "--exclude 0") == ["skipped"]


def test_release_2_s_cleaned_fif_notices_new_positions(release_2):
    cleaned = one(release_2, "*_desc-clean_eeg.fif")
    subject = cleaned.name.split("_")[0]

    def reasons():
        return " ".join(outcomes("status", release_2, "--subject", subject)[0]["notes"])

    assert "apply" not in reasons()
    rows = "".join(f"E{at}\t{at}\t0\t90\n" for at in range(4))
    (release_2 / subject / f"eeg/{subject}_electrodes.tsv").write_text(f"name\tx\ty\tz\n{rows}")
    assert re.search(r"apply \S+ is stale: \S+electrodes.tsv is new", reasons())
