"""Fits that need only NumPy and SciPy. A bundle holds this file as its entry script, `input.py`."""

import os

if __name__ == "__main__":  # before NumPy is loaded
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

# isort: split
import json
import sys
import zipfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica import solve_numbered
from eegica_cli.engines.ica.problem import Fit
from eegica_cli.settings.solver import SolverSettings

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Request:
    """Numbered fits of one white data set: 0 is the plain fit, the others are bootstraps."""

    key: str  # fingerprint of everything that the fits depend on
    data: Array  # (k, samples)
    lengths: Array
    start: Array
    settings: SolverSettings
    seed: int
    numbers: list[int]
    mode: str = "frame"

    def solve(self, number: int, threads: int = 1) -> Fit:
        """Compute one fit: the plain one for `number` 0, or else that bootstrap."""
        return solve_numbered(
            self.data,
            self.lengths,
            self.start,
            self.settings,
            self.seed,
            number,
            self.mode,
            threads,
        )


def save_fit(path: Path, fit: Fit) -> None:
    """Write a fit as a NumPy `.npz` file, which `bundle.load_fit` reads."""
    arrays = {name: value for name, value in asdict(fit).items() if value is not None}
    arrays |= {f"models_{name}": value for name, value in arrays.pop("models", {}).items()}
    with path.open("wb") as file:
        np.savez(file, **arrays)


def _solve_and_save(entry: dict[str, Any], number: int) -> Path:
    """Compute one fit of a request in `job.json`, unless it is saved already; return its file."""
    path = HERE / "results" / entry["key"] / f"{number}.npz"
    if not path.exists():
        arrays = {
            name: np.load(HERE / "data" / f"{entry['key']}-{name}.npy", mmap_mode="r")
            for name in ("data", "lengths", "start")
        }
        request = Request(
            **{**entry, **arrays, "settings": SolverSettings.among(entry["settings"])}
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        save_fit(path.with_suffix(".part"), request.solve(number))
        path.with_suffix(".part").replace(path)
    return path


def main() -> None:
    """Compute all fits of the unzipped bundle, and pack them into `results.zip`.

    The script's one optional argument is the number of processes; else there is one for each core.
    """
    job = json.loads((HERE / "job.json").read_text())
    work = [(entry, number) for entry in job["requests"] for number in entry["numbers"]]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = int(sys.argv[1]) if sys.argv[1:] else min(cores or 1, len(work))
    if os.name == "nt":
        workers = min(workers, 61)  # the most that a pool may have on Windows
    with ProcessPoolExecutor(workers) as pool:
        paths = list(pool.map(_solve_and_save, *zip(*work)))
    with zipfile.ZipFile(HERE / "results.zip", "w") as archive:
        for path in [HERE / "job.json", *paths]:
            archive.write(path, path.relative_to(HERE))
    print(f"Wrote {HERE / 'results.zip'}. Read it with: eegica collect INPUT --file results.zip")


if __name__ == "__main__":
    main()
