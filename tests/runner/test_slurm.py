import subprocess

import pytest

from tests.support import eegica, outcomes, results, statuses

pytestmark = pytest.mark.slurm


def slurm(*command):
    return subprocess.check_output(command, text=True)


def test_only_the_lost_task_is_submitted_again(planted, tmp_path):
    planted.write(channels=[f"E{n}" for n in range(8)])
    command = ("relica run", planted.root, "--bootstraps 20")
    eegica(*command, "--output", tmp_path / "local")
    slurm("scontrol", "update", "PartitionName=main", "State=DOWN")
    job = eegica(
        *command,
        "--on slurm --partition main --account lab --memory 1G --max-time 5min --job-name test",
    ).stdout.strip()
    queued = slurm("squeue", "-h", "-j", job, "-o", "%j %l %m %a")
    assert queued.split() == ["test", "5:00", "1G", "lab"]
    assert eegica(*command, "--on slurm").stdout.strip() == job
    assert "2 pending" in outcomes("relica load", planted.root, "--job", job)[0]["message"]
    assert outcomes("status", planted.root)[0]["table"][0]["relica run"] == "running"
    slurm("scancel", f"{job}_1")
    slurm("scontrol", "update", "PartitionName=main", "State=UP")
    lost = outcomes("relica load", planted.root, "--wait --job", job, status=1)
    assert [(each["name"].split()[-1], each["status"]) for each in lost] == [
        ("1-10", "done"),
        ("11-20", "failed"),
    ]
    saved = {path: path.stat().st_mtime_ns for path in planted.output.rglob("fits/*/*.npz")}
    assert len(saved) == 10
    eegica(*command, "--on slurm --wait")
    assert len(list(planted.output.rglob("reports/*.json"))) == 2
    assert saved == {path: path.stat().st_mtime_ns for path in saved}
    assert results(planted.output) == results(tmp_path / "local")


def test_several_arrays_are_one_job_also_from_within_a_job(planted, monkeypatch):
    for subject in "123":
        planted.write(name=f"sub-{subject}_task-t")
    monkeypatch.setattr("eegica_cli.runner.slurm.LARGEST_ARRAY", 2)
    for name in ("JOB_ID", "ARRAY_JOB_ID", "ARRAY_TASK_ID", "NTASKS"):
        monkeypatch.setenv(f"SLURM_{name}", "4000")
    (job,) = eegica("ica", planted.root, "--on slurm").stdout.split()
    assert statuses("collect", planted.root, "--wait --job", job) == ["skipped"] * 3


def test_a_failed_subject_is_named(planted):
    planted.write()
    planted.write(name="sub-02_task-t").write_text("damaged")
    said = eegica("ica", planted.root, "--on slurm --wait", status=1).output
    assert "sub-02_task-t_eeg.vhdr: cannot be read" in said
    assert statuses("ica", planted.root, "--subject 01") == ["skipped"]
    assert (
        "Slurm refused"
        in eegica("ica", planted.root, "--on slurm --partition none", status=1).output
    )


def test_a_real_subject_gives_the_same_table(real, tmp_path):
    command = ("relica run", real / "motor", "--subject 02 --bootstraps 4 --jobs 2 --output")
    eegica(*command, tmp_path / "local")
    eegica(*command, tmp_path / "slurm", "--on slurm --wait")
    assert len(results(tmp_path / "slurm", "*_reliability.tsv")) == 1
    assert results(tmp_path / "slurm") == results(tmp_path / "local")
