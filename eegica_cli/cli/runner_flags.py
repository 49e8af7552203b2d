"""The flags that launchers pass to every BIDS App, and what they mean here."""

import os
from pathlib import Path
from typing import Any

import click


def _spellings(*names: str) -> list[str]:
    """Return each flag with hyphens and with underscores, as apps differ in that."""
    flags = (f"--{name.replace('-', sign)}" for name in names for sign in "-_")
    return list(dict.fromkeys(flags))


JOBS = _spellings("n-cpus", "nprocs", "n-procs", "nthreads")


def options() -> list[click.Option]:
    """Return the options that only `eegica-app` has. `translated` takes their values."""
    size = click.FloatRange(0, min_open=True)
    return [
        click.Option([*_spellings("mem-mb"), "mem_mb"], type=size, help="--memory, in MB."),
        click.Option([*_spellings("mem-gb"), "mem_gb"], type=size, help="--memory, in GB."),
        click.Option(
            ["-w", *_spellings("work-dir"), "work_dir"],
            type=click.Path(file_okay=False),
            help="Folder for scratch files.",
        ),
        click.Option(
            _spellings("skip-bids-validator", "skip-bids-validation", "notrack"),
            is_flag=True,
            expose_value=False,
            help="No effect: the validator is never run, and nothing is tracked.",
        ),
        click.Option(
            _spellings("omp-nthreads"),
            type=int,
            expose_value=False,
            help="No effect: --jobs limits the threads too.",
        ),
    ]


def translated(flags: dict[str, Any]) -> dict[str, Any]:
    """Return the flags with those of `options` turned into our own."""
    flags = dict(flags)
    megabytes, gigabytes = flags.pop("mem_mb"), flags.pop("mem_gb")
    if gigabytes:
        megabytes = 1024 * gigabytes
    if megabytes and not flags["memory"]:
        flags["memory"] = f"{megabytes:.0f}M"
    if (folder := flags.pop("work_dir")) and not flags["dry_run"]:
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise click.UsageError(f"--work-dir: {error}. Give another folder.") from None
        os.environ["TMPDIR"] = os.path.abspath(folder)
    return flags
