import shutil

import mne
import numpy as np
import pytest
from scipy.io import loadmat

from tests.io.test_foreign import write_hdf5_mat
from tests.support import eegica, matched, matrices, one, outcomes, record, results, statuses, table


@pytest.fixture
def half_gaussian(planted):
    sources = np.vstack(
        [planted.rng.laplace(size=(4, 6000)), planted.rng.standard_normal((4, 6000))]
    )
    planted.write(1e-5 * planted.mixing @ sources, events=[(1 + 2 * n, 0, "go") for n in range(29)])
    return planted


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--mode trial --events go --epoch 0 1.9",
        "--algorithm fastica --bootstrap-algorithm picard --drop-runs none",
    ],
)
def test_only_non_gaussian_sources_are_reliable(half_gaussian, options):
    planted = half_gaussian
    eegica("relica run", planted.root, "--bootstraps 30", options)
    found = table(planted.output, "*_reliability.tsv")
    real = np.isin(np.arange(8), matched(planted.mixing.T[:4], matrices(planted.output)[1].T)[1])
    assert found["quality"][real].min() > 0.9
    assert found["quality"][~real].mean() < 0.8
    assert ((found["dipolarity"] > 0) & (found["dipolarity"] <= 1)).all()


def test_dropping_rules_and_too_few_runs(half_gaussian):
    root, output = half_gaussian.root, half_gaussian.output
    kept = {}
    for rule in ("none", "stable", "any"):
        eegica("relica run", root, f"--bootstraps 30 --drop-runs {rule} --overwrite")
        kept[rule] = table(output, "*_bootstraps.tsv")["kept"].sum()
    assert kept["none"] == kept["stable"] == 31 > kept["any"]
    eegica("ica", root, "--max-iter 2 --desc rough")
    assert (
        "too few to give qualities"
        in eegica("relica run", root, "--desc rough --bootstraps 5", status=1).output
    )
    assert not list(output.rglob("*rough_reliability.tsv"))
    assert (
        "needs the order of samples"
        in eegica("relica run", root, "--bootstrap-algorithm sobi", status=2).output
    )


def test_more_bootstraps_add_to_those_saved_and_equal_a_fresh_run(half_gaussian, tmp_path):
    root, output = half_gaussian.root, half_gaussian.output
    eegica("relica run", root, "--bootstraps 4")
    saved = {path: path.stat().st_mtime_ns for path in output.rglob("fits/*/*.npz")}
    damaged = saved.popitem()[0]
    damaged.write_bytes(damaged.read_bytes()[:100])
    eegica("relica run", root, "--bootstraps 9")
    assert len(saved) == 3
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    eegica("relica run", root, "--bootstraps 9 --jobs 2 --output", tmp_path / "fresh")
    assert results(output) == results(tmp_path / "fresh")
    assert "--overwrite" in eegica("relica run", root, "--bootstraps 5", status=1).output


def test_load_and_plot(half_gaussian, tmp_path):
    planted = half_gaussian
    planted.write(name="sub-02_task-t")
    eegica("relica run", planted.root, "--bootstraps 6 --subject 01")
    assert len(outcomes("relica load", planted.root, "--subject 01")[0]["table"]) == 8
    eegica("relica plot", planted.root, "--subject 01")
    eegica("relica plot", planted.root, "--subject 01 --type maps --cluster 1 --max-maps 3")
    assert len(list(planted.output.rglob("*_relica*.png"))) == 4
    file, fresh = shutil.copy(one(planted.output, "*_relica.mat"), tmp_path), tmp_path / "fresh"
    eegica("ica", planted.root, "--output", fresh)
    assert (
        "belongs to another"
        in eegica(
            "relica load", planted.root, "--subject 02 --file", [file], "--output", fresh, status=1
        ).output
    )
    eegica("relica load", planted.root, "--subject 01 --file", [file], "--output", fresh)
    assert results(fresh, "*_reliability.tsv") == results(planted.output, "*_reliability.tsv")


def test_the_plugins_file(half_gaussian, tmp_path):
    planted, path = half_gaussian, one(half_gaussian.root, "*.vhdr")
    eegica("relica run", planted.root, "--bootstraps 6 --drop-runs stable")
    runs, data = (
        loadmat(one(planted.output, "*_relica.mat"))["unmixing"],
        1e6 * mne.io.read_raw(path).get_data(),
    )
    fields = {
        "ind_real": np.arange(8, 0, -1),
        "Iq": np.arange(8) / 10,
        "sR": {"W": list(runs), "signal": data},
    }
    write_hdf5_mat(file := tmp_path / "RELICA.mat", {"RELICA": fields})
    eegica("relica load", path, "--file", file)
    theirs, ours = (
        table(planted.output, f"*{desc}_reliability.tsv") for desc in ("relica", "infomax")
    )
    np.testing.assert_allclose(theirs["quality"], ours["quality"], atol=0.02)
    assert list(theirs["plugin_quality"]) == list(np.arange(8)[::-1] / 10)
    assert statuses("relica load", path, "--file", file) == ["skipped"]
    other = planted.write(name="sub-02_task-t")
    assert (
        "belongs to another recording"
        in eegica("relica load", other, "--file", file, status=1).output
    )


def test_tutorial_epochs_run_in_trial_mode(real, tmp_path):
    eegica(
        "relica run",
        real / "eeglab-tutorial/eeglab_data_epochs_ica.set",
        "--mode trial --bootstraps 8 --output",
        tmp_path,
    )
    assert record(tmp_path, "*_reliability.json")["BootstrapsKept"] >= 4
    assert np.nanmax(table(tmp_path, "*_reliability.tsv")["quality"]) > 0.9
