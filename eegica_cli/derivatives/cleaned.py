"""Recordings that we write: cleaned ones, and the components' time courses."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from eegica_cli.derivatives.bids import recording_stems
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.store import Store
from eegica_cli.errors import listing, numbered
from eegica_cli.io.bids.dataset import Recording, entries
from eegica_cli.io.text import Json

RECORD_KEYS = (
    "FormatVersion Step Release Fingerprint Warnings Notes Settings Software Inputs Files "
    "ExcludedComponents ExcludedByDesc InterpolatedChannels"
)


@dataclass(frozen=True)
class RecordingFacts(Facts):
    """What the record of a written recording says. That record is also its BIDS sidecar."""

    sidecar: Json = field(default_factory=dict)
    excluded_components: list[int] | None = None  # if one decomposition cleaned it
    excluded_by_desc: dict[str, list[int]] | None = None  # if several did
    interpolated_channels: list[str] | None = None

    @classmethod
    def of(cls, sidecar: Json, removed: dict[str, list[int]], interpolated: list[str]) -> Self:
        """Return the facts of a cleaned recording.

        `removed` holds the components by their decomposition's name.
        """
        restored = f"; interpolated: {listing(interpolated)}" if interpolated else ""
        if len(removed) == 1:
            (components,) = removed.values()
            text = f"removed {numbered(components)}{restored}"
            return cls(text, sidecar, components, None, interpolated or None)
        parts = "; ".join(
            f"{numbered(components)} of {desc}" for desc, components in removed.items()
        )
        text = f"removed {parts}{restored}"
        return cls(text, sidecar, None, removed, interpolated or None)

    def as_json(self) -> Json:
        """Return the BIDS sidecar's fields, followed by our own."""
        facts = {key: value for key, value in super().as_json().items() if value is not None}
        sidecar = facts.pop("Sidecar")
        if "FormatVersion" in sidecar:  # the input was itself a result, and this is its record
            sidecar = {
                key: value for key, value in sidecar.items() if key not in RECORD_KEYS.split()
            }
        return sidecar | facts


def cleaned_records(store: Store, recording: Recording, stem: str) -> list[Path]:
    """Return the records of a recording's copies that the decomposition `stem` has cleaned."""
    starts = tuple(f"{start}_" for start in recording_stems(recording, "clean"))
    return [
        path
        for path in entries(store.root / recording.folder)
        if path.name.startswith(starts) and path.suffix == ".json"
        if (record := store.record(path))
        and f"+{stem}+" in f"+{record.settings.get('decomposition')}+"
    ]
