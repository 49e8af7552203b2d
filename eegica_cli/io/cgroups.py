"""The limits of a container or a Slurm job, from Linux's control groups of version 1 or 2."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

TOP, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The files of a group's limit and use, and the prefix of its totals in `memory.stat`.
MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's group and of those above it, whose limits hold too."""
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                top = TOP / controller if controllers else TOP
                yield from (top / level for level in (group, *group.parents))


def _words(file: Path) -> list[str]:
    """Return the words of a group's file; none if it is absent or may not be read."""
    try:
        return file.read_text().split()
    except OSError:
        return []


def free_bytes(resident: float) -> float:
    """Return how much more memory the tightest group allows all its processes; or infinity.

    Cached files do not count as used, since the kernel drops them to make room. The `resident`
    bytes of this process stand in where a group does not tell its use.
    """
    room = math.inf
    for folder in _folders("memory"):
        for limit_file, use_file, prefix in MEMORY_FILES:
            limit = "".join(_words(folder / limit_file))
            if not limit.isdigit():
                continue
            used = resident
            if use := _words(folder / use_file):
                words = _words(folder / "memory.stat")
                counts = dict(zip(words[::2], words[1::2]))
                cached = (counts.get(f"{prefix}{kind}_file", 0) for kind in ("active", "inactive"))
                used = int(use[0]) - sum(map(int, cached))
            room = min(room, int(limit) - used)
    return room


def processor_quota() -> float:
    """Return how many cores' worth of time the tightest group allows; or infinity."""
    quota = math.inf
    for folder in _folders("cpu"):
        version_1 = _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        words = _words(folder / "cpu.max") or version_1
        if len(words) == 2 and words[0].isdigit():  # and not `max` or -1
            quota = min(quota, int(words[0]) / int(words[1]))
    return quota
