"""Settings of `eegica apply`."""

from dataclasses import dataclass

from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import (
    FRACTION,
    INDICES,
    NAME_OR_FILE,
    NAMES,
    SWITCH,
    WINDOW,
    choice,
    list_of,
)
from eegica_cli.settings.label import CLASSES

LINES = ("off", "auto", "50", "60")


@dataclass(frozen=True)
class ApplySettings(Settings):
    """What `apply` takes out of a recording, and how it writes the result."""

    exclude: tuple[int, ...] = setting((), INDICES, "Components to remove, counted from 0.")
    exclude_from: tuple[str, ...] = setting(
        (), list_of(choice("ciac", "label", "table")), "Remove what these have selected."
    )
    classes: tuple[str, ...] = setting(
        CLASSES[1:-1],
        list_of(choice(*CLASSES)),
        "Classes to remove.",
        only=("exclude_from", "label"),
    )
    threshold: float = setting(
        0.8,
        FRACTION,
        "Least probability, by ICLabel, of a class that is removed.",
        only=("exclude_from", "label"),
    )
    sources: bool = setting(False, SWITCH, "Write the components' time courses as a recording.")
    format: str = setting(
        "auto",
        choice("auto", "brainvision", "set", "fif", "edf", "bdf"),
        "File format. auto: FIF for MEG and epochs, BDF for EMG, else BrainVision. "
        "EEGLAB's set also holds the components and their dipoles.",
        added=True,
    )
    interpolate: bool = setting(
        False, SWITCH, "Restore bad EEG and MEG channels from the cleaned ones.", added=True
    )
    positions: str | None = setting(
        None,
        NAME_OR_FILE,
        "Electrode positions: an MNE montage's name, or a file.",
        added=True,
    )
    line: str = setting(
        "off",
        choice(*LINES),
        "Remove line noise and its harmonics. auto: where the spectrum has a peak at 50 or 60 Hz.",
        added=True,
    )
    events: tuple[str, ...] = setting(
        (), NAMES, "Conditions whose ERP the verdict measures; else the commonest.", added=True
    )
    erp_window: tuple[float, float] = setting(
        (0.3, 0.5), WINDOW, "Where the verdict takes the ERP's mean amplitude.", "s", added=True
    )

    @property
    def cleans(self) -> bool:
        """Whether a cleaned recording is wanted, and not only the components' time courses."""
        asked = self.exclude or self.exclude_from or self.interpolate or self.line != "off"
        return bool(asked) or not self.sources

    @property
    def is_for_blinks(self) -> bool:
        """Whether blinks should be gone: not if only a line, an implant or a channel was meant."""
        if self.exclude or set(self.exclude_from) - {"ciac"}:
            return True
        return not (self.exclude_from or self.interpolate or self.line != "off")
