"""How much memory there is, so that work that cannot fit is streamed, or refused beforehand."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from eegica_cli.errors import EegicaError
from eegica_cli.io import cgroups
from eegica_cli.io.bids.dataset import Recording

PROCESS_BYTES = 300e6
MOVABLE_SHARE = 0.75  # the rest is left to the compressed pages
BYTES_A_VALUE = 8  # of a fit, or of a step that holds the samples


def bytes_of(size: str) -> float:
    """Return the bytes of a size such as `8G`. As on Slurm, a number alone is in MB."""
    number, unit = re.findall(r"(\d+)([KMGT]?)", size.upper())[0]
    return int(number) * 1024.0 ** (1 + "KMGT".index(unit or "M"))


def available(allowed: str | None = None) -> float:
    """Return the bytes that this process can still take, within its limits and `allowed`."""
    machine, process = psutil.virtual_memory(), psutil.Process()
    room = [float(machine.available)]
    if hasattr(machine, "wired"):
        # macOS keeps memory full, and compresses other programs' pages when more is asked for.
        movable = machine.total - machine.wired - process.memory_info().rss
        room = [max(room[0], MOVABLE_SHARE * movable)]
    if allowed:
        room.append(bytes_of(allowed) - process.memory_info().rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(limit - process.memory_info().vms)
    return min(*room, cgroups.free_bytes(process.memory_info().rss))


def require_room(needed: float, what: object, remedy: str) -> None:
    """Refuse `what` if fewer than `needed` bytes are free."""
    if needed > (room := available()):
        raise EegicaError(
            f"{what}: needs about {needed / 1e9:.2g} GB of memory, "
            f"and {max(room, 0) / 1e9:.2g} GB are free. {remedy}"
        )


def require_room_to_load(path: Path, values: float, copies: float) -> None:
    """Refuse a file that is read whole, if so many copies of its values do not fit."""
    require_room(8 * values * copies, path, "Split it into runs, or use a larger machine.")


def bytes_in_memory(recordings: Iterable[Recording]) -> float:
    """Return a bound on the bytes that fitting these takes, at 2 bytes a stored sample."""
    size = 0
    for recording in recordings:
        with suppress(EegicaError, OSError):  # opening it will say why
            size += sum(file.stat().st_size for file in recording.data_files())
    return size / 2 * BYTES_A_VALUE
