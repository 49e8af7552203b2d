"""Settings of `eegica relica` and of collecting cluster jobs."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.common import Figures, Positioned
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import (
    NAMES,
    POSITIVE,
    SWITCH,
    WINDOW,
    choice,
    integer,
    list_of,
    path,
    text,
)
from eegica_cli.settings.reading import EventNaming
from eegica_cli.settings.solver import ALGORITHMS


@dataclass(frozen=True)
class RelicaSettings(EventNaming):
    """How `eegica relica run` resamples the data, fits the bootstraps and drops some of them."""

    bootstraps: int = setting(50, integer(2, 1000), "Number of resamplings.")
    mode: str = setting("frame", choice("frame", "trial"), "Resample samples or whole trials.")
    algorithm: str | None = setting(
        None,
        choice(*ALGORITHMS),
        "Algorithm of the reference; else the existing one, or infomax.",
        shapes_result=False,
    )
    bootstrap_algorithm: str | None = setting(
        None, choice(*ALGORITHMS), "Algorithm of the bootstraps; else the reference's."
    )
    tolerance: float | None = setting(
        None, POSITIVE, "When a bootstrap stops; else 2e-4 (Infomax, Picard) or 5e-7 (AMICA)."
    )
    drop_runs: str = setting(
        "stable",
        choice("any", "stable", "none"),
        "Drop a run with two components in any cluster, in a stable one, or never.",
    )
    events: tuple[str, ...] = setting((), NAMES, "Trial mode: events to cut trials around.")
    epoch: tuple[float, float] | None = setting(None, WINDOW, "Trial mode: a trial's extent.", "s")

    def check(self) -> None:
        """Refuse options that cut trials when single samples are resampled."""
        if self.mode == "frame" and (self.events or self.epoch):
            raise UsageError("--events and --epoch cut trials for --mode trial. Add that.")


@dataclass(frozen=True)
class CollectSettings(Settings):
    """The job or the file that `eegica collect` and `eegica relica load` take results from."""

    job: str | None = setting(
        None, text("ID", r"\w[\w.-]*", "a job's id"), "Collect this cluster job, or say its state."
    )
    file: str | None = setting(
        None, path(), "A bundle's results; for `relica load` also a _relica.mat or RELICA.mat."
    )
    wait: bool = setting(False, SWITCH, "Wait until the job has ended.")

    def check(self) -> None:
        """Refuse a job and a file together."""
        if self.job and self.file:
            raise UsageError("Give --job or --file, not both.")


@dataclass(frozen=True)
class RelicaPlotSettings(Figures, Positioned):
    """Which figures `eegica relica plot` draws."""

    type: tuple[str, ...] = setting(
        (),
        list_of(choice("clusters", "exemplars", "maps", "dipolarity")),
        "What to draw; else all but maps, or with --cluster its maps.",
    )
    cluster: int | None = setting(None, integer(), "The cluster whose maps are drawn.")
    max_maps: int = setting(20, integer(1), "Most maps of that cluster.")

    def check(self) -> None:
        """Refuse to draw a cluster's maps when no cluster is chosen."""
        if "maps" in self.type and self.cluster is None:
            raise UsageError("--type maps needs --cluster.")
