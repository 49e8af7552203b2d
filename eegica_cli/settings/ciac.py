"""Settings of `eegica ciac`."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import (
    FRACTION,
    INDICES,
    NAMES,
    POSITIVE,
    SWITCH,
    WINDOW,
    choice,
    seconds,
    text,
)

RECOMMENDED = {
    "rv_threshold": (0.15, 0.25),
    "ratio_threshold": (1.5, 3.5),
    "correlation_threshold": (0.85, 0.95),
}


@dataclass(frozen=True)
class CiacSettings(Settings):
    events: tuple[str, ...] = setting((), NAMES, "Sound onsets; not needed for epoched input.")
    stimulus_duration: float = setting(
        None, seconds(0, above=True), "Duration of the sound.", "s", required=True
    )
    aep_window: tuple[float, float] = setting((0.08, 0.25), WINDOW, "The response window.", "s")
    epoch: tuple[float, float] | None = setting(
        None, WINDOW, "Extent of a trial; else from -0.2 s to 0.3 s past both windows.", "s"
    )
    rv_threshold: float = setting(0.2, FRACTION, "Least residual variance of a candidate.")
    max_rv: float | None = setting(
        None, FRACTION, "Largest residual variance of a candidate; else 0.88 if published, or 1."
    )
    ratio_threshold: float = setting(2.5, POSITIVE, "Least ratio of edges to response.")
    correlation_threshold: float = setting(0.9, FRACTION, "Least correlation with the template.")
    rule: str = setting(
        "guarded",
        choice("guarded", "published"),
        "guarded: the template must pass the ratio, and dipoles outside the brain are candidates.",
    )
    mask_offset: bool = setting(
        False, SWITCH, "Leave the offset window out of the response window, for short sounds."
    )
    refit_maps: bool = setting(
        False, SWITCH, "Estimate the selected components' maps anew from the average's slope."
    )
    exclude: tuple[int, ...] = setting(
        (), INDICES, "Blink and heart components to take out first.", numbered=True
    )
    channel: str = setting("Cz", text("NAME"), "Channel drawn in red.", shapes_result=False)
    plots: str = setting(
        "save", choice("save", "show", "none"), "What to do with figures.", shapes_result=False
    )
    format: str = setting(
        "tiff", choice("tiff", "png", "pdf", "svg"), "Format of figures.", shapes_result=False
    )

    def check(self) -> None:
        start, stop = self.aep_window
        if stop > 10:
            raise UsageError(
                f"--aep-window is in seconds. For milliseconds write {start:g}ms {stop:g}ms."
            )
        if self.stimulus_duration >= 20:
            raise UsageError(
                "--stimulus-duration is in seconds. "
                f"For milliseconds write {self.stimulus_duration:g}ms."
            )
        if start < 0:
            raise UsageError("--aep-window cannot start before the sound.")
        if self.epoch and (self.epoch[0] > 0 or self.epoch[1] < stop):
            raise UsageError("--epoch must hold the sound's onset and all of --aep-window.")
