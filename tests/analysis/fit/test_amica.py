import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import stats

import eegica_cli
from tests.support import Planted, eegica, matched, matrices, one, outcomes, record, statuses, table

AMICA = "--algorithm amica --highpass 0"
SECONDS = 200


def log_density(folder, pattern, component, values):
    terms = table(folder, pattern)
    alpha, mu, beta, rho = (
        terms[name][terms["component"] == component, None]
        for name in ("alpha", "mu", "beta", "rho")
    )
    return np.log((alpha * stats.gennorm.pdf(values, rho, mu, 1 / beta)).sum(axis=0))


def test_the_stored_densities_give_the_recorded_likelihood(planted):
    data = 1e-5 * planted.mixing @ planted.rng.gamma(2, size=(8, 6000))
    planted.write(data)
    eegica("ica", planted.root, AMICA)
    assert planted.recovery() > 0.99
    unmixing = matrices(planted.output)[0]
    sources = unmixing @ (data - data.mean(axis=1, keepdims=True))
    each = [
        log_density(planted.output, "*_densities.tsv", *pair).mean() for pair in enumerate(sources)
    ]
    in_microvolts = np.mean(each) + np.linalg.slogdet(unmixing * 1e-6)[1] / 8
    assert record(planted.output)["Converged"]
    assert record(planted.output)["LogLikelihood"] == pytest.approx(in_microvolts, abs=1e-4)
    eegica("plot", planted.root, "--type densities --component 0,5")
    assert one(planted.output, "*_densitiesChosen-1.png")
    eegica("ica", planted.root)
    refusal = eegica("plot", planted.root, "--type densities --desc infomax", status=1)
    assert "no learnt densities" in refusal.output


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Two mixings that take turns, the first for 60 % of the time. Source 0 is the largest."""
    planted = Planted(tmp_path_factory.mktemp("models") / "data")
    rng, samples = planted.rng, 100 * SECONDS
    planted.state = np.arange(samples) // 2000 % 5 % 2
    planted.mixings = np.array([planted.mixing, planted.mixing[::-1, ::-1]])
    planted.sources = 1e-5 * rng.laplace(size=(8, samples)) * np.r_[8, np.ones(7)][:, None]
    data = np.choose(planted.state, planted.mixings @ planted.sources)
    events = [(20.0 * at, 20.0, "ab"[each]) for at, each in enumerate(planted.state[:10_000:2000])]
    planted.write(data[:, :10_000], "sub-01_task-t_run-1", events=[*events, (4.0, 2.0, "BAD_x")])
    planted.write(data[:, 10_000:], "sub-01_task-t_run-2", events=events)
    planted.said = outcomes("ica", planted.root, AMICA, "--models 2")[0]
    return planted


@pytest.fixture
def root(fitted, tmp_path):
    return Path(shutil.copytree(fitted.root, tmp_path / "data"))


def test_each_model_is_a_decomposition_and_each_second_has_its_model(fitted):
    assert not [text for text in fitted.said["warnings"] if "odel" in text]
    for model, share in enumerate((0.6, 0.4)):
        mixing = matrices(fitted.output, f"*Model{model}_ica.mat")[1]
        assert matched(fitted.mixings[model].T, mixing.T)[0].min() > 0.98
        facts = record(fitted.output, f"*Model{model}_decomposition.json")
        assert facts["Share"] == pytest.approx(share, abs=0.02)
    course = table(fitted.output, "*_desc-amica_models.tsv")
    assert list(course["onset"]) == list(range(100)) * 2
    bad = np.isnan(course["model_0"])
    assert list(np.flatnonzero(bad)) == [4, 5]
    np.testing.assert_allclose((course["model_0"] + course["model_1"])[~bad], 1, atol=1e-5)
    assert np.array_equal(course["model_1"] > 0.5, fitted.state[::100])
    assert one(fitted.output, "*_desc-amica_models.png")


def test_apply_cleans_each_stretch_with_its_own_model_without_jumps(fitted, root):
    for path in root.rglob("*_components.tsv"):
        path.write_text(path.read_text().replace("\tgood\t", "\tbad\t", 1))
    eegica("apply", root, "--exclude-from table")
    before, after = (
        mne.io.read_raw(one(folder, "*run-1*_eeg.vhdr")).get_data()
        for folder in (root / "sub-01", root / "derivatives")
    )
    wanted = np.choose(fitted.state, fitted.mixings[..., 1:] @ fitted.sources[1:])[:, :10_000]
    settled = np.abs((np.arange(10_000) + 1000) % 2000 - 1000) > 15
    assert (after - wanted)[:, settled].std() < 0.1 * wanted.std()
    removed = []
    for model in range(2):
        unmixing, mixing, _ = matrices(root, f"*Model{model}_ica.mat")
        removed.append(mixing[:, :1] @ unmixing[:1] @ before)
    change = removed[1] - removed[0]
    weight = ((before - after - removed[0]) * change).sum(axis=0) / (change**2).sum(axis=0)
    assert np.abs(np.diff(weight)).max() < 0.05
    alone = eegica("apply", root, "--exclude 0 --desc amicaModel1 --overwrite")
    assert "Only amicaModel1 of 2 models" in alone.output
    assert "another component" in eegica("apply", root, "--exclude 0", status=2).output


def test_offsets_and_drift_do_not_become_steps_where_the_models_change(planted):
    sources = 1e-5 * planted.rng.laplace(size=(8, 8000)) * np.r_[4, np.ones(7)][:, None]
    state = np.arange(8000) // 2000 % 2
    data = np.choose(state, np.array([planted.mixing, planted.mixing[::-1, ::-1]]) @ sources)
    slow = 1e-3 * planted.rng.uniform(-20, 20, (8, 1)) * np.linspace(1, 1.1, 8000)
    results = []
    for added in (0, slow):
        planted.write(data + added)
        eegica("ica", planted.root, "--algorithm amica --models 2 --max-iter 30")
        for path in planted.output.rglob("*_components.tsv"):
            path.write_text(
                path.read_text().replace(
                    "0\tica\tIndependent Component\tgood", "0\tica\tIndependent Component\tbad"
                )
            )
        eegica("apply", planted.root, "--exclude-from table")
        results.append(mne.io.read_raw(one(planted.output, "*.vhdr")).get_data() - added)
        sidecar = one(planted.output, "*clean_eeg.json")
        sidecar.write_text(sidecar.read_text().replace('"Release": 3', '"Release": 2'))
        again = statuses("apply", planted.root, "--exclude-from table --dry-run")
        assert again == ["planned" if added is slow else "skipped"]
    removed = data - results[0]
    assert removed.std() > 0.2 * data.std()
    assert np.abs(results[1] - results[0]).max() < 0.03 * np.abs(slow).max()
    assert np.median(np.abs(results[1] - results[0])) < 0.15 * removed.std()  # the fits differ


def test_models_are_kept_restored_and_replaced_together(root):
    assert statuses("ica", root, AMICA, "--models 2") == ["skipped"]
    lost = one(root, "*Model1_ica.mat")
    content = lost.read_bytes()
    lost.unlink()
    assert statuses("ica", root, AMICA, "--models 2 --desc amicaModel1") == ["done"]
    assert lost.read_bytes() == content
    assert "--overwrite" in eegica("ica", root, AMICA, "--models 3", status=1).output
    eegica("ica", root, AMICA, "--models 3 --max-iter 2 --overwrite")
    assert len(list(root.rglob("*_decomposition.json"))) == 3
    eegica("ica", root, AMICA, "--models 2 --max-iter 2 --overwrite")
    assert len(list(root.rglob("*_decomposition.json"))) == 2
    assert "one model" in eegica("study precluster", root, status=2).output


def test_relica_resamples_a_model_in_its_own_seconds(root):
    eegica("relica run", root, "--desc amicaModel1 --bootstraps 3")
    assert table(root, "*Model1_reliability.tsv")["quality"].min() > 0.9


def test_a_projection_weights_models_by_their_share_of_the_time(root):
    eegica("dipoles", root, "--desc amicaModels --head sphere")
    options = "--measure spectrum --max-rv 1 --keep-outside --spacing 16 --surrogates 100"
    densities = []
    for desc in ("amicaModel0", "amicaModel1", "amicaModels"):
        eegica("mpa project", root, options, f"--desc {desc} --name {desc}")
        densities.append(table(root, f"*{desc}_projection.tsv")["density"])
    np.testing.assert_allclose(densities[2], 0.6 * densities[0] + 0.4 * densities[1], atol=0.01)
    assert densities[2].sum() == pytest.approx(8, abs=0.01)


def test_models_of_one_mixing_are_warned_of(planted):
    planted.write()
    assert (
        "hardly take turns" in eegica("ica", planted.root, AMICA, "--models 2 --max-iter 20").output
    )


def test_a_bundle_fits_amica_without_numba(planted, tmp_path):
    planted.write()
    (tmp_path / "numba.py").write_text("raise ImportError")
    for command in ("ica --algorithm amica --reject-rounds 1", "relica run --bootstraps 2"):
        name, _, options = command.partition(" --")
        job = tmp_path / name
        eegica(name, planted.root, f"--{options} --bundle", tmp_path / "job.zip")
        zipfile.ZipFile(tmp_path / "job.zip").extractall(job)
        subprocess.run(
            [sys.executable, one(job, "input.py"), "1"],
            check=True,
            env=os.environ | {"PYTHONPATH": str(tmp_path)},
        )
        eegica("collect", planted.root, "--file", one(job, "results.zip"))
    assert planted.recovery() > 0.99
    assert 0 < record(planted.output)["RejectedSamples"] < 120
    assert table(planted.output, "*_reliability.tsv")["quality"].min() > 0.9


def test_the_loops_compile_where_no_cache_can_be_written(tmp_path):
    package = shutil.copytree(
        Path(eegica_cli.__file__).parent,
        tmp_path / "eegica_cli",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    blocked = package / "engines/ica/__pycache__"
    blocked.touch()  # a file, in which not even root can write a cache
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    script = "from eegica_cli.engines.ica import compiled as c; print(c.score.stats.cache_path)"
    environment = os.environ | places | {"PYTHONPATH": str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", script], env=environment, cwd=tmp_path)
    assert said.strip() == b"None"


def write_amicaout(folder, data, mixings, shares):
    """Laplacian models in the original's layout, for data in µV. Later sources are wider."""
    values, vectors = np.linalg.eigh(np.cov(1e6 * data))
    sphere, n = (vectors / np.sqrt(values)).T, len(data)
    count = len(mixings)
    arrays = {
        "gm": shares,
        "S": sphere,
        "W": np.stack([np.linalg.inv(sphere @ (10 * each)) for each in mixings], axis=2),
        "c": np.zeros((n, count)),
        "alpha": np.full((2, n * count), 0.5),
        "mu": np.zeros((2, n * count)),
        "sbeta": np.tile(np.r_[1 / 8, np.ones(n - 1)], (2, count)),
        "rho": np.ones((2, n * count)),
    }
    folder.mkdir()
    for name, array in arrays.items():
        np.ravel(array, "F").astype("<f8").tofile(folder / name)
    np.r_[1 : n * count + 1, np.zeros(n * count)].astype("<i4").tofile(folder / "comp_list")


def test_an_amicaout_folder_is_imported(fitted, root, tmp_path):
    data, folder = np.choose(fitted.state, fitted.mixings @ fitted.sources), tmp_path / "amicaout"
    write_amicaout(folder, data, fitted.mixings[::-1], [0.4, 0.6])
    assert "does not whiten" not in eegica("ica", root, "--from", folder).output
    for model, planted in enumerate(fitted.mixings):
        r, order = matched(planted.T, matrices(root, f"*importedModel{model}_ica.mat")[1].T)
        assert r.min() > 0.999999
        assert order[0] == 0
    course = table(root, "*_desc-imported_models.tsv")
    assert np.array_equal(course["model_1"] > 0.5, fitted.state[::100])
    swapped = ",".join(fitted.channels[1:] + fitted.channels[:1])
    said = eegica("ica", root, "--from", folder, "--desc other --channels", swapped).output
    assert "does not whiten" in said
    few = eegica("ica", root, "--from", folder, "--desc few --channels Fp1,Fp2", status=1).output
    assert "fitted on 8" in few
    (folder / "W").write_bytes((folder / "W").read_bytes()[:-8])
    assert "cut short" in eegica("ica", root, "--from", folder, "--overwrite", status=1).output
    assert "no whole output" in eegica("ica", root, "--from", tmp_path, status=1).output


def test_score_compares_only_like_with_like(planted):
    sources = planted.rng.uniform(-1, 1, (8, 12_000))
    data = 1e-5 * planted.mixing @ sources
    planted.write(data)
    for options in (
        "--algorithm amica",
        "",
        "--components 6 --desc few",
        "--lowpass 20 --desc low",
    ):
        eegica("ica", planted.root, "--highpass 0", options)
    eegica("relica run", planted.root, "--desc amica --bootstraps 2")
    assert "amica, infomax | few | low" in eegica("score", planted.root).output
    # Each source has an entropy of 1 bit.
    true = sum(stats.differential_entropy(1e5 * row, base=2) for row in data) - 8
    true -= np.log2(abs(np.linalg.det(planted.mixing)))
    amica, infomax = (table(planted.output, f"*-{d}_score.tsv") for d in ("amica", "infomax"))
    assert amica["mir"] == pytest.approx(true, abs=0.3)
    assert amica["mir"] > infomax["mir"] + 1
    assert amica["pmi"] < 0.002 < infomax["pmi"]
    assert amica["dipolar"] == (table(planted.output, "*-amica_dipoles.tsv")["rv"] < 0.15).mean()
    assert amica["quality"] > 0.9 and np.isnan(infomax["quality"])
    group = table(planted.output, "*_scores.tsv")
    assert list(group["comparison"]) == [0, 1, 0, 2]
    gap = (amica["mir"] - infomax["mir"])[0]
    np.testing.assert_allclose(group["mir_below_best"], [0, np.nan, gap, np.nan], atol=1e-3)
    assert one(planted.output, "*_scores.png")
    assert set(statuses("score", planted.root)) == {"skipped"}
