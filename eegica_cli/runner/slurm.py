"""Tasks as a Slurm job array, through submitit."""

import math
import os
import shutil
import subprocess
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from eegica_cli.errors import EegicaError, missing_extra
from eegica_cli.runner import ONE_THREAD, Task
from eegica_cli.settings.common import Placement

AGAIN = "That is no fault of the task."
# The states in which a task is over, with what to do if it left no result. In any other state,
# also one that a later Slurm adds, it may still deliver.
ENDED = {
    "COMPLETED": "Its log says why it left no result.",
    "FAILED": "Its log says why.",
    "CANCELLED": "It was cancelled by you or an administrator, or for its use of --memory.",
    "TIMEOUT": "Give a longer --max-time.",
    "OUT_OF_MEMORY": "Give more --memory.",
    "DEADLINE": "It could not end before its deadline.",
    "PREEMPTED": f"A job of higher priority took its place. {AGAIN}",
    "NODE_FAIL": f"Its node failed. {AGAIN}",
    "BOOT_FAIL": f"Its node did not start. {AGAIN}",
}
# These wait for a person. HELD is our word for a pending task that someone has put on hold.
HELD = ("HELD", "REQUEUE_HOLD", "RESV_DEL_HOLD", "SPECIAL_EXIT")
POLL_SECONDS = 2.0
LARGEST_ARRAY = 1000  # Slurm's default MaxArraySize allows no more
OWN_VARIABLES = ("SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS", "SBATCH_")  # a user's, not a job's


def submit(tasks: Sequence[Task], placement: Placement, threads: int, logs: Path) -> list[str]:
    """Submit the tasks as one job array with `threads` cores each, and return each task's id."""
    try:
        import submitit
        from submitit.core.utils import FailedJobError, FailedSubmissionError
    except ImportError:
        raise missing_extra("--on slurm", "slurm") from None
    if not shutil.which("sbatch") or not shutil.which("srun"):
        raise EegicaError("--on slurm: sbatch is not on the PATH. Run this on a login node.")
    if "%" in str(logs):
        raise EegicaError(f"{logs}: Slurm cannot log to a path with '%'. Choose another --output.")
    executor = submitit.SlurmExecutor(logs, max_num_timeout=0)
    chosen = {
        "partition": placement.partition,
        "account": placement.account,
        "mem": placement.memory,
    }
    executor.update_parameters(
        job_name=placement.job_name or "eegica",
        time=math.ceil(placement.max_time / 60),
        cpus_per_task=threads,
        srun_args=[f"--cpus-per-task={threads}"],  # from Slurm 22.05 srun does not inherit it
        signal_delay_s=1,  # nothing is saved at the signal, so the task may use all its time
        setup=[f"export {name}={value}" for name, value in ONE_THREAD.items()],
        **{name: value for name, value in chosen.items() if value},
    )
    user_variables = {
        name: value for name, value in os.environ.items() if name.startswith(OWN_VARIABLES)
    }
    try:
        # Submitted from within a job, the tasks would take that job's ids and sizes for theirs.
        with warnings.catch_warnings(action="ignore"), submitit.helpers.clean_env():
            os.environ.update(user_variables)
            with executor.batch():
                jobs = [executor.submit(task.function, threads) for task in tasks]
    except (FailedJobError, FailedSubmissionError) as error:
        cause = " ".join(str(error).split())
        raise EegicaError(
            f"Slurm refused the job ({cause}). Check --partition, --account, --memory and --jobs."
        ) from None
    return [job.job_id for job in jobs]


def array_of(task: str) -> str:
    """Return the id of a task's job array: "123" for "123_4"."""
    return task.partition("_")[0]


def states(tasks: Iterable[str]) -> dict[str, str]:
    """Return the state of each task that Slurm still knows of in these tasks' arrays, by id.

    It asks `squeue`, since many sites have no `sacct`.
    """
    ids = ",".join(dict.fromkeys(map(array_of, tasks)))
    command = [
        "squeue",
        "--noheader",
        "--array",
        "--states=all",
        "--format=%i %T %r",
        f"--jobs={ids}",
    ]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise EegicaError(f"Slurm did not answer ({error}). Ask again on a login node.") from None
    if answer.returncode and "Invalid job id" not in answer.stderr:
        raise EegicaError(f"Slurm did not answer ({answer.stderr.strip()}). Ask again later.")
    rows = (line.split() for line in answer.stdout.splitlines() if len(line.split()) > 1)
    return {
        task: "HELD" if state == "PENDING" and "held" in "".join(reason).lower() else state
        for task, state, *reason in rows
    }


def is_active(state: str | None) -> bool:
    """Tell whether a task in this state may still deliver its result.

    None is the state of a task that Slurm has forgotten, some minutes after its end.
    """
    return state is not None and state not in ENDED
