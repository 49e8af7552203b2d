"""How a recording's files are read. Every later step reads them as the fit did."""

from collections.abc import Iterable
from dataclasses import dataclass

from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import NAMES, Kind, path, seconds, text


def _bits(value: object) -> int:
    """Parse a trigger mask of up to 32 bits, written as 255, 0xFF or 0b11111111."""
    word = str(value).strip()
    try:
        bits = int(word) if word.isdecimal() else int(word, 0)
    except ValueError:
        bits = 0
    if not 0 < bits < 2**32:
        raise ValueError(f"'{word}' is no mask. Write the bits to keep as 255, 0xFF or 0b11111111")
    return bits


@dataclass(frozen=True)
class EventNaming(Settings):
    """Which column of events.tsv names the events, for every command that selects them."""

    event_column: str | None = setting(
        None, text("COLUMN"), "Column of events.tsv that names the events.", added=True
    )

    def in_column(self, labels: Iterable[str]) -> tuple[str, ...]:
        """Return event labels as `column=label`, if `--event-column` was given.

        In that form a label means the same whichever column the fit has used.
        """
        column = self.event_column
        return tuple(
            f"{column}={label}" if column and "=" not in label else label for label in labels
        )


@dataclass(frozen=True)
class ReadingSettings(EventNaming):
    """Where a recording's markers and triggers come from, and which stream of its file is read."""

    marker_file: str | None = setting(None, path("FILE.mrk"), "Markers, in place of the side file.")
    trigger_channel: tuple[str, ...] = setting(
        (), NAMES, "Channels to read event codes from; else the recording's own.", added=True
    )
    trigger_mask: int | None = setting(
        None, Kind(_bits, "BITS"), "Bits of the trigger that hold the code: 255, 0xFF.", added=True
    )
    trigger_min_duration: float | None = setting(
        None, seconds(0), "A trigger code that lasts less than this is no event.", "s", added=True
    )
    stream: str | None = setting(
        None, text("NAME"), "Stream of an XDF file; else its one EEG stream.", added=True
    )
