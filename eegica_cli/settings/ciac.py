"""Settings of `eegica ciac`."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import key_of, setting
from eegica_cli.settings.kinds import (
    FRACTION,
    INDICES,
    NAMES,
    POSITIVE,
    SWITCH,
    WINDOW,
    choice,
    number,
    path,
    seconds,
    text,
)
from eegica_cli.settings.reading import EventNaming, ReadingSettings

RECOMMENDED = {
    "rv_threshold": (0.15, 0.25),
    "ratio_threshold": (1.5, 3.5),
    "correlation_threshold": (0.85, 0.95),
}
LONGEST_SOUND = 20.0  # s; a larger number is in milliseconds
AUTO_DESC = "ciac"  # names the decomposition of `--method auto`, and its algorithm
BY_RULE, BY_AUTO = ("method", "components"), ("method", "auto")


@dataclass(frozen=True)
class CiacSettings(ReadingSettings):
    """How `eegica ciac` cuts trials around sounds, and finds the implant's artifact in them."""

    marker_file: str | None = setting(
        None, path("FILE.mrk"), "Markers, in place of the side file.", added=True
    )
    method: str = setting(
        "components",
        choice("components", "auto"),
        "components: select among those of a decomposition. auto: needs none, and is more exact.",
        added=True,
    )
    events: tuple[str, ...] = setting((), NAMES, "Sound onsets; not needed for epoched input.")
    stimulus_duration: float | None = setting(
        None, seconds(0, above=True), "Duration of the sound; else that of each event.", "s"
    )
    aep_window: tuple[float, float] = setting((0.08, 0.25), WINDOW, "The response window.", "s")
    epoch: tuple[float, float] | None = setting(
        None, WINDOW, "Extent of a trial; else from -0.2 s to 0.3 s past both windows.", "s"
    )
    alpha: float = setting(
        0.01,
        number(0.001, 1),
        "Largest p of a selected component's edges. The published rule has no test.",
        added=True,
        formerly=1.0,
    )
    highpass: float = setting(
        1.0, number(0), "High-pass edge of the averages; 0 is off.", "Hz", added=True, only=BY_AUTO
    )
    rv_threshold: float = setting(
        0.2, FRACTION, "Least residual variance of a candidate.", only=BY_RULE
    )
    max_rv: float | None = setting(
        None,
        FRACTION,
        "Largest residual variance of a candidate; else 0.88 if published, or 1.",
        only=BY_RULE,
    )
    ratio_threshold: float = setting(
        2.5, POSITIVE, "Least ratio of edges to response.", only=BY_RULE
    )
    correlation_threshold: float = setting(
        0.9, FRACTION, "Least correlation with the template.", only=BY_RULE
    )
    rule: str = setting(
        "guarded",
        choice("guarded", "published"),
        "guarded: the template must pass the ratio, edges must pass --alpha, and dipoles outside "
        "the brain are candidates.",
        only=BY_RULE,
    )
    mask_offset: bool | None = setting(
        None,
        SWITCH,
        "Leave the offset window out of the response window; else on, unless --rule published.",
        formerly=False,
        only=BY_RULE,
    )
    refit_maps: bool = setting(
        False,
        SWITCH,
        "Estimate the selected components' maps anew from the average's slope.",
        only=BY_RULE,
    )
    exclude: tuple[int, ...] = setting(
        (), INDICES, "Blink and heart components to take out first.", only=BY_RULE
    )
    channel: str = setting("Cz", text("NAME"), "Channel drawn in red.", shapes_result=False)
    plots: str = setting(
        "save", choice("save", "show", "none"), "What to do with figures.", shapes_result=False
    )
    format: str = setting(
        "tiff", choice("tiff", "png", "pdf", "svg"), "Format of figures.", shapes_result=False
    )

    @property
    def masks_offset(self) -> bool:
        """Whether the offset window is left out of the response window, as asked or by the rule."""
        return self.rule != "published" if self.mask_offset is None else self.mask_offset

    def unused(self) -> list[str]:
        """Return a warning for each option that has no effect with the chosen method."""
        reading = ReadingSettings.declarations().keys() - EventNaming.declarations().keys()
        if self.method == "auto":
            return super().unused()
        return super().unused() + [
            f"--{key_of(name)} has no effect without --method auto. Give it to `eegica ica`."
            for name, declaration in self.declarations().items()
            if name in reading and getattr(self, name) != declaration.default
        ]

    def check(self) -> None:
        """Refuse a missing duration, times that seem to be in ms, and windows that do not fit."""
        start, stop = self.aep_window
        if stop > 10:
            raise UsageError(
                f"--aep-window is in seconds. For milliseconds write {start:g}ms {stop:g}ms."
            )
        if not self.stimulus_duration and not self.events:
            raise UsageError(
                "--stimulus-duration is required, unless --events names events that have one."
            )
        if self.stimulus_duration and self.stimulus_duration >= LONGEST_SOUND:
            raise UsageError(
                "--stimulus-duration is in seconds. "
                f"For milliseconds write {self.stimulus_duration:g}ms."
            )
        if start < 0:
            raise UsageError("--aep-window cannot start before the sound.")
        if self.epoch and (self.epoch[0] > 0 or self.epoch[1] < stop):
            raise UsageError("--epoch must hold the sound's onset and all of --aep-window.")
