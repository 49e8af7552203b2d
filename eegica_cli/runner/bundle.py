"""A zip of fits for another machine, and the reading of what comes back."""

import json
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import IO

import numpy as np

from eegica_cli.derivatives.store import Store
from eegica_cli.engines.ica.problem import Fit, Models
from eegica_cli.errors import EegicaError
from eegica_cli.io.files import replacing
from eegica_cli.io.text import Json, require
from eegica_cli.runner.portable import Request, save_fit
from eegica_cli.settings.solver import ALGORITHMS

FOLDER = "eegica_job"
PACKAGE = Path(__file__).parents[1]
SHIPPED = (
    "__init__.py errors.py settings/__init__.py settings/declare.py settings/kinds.py "
    "settings/solver.py engines/__init__.py engines/threads.py engines/jit.py "
    "engines/ica/*.py"
)
LARGEST_MEMBER, LARGEST_TOTAL, MOST_MEMBERS = 64 * 2**20, 16 * 2**30, 500_000
RESULT = re.compile(r"(?:.*/)?results/([0-9a-f]{20})/(\d{1,4})\.npz")


def write(path: Path, job: str, requests: Iterable[Request]) -> list[str]:
    """Write a zip of the requests' data and the code that fits them, and return their keys.

    Only one request is in memory at a time. If there is none, no file is left.
    """
    entries: list[Json] = []
    with replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for request in requests:
            if not ALGORITHMS[request.settings.algorithm].portable:
                raise EegicaError(
                    f"{request.settings.algorithm} needs more than NumPy and SciPy, so it cannot "
                    "run in a bundle. Choose another algorithm, or use --on slurm."
                )
            for name in ("data", "lengths", "start"):
                member = f"{FOLDER}/data/{request.key}-{name}.npy"
                with archive.open(member, "w", force_zip64=True) as file:
                    np.save(file, getattr(request, name))
            entry = {name: getattr(request, name) for name in ("key", "seed", "numbers", "mode")}
            entries.append(entry | {"settings": request.settings.values()})
        for pattern in SHIPPED.split():
            for module in PACKAGE.glob(pattern):
                name = module.relative_to(PACKAGE.parent).as_posix()
                archive.writestr(f"{FOLDER}/{name}", module.read_bytes())
        archive.writestr(f"{FOLDER}/input.py", (PACKAGE / "runner/portable.py").read_bytes())
        archive.writestr(f"{FOLDER}/job.json", json.dumps({"id": job, "requests": entries}))
    if not entries:
        path.unlink()
    return [entry["key"] for entry in entries]


def fit_path(store: Store, key: str, number: int) -> Path:
    """Return where the store keeps fit `number` of the request with this `key`."""
    return store.private("fits", key, f"{number}.npz")


def store_fit(store: Store, key: str, number: int, fit: Fit) -> None:
    """Save fit `number` of the request with this `key` in the store, whole or not at all."""
    with replacing(fit_path(store, key, number)) as temporary:
        save_fit(temporary, fit)


def stored_fit(store: Store, key: str, number: int) -> Fit | None:
    """Return fit `number` of the request with this `key`; None if it is absent or damaged."""
    return load_fit(fit_path(store, key, number))


def load_fit(path: Path) -> Fit | None:
    """Read a fit that `save_fit` wrote; None if the file is absent, damaged or too large."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST_MEMBER:
                return None
        with np.load(path) as saved:
            scalars = (saved[name].item() for name in ("iterations", "converged", "residual"))
            fit = Fit(saved["unmixing"], *scalars)
            if "log_likelihood" not in saved:
                return fit
            return replace(
                fit,
                models=Models(*(saved[f"models_{field.name}"] for field in fields(Models))),
                log_likelihood=float(saved["log_likelihood"]),
                rejected=int(saved["rejected"]),
            )
    except MemoryError:
        raise
    except Exception:  # zipfile and NumPy have many ways of saying that it is damaged
        return None


def read_results(path: Path, store: Store) -> str:
    """Store the fits of a returned zip or tar, and return the id of their job.

    Nothing is unpacked under a name from the archive: a fit is stored by its key and number.
    """
    require(path)
    job = ""
    total_bytes = 0
    fits = {}
    try:
        for count, (name, size, file) in enumerate(_members(path)):
            total_bytes += size
            if total_bytes > LARGEST_TOTAL or count > MOST_MEMBERS:
                raise EegicaError(f"{path}: is far larger than a job's results. Check the file.")
            if size <= LARGEST_MEMBER and (match := RESULT.fullmatch(name)):
                fits[match[1], int(match[2])] = file.read(LARGEST_MEMBER)
            elif size <= LARGEST_MEMBER and name.rpartition("/")[2] == "job.json":
                job = _job_named(json.loads(file.read(LARGEST_MEMBER))) or job
    except (
        tarfile.TarError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        RuntimeError,  # it is encrypted, or compressed in a way that Python cannot read
    ) as error:
        raise EegicaError(f"{path}: is not a whole zip or tar ({error}). Fetch it again.") from None
    if not fits or not re.fullmatch(r"\w[\w.-]*", job):
        raise EegicaError(f"{path}: holds no results. Give the results.zip that input.py writes.")
    if not store.private("jobs", f"{job}.json").exists():
        raise EegicaError(
            f"{path}: is of job {job}, which was not made for {store.root}. "
            "Give the INPUT and --output that the bundle was made with."
        )
    for (key, number), content in fits.items():
        with replacing(fit_path(store, key, number)) as temporary:
            temporary.write_bytes(content)
    return job


def _job_named(content: object) -> str:
    """Return the id in a `job.json`, or nothing if that is another program's file of this name."""
    return str(content.get("id", "")) if isinstance(content, dict) else ""


def _members(path: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    """Yield the name, the size in bytes and the open content of each file in a zip or tar."""
    with path.open("rb") as start:
        zipped = start.read(2) == b"PK"
    if zipped:
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                with archive.open(entry) as file:
                    yield entry.filename, entry.file_size, file
    else:
        with tarfile.open(path) as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name, member.size, content
