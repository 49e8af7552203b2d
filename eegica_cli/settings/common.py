"""Options that commands share."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import (
    LABEL,
    NAME_OR_FILE,
    NAMES,
    SIZE,
    SWITCH,
    choice,
    integer,
    list_of,
    path,
    seconds,
    text,
)


@dataclass(frozen=True)
class Selection(Settings):
    """Which recordings of a dataset to take."""

    subject: tuple[str, ...] = setting((), NAMES, "Subjects to take: 01 or sub-01.")
    session: tuple[str, ...] = setting((), NAMES, "Sessions to take.")
    task: tuple[str, ...] = setting((), NAMES, "Tasks to take.")
    run: tuple[str, ...] = setting((), NAMES, "Runs to take.")
    bids_filter_file: str | None = setting(None, path(), "JSON file of entities to take.")


@dataclass(frozen=True)
class Common(Selection):
    """The options of every command that works on a dataset."""

    output: str | None = setting(
        None, path("DIR"), "Folder of results; else derivatives/eegica, or a lone file's folder."
    )
    desc: tuple[str, ...] = setting(
        (), list_of(LABEL), "Name of the decomposition. `apply` and `mpa project` take several."
    )
    jobs: int | None = setting(None, integer(1, 4096), "Cores to use; else all.")
    seed: int = setting(0, integer(0, 2**32 - 1), "Seed of every random draw.")
    overwrite: bool = setting(False, SWITCH, "Replace results made with other settings.")
    dry_run: bool = setting(False, SWITCH, "Say what would be done, and write nothing.")


@dataclass(frozen=True)
class Numbered(Settings):
    """The option of every command that takes the numbers of components, clusters or domains."""

    fit: tuple[str, ...] = setting(
        (),
        list_of(text("ID", r"[0-9a-f]{8}", "the 8 characters that a page or a message gives")),
        "The fit that the numbers were chosen on. On any other they are refused.",
        added=True,
    )


@dataclass(frozen=True)
class Placement(Settings):
    """Where the work runs."""

    on: str = setting("local", choice("local", "slurm", "nsg"), "Where to run.")
    job_name: str | None = setting(
        None,
        text("NAME", r"\w[\w.-]{0,63}", "letters, digits, '.', '_' and '-'"),
        "Name of a cluster job, and its id on NSG.",
    )
    max_time: float = setting(
        1800.0,
        seconds(0, above=True),
        "Time limit of a cluster task: 90min, 2h.",
        "s",
        only=("on", "slurm", "nsg"),
    )
    partition: str | None = setting(
        None, text("NAME", r"[\w.,-]+", "a name"), "Slurm partition.", only=("on", "slurm")
    )
    account: str | None = setting(
        None, text("NAME", r"[\w.@-]+", "a name"), "Slurm account.", only=("on", "slurm")
    )
    memory: str | None = setting(
        None,
        SIZE,
        "Memory to stay within, or to ask a cluster for: 8G; else what is free.",
    )
    wait: bool = setting(False, SWITCH, "Wait for the cluster job, and collect it.")
    bundle: str | None = setting(None, path(), "Write the fits to a zip for another machine.")

    def check(self) -> None:
        """Refuse a time limit or a bundle that does not suit where the work runs."""
        if self.on == "nsg" and not 360 <= self.max_time <= 48 * 3600:
            raise UsageError("--max-time: the Neuroscience Gateway takes 6min to 48h.")
        if self.max_time < 60:
            raise UsageError("--max-time is in seconds, and at least 60. Write 30min or 2h.")
        if self.bundle and self.on != "local":
            raise UsageError("--bundle only writes a zip. Leave out --on.")


@dataclass(frozen=True)
class Figures(Settings):
    """How figures are saved and shown."""

    format: str = setting(
        "png",
        choice("png", "pdf", "svg", "tiff"),
        "File format of figures. An svg has a journal's column width, and text that can be edited.",
    )
    show: bool = setting(False, SWITCH, "Also open each figure in a window.", shapes_result=False)


@dataclass(frozen=True)
class Positioned(Settings):
    """The option of every command that needs to know where the electrodes are."""

    positions: str | None = setting(
        None, NAME_OR_FILE, "Electrode positions: an MNE montage's name, or a file."
    )
