"""The verdict on a cleaned recording: its table, its curves, and the table of all recordings."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from eegica_cli.derivatives.cleaned import cleaned_copies
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.store import Store
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.io.bids.dataset import Recording


@dataclass(frozen=True, kw_only=True)
class QualityTable(Columns):
    """One row for each cleaned recording. What could not be measured is n/a."""

    suffix = "quality"
    recording: Array = column("The recording that was cleaned", kind=str)
    subject: Array = column("Its subject", kind=str)
    verdict: Array = column("good, or check if the cleaning may have failed", kind=str)
    reason: Array = column("Why it is to be checked, and what could not be measured", kind=str)
    components_removed: Array = column("Number of components that were removed")
    channels_interpolated: Array = column("Number of channels that were restored from others")
    bad_time: Array = column("Share of the time in bad spans, which no measure includes")
    blinks: Array = column("Blinks in the channels before cleaning")
    blink_left: Array = column("The mean blink, after over before. Below 0, too much was removed")
    alpha_kept: Array = column("Posterior power from 8 to 13 Hz between blinks, after over before")
    rhythm_removed: Array = column(
        "The removed alpha peak as a share of a channel's alpha power, where that is greatest"
    )
    variance_removed: Array = column("Share of the power from 1 to 40 Hz, between blinks")
    line_frequency: Array = column("The mains frequency", "Hz")
    line_before: Array = column("The highest of the line's harmonics over its flanks", "dB")
    line_after: Array = column("The same, after cleaning", "dB")
    trials: Array = column("Trials in clean data, of the events that the ERP is measured on")
    sme_before: Array = column(
        "Standardized measurement error of the ERP's mean amplitude: the root mean square over "
        "channels and conditions. Magnetometers are in fT, gradiometers in fT/cm",
        "µV",
    )
    sme_after: Array = column("The same, after cleaning", "µV")
    eye_difference_before: Array = column(
        "Largest difference between conditions in the vertical eye signal's mean amplitude", "µV"
    )
    eye_difference_after: Array = column("The same, after cleaning", "µV")
    eye_difference_p: Array = column("Welch's p that the conditions' eye signals were alike before")

    @classmethod
    def of_recording(cls, cells: Mapping[str, object]) -> Self:
        """Return the table of one recording, with n/a in the columns that `cells` lacks."""
        return cls.of_rows([{field.name: cells.get(field.name) for field in fields(cls)}])

    def rows(self) -> list[dict[str, Any]]:
        """Return each row as a mapping from the column's name to its cell."""
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return [dict(zip(columns, cells)) for cells in zip(*columns.values())]


@dataclass(frozen=True)
class Curves:
    """What the report draws of a cleaning. The first axis of two is before, then after."""

    blink_times: Array  # (times,) s; empty without blinks
    blink: Array  # (2, times) in `unit`, of the signal in which the mean blink is largest
    hertz: Array  # (frequencies,); empty if nothing could be measured
    power: Array  # (2, frequencies), the channels' mean density between blinks, in unit²/Hz
    unit: str

    def stage(self, folder: Path, beside: Path) -> None:
        """Write them into the staging folder of the cleaned recording whose record is `beside`."""
        np.savez(folder / sibling(beside, "quality.npz").name, **vars(self))

    @classmethod
    def read(cls, beside: Path) -> Self:
        """Read those of the cleaned recording whose record is `beside`."""
        with np.load(sibling(beside, "quality.npz")) as stored:
            return cls(**{name: stored[name][()] for name in stored})


def has_verdict(record: Record) -> bool:
    """Tell whether a result is a cleaned recording with a verdict. Releases 1 and 2 gave none."""
    return any(name.endswith(f"_{QualityTable.suffix}.tsv") for name in record.files)


def judged_records(store: Store, recordings: list[Recording]) -> list[Path]:
    """Return the records of these recordings' cleaned copies that have a verdict.

    A verdict is true of its file even when that is stale, so the inputs are not checked here.
    """
    return [
        path
        for recording in recordings
        for path in cleaned_copies(store, recording)
        if has_verdict(store.read(path)) and QualityTable.path(path).is_file()
    ]


def group_table(store: Store) -> Path:
    """Return the file of the table of all recordings."""
    return store.root / "group" / f"desc-clean_{QualityTable.suffix}.tsv"
