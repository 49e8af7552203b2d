"""Tasks as a Slurm job array, through submitit."""

import math
import shutil
import subprocess
import warnings
from collections.abc import Sequence
from pathlib import Path

from eegica_cli.errors import EegicaError, missing_extra
from eegica_cli.execution import ONE_THREAD, Task
from eegica_cli.settings.common import Placement

ACTIVE = {"PENDING", "RUNNING", "CONFIGURING", "COMPLETING", "SUSPENDED", "REQUEUED"}
POLL_SECONDS = 2.0


def submit(tasks: Sequence[Task], placement: Placement, threads: int, logs: Path) -> list[str]:
    """Slurm's id of each task."""
    try:
        import submitit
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
        signal_delay_s=1,  # nothing is saved at the signal, so the task may use all its time
        setup=[f"export {name}={value}" for name, value in ONE_THREAD.items()],
        **{name: value for name, value in chosen.items() if value},
    )
    try:
        with warnings.catch_warnings(action="ignore"), executor.batch():
            jobs = [executor.submit(task.function, threads) for task in tasks]
    except submitit.core.utils.FailedJobError as error:
        cause = " ".join(str(error).split())
        raise EegicaError(
            f"Slurm refused the job ({cause}). Check --partition, --account, --memory and --jobs."
        ) from None
    return [job.job_id for job in jobs]


def states(job: str) -> dict[str, str]:
    """The state of each task that Slurm still knows of. Many sites have no `sacct`."""
    command = ["squeue", "--noheader", "--array", "--states=all", "--format=%i %T", f"--jobs={job}"]
    try:
        answer = subprocess.run(command, capture_output=True, text=True, timeout=120)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise EegicaError(f"Slurm did not answer ({error}). Ask again on a login node.") from None
    if answer.returncode and "Invalid job id" not in answer.stderr:
        raise EegicaError(f"Slurm did not answer ({answer.stderr.strip()}). Ask again later.")
    return {words[0]: words[1] for words in map(str.split, answer.stdout.splitlines()) if words}
