"""Stored results as objects, with their tables as DataFrames."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np
import pandas as pd

from eegica_cli.analysis.group.paths import stored_results
from eegica_cli.analysis.targets import stored
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.members import load_arrays
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.projection import Projection
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.store import Store
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import entries, natural, parse_name
from eegica_cli.io.text import read_table
from eegica_cli.runner.context import Context
from eegica_cli.settings.common import Selection

# Columns of names that may look like numbers: subject 01 is not 1.
NAMES = {"subject", "session", "group", "condition", "label", "within", "components", "name"}


def frame(path: Path) -> pd.DataFrame:
    """A table, with numbers as numbers, `true` and `false` as booleans, and `n/a` as missing."""
    table, columns = read_table(path), dict[str, object]()
    for key, cells in table.columns.items():
        heading = table.headings[key]
        columns[heading] = [None if cell in ("", "n/a") else cell for cell in cells]
        if key in NAMES or not cells:
            continue
        if set(cells) <= {"true", "false"}:
            columns[heading] = table.truths(key)
            continue
        try:
            values = np.array(table.numbers(key))
        except EegicaError:
            continue
        whole = all(cell.lstrip("-").isdigit() for cell in cells)
        columns[heading] = values.astype(int) if whole else values
    return pd.DataFrame(columns)


@dataclass(frozen=True, repr=False)
class Stored:
    """One result: its record, and the tables that share its name."""

    store: Store
    path: Path  # of its record

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path.stem}: {self.record.summary}>"

    @cached_property
    def record(self) -> Record:
        """How it was made: `settings`, `warnings`, `software` and `inputs`."""
        return self.store.read(self.path)

    @property
    def entities(self) -> dict[str, str]:
        """Such as `sub`, `task`, `measure` and `desc`."""
        return parse_name(self.path.name)[0]

    @cached_property
    def stale(self) -> str:
        """Why it no longer holds; empty if it does."""
        return self.store.staleness(self.path)

    @property
    def table(self) -> pd.DataFrame:
        """Its main table."""
        return self.read(self.path.stem.rpartition("_")[2])

    def read(self, suffix: str) -> pd.DataFrame:
        """The table `<stem>_<suffix>.tsv` of this result, or of one that was made from it."""
        path = sibling(self.path, f"{suffix}.tsv")
        if not path.exists():
            start = sibling(self.path, "").name
            there = [each.stem for each in entries(path.parent) if each.suffix == ".tsv"]
            suffixes = [each.removeprefix(start) for each in there if each.startswith(start)]
            raise EegicaError(
                f"{path}: is not there. Run the command that makes it. "
                f"The tables there are: {listing(suffixes)}."
            )
        self._warn_if_stale(path)
        return frame(path)

    def _warn_if_stale(self, file: Path) -> None:
        start = sibling(self.path, "").name
        for path in entries(file.parent):
            record = (
                path.name.startswith(start) and path.suffix == ".json" and self.store.record(path)
            )
            if (
                record
                and self.store.name(file) in record.files
                and (reason := self.store.staleness(path))
            ):
                warnings.warn(f"{file.name} is stale: {reason}.", stacklevel=4)


class StoredDecomposition(Stored):
    """Sources are `unmixing @ data`, for data (channels, samples) in volts or tesla."""

    @cached_property
    def _matrices(self) -> Decomposition:
        found = Decomposition.of(self.store, self.path, self.record)
        self._warn_if_stale(self.path.with_name(found.facts.mat_file))
        return found

    @property
    def unmixing(self) -> Array:
        """(components, channels)."""
        return self._matrices.unmixing

    @property
    def mixing(self) -> Array:
        """(channels, components): each column is a component's map."""
        return self._matrices.mixing

    @property
    def channels(self) -> list[str]:
        return self._matrices.channels

    @property
    def table(self) -> pd.DataFrame:
        """The components table, with its marks, in the order of the components."""
        return self.read("components").sort_values("component", ignore_index=True)

    components = table

    @property
    def dipoles(self) -> pd.DataFrame:
        return self.read("dipoles")

    @property
    def labels(self) -> pd.DataFrame:
        return self.read("labels")

    @property
    def reliability(self) -> pd.DataFrame:
        return self.read("reliability")

    @property
    def ciac(self) -> pd.DataFrame:
        return self.read("ciac")

    def to_mne(self) -> "mne.preprocessing.ICA":
        """MNE's ICA object, whose `exclude` has the components that the table marks as bad."""
        ica = mne.preprocessing.read_ica(self._matrices.file("ica.fif"), verbose="error")
        table = self._matrices.table()
        marks = zip(table.integers("component"), table.marked_bad())
        ica.exclude = sorted(component for component, bad in marks if bad)
        return ica


class StoredClustering(Stored):
    """`table` has one row a component, and `centroids` one a cluster. Both include the edits."""

    @property
    def centroids(self) -> pd.DataFrame:
        return self.read("centroids")

    @property
    def selection(self) -> pd.DataFrame:
        """Every component, with the reason if it was left out."""
        return self.read("selection")


class StoredProjection(Stored):
    """`table` has one row a voxel. `domains` and `centroids` need `mpa domains`."""

    @property
    def values(self) -> Values:
        """The projected components' measure: `data`, with its `frequencies` and `times`."""
        self._warn_if_stale(self.path.with_suffix(".npz"))
        return Projection(self.path, self.record, load_arrays(self.path)).values()

    @property
    def domains(self) -> pd.DataFrame:
        """Each significant voxel's domain."""
        return self.read("domains")

    @property
    def centroids(self) -> pd.DataFrame:
        """One row a domain."""
        return self.read("centroids")


Result = TypeVar("Result", bound=Stored)


@dataclass(frozen=True, repr=False)
class Results:
    """What `read_results` found. A singular, such as `decomposition`, needs exactly one."""

    context: Context
    name: str | None

    def __repr__(self) -> str:
        kinds = ("decompositions", "clusterings", "projections", "statistics")
        return f"<Results: {listing(f'{len(getattr(self, each))} {each}' for each in kinds)}>"

    @cached_property
    def decompositions(self) -> list[StoredDecomposition]:
        context = self.context
        found = stored(context, context.dataset.select(Selection.among(context.options)))
        return [
            StoredDecomposition(context.store, each.path)
            for each in sorted(found, key=lambda each: natural(each.stem))
            if each.desc in (context.common.desc or [each.desc])
        ]

    @property
    def clusterings(self) -> list[StoredClustering]:
        return self._group(StoredClustering, "study cluster")

    @property
    def projections(self) -> list[StoredProjection]:
        return self._group(StoredProjection, "mpa project")

    @property
    def statistics(self) -> list[Stored]:
        """The tests of `study stats` and `mpa compare`, each with one row a point in `table`."""
        return self._group(Stored, "study stats", "mpa compare")

    @property
    def group(self) -> list[Stored]:
        """Every group result, such as those of CORRMAP or `mpa trials`."""
        return self._group(Stored)

    @property
    def decomposition(self) -> StoredDecomposition:
        return self._only(
            self.decompositions, "decomposition", "subject=, session=, task= or desc="
        )

    @property
    def clustering(self) -> StoredClustering:
        return self._only(self.clusterings, "clustering", "name= or task=")

    @property
    def projection(self) -> StoredProjection:
        return self._only(self.projections, "projection", "name= or task=, or from `projections`")

    def _group(self, kind: type[Result], *steps: str) -> list[Result]:
        store = self.context.store
        return [
            kind(store, path)
            for path in stored_results(self.context, None, desc=self.name)
            if (record := store.record(path)) and record.step in (steps or [record.step])
        ]

    def _only(self, found: Sequence[Result], what: str, how: str) -> Result:
        if len(found) == 1:
            return found[0]
        root = self.context.store.root
        if not found:
            raise EegicaError(f"{root}: has no such {what}. `eegica status` lists what is there.")
        names = listing((each.path.stem for each in found), 6)
        raise EegicaError(f"{root}: has {len(found)} {what}s ({names}). Choose with {how}.")
