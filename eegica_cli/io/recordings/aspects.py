"""The aspects of an opened recording, which a result depends on only if it has looked at them.

A fit of continuous data looks at the channels and the bad spans, but at no other event and at few
fields of the sidecar. So it stays current when a condition is renamed or an author is added.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegica_cli.io import ledger
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.events import Event
from eegica_cli.io.checksums import checksum
from eegica_cli.io.files import digest
from eegica_cli.io.text import Json

ASPECTS = ("channels", "breaks", "events", "metadata")


@dataclass
class Aspects:
    """A recording as it was opened, before any mark was added."""

    path: Path = Path()
    reading: Json = field(default_factory=dict)  # the `ReadingSettings` that are not the default
    answers: dict[str, str] = field(default_factory=dict)  # by aspect, a digest of its content
    metadata: Json = field(default_factory=dict)

    def answer(self, aspect: str, *key: str) -> str:
        """Return the digest of an aspect, or of one `key` of the metadata."""
        return digest(self.metadata.get(key[0])) if key else self.answers[aspect]

    def note(self, aspect: str, *key: str) -> None:
        """Note in the open ledger that this aspect is looked at."""
        if self.answers:  # it has none while it is being opened
            ledger.note_answer(aspect, self.path, self.answer(aspect, *key), self.reading, *key)


class NotedEvents:
    """The attribute `Opened.events`, each look at which is noted."""

    def __get__(self, opened: Any, owner: type) -> list[Event]:
        opened.aspects.note("events")
        events: list[Event] = vars(opened)["events"]
        return events

    def __set__(self, opened: Any, events: list[Event]) -> None:
        vars(opened)["events"] = events


class NotedMetadata(dict[str, Any]):
    """A recording's JSON sidecar, which notes each key that is asked for."""

    def __init__(self, aspects: Aspects) -> None:
        super().__init__(aspects.metadata)
        self.aspects = aspects

    def __getitem__(self, key: str) -> Any:
        self.aspects.note("metadata", key)
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        self.aspects.note("metadata", str(key))
        return super().__contains__(key)

    def __iter__(self) -> Iterator[str]:
        self.aspects.note("metadata")
        return super().__iter__()

    def get(self, key: str, default: Any = None) -> Any:
        """Return a field, or the default."""
        self.aspects.note("metadata", key)
        return super().get(key, default)

    def keys(self) -> Any:
        """Return the names of all fields."""
        self.aspects.note("metadata")
        return super().keys()

    def items(self) -> Any:
        """Return all fields with their names."""
        self.aspects.note("metadata")
        return super().items()

    def values(self) -> Any:
        """Return all fields."""
        self.aspects.note("metadata")
        return super().values()


def sidecars_of(recording: Recording, reading: Json) -> list[Path]:
    """Return the files besides its own from which a recording's aspects come."""
    markers = [Path(reading["marker-file"])] if reading.get("marker-file") else []
    with ledger.unnoted():
        return [*recording.side_files(), *markers]


def sidecars_digest(recording: Recording, reading: Json) -> str:
    """Return a digest of those files. While it stays, no aspect needs to be looked at again."""
    files = sidecars_of(recording, reading)
    return digest([(file.name, checksum(file) if file.exists() else None) for file in files])
