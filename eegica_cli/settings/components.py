"""Settings of the commands that describe or remove one decomposition's components."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.common import Figures, Positioned
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import (
    FRACTION,
    INDICES,
    NAMES,
    SWITCH,
    WINDOW,
    choice,
    list_of,
    number,
    path,
)

CLASSES = ("brain", "muscle", "eye", "heart", "line_noise", "channel_noise", "other")


@dataclass(frozen=True)
class ApplySettings(Settings):
    exclude: tuple[int, ...] = setting((), INDICES, "Components to remove, counted from 0.")
    exclude_from: tuple[str, ...] = setting(
        (), list_of(choice("ciac", "label", "table")), "Remove what these have selected."
    )
    classes: tuple[str, ...] = setting(
        CLASSES[1:-1], list_of(choice(*CLASSES)), "ICLabel classes to remove."
    )
    threshold: float = setting(0.8, FRACTION, "Least probability of a class that is removed.")
    sources: bool = setting(False, SWITCH, "Write the components' time courses as a recording.")


@dataclass(frozen=True)
class DipoleSettings(Positioned):
    head: str = setting(
        "template", path("FILE", ("template", "sphere")), "Head model; a FILE is an MNE BEM."
    )
    trans: str | None = setting(None, path(), "Head-to-MRI transform of --head FILE.")
    skull_conductivity: float = setting(
        0.015, number(0.001, 0.3), "Of the template's skull; brain and scalp have 0.3.", "S/m"
    )
    bilateral: bool = setting(False, SWITCH, "Fit a symmetric pair where clearly better.")
    keep_dipfit: bool = setting(False, SWITCH, "Keep the DIPFIT results of an imported .set.")

    def check(self) -> None:
        if self.trans and self.head in ("template", "sphere"):
            raise UsageError("--trans belongs to --head FILE.")


@dataclass(frozen=True)
class PlotSettings(Figures, Positioned):
    type: tuple[str, ...] = setting(
        (),
        list_of(choice("maps", "properties", "dipoles")),
        "What to draw; else maps and dipoles, or with --component its properties.",
    )
    component: tuple[int, ...] = setting((), INDICES, "Components to draw.")
    events: tuple[str, ...] = setting((), NAMES, "Events of the trial image; else 2 s pieces.")
    epoch: tuple[float, float] | None = setting(None, WINDOW, "Extent of a trial.", "s")
    max_rv: float = setting(0.15, FRACTION, "Draw the dipoles below this residual variance.")
