"""The design of a group analysis: its name, its trials and its components."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import (
    FRACTION,
    LABEL,
    NAMES,
    SWITCH,
    WINDOW,
    choice,
    list_of,
    number,
    several,
    text,
)
from eegica_cli.settings.label import CLASSES
from eegica_cli.settings.reading import EventNaming

MEMBER = text("SUBJECT[/SESSION]:N", r"[^:]+:\d+", "a subject and a component, such as 01:4")


@dataclass(frozen=True)
class Named(Settings):
    """The name that tells one group analysis from another."""

    name: str = setting("main", LABEL, "Name of the group analysis.", shapes_result=False)


@dataclass(frozen=True)
class Design(EventNaming, Named):
    """Which trials a group analysis measures, and which components it takes."""

    conditions: tuple[str, ...] = setting((), NAMES, "Event types, tasks or sessions to compare.")
    events: tuple[str, ...] = setting((), NAMES, "For tasks or sessions: the trials' events.")
    epoch: tuple[float, float] | None = setting(None, WINDOW, "Extent of a trial.", "s")
    cycles: tuple[float, float] = setting(
        (3.0, 0.5),
        several(number(0, 100), "AT3HZ GROWTH"),
        "Wavelet cycles at f: AT3HZ · (f / 3 Hz) ^ GROWTH.",
    )
    group_by: str | None = setting(None, text("COLUMN"), "Column of participants.tsv.")
    max_rv: float = setting(0.15, FRACTION, "Keep components below this residual variance.")
    keep_outside: bool = setting(False, SWITCH, "Keep dipoles outside the brain, and the eyes.")
    keep_eyes: bool = setting(
        False, SWITCH, "Keep eye components that pass the other rules.", added=True, formerly=True
    )
    keep_bad: bool = setting(
        False, SWITCH, "Keep components that are marked bad.", added=True, formerly=True
    )
    min_quality: float | None = setting(None, FRACTION, "Least RELICA quality.")
    label: tuple[str, ...] = setting(
        (), list_of(choice(*CLASSES)), "Keep components whose likeliest ICLabel class is this."
    )
    components: tuple[str, ...] = setting(
        (),
        list_of(MEMBER),
        "Take exactly these components, whatever their dipoles.",
    )

    @property
    def leaves_out_bad(self) -> bool:
        """Whether components that are marked bad are left out."""
        return not (self.keep_bad or self.components)

    @property
    def leaves_out_eyes(self) -> bool:
        """Whether eye components are left out."""
        return not (self.keep_eyes or self.keep_outside or self.components or "eye" in self.label)

    def check(self) -> None:
        """Refuse an epoch without conditions, and wavelets that cannot be made."""
        if self.epoch and not self.conditions:
            raise UsageError("--epoch needs --conditions, the events that trials are cut around.")
        if self.cycles[0] < 1 or self.cycles[1] > 1:
            raise UsageError("--cycles takes at least 1 cycle and a growth of at most 1.")
