"""The store on Windows and macOS. `make test-windows` runs what Linux has to skip."""

import os
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import psutil
import pytest

from eegica_cli.io import files, memory, shell, windows
from tests.support import eegica, matrices, one, record, results, statuses, words

WINDOWS = os.name == "nt"
only_windows = pytest.mark.skipif(not WINDOWS, reason="needs Windows")
COMMAND = [sys.executable, "-m", "eegica_cli"]


def test_a_desc_that_differs_only_in_case_keeps_its_files(planted):
    planted.write()
    eegica("ica", planted.root, "--desc mine --components 4")
    eegica("ica", planted.root, "--desc Mine --components 3 --overwrite")
    assert statuses("ica", planted.root, "--desc Mine --components 3") == ["skipped"]
    assert len(matrices(planted.output, "*comp-3*.mat")[0]) == 3
    ignores_case = (planted.root / "SUB-01").exists()
    assert len(results(planted.output, "*_ica.fif")) == (1 if ignores_case else 2)


@pytest.fixture
def hold(monkeypatch):
    """Open a file as another program would. Elsewhere, Windows' refusal is imitated."""
    held, replace = {}, os.replace

    def refusing(source, target):
        if target in held and not held[target].closed:
            raise PermissionError(13, "Access is denied", str(target))
        replace(source, target)

    if not WINDOWS:
        monkeypatch.setattr(os, "replace", refusing)
    yield lambda path: held.setdefault(path, path.open("rb"))
    for file in held.values():
        file.close()


def test_a_file_that_is_open_elsewhere_leaves_the_result_whole(planted, hold, monkeypatch):
    planted.write()
    eegica("ica", planted.root, "--components 4")
    before, file = results(planted.output, "sub-*.*"), hold(one(planted.output, "*_ica.fif"))
    with monkeypatch.context() as hurried:
        hurried.setattr(files, "PAUSES", (0.01,))
        said = eegica("ica", planted.root, "--components 3 --overwrite", status=1).output
    assert "_ica.fif: cannot be replaced, as it is open in another program" in said
    assert results(planted.output, "sub-*.*") == before
    threading.Timer(0.3, file.close).start()  # as a virus scanner lets go
    eegica("ica", planted.root, "--components 3 --overwrite")
    assert record(planted.output)["Components"] == 3


def test_a_large_file_that_changes_under_its_old_date(planted):
    samples = planted.write(planted.signal(40_000)).with_suffix(".eeg")
    eegica("ica", planted.root, "--components 2")
    before = samples.stat()
    with samples.open("r+b") as file:
        file.write(bytes(4))
    os.utime(samples, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert statuses("ica", planted.root, "--components 2") == ["done"]


def test_the_link_to_the_dataset_has_forward_slashes_and_is_mended(planted):
    planted.write()
    eegica("ica", planted.root, "--components 2")
    path = planted.output / "dataset_description.json"
    path.write_bytes(path.read_bytes().replace(b"../..", rb"..\\..").replace(b"Indep", b"My indep"))
    eegica("ica", planted.root, "--components 3 --overwrite")
    description = record(planted.output, path.name)
    assert description["DatasetLinks"] == {"raw": "../.."} and description["Name"].startswith("My")


@only_windows
def test_output_on_another_drive(planted, request):
    planted.write()
    elsewhere = request.config.cache.mkdir(f"drive-{time.time_ns()}")
    if elsewhere.drive == planted.root.drive:
        pytest.skip("the checkout and the temporary folder are on one drive")
    assert statuses("ica", planted.root, "--output", elsewhere) == ["done"]
    assert statuses("ica", planted.root, "--output", elsewhere) == ["skipped"]
    link = record(elsewhere, "dataset_description.json")["DatasetLinks"]["raw"]
    assert link == planted.root.as_uri()


@only_windows
def test_paths_near_and_beyond_the_limit(planted, tmp_path):
    planted.write()
    name = "sub-01/eeg/sub-01_task-t_algo-infomax_mod-eeg_hp-1_lp-0_notch-0_comp-8_ica.mat"
    output = tmp_path / ("x" * (windows.MAX_PATH - 2 - len(str(tmp_path / name))))
    eegica("ica", planted.root, "--output", output)
    assert len(str(output / name)) == 259 and (output / name).exists()
    if windows.is_too_long(longer := output.with_name(output.name + "x") / name):
        said = eegica("ica", planted.root, "--output", longer.parents[2], status=1).output
        assert "longer than Windows allows" in said


def test_advice_is_read_back_as_it_was_meant(monkeypatch):
    meant = ["ica", "C:\\my data\\é (1)\\", "C:\\plain\\ds", "0,3", 'a "b"', "it's", "a&b"]
    if WINDOWS:
        show = "import sys; print(ascii(sys.argv[1:]))"
        line = shell.join([sys.executable, "-c", show, *meant])
        assert subprocess.check_output(line, text=True).strip() == ascii(meant)
    monkeypatch.setattr(shell, "WINDOWS", True)
    assert shell.join(meant[:3]) == 'ica "C:\\my data\\é (1)\\\\" C:\\plain\\ds'
    assert shell.split(shell.join(meant)) == meant


def test_help_through_a_pipe_of_another_encoding():
    done = subprocess.run(
        [*COMMAND, "mpa", "project", "--help"],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert done.returncode == 0 and b"--surrogates" in done.stdout


def test_memory_that_macos_would_compress_counts_as_free(monkeypatch):
    full = SimpleNamespace(total=8e9, available=0.5e9, wired=2e9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: full)
    assert 3e9 < memory.available() < 6e9


@only_windows  # test_faults.py has this for the other systems
def test_workers_leave_with_a_parent_that_is_killed(planted):
    for subject in "12":
        planted.write(name=f"sub-{subject}_task-t")
    line = words("relica run", planted.root, "--bootstraps 1000 --jobs 2")
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*COMMAND, *line], **quiet) as parent:
        while not list(planted.output.glob("sub-*/eeg/*_decomposition.json")):
            assert parent.poll() is None
            time.sleep(0.2)
        workers = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
    alive = psutil.wait_procs(workers, timeout=30)[1]
    for each in alive:
        each.kill()
    assert len(workers) >= 2 and not alive
