"""Settings of `eegica plot`."""

from dataclasses import dataclass

from eegica_cli.settings.common import Figures, Positioned
from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import (
    FRACTION,
    INDICES,
    NAMES,
    WINDOW,
    choice,
    list_of,
)
from eegica_cli.settings.reading import EventNaming


@dataclass(frozen=True)
class PlotSettings(Figures, Positioned, EventNaming):
    """Which figures `eegica plot` draws, and of which components."""

    type: tuple[str, ...] = setting(
        (),
        list_of(choice("maps", "properties", "dipoles", "densities")),
        "What to draw; else maps and dipoles, or with --component its properties.",
    )
    component: tuple[int, ...] = setting((), INDICES, "Components to draw.")
    events: tuple[str, ...] = setting((), NAMES, "Events of the trial image; else 2 s pieces.")
    epoch: tuple[float, float] | None = setting(None, WINDOW, "Extent of a trial.", "s")
    max_rv: float = setting(0.15, FRACTION, "Draw the dipoles below this residual variance.")
