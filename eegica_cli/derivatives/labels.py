"""A decomposition's stored labels: ICLabel's probabilities, and what was chosen and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import numpy as np

from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.tables import OfComponents, column
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.text import column_key, keyword
from eegica_cli.settings.label import CLASSES


@dataclass(frozen=True)
class LabelFacts(Facts):
    """What the record of `label` says besides its settings."""

    positions_of: str | None = None  # the recording whose sidecars gave the positions, if any did
    methods: list[str] = field(default_factory=lambda: ["iclabel"])  # those that could be run
    evidence: dict[str, str] = field(default_factory=dict)  # by detector, the signals that it used
    components_fingerprint: str | None = None  # of the fit that it labels
    computed: list[list[str]] | None = None  # each row's `label` and `detected`, before any edit


@dataclass(frozen=True, kw_only=True)
class LabelTable(OfComponents):
    """Each component's class and its evidence. It has the columns of the methods that were run."""

    suffix = "labels"
    header = ("component", "label")
    label: Array = column(
        "The detected class, or ICLabel's likeliest (model-labelled), or yours",
        kind=str,
    )
    probability: Array = column("ICLabel's probability of that class")
    brain: Array = column("ICLabel's probability of brain")
    muscle: Array = column("ICLabel's probability of muscle")
    eye: Array = column("ICLabel's probability of eye")
    heart: Array = column("ICLabel's probability of heart")
    line_noise: Array = column("ICLabel's probability of line noise")
    channel_noise: Array = column("ICLabel's probability of channel noise")
    other: Array = column("ICLabel's probability of other")
    detected: Array = column("The class of artifact, if auto or a detector chose it", kind=str)
    protected: Array = column("Whether auto keeps it, whatever ICLabel's threshold", kind=bool)
    reason: Array = column("Why it was chosen, or why it was kept although suspected", kind=str)
    eog_score: Array = column("Greatest |correlation| with an eye signal, from 1 to 10 Hz")
    ecg_score: Array = column("Locking of the phase to heartbeats, from 0 to 1 (CTPS)")
    muscle_score: Array = column("Score of a flat spectrum and a focal map, from 0 to 1")

    @classmethod
    def read(cls, beside: Path) -> Self:
        """Read the table in the order of the components. People correct it, and may sort it."""
        path, table = cls.path(beside), super().read(beside)
        order = np.argsort(table.component)
        if not np.array_equal(table.component[order], np.arange(len(order))):
            raise EegicaError(f"{path}: must have one row for each component. Put the others back.")
        columns = {name: cells[order] for name, cells in vars(table).items() if cells is not None}
        for name in columns.keys() & {"label", "detected"}:
            columns[name] = np.array([column_key(keyword(cell)) for cell in columns[name]])
            allowed = {*CLASSES, ""} if name == "detected" else set(CLASSES)
            if unknown := sorted(set(columns[name].tolist()) - allowed):
                raise EegicaError(
                    f"{path}: {name} '{unknown[0]}' is no class. Write one of: {listing(CLASSES)}."
                )
        return cls(**columns)

    def chosen(self, classes: Sequence[str], threshold: float) -> list[int]:
        """Return the components that were detected as one of these classes, or are that likely.

        A protected component is never chosen by its probability, unless brain itself is asked for.
        """
        marks = np.zeros(len(self.component), bool)
        if self.detected is not None:
            marks |= np.isin(self.detected, classes)
        if self.probability is not None:
            for name in classes:
                likely = getattr(self, name) >= threshold
                if self.protected is not None and name != "brain":
                    likely &= ~self.protected
                marks |= likely
        return self.component[marks].tolist()
