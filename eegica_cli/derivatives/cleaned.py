"""Recordings that we write: cleaned ones, and the components' time courses."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from eegica_cli.derivatives.bids import recording_stems
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.derivatives.store import Store
from eegica_cli.errors import listing, numbered
from eegica_cli.io.bids.dataset import Recording, entries
from eegica_cli.io.text import Json

GOOD, CHECK = "good", "check"
RECORD_KEYS = (
    "FormatVersion Step Release Fingerprint Warnings Notes Settings Software Inputs Files "
    "ExcludedComponents ExcludedByDesc InterpolatedChannels LineRemoved Verdict ToCheck"
)


@dataclass(frozen=True)
class RecordingFacts(Facts):
    """What the record of a written recording says. That record is also its BIDS sidecar."""

    sidecar: Json = field(default_factory=dict)
    excluded_components: list[int] | None = None  # if one decomposition cleaned it
    excluded_by_desc: dict[str, list[int]] | None = None  # if several did
    interpolated_channels: list[str] | None = None
    line_removed: float | None = None  # Hz
    verdict: str | None = None  # good or check; releases 1 and 2 gave none
    to_check: list[str] | None = None  # why, if that is the verdict

    @classmethod
    def of(
        cls,
        sidecar: Json,
        removed: dict[str, list[int]],
        interpolated: list[str],
        line: float | None,
        faults: list[str],
    ) -> Self:
        """Return the facts of a cleaned recording.

        `removed` holds the components by their decomposition's name, and `faults` the reasons to
        check the recording.
        """
        components, by_desc = None, None
        if len(removed) == 1:
            (components,) = removed.values()
            text = f"removed {numbered(components)}"
        else:
            by_desc = removed
            parts = (f"{numbered(numbers)} of {desc}" for desc, numbers in removed.items())
            text = f"removed {'; '.join(parts)}"
        if line:
            text += f"; line noise: {line:g} Hz"
        if interpolated:
            text += f"; interpolated: {listing(interpolated)}"
        verdict = CHECK if faults else GOOD
        return cls(
            text, sidecar, components, by_desc, interpolated or None, line, verdict, faults or None
        )

    def removed_from(self, desc: str) -> list[int]:
        """Return the components that were removed of one of the decompositions that cleaned it."""
        if self.excluded_by_desc is not None:
            return self.excluded_by_desc.get(desc, [])
        return self.excluded_components or []

    def as_json(self) -> Json:
        """Return the BIDS sidecar's fields, followed by our own."""
        facts = {key: value for key, value in super().as_json().items() if value is not None}
        sidecar = facts.pop("Sidecar")
        if "FormatVersion" in sidecar:  # the input was itself a result, and this is its record
            sidecar = {
                key: value for key, value in sidecar.items() if key not in RECORD_KEYS.split()
            }
        return sidecar | facts


def with_filters(sidecar: Json, applied: Json) -> Json:
    """Return a sidecar's fields, with these filters added to its `SoftwareFilters`."""
    stated = sidecar.get("SoftwareFilters")
    filters = dict(stated) if isinstance(stated, dict) else {}
    for name, parameters in applied.items():
        if name in filters:
            filters[f"{name} (of the input)"] = filters[name]
        filters[name] = parameters
    return sidecar | {"SoftwareFilters": filters}


def cleaned_copies(store: Store, recording: Recording) -> list[Path]:
    """Return the records of a recording's cleaned copies, whichever decomposition made them."""
    starts = tuple(f"{start}_" for start in recording_stems(recording, "clean"))
    return [
        path
        for path in entries(store.root / recording.folder)
        if path.name.startswith(starts) and path.suffix == ".json"
        if (record := store.record(path)) and record.step == "apply"
    ]


def cleaned_records(store: Store, recording: Recording, stem: str) -> list[Path]:
    """Return the records of a recording's copies that the decomposition `stem` has cleaned."""
    return [
        path
        for path in cleaned_copies(store, recording)
        if f"+{stem}+" in f"+{store.read(path).settings.get('decomposition')}+"
    ]


def cleaned_with(store: Store, decomposition: Decomposition) -> dict[Path, Record]:
    """Return the records of the recordings that this very fit has cleaned, current or not."""
    records = {
        path: store.read(path)
        for recording in decomposition.recordings
        for path in cleaned_records(store, recording, decomposition.stem)
    }
    name, fingerprint = store.name(decomposition.path), decomposition.record.fingerprint
    return {
        path: record
        for path, record in records.items()
        if record.inputs.results.get(name) == fingerprint
    }
