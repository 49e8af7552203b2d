"""Real processes that are killed, starved and run side by side."""

import glob
import gzip
import os
import resource
import signal
import subprocess
import tarfile
import time
from contextlib import suppress

import psutil
import pytest

from eegica_cli.io import memory
from eegica_cli.runner import Task, local
from eegica_cli.runner.context import Context
from tests.support import EXECUTABLE, eegica, results, statuses, table, words

STARTED = []


@pytest.fixture(autouse=True)
def tidy():
    yield
    while STARTED:
        with STARTED.pop() as process:
            process.kill()


def start(*parts, limits=None, program=EXECUTABLE):
    def restrict():
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        for kind, value in (limits or {}).items():
            resource.setrlimit(kind, (value, value))

    process = subprocess.Popen(
        [program, *words(*parts)],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=restrict,
    )
    STARTED.append(process)
    return process


def until(condition, process):
    deadline = time.monotonic() + 120
    while not (found := condition()) and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


def workers(process):
    found = []
    for each in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):  # libraries start short-lived programs too
            found += [each] * ("LokyProcess" in " ".join(each.cmdline()))
    return found


@pytest.fixture
def eight(planted):
    for subject in range(1, 9):
        planted.write(name=f"sub-0{subject}_task-t")
    return planted


def test_eight_processes_share_one_output(eight, tmp_path):
    processes = [
        start("ica", eight.root, f"--subject 0{subject},01 --jobs 1") for subject in range(1, 9)
    ]
    assert [process.wait() for process in processes] == [0] * 8
    eegica("ica", eight.root, "--output", tmp_path / "alone")
    assert results(eight.output, "*.mat") == results(tmp_path / "alone", "*.mat")
    assert statuses("ica", eight.root) == ["skipped"] * 8


def test_a_loop_over_subjects_adds_up_whoever_is_slowest(tmp_path, monkeypatch):
    """Another process does its work while this one is about to write the group's table."""
    eegica("simulate", root := tmp_path / "data", "--subjects 2 --duration 60 --implant")
    eegica("ica", root, "--components 10")
    command = ("ciac", root, "--events tone --stimulus-duration 400ms --plots none --subject")
    others, produce = [], Context.produce

    def overtaken(context, plan, make):
        if plan.path.parent.name == "group":
            others.append(start(*command, "02"))
            folder = root / "derivatives/eegica/sub-02/eeg"
            assert until(lambda: list(folder.glob("*_ciac.json")), others[0])
            with suppress(subprocess.TimeoutExpired):
                others[0].wait(3)
        return produce(context, plan, make)

    monkeypatch.setattr(Context, "produce", overtaken)
    eegica(*command, "01")
    assert others[0].wait() == 0
    assert list(table(root, "task-*_ciac.tsv")["subject"]) == ["01", "02"]


def test_a_read_only_dataset_and_read_only_results(planted, tmp_path):
    def status(*parts):
        # Root writes anywhere, unless it gives up the right to.
        modest = ["setpriv", "--bounding-set=-dac_override"] * (os.geteuid() == 0)
        done = subprocess.run([*modest, EXECUTABLE, *words(*parts)], capture_output=True, text=True)
        return done.returncode, done.stderr

    planted.write()
    subprocess.run(["chmod", "-R", "a-w", planted.root], check=True)
    refused, output = status("ica", planted.root), tmp_path / "output"
    assert refused[0] == 1
    assert "Choose a folder with --output" in refused[1]
    for command in ("ica", "report"):
        assert status(command, planted.root, "--output", output)[0] == 0
    subprocess.run(["chmod", "-R", "a-w", output], check=True)
    assert status("report", planted.root, "--output", output)[1].count("up to date") == 2


def test_a_full_disk_loses_nothing(planted):
    planted.write()
    eegica("ica", planted.root)
    eegica("apply", planted.root, "--exclude 0")
    before = results(planted.output, "sub*.*")
    for command, room in (("ica --seed 1", 2500), ("apply --exclude 1", 50_000)):
        process = start(command, planted.root, "--overwrite", limits={resource.RLIMIT_FSIZE: room})
        assert "Free some space" in process.communicate()[1]
        assert process.returncode == 1
    assert results(planted.output, "sub*.*") == before


@pytest.mark.parametrize("victim", ["worker", "interrupt", "terminate", "parent"])
def test_stopping(eight, victim):
    process = start(
        "relica run",
        eight.root,
        "--jobs 2 --subject 01,02,03 --bootstraps",
        "30" if victim == "worker" else "1000",
    )
    running = until(
        lambda: glob.glob(".eegica/fits/*/1.npz", root_dir=eight.output) and workers(process),
        process,
    )
    if victim == "worker":
        running[0].kill()
        assert "most likely for lack of memory" in process.communicate()[1]
        assert (process.returncode, len(list(eight.output.rglob("*_reliability.tsv")))) == (1, 2)
        return
    sent = {"interrupt": signal.SIGINT, "terminate": signal.SIGTERM}.get(victim, signal.SIGKILL)
    (os.killpg if victim == "interrupt" else os.kill)(process.pid, sent)
    said = process.communicate(timeout=60)[1]  # the workers hold this pipe while they live
    assert not list(eight.output.rglob("*_reliability.tsv"))
    assert process.returncode == -sent
    if victim != "parent":
        assert "resumes" in said and "Traceback" not in said and "Warning" not in said


def test_an_interrupt_ends_a_shell_loop_even_while_workers_start(eight):
    loop = 'for seed in 1 2; do "$0" ica "$1" --jobs 2 --seed $seed --desc s$seed; done'
    shell = start("-c", [loop, EXECUTABLE], eight.root, program="bash")
    until(lambda: len(workers(shell)) == 2, shell)
    time.sleep(0.1)
    os.killpg(shell.pid, signal.SIGINT)
    assert "Traceback" not in shell.communicate(timeout=60)[1]
    assert not list(eight.output.rglob("*desc-s2*"))


def bomb(folder, kind):
    """A small file that unfolds to gigabytes, and the command that reads it."""
    if kind == "aliases":
        levels = [f"k{n}: &k{n} [{', '.join([f'*k{n - 1}'] * 9)}]" for n in range(1, 12)]
        (path := folder / "a.yaml").write_text("\n".join(["k0: &k0 [a]", *levels]))
        return "ica", "--config", path
    if kind == "entities":
        entities = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 9}">' for n in range(1, 12))
        text = f'<!DOCTYPE m [<!ENTITY e0 "a">{entities}]><Montage>&e11;</Montage>'
        (path := folder / "a.mtg").write_text(text)
        return "ica", "--montage", path
    if kind == "text":
        (path := folder / "a.mrk").touch()
        os.truncate(path, 3 * 10**8)
        return "ica", "--marker-file", path
    member = tarfile.TarInfo("../results/" + "0" * 20 + "/1.npz")
    member.size = 10**11
    (path := folder / "a.tar.gz").write_bytes(gzip.compress(member.tobuf() + bytes(10**6)))
    return "collect", "--file", path


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("aliases", "too many values"),
        ("entities", "entities are not read"),
        ("text", "at most 256 MB"),
        ("archive", "far larger"),
    ],
)
def test_limits_hold_under_a_cap_on_memory(planted, tmp_path, kind, cause):
    planted.write()
    command, *options = bomb(tmp_path, kind)
    process = start(command, planted.root, *options, limits={resource.RLIMIT_AS: 1500 * 10**6})
    assert cause in process.communicate(timeout=120)[1]


def test_jobs_are_lowered_to_fit():
    assert local.worker_count([Task("a", abs, memory.available() / 3.5)] * 8, 8) in (2, 3)
