"""Memory, processors, disks and caches that run out or are damaged."""

import errno
import io
import os
import shutil
import tempfile
import tracemalloc
import zipfile
from collections import namedtuple

import numpy as np
import pytest

from eegica_cli import runner
from eegica_cli.analysis.fit import amica_models
from eegica_cli.derivatives import inputs
from eegica_cli.engines.ica import solve_numbered
from eegica_cli.engines.ica.problem import Fit
from eegica_cli.errors import EegicaError
from eegica_cli.io import cgroups, memory
from eegica_cli.io.scratch import Scratch
from eegica_cli.runner import bundle
from eegica_cli.runner.portable import save_fit
from eegica_cli.settings.solver import SolverSettings
from tests.support import eegica, table

MB = 2**20
# A job with 500 MB and 1.5 cores, whose processes hold 400 MB beside 90 MB of cached files.
JOBS = {
    "0::/job/step\n": {
        "job/memory.max": 500 * MB,
        "job/memory.current": 490 * MB,
        "job/memory.stat": f"file {99 * MB}\nactive_file {30 * MB}\ninactive_file {60 * MB}",
        "job/cpu.max": "150000 100000",
        "job/step/memory.max": "max",
        "job/step/cpu.max": "max 100000",
    },
    "4:memory:/job/step\n2:cpu,cpuacct:/docker/unseen\n": {
        "memory/job/memory.limit_in_bytes": 500 * MB,
        "memory/job/memory.usage_in_bytes": 490 * MB,
        "memory/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {90 * MB}",
        "cpu/cpu.cfs_quota_us": 75000,
        "cpu/cpu.cfs_period_us": 50000,
    },
}


@pytest.mark.parametrize("membership", JOBS, ids=["version 2", "version 1"])
def test_the_whole_group_counts_and_so_does_its_quota(membership, tmp_path, monkeypatch):
    for name, content in (JOBS[membership] | {"membership": membership.strip()}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(cgroups, "TOP", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    assert (memory.available(), runner.cores()) == (100 * MB, 2)
    (tmp_path / "membership").unlink()
    assert runner.cores() == 64
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "3")
    assert runner.cores() == 3


def test_amica_holds_no_array_of_numbers_for_all_samples():
    def peak(samples):
        data = np.asfortranarray(np.random.default_rng(0).laplace(size=(2, samples)), "f4")
        settings = SolverSettings("amica", max_iter=1, models=2, reject_rounds=1)
        tracemalloc.start()
        solve_numbered(data, np.array([samples]), np.eye(2), settings, 0, 0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2000)  # loads the compiled loops
    assert peak(800_000) - peak(200_000) < 4 * 600_000


def test_a_bootstrap_of_amica_gives_the_same_bits_from_a_scratch_file(tmp_path):
    data = np.asfortranarray(np.random.default_rng(0).laplace(size=(3, 20_000)), "f4")
    scratch = Scratch(data.shape, tmp_path, "it")
    scratch[:, 0:20_000] = data
    rest = np.array([20_000]), np.eye(3), SolverSettings("amica", max_iter=5), 0, 1
    fits = [solve_numbered(samples, *rest) for samples in (data, scratch)]
    np.testing.assert_array_equal(fits[0].unmixing, fits[1].unmixing)


def test_the_models_course_is_the_same_in_blocks(planted, tmp_path, monkeypatch):
    data = planted.signal(9000)
    data[:, 4500:] = data[::-1, 4500:]
    planted.write(data, events=[(20.25, 7.5, "BAD_move")])
    options = "--algorithm amica --models 2 --components 4 --max-iter 5 --decimate 3"
    eegica("ica", planted.root, options)
    monkeypatch.setattr(amica_models, "BLOCK", 250)
    eegica("ica", planted.root, options, "--output", tmp_path / "blocks")
    whole, blocks = (table(out, "*_models.tsv") for out in (planted.output, tmp_path / "blocks"))
    numbers = [name for name in whole if whole[name].dtype == float]
    assert len(numbers) >= 3
    for name in numbers:
        np.testing.assert_allclose(blocks[name], whole[name], atol=1e-4)


def test_models_that_the_data_cannot_support_are_refused(planted):
    planted.write()
    said = eegica(
        "ica", planted.root, "--algorithm amica --models 12 --decimate 4", status=1
    ).output
    assert "1,500 samples cannot support 12 models of 8" in " ".join(said.split())


def test_a_scratch_disk_that_is_full_is_named(tmp_path, monkeypatch):
    class Full(io.BytesIO):
        def flush(self):
            raise OSError(errno.ENOSPC, "No space left on device")

    (local := tmp_path / "local").mkdir()
    monkeypatch.setenv("TMPDIR", str(local))
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    with pytest.raises(EegicaError, match=r"written in .*local \(No space left.*set TMPDIR"):
        Scratch((2, 10), tmp_path, "it")[:, 0:10] = np.zeros((2, 10))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(0.12e9))
    with pytest.raises(EegicaError, match=r"0\.004 GB, with 0\.2 GB for the results,.* 0\.12 GB"):
        Scratch((10, 100_000), tmp_path, "it")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "gone"))
    with pytest.raises(EegicaError, match=r"cannot be written in .*gone"):
        Scratch((2, 10), tmp_path, "it")


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_of_compiled_loops_is_written_again(tmp_path, monkeypatch, pattern):
    import numba

    from eegica_cli.engines.jit import kernel

    def double(values):
        values[0] *= 2

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    kernel("void(f8[:])")(double)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    kernel("void(f8[:])")(double)(values := np.ones(1))
    assert values[0] == 2
    assert sum(kernel("void(f8[:])")(double).stats.cache_hits.values()) == 1


def test_a_saved_fit_with_any_byte_damaged_is_missing_or_right(tmp_path):
    save_fit(path := tmp_path / "0.npz", Fit(np.eye(2)))
    whole = path.read_bytes()
    for at in range(0, len(whole), 2):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        fit = bundle.load_fit(path)
        assert fit is None or (fit.unmixing == np.eye(2)).all()


@pytest.mark.parametrize("content", ["[1]", "null", '"id"', "{}"])
def test_results_with_a_foreign_job_file_are_refused(planted, tmp_path, content):
    planted.write()
    with zipfile.ZipFile(tmp_path / "results.zip", "w") as archive:
        archive.writestr("job.json", content)
    said = eegica("collect", planted.root, "--file", tmp_path / "results.zip", status=1).output
    assert "holds no results" in " ".join(said.split())


@pytest.mark.parametrize("choice", ["--exclude 0", "--exclude-from label"])
def test_apply_checks_each_run_as_often_among_many_as_among_few(planted, monkeypatch, choice):
    looks, digest = [], inputs.sidecars_digest
    monkeypatch.setattr(inputs, "sidecars_digest", lambda *run: looks.append(run) or digest(*run))
    for_each_run = []
    for subject, runs in (("01", 2), ("02", 6)):
        for run in range(runs):
            planted.write(planted.signal(1500), f"sub-{subject}_task-t_run-{run}")
        eegica("ica", planted.root, "--subject", subject)
        if "label" in choice:
            eegica("label", planted.root, "--subject", subject)
        looks.clear()
        eegica("apply", planted.root, "--subject", subject, choice)
        for_each_run.append(sum(f"sub-{subject}" in run.base for run, _ in looks) / runs)
    assert 0 < for_each_run[1] <= for_each_run[0]
