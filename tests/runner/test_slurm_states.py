"""Every job state in the manual of Slurm's squeue, with a stand-in for its answer."""

import subprocess

import pytest

from eegica_cli.runner import slurm
from tests.support import eegica, outcomes

ALIVE = (
    "CONFIGURING COMPLETING PENDING RUNNING RESV_DEL_HOLD REQUEUE_FED REQUEUE_HOLD REQUEUED "
    "RESIZING REVOKED SIGNALING SPECIAL_EXIT STAGE_OUT STOPPED SUSPENDED"
)
OVER = "BOOT_FAIL CANCELLED COMPLETED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED TIMEOUT"


@pytest.fixture
def collect(planted, monkeypatch):
    planted.write()
    monkeypatch.setattr(slurm, "submit", lambda *_: ["91"])
    eegica("ica", planted.root, "--on slurm")

    def answering(row, status=0):
        answer = subprocess.CompletedProcess([], 0, f"91 {row}\n", "")
        monkeypatch.setattr(slurm.subprocess, "run", lambda *_, **__: answer)
        return outcomes("collect", planted.root, "--job 91", status=status)[0]

    return answering


def test_only_the_states_that_end_a_task_are_failures(collect):
    assert {collect(f"{state} None")["status"] for state in ALIVE.split()} == {"submitted"}
    said = {state: collect(f"{state} None", status=1)["message"] for state in OVER.split()}
    assert [state for state, text in said.items() if "--max-time" in text] == ["TIMEOUT"]
    assert "more --memory" in said["OUT_OF_MEMORY"]


def test_a_held_task_says_what_it_waits_for(collect):
    for row in ("PENDING JobHeldUser", "PENDING launch failed requeued held", "SPECIAL_EXIT None"):
        assert "scontrol release 91" in collect(row)["message"]
    assert "scontrol" not in collect("PENDING Resources")["message"]


def test_other_options_are_not_attached_to_a_queued_job(collect, planted):
    collect("PENDING Resources")
    again = ["ica", planted.root, "--on slurm --subject 01 --highpass 1 --memory 1G --overwrite"]
    assert outcomes(*again)[0]["job"] == "91"
    for option, change in (("--lowpass 30", "lowpass was 0.0, is"), ("--seed 1", "seed was 0, is")):
        said = " ".join(eegica(*again, option, status=1).output.split())
        assert change in said and "scancel 91" in said
