"""Running a step: skip or compute, in local processes, on Slurm, or in a bundle."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eegica_cli.io import cgroups

# Our own threads split the work. BLAS gets one, which also keeps its sums reproducible.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# With numba installed, MNE would compile its geometry first, which takes longer than it saves.
ONE_THREAD["MNE_USE_NUMBA"] = "false"


@dataclass(frozen=True)
class Task:
    """A piece of work that can run in this process, in a worker or on a cluster."""

    name: str
    function: Callable[[int], Any]  # takes the number of threads it may use; must pickle
    memory: float = 0.0  # bytes, roughly


def cores() -> int:
    """Return the number of cores that this process may use, also in a container or a Slurm job."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [seen or 1, cgroups.processor_quota()]
    # Not every site binds a job to its cores.
    if (granted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdigit():
        limits.append(int(granted))
    return max(1, math.ceil(min(limits)))
