"""A stored decomposition: AnyWave's `.mat`, MNE's `.fif`, the components table and the record."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import scipy

from eegica_cli.derivatives.models import fit_desc
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.derivatives.tables import OfComponents, column
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.text import Json, Table, read_table
from eegica_cli.settings.ica import IcaSettings

if TYPE_CHECKING:
    from eegica_cli.derivatives.store import Store


@dataclass(frozen=True)
class DecompositionFacts(Facts):
    """What a decomposition's record says of its data and of how the fit went."""

    fingerprint: str  # by content, so that a fit that comes out the same leaves later ones current
    samples_fingerprint: str
    components_fingerprint: str
    algorithm: str  # or "imported"
    entities: dict[str, str]
    recordings: list[str]  # within the dataset
    origin: str  # the dataset, from the output folder
    sources: list[str]
    mat_file: str
    mat_tail: str  # the end of that name, by which AnyWave knows the file
    modality: str
    channels: list[str]
    channel_types: list[str]
    left_out: list[str]  # channels that are bad or flat
    rereferenced: bool
    components: int
    variance: list[float]  # of each component, as a fraction
    rank: int
    sampling_frequency: float  # Hz, before decimation
    decimation: int
    lowpass: float  # Hz, which decimation may have lowered; 0 is off
    samples_used: int
    seed: int
    unedited_table: str  # checksum of the components table as it was written
    converged: bool | None = None  # None if imported
    iterations: int | None = None
    residual: float | None = None
    # Releases 1 and 2 saw changed events only through a decomposition's fingerprint. So a fit that
    # takes the place of one of theirs keeps the events in it.
    fingerprint_has_events: bool = True
    header_inputs: Json | None = None  # of `_ica.fif`'s header, which can change without a new fit
    # Only AMICA has these.
    log_likelihood: float | None = None  # of all models, for each sample and dimension, in µV
    model: int | None = None  # its number, if it is one of several
    share: float = 1.0  # of the time, in which this model is in force
    rejected_samples: int = 0  # of those used


@dataclass(frozen=True, kw_only=True)
class ComponentTable(OfComponents):
    """The components table of BIDS, in which people mark components good or bad."""

    suffix = "components"
    type: Array = column("Kind of component", kind=str)
    description: Array = column("Kind of component, in words", kind=str)
    status: Array = column("good or bad; `apply --exclude-from table` removes bad ones", kind=str)
    status_description: Array = column("Why the component is bad", kind=str)
    variance: Array = column("Back-projected variance, as a fraction of the fitted channels'")


@dataclass(frozen=True)
class Decomposition:
    """A stored ICA fit: its record, the recordings that it is of, and its matrices."""

    path: Path  # of its record
    record: Record
    facts: DecompositionFacts
    recordings: list[Recording]
    mat: bytes = field(repr=False)  # parsed on demand: a current result has no use for SciPy

    @classmethod
    def read(cls, store: Store, path: Path, command: str) -> Decomposition:
        """Read a decomposition that must be current. `command` makes it, for the remedy."""
        return cls.of(store, path, store.current(path, command))

    @classmethod
    def of(cls, store: Store, path: Path, record: Record) -> Decomposition:
        """Read the decomposition with this record, whether it is current or not."""
        facts = record.facts(DecompositionFacts)
        stream = record.settings.get("stream")
        recordings = [
            replace(store.dataset.recording(name), stream=stream) for name in facts.recordings
        ]
        return cls(path, record, facts, recordings, path.with_name(facts.mat_file).read_bytes())

    @cached_property
    def _matrices(self) -> dict[str, Array]:
        return scipy.io.loadmat(io.BytesIO(self.mat), variable_names=["mixing", "unmixing"])

    @property
    def unmixing(self) -> Array:
        """The matrix (components, channels) that turns channels into time courses."""
        return self._matrices["unmixing"]

    @property
    def mixing(self) -> Array:
        """The matrix (channels, components) whose columns are the components' maps."""
        return self._matrices["mixing"]

    def __len__(self) -> int:
        return self.facts.components

    @property
    def stem(self) -> str:
        """The start of its files' names, such as `sub-01_task-rest_desc-ica`."""
        return self.path.name.removesuffix(SUFFIX)

    @property
    def desc(self) -> str:
        """Its name, which `--desc` gave it."""
        return self.stem.rpartition("_desc-")[2]

    @property
    def fit_desc(self) -> str:
        """The name that it shares with the other models of its fit, or else its own."""
        return self.desc if self.facts.model is None else fit_desc(self.desc)

    @property
    def channels(self) -> list[str]:
        """The names of the fitted channels, in the order of the matrices."""
        return self.facts.channels

    @property
    def modality(self) -> str:
        """The kind of channel that was fitted, such as `eeg`."""
        return self.facts.modality

    @property
    def entities(self) -> dict[str, str]:
        """The BIDS entities that its recordings share, such as the subject and the task."""
        return self.facts.entities

    @property
    def settings(self) -> IcaSettings:
        """The settings that it was fitted with."""
        return IcaSettings.stored(self.record.settings)

    def file(self, suffix: str) -> Path:
        """Return its file that ends in `suffix`, such as `dipoles.tsv`."""
        return sibling(self.path, suffix)

    def check_components(self, components: Iterable[int], option: str) -> None:
        """Refuse numbers that are beyond its components. `option` is where they were given."""
        if beyond := [component for component in components if component >= len(self)]:
            raise EegicaError(
                f"{option}: {self.stem} has no component {listing(beyond)}. "
                f"Its components are 0 to {len(self) - 1}."
            )

    def table(self) -> Table:
        """Read the components table, which people edit and may have sorted."""
        return read_components(self.path, self.facts)


def read_components(path: Path, facts: DecompositionFacts) -> Table:
    """Read the components table of the decomposition with this record, if it is of that fit."""
    table, count = read_table(ComponentTable.path(path), "component", "status"), facts.components
    if sorted(table.integers("component")) != list(range(count)):
        raise EegicaError(
            f"{table.path}: must have one row for each component, 0 to {count - 1}. "
            "Put the missing rows back, or delete the file and run `eegica ica` again."
        )
    variances = [facts.variance[component] for component in table.integers("component")]
    if sum(map(_differs, table["variance"], variances)) > count / 2:
        raise EegicaError(
            f"{table.path}: its variances are not those of this fit, so it is the table of "
            "other components. Delete it, run `eegica ica` again, and mark the new table."
        )
    return table


def _differs(cell: str, share: float) -> bool:
    """Say whether a cell differs from a share of variance by more than its last digit.

    A cell that a spreadsheet has reformatted tells nothing, and so does not differ.
    """
    fraction = re.fullmatch(r"0[.,](\d+)", cell)
    if fraction is None:
        return False
    decimals = fraction[1]
    return abs(float(f"0.{decimals}") - share) > 0.1 ** min(len(decimals), 6)


def write_components(path: Path, variance: Array) -> None:
    """Write a components table in which all are good, with each one's share of variance."""
    texts = {
        "type": "ica",
        "description": "Independent Component",
        "status": "good",
        "status_description": "",
    }
    rows = (texts | {"component": at, "variance": share} for at, share in enumerate(variance))
    ComponentTable.of_rows(rows).write(path)
