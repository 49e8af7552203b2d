"""What the user has decided stands, and a number means only the fit that it was chosen on."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.releases.released import Release
from tests.support import eegica, matched, matrices, one, outcomes, record, statuses, table

DSS = "--algorithm dss --events tone --epoch -0.2 0.7 --components 10"
CIAC = "--events tone --stimulus-duration 400ms --plots none"


def set_cells(path, row, **cells):
    """Edit the row whose first cell is `row`, as in a spreadsheet."""
    header, *rows = (line.split("\t") for line in path.read_text("utf-8").splitlines())
    (chosen,) = (line for line in rows if line[0] == str(row))
    for column, cell in cells.items():
        chosen[header.index(column)] = cell
    path.write_text("".join("\t".join(line) + "\n" for line in [header, *rows]), "utf-8")


def removed(root):
    return record(root, "*_desc-clean_eeg.json")["ExcludedComponents"]


def marked(root, pattern="*_components.tsv"):
    columns = table(root, pattern)
    return columns["component"][columns["status"] == "bad"].astype(int).tolist()


@pytest.fixture(scope="module")
def simulated_implant(tmp_path_factory):
    root = tmp_path_factory.mktemp("implant") / "ds"
    eegica("simulate", root, "--subjects 1 --channels 21 --duration 50 --implant")
    return root


@pytest.fixture
def root(simulated_implant, tmp_path):
    return Path(shutil.copytree(simulated_implant, tmp_path / "ds"))


@pytest.mark.parametrize("options", ["", "--refit-maps"])
def test_the_user_outranks_ciac_both_ways(root, options):
    eegica("ica", root, DSS)
    eegica("ciac", root, CIAC, options)
    selected, components = marked(root), one(root, "*_components.tsv")
    eegica("apply", root, "--exclude-from ciac")
    assert removed(root) == selected
    set_cells(components, selected[0], status="good", status_description="n/a")
    assert outcomes("status", root)[0]["table"][0]["apply"] == "stale"
    assert "which you have kept" in eegica("apply", root, "--exclude-from ciac").output
    assert removed(root) == selected[1:]

    set_cells(components, 9, status="bad", status_description="mine")
    assert (
        "add `table`"
        in eegica("apply", root, "--exclude-from ciac --interpolate --overwrite").output
    )
    eegica("ciac", root, CIAC, options, "--alpha 0.04 --overwrite")
    eegica("ica", root, DSS, "--highpass 2 --overwrite")
    assert marked(root) == []
    eegica("ica", root, DSS, "--overwrite")
    eegica("ciac", root, CIAC, options, "--overwrite")
    assert marked(root) == [*selected[1:], 9]
    components.unlink()
    eegica("ica", root, DSS)
    assert marked(root) == [*selected[1:], 9]

    set_cells(components, selected[0], status="n/a")  # no decision any more
    eegica("apply", root, "--exclude-from ciac,table --overwrite")
    assert removed(root) == [*selected, 9]


def test_a_mark_of_release_2_s_ciac_that_was_taken_back_stays_so(tmp_path):
    study = Release(2).unpack(tmp_path)
    scores = one(study, "sub-*_ciac.json")
    components = scores.with_name(scores.name.replace("ciac.json", "components.tsv"))
    first, *others = record(study, scores.name)["Selected"]
    set_cells(components, first, status="good", status_description="n/a")
    subject = scores.name.split("_")[0]
    eegica("apply", study, f"--subject {subject} --exclude-from ciac --overwrite")
    assert removed(scores.parent) == others


def test_a_corrected_label_outlasts_a_run_and_is_heeded(root):
    config = root / "a.yaml"

    def run(methods, highpass=1):
        steps = f"ica: {{components: 8, highpass: {highpass}}}", f"label: {{method: {methods}}}"
        text = "".join(f"  - {step}\n" for step in (*steps, "apply: {exclude-from: label}"))
        config.write_text(f"input: .\nsteps:\n{text}")
        return eegica("run", config).output

    run("eog")
    blinks, labels = removed(root), one(root, "*_labels.tsv")
    spared = max(set(range(8)) - set(blinks))
    set_cells(labels, blinks[0], label="Brain")
    set_cells(labels, spared, label="line noise")
    header, *rows = labels.read_text("utf-8").splitlines()
    labels.write_text("\n".join([header, *reversed(rows)]), "utf-8")  # as after sorting
    wanted = sorted([*blinks[1:], spared])
    run("eog")
    assert removed(root) == wanted
    run("[eog, iclabel]")
    assert table(labels)["label"][[blinks[0], spared]].tolist() == ["brain", "line_noise"]
    assert blinks[0] not in removed(root) and spared in removed(root)
    run("eog", highpass=3)
    assert "line_noise" not in table(labels)["label"]
    run("eog")
    assert removed(root) == wanted
    set_cells(labels, blinks[0], label="eye")
    run("eog")
    assert removed(root) == sorted([*blinks, spared])
    set_cells(one(root, "*_components.tsv"), blinks[0], status_description="keep: frontal theta")
    run("eog")
    assert removed(root) == wanted
    set_cells(labels, spared, label="eyeblink")
    assert "'eyeblink' is no class" in eegica("run", config, status=1).output


def test_a_channel_that_was_set_good_stays_so_also_after_a_scan_that_agreed(planted):
    signal = planted.signal()
    signal[3] = 0
    planted.write(signal)
    eegica("preprocess", planted.root)
    channels, name = one(planted.output, "*preprocess_channels.tsv"), planted.channels[3]
    assert table(channels)["status"][3] == "bad"
    set_cells(channels, name, status="good")
    with one(planted.output, "*_spans.tsv").open("a") as spans:
        spans.write("10\t2\tcough\tn/a\n")
    for samples in (planted.signal(), signal):
        planted.write(samples)
        assert statuses("preprocess", planted.root) == ["done"]
    assert table(channels)["status"][3] == "good"
    assert "cough" in table(planted.output, "*_spans.tsv")["reason"]


@pytest.fixture
def steps(steps, planted):
    planted.write()
    return steps


@pytest.mark.parametrize("refit", ["highpass: 20", "algorithm: sobi", "pool: tasks"])
def test_a_number_in_a_file_is_refused_after_a_refit(planted, steps, refit):
    eegica("run", steps("ica"))
    before = matrices(planted.output)[1]
    # The number is written together with the new setting, and so was chosen on the old fit.
    config = steps("ica", "apply: {exclude: 2}") if refit != "highpass: 20" else None
    if config:
        eegica("run", config)
    if refit == "pool: tasks":
        refit += ", highpass: 20"
    config = steps(f"ica: {{{refit}}}", "apply: {exclude: 2}")
    (*_, refusal) = outcomes("run", config, status=1)
    now = matrices(planted.output, "*sobi*.mat" if "sobi" in refit else "*.mat")[1]
    match = matched(before.T[[2]], now.T)[1][0]
    assert f"component 2 is now most like {match} " in refusal["message"]
    assert "earlier fit" in eegica("apply --config", config, "--overwrite", status=1).output

    fit = re.search(r"`(fit: \w+)`", refusal["message"])[1]
    eegica("run", steps(f"ica: {{{refit}}}", f"apply: {{exclude: 2, {fit}}}"))
    assert removed(planted.output) == [2]
    eegica("run", steps(f"ica: {{{refit}}}", "apply: {exclude: [3, 4]}"))
    assert removed(planted.output) == [3, 4]


def test_a_number_holds_through_a_refit_that_comes_out_the_same(planted, steps):
    eegica("run", config := steps("ica", "apply: {exclude: 2}"))
    one(planted.output, "*_ica.fif").unlink()
    assert statuses("run", config) == ["done", "skipped"]


def test_a_page_s_command_names_its_fit(planted):
    planted.write()
    eegica("ica", planted.root)
    before, fit = matrices(planted.output)[1], record(planted.output)["ComponentsFingerprint"][:8]
    eegica("apply", planted.root, f"--exclude 1 --fit {fit}")
    eegica("ica", planted.root, "--highpass 20 --overwrite")
    said = eegica("apply", planted.root, f"--exclude 1 --fit {fit}", status=1).output
    match = matched(before.T[[1]], matrices(planted.output)[1].T)[1][0]
    assert f"1 is now most like {match} " in said
    eegica("apply", planted.root, "--exclude 1")


def test_cluster_numbers_and_edits_belong_to_their_clustering(study):
    config = study / "a.yaml"

    def write(clusters):
        steps = (
            f"study cluster: {{clusters: {clusters}, repeats: 0, resamples: 0}}",
            "study stats: {measure: 'erp:tmin=0,tmax=0.1', cluster: 1}",
        )
        config.write_text("input: .\nsteps:\n" + "".join(f"  - {step}\n" for step in steps))
        return config

    eegica("run", write(5))
    eegica("study edit", study, "--cluster 1 --rename mine")
    before = table(study, "*_clusters.tsv")["cluster"]
    eegica("run", write(5))
    (*_, refusal) = outcomes("run", write(6), "--overwrite", status=1)
    after = table(study, "*_clusters.tsv")["cluster"].astype(int)
    successor = np.bincount(after[before == 1]).argmax()
    assert f"cluster 1 is now most like {successor} " in refusal["message"]
    assert "mine" not in table(study, "*_centroids.tsv")["label"]
    eegica("run", write(5))
    assert table(study, "*_centroids.tsv")["label"][1] == "mine"
    eegica("study edit", study, "--undo")
    one(study, "*_clusters.json").unlink()
    eegica("run", write(5))
    assert "mine" not in table(study, "*_centroids.tsv")["label"]
